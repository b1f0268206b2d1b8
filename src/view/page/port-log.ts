import { counted, grouped } from '../../base/text.js';
import type { PageData } from '../page-data.js';
import { byId, element } from './dom.js';
import { countBefore, countThrough } from './search.js';
import { clamp, type Viewpoint } from './viewpoint.js';

const ROWS_SHOWN = 100;

/** The trace's events in the visible range: a page of them, round the chosen moment. */
export class PortLog {
  /** Those of the chosen device. */
  private events: PageData['log'];
  private shown = { first: 0, end: 0, current: -1 };

  constructor(
    private readonly data: PageData,
    private readonly viewpoint: Viewpoint,
  ) {
    const { log, devices } = data;
    this.events = log;
    const choice = byId<HTMLSelectElement>('device');
    choice.append(...[...new Set(Object.values(devices))].sort().map((device) => new Option(device)));
    choice.onchange = () => {
      const isChosen = (_: number, row: number): boolean => devices[log.text[row]] === choice.value;
      this.events = choice.value === '' ? log : { at: log.at.filter(isChosen), text: log.text.filter(isChosen) };
      this.shown.current = NaN;
      this.render(viewpoint);
    };
    byId('earlier').onclick = () => this.turn(-ROWS_SHOWN);
    byId('later').onclick = () => this.turn(ROWS_SHOWN);
  }

  render({ from, to, moment }: Viewpoint): void {
    const { at, text } = this.events;
    const [low, high] = [countBefore(at, from), countThrough(at, to)];
    const current = countThrough(at, moment) - 1;
    const first = clamp(current - ROWS_SHOWN / 2, low, high - ROWS_SHOWN);
    const end = Math.min(high, first + ROWS_SHOWN);
    const part = end - first < high - low ? `${grouped(first - low + 1)} to ${grouped(end - low)} of ` : '';
    byId('log-count').textContent = `${part}${counted(high - low, 'event')} in the visible range`;
    if (first === this.shown.first && end === this.shown.end && current === this.shown.current) return;
    this.shown = { first, end, current };
    const lines = at.slice(first, end).map((time, n) => {
      const words = `${grouped(time).padStart(15)}  ${this.data.texts[text[first + n]]}`;
      const line = element('div', first + n === current ? 'latest' : '', words);
      line.onclick = () => this.viewpoint.choose(time);
      return line;
    });
    const panel = byId('log');
    panel.replaceChildren(...lines);
    panel.scrollTop = (lines[current - first]?.offsetTop ?? 0) - panel.clientHeight / 2;
  }

  private turn(rows: number): void {
    const { at } = this.events;
    const { first, end, current } = this.shown;
    if (at.length > 0) this.viewpoint.choose(at[clamp(clamp(current, first - 1, end) + rows, 0, at.length - 1)]);
  }
}
