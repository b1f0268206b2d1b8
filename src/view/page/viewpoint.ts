import type { Range } from '../page-data.js';

export const TABS = ['threads', 'windows', 'log'] as const;
export type Tab = (typeof TABS)[number];

const NARROWEST = 20;
/** Room on either side of a stretch that is zoomed to, as a share of it. */
const MARGIN = 0.1;

/** What the reader has chosen, which all panels show: above all a moment and a visible range. */
export class Viewpoint {
  moment: number;
  from: number;
  to: number;
  /** An index in `PageData.stories`. */
  story = 0;
  /** A thread, and an index in `PageData.frames`. Null leaves the choice to the panel. */
  picked: { lane: number; frame: number | undefined } | null = null;
  tab: Tab = 'threads';

  constructor(
    readonly whole: Range,
    private readonly onChange: () => void,
  ) {
    this.from = whole.from;
    this.moment = whole.to;
    this.to = Math.max(whole.to, whole.from + NARROWEST);
  }

  get width(): number {
    return this.to - this.from;
  }

  /** Pans if the moment would be out of sight. */
  choose(moment: number): void {
    this.moment = clamp(Math.round(moment), this.whole.from, this.whole.to);
    this.picked = null;
    if (this.moment < this.from || this.moment > this.to) this.centreOn(this.moment);
    this.onChange();
  }

  pick(lane: number, frame: number | undefined): void {
    this.picked = { lane, frame };
    this.turnTo('threads');
  }

  turnTo(tab: Tab): void {
    this.tab = tab;
    this.onChange();
  }

  centreOn(time: number): void {
    this.show(time - this.width / 2, this.width);
  }

  pan(distance: number): void {
    this.show(this.from + distance, this.width);
  }

  /** A factor above 1 shows more. The anchor stays where it is on the screen. */
  zoom(factor: number, anchor = clamp(this.moment, this.from, this.to)): void {
    const width = Math.max(NARROWEST, this.width * factor);
    this.show(anchor - ((anchor - this.from) * width) / this.width, width);
  }

  zoomTo({ from, to }: Range): void {
    const width = Math.max(NARROWEST, (to - from) * (1 + 2 * MARGIN));
    this.show((from + to - width) / 2, width);
  }

  show(from: number, wantedWidth: number): void {
    const { whole } = this;
    const width = Math.max(NARROWEST, Math.min(wantedWidth, whole.to - whole.from));
    this.from = clamp(from, whole.from, whole.to - width);
    this.to = this.from + width;
    this.onChange();
  }
}

/** The lower bound wins. */
export function clamp(value: number, lowest: number, highest: number): number {
  return Math.max(lowest, Math.min(highest, value));
}
