import { structuredPatch } from 'diff';
import { ROWS } from '../emu/devices/vga.js';
import { splitOffDebugLines, steadyLine } from '../pintos/moving-lines.js';
import type { Ending } from '../trace/schema.js';
import type { Console } from './console.js';
import { describeEnding, ORDERLY_ENDINGS } from './endings.js';
import { compilePatterns, withoutMatches } from './line-patterns.js';
import { screenRepeatsSerial } from './teletype.js';
import { readableLine, visible } from '../base/text.js';
import { screenLines } from './screen-text.js';

const NEWLINE = 0x0a;
const NO_NEWLINE = ' [no newline]';
const REORDERED_NOTE = '\\ The same lines in another order: the threads may only have been scheduled differently.';
const CONTEXT_LINES = 3;
/** Finding the shortest diff takes quadratic time. Past this many changed lines, the first of them will do. */
const MAX_EDITS = 2000;
const LINES_SHOWN_OF_A_LONG_DIFF = 20;

export interface DiffOptions {
  /** Regular expressions. A line that matches one is left out on both sides. */
  ignore?: readonly string[];
  labels?: readonly [before: string, after: string];
}

type Pair<T> = readonly T[];

/** A unified diff of the serial output, the final screen and the ending. Empty if they are the same. */
export function diffConsoles(before: Console, after: Console, options: DiffOptions = {}): string {
  const patterns = compilePatterns(options.ignore ?? []);
  const steady = (lines: string[]): string[] => withoutMatches(lines, patterns).map(steadyLine);
  const [beforeLabel, afterLabel] = (options.labels ?? ['before', 'after']).map(visible);
  const section = (window: string, [a, b]: Pair<string[]>): string[] => {
    const hunks = diffLines(a, b);
    return hunks.length > 0 ? [`--- ${beforeLabel} (${window})`, `+++ ${afterLabel} (${window})`, ...hunks] : [];
  };

  const consoles = [before, after];
  const serial = comparableSerial(consoles, steady);
  if (onlyGoesFurther(before, after, serial) || onlyGoesFurther(after, before, serial.toReversed())) return '';
  const serialDiff = section('serial', serial);
  if (serialDiff.length > 0 && haveSameLines(serial)) serialDiff.push(REORDERED_NOTE);
  // Lines that may differ also wrap and scroll the screen differently.
  const isScreenSettled =
    serialDiff.length === 0 && consoles.every(({ screen, serial }) => screenRepeatsSerial(screen, serial));
  const endings = consoles.map(({ ending }) => (ending ? [describeEnding(ending).split('\n')[0]] : []));
  const lines = [
    ...serialDiff,
    ...(isScreenSettled ? [] : section('screen', comparableScreens(consoles, steady))),
    ...(isSameOutcome(before.ending, after.ending) ? [] : section('ending', endings)),
  ];
  return lines.map((line) => `${line}\n`).join('');
}

/** Where a debug line lands depends on when its thread gets the CPU, so those count in any order. */
function comparableSerial(consoles: Pair<Console>, steady: (lines: string[]) => string[]): Pair<string[]> {
  const all = consoles.map(({ serial }) => serialLines(serial));
  const parts = all.map(splitOffDebugLines);
  const haveSameDebugLines = haveSameLines(parts.map(({ debug }) => steady(debug)));
  return (haveSameDebugLines ? parts.map(({ rest }) => rest) : all).map(steady);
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

function haveSameLines([a, b]: Pair<string[]>): boolean {
  return a.length === b.length && a.toSorted().join('\n') === b.toSorted().join('\n');
}

/** A run that was stopped in the middle of its output says nothing about what would have come next. */
function onlyGoesFurther(stopped: Console, other: Console, [short, long]: Pair<string[]>): boolean {
  const hasGoneWrong = other.ending && other.ending.kind !== 'timeout' && !ORDERLY_ENDINGS.includes(other.ending.kind);
  if (!stopped.wasInterrupted || hasGoneWrong) return false;
  const [start, whole] = [short, long].map((lines) => lines.map(withLineEnd).join(''));
  return whole.length > start.length && whole.startsWith(start);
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

export function serialLines(serial: Uint8Array): string[] {
  const lines: string[] = [];
  for (let start = 0; start < serial.length;) {
    const newline = serial.indexOf(NEWLINE, start);
    const end = newline < 0 ? serial.length : newline;
    lines.push(readableLine(serial.subarray(start, end)) + (newline < 0 ? NO_NEWLINE : ''));
    start = end + 1;
  }
  return lines;
}

function diffLines(before: string[], after: string[]): string[] {
  const [a, b] = [before, after].map((lines) => lines.map((line) => `${line}\n`).join(''));
  if (a === b) return [];
  const patch = structuredPatch('', '', a, b, '', '', { context: CONTEXT_LINES, maxEditLength: MAX_EDITS });
  if (patch) {
    return patch.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
      `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`,
      ...lines,
    ]);
  }
  const differing = before.findIndex((line, n) => line !== after[n]);
  const first = differing < 0 ? before.length : differing;
  const excerpt = (lines: string[], sign: string): string[] =>
    lines.slice(first, first + LINES_SHOWN_OF_A_LONG_DIFF).map((line) => sign + line);
  return [
    `@@ from line ${first + 1}; over ${MAX_EDITS} lines differ @@`,
    ...excerpt(before, '-'),
    ...excerpt(after, '+'),
  ];
}
