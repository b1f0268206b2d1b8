// Serial output as lines of text, a batch at a time, so that neither the output nor one line of it has to fit in memory.
import { escaped, latin1, readableLine } from '../base/text.js';

/** A `Uint8Array`, or something that gets its bytes when they are asked for. */
export interface Bytes {
  readonly length: number;
  subarray(start: number, end: number): Uint8Array;
}

export const NO_NEWLINE = ' [no newline]';
const NEWLINE = 0x0a;
const BLOCK_BYTES = 1 << 14;
/** Of a longer line only the two ends are held. */
const LONG_LINE_BYTES = 1 << 20;
/** Stands on both sides of the number of a line's middle. No readable line has it. */
const GAP = '\0';
const NEEDS_ESCAPES = /[^\n\x20-\x5b\x5d-\x7e]/;
const LONGEST_CHARACTER = 4;

/** The bytes in blocks, none of which ends inside a UTF-8 character. */
export function* blocksOf(bytes: Bytes, start = 0, end = bytes.length): Generator<Uint8Array, void> {
  while (start < end) {
    const next = start + BLOCK_BYTES < end ? characterStart(bytes, start + BLOCK_BYTES) : end;
    yield bytes.subarray(start, next);
    start = next;
  }
}

function characterStart(bytes: Bytes, position: number): number {
  const nearby = bytes.subarray(position + 1 - LONGEST_CHARACTER, position + 1);
  return position + 1 - LONGEST_CHARACTER + nearby.findLastIndex((byte) => (byte & 0xc0) !== 0x80);
}

/** Gives out lines in which a gap stands for the middle of a very long one, and fills the gaps in again. */
export class LineReader {
  private readonly middles: (() => Iterable<string>)[] = [];

  *batches(serial: Bytes): Generator<string[], void> {
    for (let start = 0; start < serial.length;) {
      const block = serial.subarray(start, Math.min(serial.length, start + BLOCK_BYTES));
      const lastNewline = block.lastIndexOf(NEWLINE);
      if (lastNewline >= 0) {
        const text = latin1(block.subarray(0, lastNewline));
        const lines = text.split('\n');
        yield NEEDS_ESCAPES.test(text) ? lines.map((line) => readableLine(Buffer.from(line, 'latin1'))) : lines;
        start += lastNewline + 1;
      } else {
        const { line, end } = this.lineAt(serial, start);
        yield [end < serial.length ? line : line + NO_NEWLINE];
        start = end + 1;
      }
    }
  }

  /** The text in pieces, with its gaps filled. */
  *inFull(text: string): Generator<string, void> {
    for (const [index, part] of text.split(GAP).entries()) yield* index % 2 ? this.middles[Number(part)]() : [part];
  }

  whole(line: string): string {
    return line.includes(GAP) ? [...this.inFull(line)].join('') : line;
  }

  isSame(a: string, b: string): boolean {
    if (a === b || !(a.includes(GAP) || b.includes(GAP))) return a === b;
    return compareTexts(this.inFull(a), this.inFull(b)) === 'same';
  }

  private lineAt(serial: Bytes, start: number): { line: string; end: number } {
    let end = start;
    let isUtf8 = true;
    for (const block of blocksOf(serial, start)) {
      const newline = block.indexOf(NEWLINE);
      const part = newline < 0 ? block : block.subarray(0, newline);
      isUtf8 &&= !Buffer.from(part).toString().includes('\ufffd');
      end += part.length;
      if (newline >= 0) break;
    }
    const readable = isUtf8 ? readableLine : escaped;
    if (end - start <= LONG_LINE_BYTES) return { line: readable(serial.subarray(start, end)), end };
    const [from, to] = [start + BLOCK_BYTES, end - BLOCK_BYTES].map((position) => characterStart(serial, position));
    const count = this.middles.push(function* () {
      for (const block of blocksOf(serial, from, to)) yield readable(block);
    });
    const parts = [readable(serial.subarray(start, from)), count - 1, readable(serial.subarray(to, end))];
    return { line: parts.join(GAP), end };
  }
}

/** How one text in pieces relates to another, wherever each is cut. `shorter` means that the other goes on from it. */
export function compareTexts(a: Iterator<string>, b: Iterator<string>): 'same' | 'shorter' | 'other' {
  const filled = (rest: string, pieces: Iterator<string>): string => {
    for (let next; rest === '' && !(next = pieces.next()).done;) rest = next.value;
    return rest;
  };
  for (let [left, right] = ['', '']; ;) {
    [left, right] = [filled(left, a), filled(right, b)];
    if (left === '') return right === '' ? 'same' : 'shorter';
    const length = Math.min(left.length, right.length);
    if (length === 0 || left.slice(0, length) !== right.slice(0, length)) return 'other';
    [left, right] = [left.slice(length), right.slice(length)];
  }
}
