// What the page is given. The page's script imports this too, so it must need nothing of Node.

/** A table with an array for each column, in order of time. `at` is the instruction count. */
export type Series<Column extends string = never> = Record<'at' | Column, number[]>;

/** Stretches of time that do not overlap. Here and below, `text` is an index in `PageData.texts`. */
export type Spans = Series<'length' | 'text'>;

export interface Range {
  from: number;
  to: number;
}

/** In a `lane` column: nobody is known to have done it. */
export const NO_LANE = -1;

/** In the screen's `character` column: each cell gets what the cell below it has, as in a scroll. */
export const FROM_BELOW = -1;

/** The range is from the thread's creation to its exit. */
export interface Lane extends Range {
  name: string;
  isIdle: boolean;
  running: Spans;
  /** While it is running: `explore` stalls the CPU, to let the thread's time slice run out. */
  stalled: Spans;
  /** The text of a wait is its reason. */
  ready: Spans;
  blocked: Spans;
  calls: Spans;
  /** A second one is needed where the thread holds two locks at once, and so on. */
  locks: Spans[];
  /** Each is known to hold for `length` instructions, or for as long as the thread is off the CPU. */
  stacks: Series<'length' | 'stack'>;
  priorities: Series<'text'>;
}

export interface Frame {
  /** `function (file:line)`. */
  text: string;
  /** It is not in a library, a lock, the scheduler or a stub. */
  isOwn: boolean;
  file?: string;
  line?: number;
}

/** A moment that a story goes through. `at` is null for a stack whose moment was not found. */
export interface Step {
  at: number | null;
  lane: number;
  text: string;
  /** An index in `PageData.stacks`. */
  stack: number;
  /** The stack is part of the finding, and is shown whole. */
  isEvidence?: boolean;
}

/** The cause that `why` gives, or a finding of `check` or `verify`. The range is the part of the run that it is about. */
export interface Story extends Range {
  /** A finding's number, from 1. The cause has 0. */
  number: number;
  title: string;
  /** Its thread and time, in words. */
  place: string;
  message: string;
  advice: string;
  /** Evidence that has no moment. */
  notes: string[];
  at: number;
  /** In order of time. */
  steps: Step[];
}

export interface Sources {
  /** Pairs, as a file may have any name. */
  files: [name: string, text: string][];
  /** Why the lines may be the wrong ones. */
  doubt: string;
}

/** The range is the part of the run that the page covers. Stories are from all of it. */
export interface PageData extends Range {
  traceName: string;
  duration: number;
  instructionsPerSecond: number;
  /** From the end of the boot to the last thing that happens. */
  action: Range;
  /** That of `view --at`. */
  opensAt: number | null;
  ending: string;
  /** What the page leaves out, and why. */
  notices: string[];
  stories: Story[];
  /** The index of the one that the page opens on. */
  mainStory: number;
  /** The closing lines of `repris check`. */
  verdict: string[];
  texts: string[];
  frames: Frame[];
  /** Indexes in `frames`, innermost first. */
  stacks: number[][];
  /** Null if none were asked for. */
  sources: Sources | null;
  lanes: Lane[];
  interrupts: ({ name: string } & Series)[];
  /** As the kernel read them from the devices. `callAt` is the start of the `read` that took the key. */
  keys: Series<'byte' | 'lane' | 'takenAt' | 'callAt'>;
  /** In the windows, `at` is the first moment at which a debugger sees the change. */
  serial: Series<'byte' | 'lane'>;
  /** A row is `count` cells from `cell` on, written `width` at a time, with `period` instructions between writes. */
  screen: Series<'cell' | 'count' | 'width' | 'period' | 'character' | 'lane'>;
  cursor: Series<'cell'>;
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

function allSeries({ lanes, interrupts, keys, serial, screen, cursor, log }: PageData): Series[] {
  const ofLanes = lanes.flatMap(({ running, stalled, ready, blocked, calls, locks, stacks, priorities }) => [
    ...[running, stalled, ready, blocked, calls, stacks, priorities],
    ...locks,
  ]);
  return [...ofLanes, ...interrupts, keys, serial, screen, cursor, log];
}
