// Tells bytes that a write printed twice from debug lines, which also stand between and after its bytes.
import { latin1 } from '../../base/text.js';
import { couldBe, likeliest, type Mark, NEWLINE, SPACE } from './marks.js';

/** So much of the buffer does not turn up in a debug line by chance. */
const TELLING_LENGTH = 8;
const LEAST_LENGTH = 4;

/** In the last column a space and a newline leave the same mark, and a newline is likelier there. */
function textOf(marks: readonly Mark[]): string {
  return latin1(marks.map((mark) => (likeliest(mark) === SPACE && couldBe(mark, NEWLINE) ? NEWLINE : likeliest(mark))));
}

function isCopy(extra: string, data: string): boolean {
  let shortPieces = 0;
  for (let start = 0; start < extra.length;) {
    // The longest stretch from here that the buffer has too.
    let [length, tooLong] = [0, extra.length - start + 1];
    while (tooLong - length > 1) {
      const middle = (length + tooLong) >>> 1;
      if (data.includes(extra.slice(start, start + middle))) length = middle;
      else tooLong = middle;
    }
    // Where a piece was repeated, the first copy may seem to end anywhere in it.
    if (length === 0 || (length < TELLING_LENGTH && ++shortPieces > 1)) return false;
    start += length;
  }
  return extra.length >= LEAST_LENGTH;
}

/** How many of the marks outside `places`, which are those of the data, only repeat it. */
export function repeatedCount(marks: readonly Mark[], places: readonly number[], data: Uint8Array): number {
  if (marks.length === places.length) return 0;
  const text = latin1(data);
  const extras = [...places, marks.length].flatMap((end, n) => {
    const start = n === 0 ? 0 : places[n - 1] + 1;
    return start < end ? textOf(marks.slice(start, end)) : [];
  });
  return extras.filter((extra) => isCopy(extra, text)).join('').length;
}

/** The same for marks that hold the data in order, but do not pass for it and debug lines. */
export function repeatsItself(marks: readonly Mark[], data: Uint8Array): boolean {
  return marks.length > data.length && isCopy(textOf(marks), latin1(data));
}
