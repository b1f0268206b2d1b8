// Finds a write's bytes, or a read's echo, among whatever else the kernel printed during the call.
import { align, pairings, type Position } from './align.js';
import { couldBe, DELETE, FORM_FEED, isInk, likeliest, type Mark, NEWLINE, RETURN, SPACE } from './marks.js';

type Bytes = Uint8Array | readonly number[];

const ESCAPE = 0x1b;

const COLOUR_END = 'm'.charCodeAt(0);
const MAX_COLOUR_LENGTH = 12;
/** Room for `\b \b`, `^H` or `\xe5`. */
const MAX_CONTROL_ECHO = 4;
/** This much of the memory after a buffer does not turn up in a debug line by chance. */
const TELLING_LENGTH = 4;

export function commonPrefix(marks: readonly Mark[], start: number, bytes: Bytes): number {
  let length = 0;
  while (length < bytes.length && start + length < marks.length && couldBe(marks[start + length], bytes[length]))
    length++;
  return length;
}

export function holdsInOrder(marks: readonly Mark[], bytes: Bytes): boolean {
  let found = 0;
  for (const mark of marks) if (found < bytes.length && couldBe(mark, bytes[found])) found++;
  return found === bytes.length;
}

/** Where a debug line that begins at `start` may end: it has some ink, and then a newline or several. */
function debugLineEnds(marks: readonly Mark[], start: number): number[] {
  const ends: number[] = [];
  let hasInk = false;
  let hasEnded = false;
  for (let index = start; index < marks.length; index++) {
    const mark = marks[index];
    if (hasInk && couldBe(mark, NEWLINE)) ends.push(index + 1);
    else if (hasEnded) break;
    hasEnded ||= hasInk && likeliest(mark) === NEWLINE;
    hasInk ||= isInk(mark);
  }
  return ends;
}

/** The least end for which the marks from `start` on pass for debug lines, wherever their newlines are. */
function debugTextEnd(marks: readonly Mark[], start: number): number {
  let hasInk = false;
  let hasNewline = false;
  for (let index = start; index < marks.length; index++) {
    hasInk ||= isInk(marks[index]);
    hasNewline ||= couldBe(marks[index], NEWLINE);
    if (hasInk && hasNewline) return index + 1;
  }
  return Infinity;
}

/**
 * The mark of each byte, if the marks are those bytes and debug lines. `after` is the memory that follows the buffer:
 * output that goes on into it is no debug line.
 */
export function matchWrite(marks: readonly Mark[], bytes: Uint8Array, after: Uint8Array): number[] | null {
  const { length } = bytes;
  if (commonPrefix(marks, 0, bytes) === length) {
    if (marks.length === length) return Array.from(bytes, (_, index) => index);
    if (marks.length === 2 * length && commonPrefix(marks, length, bytes) === length) return null;
  }
  const moves = (seen: number, wanted: number): Position[] => {
    if (seen === marks.length || marks.length - seen < length - wanted) return [];
    const next: Position[] = [];
    const mark = marks[seen];
    if (wanted < length && couldBe(mark, bytes[wanted])) next.push([seen + 1, wanted + 1]);
    if (bytes[wanted] === NEWLINE && couldBe(mark, RETURN)) next.push([seen + 1, wanted]);
    // Pintos moves the cursor twice when it clears the screen.
    if (bytes[wanted - 1] === FORM_FEED && couldBe(mark, FORM_FEED)) next.push([seen + 1, wanted]);
    if (wanted === length) return next;
    for (const end of debugLineEnds(marks, seen)) next.push([end, wanted]);
    if (seen === 0) for (let end = debugTextEnd(marks, 0); end < marks.length; end++) next.push([end, 0]);
    return next;
  };
  const isDone = (seen: number, wanted: number): boolean =>
    wanted === length && (seen === marks.length || debugTextEnd(marks, seen) <= marks.length);
  const path = align([0, 0], moves, isDone);
  return path && !runsOn(marks, path[path.length - 1][0], after) ? pairings(path) : null;
}

export function runsOn(marks: readonly Mark[], end: number, after: Uint8Array): boolean {
  const length = commonPrefix(marks, end, after);
  if (length === 0) return false;
  const isWholeString = length > 1 && after[length] === 0;
  return end + length === marks.length || length >= TELLING_LENGTH || isWholeString || after[0] === 0;
}

/** Other keys have no picture that all agree on, so any echo of them will do, or none. */
export function isVisibleKey(byte: number): boolean {
  return (byte >= SPACE && byte < DELETE) || byte === RETURN || byte === NEWLINE;
}

export function showsKey(mark: Mark, key: number): boolean {
  return couldBe(mark, key) || (key === RETURN && couldBe(mark, NEWLINE));
}

/** Whether the keys are shown in order, outside debug lines, and each among the first `deadlines[key]` marks. */
export function matchEcho(marks: readonly Mark[], keys: readonly number[], deadlines: readonly number[] = []): boolean {
  const isNewline = (mark: Mark): boolean => likeliest(mark) === NEWLINE;
  const enters = keys.filter((key) => key === RETURN || key === NEWLINE).length;
  // Where no debug line can be, anything may stand between the keys.
  const looseFrom = marks.filter(isNewline).length <= enters ? 0 : marks.findLastIndex(isNewline) + 1;
  const moves = (seen: number, wanted: number): Position[] => {
    const key = keys[wanted];
    if (!isVisibleKey(key)) {
      const lengths = Math.min(MAX_CONTROL_ECHO, marks.length - seen) + 1;
      return Array.from({ length: lengths }, (_, skipped) => [seen + skipped, wanted + 1]);
    }
    if (seen >= Math.min(marks.length, deadlines[wanted] ?? Infinity)) return [];
    const mark = marks[seen];
    const next: Position[] = showsKey(mark, key) ? [[seen + 1, wanted + 1]] : [];
    if (seen >= looseFrom || !isInk(mark) || couldBe(mark, keys[wanted - 1])) next.push([seen + 1, wanted]);
    const colourEnd = likeliest(mark) === ESCAPE ? marks.slice(seen, seen + MAX_COLOUR_LENGTH).map(likeliest) : [];
    if (colourEnd.includes(COLOUR_END)) next.push([seen + colourEnd.indexOf(COLOUR_END) + 1, wanted]);
    return next.concat(debugLineEnds(marks, seen).map((end) => [end, wanted]));
  };
  return align([0, 0], moves, (_, wanted) => wanted === keys.length) !== null;
}
