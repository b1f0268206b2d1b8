import { counted } from '../../base/text.js';
import { NO_LANE, type PageData } from '../page-data.js';
import { countThrough } from '../search.js';
import { bringInSight, button, byId, element } from './dom.js';
import type { Looks } from './looks.js';
import { type Cell, type Picture, ScreenHistory, serialAt } from './terminals.js';
import type { Viewpoint } from './viewpoint.js';

/** More would make Play slow. A button at the top of the terminal gives this many times as much. */
const FIRST_SCROLLBACK_BYTES = 16_384;
const SCROLLBACK_GROWTH = 8;

/** The VGA screen and the serial terminal. */
export class Consoles {
  private readonly history: ScreenHistory;
  private readonly shown = { screen: '', serial: '' };
  private scrollback = FIRST_SCROLLBACK_BYTES;

  constructor(
    private readonly data: PageData,
    private readonly looks: Looks,
    private readonly viewpoint: Viewpoint,
  ) {
    this.history = new ScreenHistory(data);
  }

  render({ moment, tab }: Viewpoint): void {
    if (tab !== 'windows') return;
    const { history, scrollback } = this;
    const { serial } = this.data;
    this.show('screen', history.versionAt(moment), () => history.at(moment));
    this.show('serial', `${countThrough(serial.at, moment)} ${scrollback}`, () => serialAt(serial, moment, scrollback));
  }

  private show(id: 'screen' | 'serial', version: string, picture: () => Picture): void {
    if (this.shown[id] === version) return;
    this.shown[id] = version;
    const { rows, cursor, omittedBytes } = picture();
    const lines = rows.map((cells, row) => {
      if (row !== cursor.row) return element('div', '', ...this.runs(cells), '\n');
      const gap = ' '.repeat(Math.max(0, cursor.column - cells.length));
      const [before, after] = [cells.slice(0, cursor.column), cells.slice(cursor.column)];
      return element('div', '', ...this.runs(before), gap, element('i', 'cursor'), ...this.runs(after), '\n');
    });
    const terminal = byId(id);
    terminal.replaceChildren();
    if (omittedBytes > 0) {
      const words = `${counted(omittedBytes, 'earlier byte')} not shown. Show more`;
      terminal.append(button('link', () => this.showMore(), words));
    }
    for (const line of lines) terminal.append(line);
    if (cursor.row in lines) bringInSight(terminal, lines[cursor.row]);
  }

  /** What was at the top stays in sight. */
  private showMore(): void {
    const terminal = byId('serial');
    const height = terminal.scrollHeight;
    this.scrollback *= SCROLLBACK_GROWTH;
    this.render(this.viewpoint);
    terminal.scrollTop = terminal.scrollHeight - height;
  }

  /** An element for each run of one thread's characters. */
  private runs(cells: readonly Cell[]): (HTMLElement | string)[] {
    const runs: { text: string; lane: number }[] = [];
    for (const { character, lane } of cells) {
      const last = runs.at(-1);
      if (last?.lane === lane) last.text += character;
      else runs.push({ text: character, lane });
    }
    return runs.map(({ text, lane }) => (lane === NO_LANE ? text : this.looks.mark(lane, text)));
  }
}
