import { closeSync, openSync, readSync, type Stats, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { InputError, problemOf } from '../../base/errors.js';
import { MAX_DISK_BYTES, MEGABYTE, SECTOR_SIZE } from '../../emu/config.js';
import { explainFileErrors, fileError } from '../../host/file-errors.js';
import { createFile, patchFile, type Piece } from '../../host/output-file.js';

/** Where the course's scripts look for a file that was not named. */
export const DEFAULT_FOLDERS = ['.', 'build'];

export function roundUp(count: number, unit: number): number {
  return Math.ceil(count / unit) * unit;
}

/** Zeros cost nothing until they are touched. */
export function blankDisk(size: number): Uint8Array {
  if (size > MAX_DISK_BYTES) throw tooLarge('A disk');
  return new Uint8Array(roundUp(size, SECTOR_SIZE));
}

function tooLarge(what: string): InputError {
  return new InputError(
    `${what} is over ${MAX_DISK_BYTES / MEGABYTE} MB, the most that a disk holds. Make it smaller.`,
  );
}

/** Files as seen from one folder. Paths go in, and appear in errors, as the user typed them. */
export class HostFiles {
  constructor(readonly folder: string) {}

  absolute(path: string): string {
    return resolve(this.folder, path);
  }

  stat(path: string): Stats | undefined {
    try {
      return statSync(this.absolute(path), { throwIfNoEntry: false });
    } catch {
      return undefined;
    }
  }

  findDefault(name: string): string | undefined {
    return DEFAULT_FOLDERS.map((folder) => join(folder, name)).find((path) => this.stat(path));
  }

  /** The absolute path of the kernel.o beside a kernel image. */
  kernelObjectBeside(image: string): string | null {
    const path = this.absolute(join(dirname(image), 'kernel.o'));
    return this.stat(path)?.isFile() ? path : null;
  }

  size(path: string): number {
    const stats = explainFileErrors(`read ${path}`, () => statSync(this.absolute(path)));
    if (stats.isDirectory()) throw fileError(`read ${path}`, 'EISDIR');
    return stats.size;
  }

  read(path: string): Uint8Array {
    const size = this.size(path);
    if (size > MAX_DISK_BYTES) throw tooLarge(path);
    return this.readInto(new Uint8Array(size), path);
  }

  /** A file that is not empty, padded to whole sectors as QEMU pads it. */
  readDisk(path: string): Uint8Array {
    const size = this.size(path);
    if (size === 0) throw new InputError(`${path} is empty. Remove it and make it again.`);
    if (size > MAX_DISK_BYTES) throw tooLarge(path);
    return this.readInto(blankDisk(size), path);
  }

  /** Zeros stand for what a short file lacks. */
  firstSector(path: string): Uint8Array {
    const sector = new Uint8Array(SECTOR_SIZE);
    return this.size(path) === 0 ? sector : this.readInto(sector, path);
  }

  create(path: string, pieces: readonly Piece[]): void {
    explainFileErrors(`write ${path}`, () => createFile(this.absolute(path), pieces));
  }

  patch(path: string, pieces: readonly Piece[]): void {
    explainFileErrors(`write ${path}`, () => patchFile(this.absolute(path), pieces));
  }

  /** Empty for what is no readable file. */
  startOf(path: string): Uint8Array {
    let start: Uint8Array = new Uint8Array();
    if (this.stat(path)?.isFile()) problemOf(() => (start = this.firstSector(path)));
    return start;
  }

  private readInto(bytes: Uint8Array, path: string): Uint8Array {
    // A pipe has size 0, and opening it could block.
    if (bytes.length === 0) return bytes;
    explainFileErrors(`read ${path}`, () => {
      const file = openSync(this.absolute(path), 'r');
      try {
        for (let done = 0, count = 1; count > 0 && done < bytes.length; done += count) {
          count = readSync(file, bytes, done, bytes.length - done, done);
        }
      } finally {
        closeSync(file);
      }
    });
    return bytes;
  }
}

/** The launcher's words that copy in files which are on no disk of the host, and the `inMemory` that goes with them. */
export function putsInMemory(
  folder: string,
  files: readonly (readonly [name: string, bytes: Uint8Array])[],
): { puts: string[]; inMemory: Map<string, Uint8Array> } {
  return {
    puts: files.flatMap(([name]) => ['-p', `${folder}/${name}`, '-a', name]),
    inMemory: new Map(files.map(([name, bytes]) => [`${folder}/${name}`, bytes])),
  };
}
