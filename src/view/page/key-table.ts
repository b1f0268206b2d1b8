import { grouped } from '../../base/text.js';
import { NO_LANE, type PageData } from '../page-data.js';
import { byId, element } from './dom.js';
import { type Lettered, lettered } from './letters.js';
import type { Looks } from './looks.js';
import { countThrough } from '../search.js';
import { clamp, type Viewpoint } from './viewpoint.js';

const MOST_KEYS = 200;

/** The keys in the order typed, each in the row of the process that took it. A line joins those of one `read`. */
export class KeyTable {
  private readonly keys: Lettered<PageData['keys']>;
  /** Keys by the time that they were taken. */
  private readonly order: number[];
  private readonly times: number[];
  private shownCount = -1;

  constructor(
    data: PageData,
    private readonly looks: Looks,
    private readonly viewpoint: Viewpoint,
  ) {
    const { takenAt } = (this.keys = lettered(data.keys));
    this.order = [...takenAt.keys()].sort((a, b) => takenAt[a] - takenAt[b]);
    this.times = this.order.map((key) => takenAt[key]);
    byId('keys-panel').hidden = takenAt.length === 0;
  }

  render({ moment }: Viewpoint): void {
    const { keys } = this;
    const count = countThrough(this.times, moment);
    if (count === this.shownCount) return;
    this.shownCount = count;
    const latest = this.order[count - 1] ?? -1;
    const first = clamp(latest - MOST_KEYS / 2, 0, keys.at.length - MOST_KEYS);
    const shown = Array.from({ length: Math.min(MOST_KEYS, keys.at.length) }, (_, n) => first + n);
    const typed = shown.map((key) => element('td', key === latest ? 'latest' : '', keys.glyph[key]));
    const heading = shown.length < keys.at.length ? `typed, from key ${grouped(first + 1)}` : 'typed';
    const lanes = [...new Set(shown.map((key) => keys.lane[key]))];
    const rows = lanes.map((lane) => this.row(lane, shown));
    const panel = byId('keys');
    panel.replaceChildren(element('table', '', element('tr', '', element('th', '', heading), ...typed), ...rows));
    const right = (typed[latest - first]?.offsetLeft ?? 0) + panel.clientWidth / 8;
    panel.scrollLeft = right - panel.clientWidth;
  }

  private row(lane: number, shown: readonly number[]): HTMLElement {
    const { keys } = this;
    const own = shown.filter((key) => keys.lane[key] === lane);
    const isInsideRead = (key: number): boolean => {
      const next = countThrough(own, key);
      return lane !== NO_LANE && next > 0 && keys.callAt[own[next - 1]] === keys.callAt[own[next]];
    };
    const cells = shown.map((key) => {
      if (keys.lane[key] !== lane) return element('td', isInsideRead(key) ? 'missed' : '');
      const button = element('button', `look-${this.looks.of(lane)}`, keys.glyph[key]);
      button.title = `at instruction ${grouped(keys.takenAt[key])}`;
      // The keyboard has `,` and `.` for this, and need not tab through them all.
      button.tabIndex = -1;
      button.onclick = () => this.viewpoint.choose(keys.takenAt[key]);
      return element('td', isInsideRead(key) ? 'joined' : '', button);
    });
    return element('tr', '', element('th', '', lane === NO_LANE ? 'no known reader' : this.looks.name(lane)), ...cells);
  }
}
