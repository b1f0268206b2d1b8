import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { InputError } from '../base/errors.js';
import { explainFileErrors } from './file-errors.js';

const FIRST_READ_BYTES = 1 << 16;

/** Reads a file or pipe that the user named. `what` says what it should be; `checkStart` can refuse it early. */
export function readInputFile(
  path: string,
  what: string,
  limit: number,
  checkStart?: (start: Buffer) => void,
): Uint8Array {
  const refusal = (reason: string): InputError => new InputError(`Cannot read ${what} ${path}: ${reason}.`);
  const tooLarge = `it is over ${limit >> 20} MB`;
  return explainFileErrors(`read ${what} ${path}`, () => {
    const stats = statSync(path);
    if (stats.isCharacterDevice() || stats.isBlockDevice()) throw refusal('it is a device');
    if (stats.size > limit) throw refusal(tooLarge);
    const descriptor = openSync(path, 'r');
    try {
      let bytes = Buffer.alloc(FIRST_READ_BYTES);
      let length = fill(descriptor, bytes, 0);
      checkStart?.(bytes.subarray(0, length));
      while (length === bytes.length && length <= limit) {
        // A pipe has no size. One byte to spare shows where a file ends.
        const larger = Buffer.alloc(Math.min(limit, Math.max(stats.size, 2 * length)) + 1);
        larger.set(bytes);
        bytes = larger;
        length = fill(descriptor, bytes, length);
      }
      if (length > limit) throw refusal(tooLarge);
      return bytes.subarray(0, length);
    } finally {
      closeSync(descriptor);
    }
  });
}

/** Reads until `bytes` is full or the file ends, and returns how much of it is filled. */
function fill(descriptor: number, bytes: Uint8Array, filled: number): number {
  for (let count = 1; count > 0 && filled < bytes.length; filled += count) {
    count = readSync(descriptor, bytes, filled, bytes.length - filled, null);
  }
  return filled;
}
