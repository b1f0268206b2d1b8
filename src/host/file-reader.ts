// Reads parts of a large file, in any order, without holding it in memory.
import { closeSync, openSync, readSync } from 'node:fs';
import { resolve } from 'node:path';
import { explainFileErrors } from './file-errors.js';

/** A command reads two files at once at most. One that goes through thousands must not run out of descriptors. */
const MAX_OPEN_FILES = 4;
/** The one that was read last comes last. */
const descriptors = new Map<FileReader, number>();

/** The file stays open, so renaming another over it changes nothing, unless several newer readers have closed it. */
export class FileReader {
  private readonly fullPath: string;
  private buffer = Buffer.alloc(0);

  /** `what` says what the file should be. */
  constructor(
    readonly path: string,
    private readonly what: string,
  ) {
    this.fullPath = resolve(path);
  }

  /** Fewer bytes where the file ends. They are lent until the next read. */
  read(offset: number, length: number): Buffer {
    if (length > this.buffer.length) this.buffer = Buffer.allocUnsafeSlow(length);
    return explainFileErrors(`read ${this.what} ${this.path}`, () => {
      const descriptor = this.open();
      let filled = 0;
      for (let count = 1; count > 0 && filled < length; filled += count) {
        count = readSync(descriptor, this.buffer, filled, length - filled, offset + filled);
      }
      return this.buffer.subarray(0, filled);
    });
  }

  /** A later read opens it again. */
  close(): void {
    const descriptor = descriptors.get(this);
    if (descriptor !== undefined) closeSync(descriptor);
    descriptors.delete(this);
    this.buffer = Buffer.alloc(0);
  }

  private open(): number {
    const descriptor = descriptors.get(this) ?? openSync(this.fullPath, 'r');
    descriptors.delete(this);
    descriptors.set(this, descriptor);
    const [leastRecent] = descriptors.keys();
    if (descriptors.size > MAX_OPEN_FILES) leastRecent.close();
    return descriptor;
  }
}
