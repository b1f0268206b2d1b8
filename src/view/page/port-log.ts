import { counted, grouped } from '../../base/text.js';
import type { PageData } from '../page-data.js';
import { countBefore, countThrough } from '../search.js';
import { bringInSight, byId, element } from './dom.js';
import { clamp, type Viewpoint } from './viewpoint.js';

const ROWS_SHOWN = 100;

/** The trace's events in the visible range: a page of them, round the chosen moment. */
export class PortLog {
  /** Those of the chosen device. */
  private events: PageData['log'];
  /** Several events may share a moment, so the moment alone does not say which was chosen. */
  private chosen = -1;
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
      this.chosen = -1;
      this.shown = { first: 0, end: NaN, current: -1 };
      this.render(viewpoint);
    };
    byId('earlier').onclick = () => this.step(-ROWS_SHOWN);
    byId('later').onclick = () => this.step(ROWS_SHOWN);
  }

  step(rows: number): void {
    const { length } = this.events.at;
    if (length > 0) this.choose(clamp(this.current + rows, 0, length - 1));
  }

  /** To the next key that arrives or is read, byte that is sent, or interrupt. */
  jump(direction: 1 | -1): void {
    const { at, text } = this.events;
    const isPassed = direction < 0 && at[this.current] < this.viewpoint.moment;
    let row = this.current + (isPassed ? 0 : direction);
    while (row in at && !/^(input|irq) |'$/.test(this.data.texts[text[row]])) row += direction;
    if (row in at) this.choose(row);
  }

  render({ from, to, tab }: Viewpoint): void {
    if (tab !== 'log') return;
    const { current, shown } = this;
    const { at } = this.events;
    const [low, high] = [countBefore(at, from), countThrough(at, to)];
    // The list stays as it is while it has the row, so that nothing moves under the pointer.
    const hasRow = shown.first <= current && current < shown.end;
    const first = clamp(hasRow ? shown.first : current - ROWS_SHOWN / 2, low, high - ROWS_SHOWN);
    const end = Math.min(high, first + ROWS_SHOWN);
    const part = end - first < high - low ? `${grouped(first - low + 1)} to ${grouped(end - low)} of ` : '';
    byId('log-count').textContent = `${part}${counted(high - low, 'event')} in the visible range`;
    const panel = byId('log');
    const isSamePart = first === shown.first && end === shown.end;
    if (isSamePart && current === shown.current) return;
    if (!isSamePart) panel.replaceChildren(...Array.from({ length: end - first }, (_, n) => this.line(first + n)));
    panel.querySelector('.latest')?.classList.remove('latest');
    const line = panel.children[current - first] as HTMLElement | undefined;
    line?.classList.add('latest');
    if (line) bringInSight(panel, line);
    this.shown = { first, end, current };
  }

  private get current(): number {
    const { at } = this.events;
    const { moment } = this.viewpoint;
    return at[this.chosen] === moment ? this.chosen : countThrough(at, moment) - 1;
  }

  private line(row: number): HTMLElement {
    const { at, text } = this.events;
    const line = element('div', '', `${grouped(at[row]).padStart(15)}  ${this.data.texts[text[row]]}`);
    line.onclick = () => {
      this.choose(row);
      // A row that is half in sight must not be scrolled to.
      this.shown.current = row;
      byId('log').querySelector('.latest')?.classList.remove('latest');
      line.classList.add('latest');
    };
    return line;
  }

  private choose(row: number): void {
    this.chosen = row;
    this.viewpoint.choose(this.events.at[row]);
  }
}
