import { NO_LANE, type PageData } from '../page-data.js';
import { element } from './dom.js';

/** style.css has `look-1` and on, which differ in lightness or in lines as well as in hue. `look-0` is plain. */
export const LOOK_COUNT = 6;
export const PLAIN = 0;

/** Each thread's colour and pattern, the same in every panel. */
export class Looks {
  private readonly byLane = new Map<number, number>();

  constructor(private readonly data: PageData) {
    const { keys, serial, screen, lanes } = data;
    const writers = new Set(serial.lane).add(NO_LANE);
    for (const lane of screen.lane) writers.add(lane);
    // The first two are the most unlike, so they go to those who compete for keys, and else to the youngest writers.
    const others = [...lanes.keys()].filter((lane) => writers.has(lane) || lanes[lane].calls.at.length > 0).reverse();
    const ranked = [...new Set([...keys.lane, ...others])].filter((lane) => lane > 0);
    ranked.forEach((lane, rank) => this.byLane.set(lane, 1 + (rank % LOOK_COUNT)));
  }

  of(lane: number): number {
    return this.byLane.get(lane) ?? PLAIN;
  }

  /** Text as that thread's. */
  mark(lane: number, text: string): HTMLElement {
    const span = element('span', `look-${this.of(lane)}`, text);
    if (lane !== NO_LANE) span.title = this.data.lanes[lane].name;
    return span;
  }

  name(lane: number): HTMLElement {
    const [, name, tid = ''] = /^(.*?)(\(tid -?\d+\))?$/.exec(this.data.lanes[lane].name)!;
    const span = this.mark(lane, name);
    span.append(element('span', '', tid));
    span.classList.add('name');
    return span;
  }
}
