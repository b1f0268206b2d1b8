import { structuredPatch } from 'diff';
import { InputError } from '../emu/errors.js';
import { steadyLine } from '../pintos/moving-lines.js';
import type { Ending } from '../trace/schema.js';
import type { Console } from './console.js';
import { describeEnding } from './endings.js';
import { readableLine, screenLines, visible } from './text.js';

const NEWLINE = 0x0a;
const CONTEXT_LINES = 3;
/** Finding the shortest diff takes quadratic time. Past this many changed lines, the first of them will do. */
const MAX_EDITS = 2000;
const LINES_SHOWN_OF_A_LONG_DIFF = 20;

export interface DiffOptions {
  /** Regular expressions. A line that matches one is left out on both sides. */
  ignore?: readonly string[];
  labels?: readonly [before: string, after: string];
}

export function compilePatterns(sources: readonly string[]): RegExp[] {
  return sources.map((source) => {
    try {
      return new RegExp(source);
    } catch (error) {
      throw new InputError(visible(`${(error as Error).message}. Escape special characters with \\.`));
    }
  });
}

/** A unified diff of the serial output, the final screen and the ending. Empty if they are the same. */
export function diffConsoles(before: Console, after: Console, options: DiffOptions = {}): string {
  const patterns = compilePatterns(options.ignore ?? []);
  const steady = (lines: string[]): string[] =>
    lines.filter((line) => !patterns.some((pattern) => pattern.test(line))).map(steadyLine);
  const [beforeLabel, afterLabel] = (options.labels ?? ['before', 'after']).map(visible);
  const section = (window: string, [a, b]: string[][]): string[] => {
    const hunks = diffLines(a, b);
    return hunks.length > 0 ? [`--- ${beforeLabel} (${window})`, `+++ ${afterLabel} (${window})`, ...hunks] : [];
  };

  const serial = [before, after].map((console) => serialLines(console.serial));
  const screens = [before, after].map((console) => screenLines(console.screen));
  let shown = screens.map(steady);
  // More ignored lines on one side have scrolled more of the others off its screen.
  if (shown.some((lines, side) => lines.length < screens[side].length)) {
    const rows = Math.min(...shown.map((lines) => lines.length));
    shown = shown.map((lines) => lines.slice(lines.length - rows));
  }
  const endings = [before, after].map(({ ending }) => (ending ? [describeEnding(ending).split('\n')[0]] : []));
  const lines = [
    ...section('serial', serial.map(steady)),
    ...section('screen', shown),
    ...(isSameOutcome(before.ending, after.ending) ? [] : section('ending', endings)),
  ];
  return lines.map((line) => `${line}\n`).join('');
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
    lines.push(readableLine(serial.subarray(start, end)) + (newline < 0 ? ' [no newline]' : ''));
    start = end + 1;
  }
  return lines;
}

function diffLines(before: string[], after: string[]): string[] {
  const [a, b] = [before, after].map((lines) => lines.map((line) => `${line}\n`).join(''));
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
