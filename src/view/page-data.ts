// What the page is given. The page's script imports this too, so it must need nothing of Node.
import type { Finding } from '../rules/finding.js';

/** A table with an array for each column, in order of time. `at` is the instruction count. */
export type Series<Column extends string = never> = Record<'at' | Column, number[]>;

/** Stretches of time that do not overlap. Here and below, `text` is an index in `PageData.texts`. */
export type Spans = Series<'length' | 'text'>;

/** In a `lane` column: nobody is known to have done it. */
export const NO_LANE = -1;

/** In the `cell` column of the screen's changes, in place of a cell's number. */
export const ScreenChange = { cursorOnly: -1, scroll: -2 } as const;

export interface Lane {
  name: string;
  /** From its creation to its exit. */
  from: number;
  to: number;
  running: Spans;
  /** While it is running: `explore` stalls the CPU, to let the thread's time slice run out. */
  stalled: Spans;
  /** The text of a wait is its reason, and then a line for each frame of the stack. */
  ready: Spans;
  blocked: Spans;
  calls: Spans;
  /** A second one is needed where the thread holds two locks at once, and so on. */
  locks: Spans[];
}

export interface PageData {
  traceName: string;
  duration: number;
  instructionsPerSecond: number;
  /** The part of the run that the page covers. Findings are from all of it. */
  from: number;
  to: number;
  ending: string;
  /** What the page leaves out, and why. */
  notices: string[];
  findings: Finding[];
  /** The closing lines of `repris check`. */
  verdict: string[];
  texts: string[];
  lanes: Lane[];
  interrupts: ({ name: string } & Series)[];
  /** As the kernel read them from the devices. `callAt` is the start of the `read` that took the key. */
  keys: Series<'byte' | 'lane' | 'takenAt' | 'callAt'>;
  serial: Series<'byte' | 'lane'>;
  screen: Series<'cell' | 'character' | 'lane' | 'cursor'>;
  /** The trace's own events, and by text the device that each is of. */
  log: Series<'text'>;
  devices: Record<number, string>;
}

export function emptySpans(): Spans {
  return { at: [], length: [], text: [] };
}

export function append<Column extends string>(series: Series<Column>, row: Record<'at' | Column, number>): void {
  for (const column in row) series[column as Column].push(row[column as Column]);
}

/** A file holds each time as the step from the one before, which packs far better. These two work in place. */
export function timesToSteps(data: PageData): void {
  for (const { at } of allSeries(data)) for (let row = at.length - 1; row > 0; row--) at[row] -= at[row - 1];
}

export function stepsToTimes(data: PageData): void {
  for (const { at } of allSeries(data)) for (let row = 1; row < at.length; row++) at[row] += at[row - 1];
}

function allSeries({ lanes, interrupts, keys, serial, screen, log }: PageData): Series[] {
  const spans = lanes.flatMap((lane) => [
    lane.running,
    lane.stalled,
    lane.ready,
    lane.blocked,
    lane.calls,
    ...lane.locks,
  ]);
  return [...spans, ...interrupts, keys, serial, screen, log];
}
