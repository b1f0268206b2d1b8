import { ROWS } from '../emu/devices/vga.js';
import { debugLines, steadyLine, withoutDebugLines } from '../pintos/moving-lines.js';
import type { Ending } from '../trace/schema.js';
import type { Console } from './console.js';
import { describeEnding, ORDERLY_ENDINGS } from './endings.js';
import { diffLines } from './line-diff.js';
import { compilePatterns, withoutMatches } from './line-patterns.js';
import { screenRepeatsSerial } from './teletype.js';
import { visible } from '../base/text.js';
import { screenLines } from './screen-text.js';
import { compareTexts, LineReader, NO_NEWLINE } from './serial-lines.js';

const REORDERED_NOTE = '\\ The same lines in another order: the threads may only have been scheduled differently.';
/** Odd numbers with well-mixed bits, one for each half of a line's hash. */
const HASH_FACTORS = [0x9e3779b1, 0x85ebca77];

export interface DiffOptions {
  /** Regular expressions. A line that matches one is left out on both sides. */
  ignore?: readonly string[];
  labels?: readonly [before: string, after: string];
  /** What the diff calls the serial output. */
  window?: string;
}

type Pair<T> = readonly T[];
/** Reads a console's lines anew each time, as there may be too many to keep. */
type Lines = () => Generator<string, void>;

/** A unified diff of the serial output, the final screen and the ending. Empty if they are the same. */
export function diffConsoles(before: Console, after: Console, options: DiffOptions = {}): string {
  return [...diffInPieces(before, after, options)].join('');
}

/** The same in pieces, as one line can be longer than is good to hold. The first comes when all has been compared. */
export function* diffInPieces(before: Console, after: Console, options: DiffOptions = {}): Generator<string, void> {
  const reader = new LineReader();
  const patterns = compilePatterns(options.ignore ?? []);
  const steady = (lines: string[]): string[] =>
    withoutMatches(lines, patterns, { textOf: (line) => reader.whole(line) }).map(steadyLine);
  const [beforeLabel, afterLabel] = (options.labels ?? ['before', 'after']).map(visible);
  const section = (window: string, [a, b]: Pair<Iterable<string>>): string[] => {
    const hunks = diffLines(a[Symbol.iterator](), b[Symbol.iterator](), (x, y) => reader.isSame(x, y));
    return hunks.length > 0 ? [`--- ${beforeLabel} (${window})`, `+++ ${afterLabel} (${window})`, ...hunks] : [];
  };

  const consoles = [before, after];
  const serialLines = (select: (batches: Iterable<string[]>) => Iterable<string[]>): Pair<Lines> =>
    consoles.map(
      ({ serial }) =>
        function* () {
          for (const batch of select(reader.batches(serial))) yield* steady(batch);
        },
    );
  // Where a debug line lands depends on when its thread gets the CPU, so those count in any order.
  const serial = serialLines(haveSameLines(serialLines(debugLines), reader) ? withoutDebugLines : (all) => all);
  if (onlyGoesFurther(before, after, serial, reader) || onlyGoesFurther(after, before, serial.toReversed(), reader))
    return;
  const serialDiff = section(
    visible(options.window ?? 'serial'),
    serial.map((lines) => lines()),
  );
  if (serialDiff.length > 0 && haveSameLines(serial, reader)) serialDiff.push(REORDERED_NOTE);
  // Lines that may differ also wrap and scroll the screen differently.
  const isScreenSettled =
    serialDiff.length === 0 && consoles.every(({ screen, serial }) => screenRepeatsSerial(screen, serial));
  const endings = consoles.map(({ ending }) => (ending ? [describeEnding(ending).split('\n')[0]] : []));
  const otherLines = [
    ...(isScreenSettled ? [] : section('screen', comparableScreens(consoles, steady))),
    ...(isSameOutcome(before.ending, after.ending) ? [] : section('ending', endings)),
  ];
  for (const line of serialDiff) yield* reader.inFull(`${line}\n`);
  for (const line of otherLines) yield `${line}\n`;
}

function comparableScreens(consoles: Pair<Console>, steady: (lines: string[]) => string[]): Pair<string[]> {
  const screens = consoles.map(({ screen }) => screenLines(screen));
  const shown = screens.map(steady);
  const shorter = shown[0].length < shown[1].length ? 0 : 1;
  const rows = shown[shorter].length;
  // More ignored lines on one side have scrolled more of the others off its screen.
  const hasLostRows = screens[shorter].length >= ROWS - 1 && rows < screens[shorter].length;
  return hasLostRows ? shown.map((lines) => lines.slice(lines.length - rows)) : shown;
}

/** In any order. Sorting would hold them all, so this compares the sums of their 64-bit hashes. */
function haveSameLines(sides: Pair<Lines>, reader: LineReader): boolean {
  const [a, b] = sides.map((lines) => {
    let [count, lowSum, highSum] = [0, 0, 0];
    for (const line of lines()) {
      let [low, high] = HASH_FACTORS;
      for (const piece of reader.inFull(`${line}\n`)) {
        for (let index = 0; index < piece.length; index++) {
          low = Math.imul(low ^ (high >>> 15) ^ piece.charCodeAt(index), HASH_FACTORS[0]);
          high = Math.imul(high ^ (low >>> 13), HASH_FACTORS[1]);
        }
      }
      [count, lowSum, highSum] = [count + 1, (lowSum + low) | 0, (highSum + high) | 0];
    }
    return [count, lowSum, highSum].join();
  });
  return a === b;
}

/** A run that was stopped in the middle of its output says nothing about what would have come next. */
function onlyGoesFurther(stopped: Console, other: Console, [short, long]: Pair<Lines>, reader: LineReader): boolean {
  const hasGoneWrong = other.ending && other.ending.kind !== 'timeout' && !ORDERLY_ENDINGS.includes(other.ending.kind);
  if (!stopped.wasInterrupted || hasGoneWrong) return false;
  function* text(lines: Lines): Generator<string, void> {
    for (const line of lines()) yield* reader.inFull(withLineEnd(line));
  }
  return compareTexts(text(short), text(long)) === 'shorter';
}

function withLineEnd(line: string): string {
  return line.endsWith(NO_NEWLINE) ? line.slice(0, -NO_NEWLINE.length) : `${line}\n`;
}

/** Where a person left off, or a file was cut, says nothing about the kernel. All ways of not finishing are alike. */
function isSameOutcome(before: Ending | null, after: Ending | null): boolean {
  const outcome = ({ kind }: Ending): string =>
    ['keys-ran-out', 'idle', 'timeout', 'quit'].includes(kind) ? 'waiting' : kind === 'killed' ? 'stuck' : kind;
  return !before || !after || outcome(before) === outcome(after);
}
