import { NO_LANE, type PageData } from '../page-data.js';
import { byId, element } from './dom.js';
import type { Looks } from './looks.js';
import { countThrough } from './search.js';
import { type Cell, type Picture, ScreenHistory, serialAt } from './terminals.js';
import type { Viewpoint } from './viewpoint.js';

/** The VGA screen and the serial terminal. */
export class Consoles {
  private readonly history: ScreenHistory;
  private readonly shownCounts = new Map<string, number>();

  constructor(
    private readonly data: PageData,
    private readonly looks: Looks,
  ) {
    this.history = new ScreenHistory(data.screen);
  }

  render({ moment }: Viewpoint): void {
    const { screen, serial } = this.data;
    this.show('screen', countThrough(screen.at, moment), () => this.history.at(moment));
    this.show('serial', countThrough(serial.at, moment), () => serialAt(serial, moment));
  }

  private show(id: string, changeCount: number, picture: () => Picture): void {
    if (this.shownCounts.get(id) === changeCount) return;
    this.shownCounts.set(id, changeCount);
    const { rows, cursor } = picture();
    const terminal = byId(id);
    const lines = rows.map((cells, row) => {
      if (row !== cursor.row) return element('div', '', ...this.runs(cells), '\n');
      const gap = ' '.repeat(Math.max(0, cursor.column - cells.length));
      const [before, after] = [cells.slice(0, cursor.column), cells.slice(cursor.column)];
      return element('div', '', ...this.runs(before), gap, element('i', 'cursor'), ...this.runs(after), '\n');
    });
    terminal.replaceChildren(element('div', '', ...lines));
    terminal.scrollTop = 0;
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
