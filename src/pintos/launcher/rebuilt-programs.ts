// Finds the user's own build of a program that a trace names. The trace chooses a file name and nothing more.
import { readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isElf } from '../../emu/firmware/elf.js';
import { asBuffer } from './boot-sector.js';
import type { HostFiles } from './host-files.js';
import type { PutOrigin } from './recipe.js';

/** As deep as tests/filesys/extended, and one more. */
const TEST_FOLDER_DEPTH = 3;
const ELF_TYPE_OFFSET = 16;
/** The type ET_EXEC and the machine EM_386, as two little-endian halves. */
const I386_EXECUTABLE = [2, 0, 3, 0];

export function isExecutable(bytes: Uint8Array): boolean {
  return isElf(bytes) && I386_EXECUTABLE.every((byte, index) => bytes[ELF_TYPE_OFFSET + index] === byte);
}

export class RebuiltPrograms {
  private folders: string[] | undefined;
  private readonly read = new Map<string, Uint8Array | null>();

  /** `kernelFolder` is the folder of `files`, or its build/. */
  constructor(
    private readonly files: HostFiles,
    private readonly kernelFolder: string,
  ) {}

  find({ name, folder }: PutOrigin, recorded: Uint8Array): { path: string; data: Uint8Array } | null {
    const found = this.places().flatMap((place) => {
      const path = join(place, name);
      const data = this.executableAt(path);
      return data ? [{ path, data }] : [];
    });
    // A tree can have a test and an example of the same name.
    return (
      found.find(({ path }) => basename(dirname(this.files.absolute(path))) === folder) ??
      found.find(({ data }) => asBuffer(data).equals(recorded)) ??
      found.at(0) ??
      null
    );
  }

  private executableAt(path: string): Uint8Array | null {
    const { files, read } = this;
    if (!read.has(path)) {
      read.set(path, files.stat(path)?.isFile() && isExecutable(files.firstSector(path)) ? files.read(path) : null);
    }
    return read.get(path)!;
  }

  private places(): string[] {
    const { kernelFolder } = this;
    this.folders ??= [
      ...new Set([
        kernelFolder,
        '.',
        ...this.withSubfolders(join(kernelFolder, 'tests'), TEST_FOLDER_DEPTH),
        ...['../../examples', '../examples', '../programs'].map((place) => join(kernelFolder, place)),
        join('..', 'programs'),
      ]),
    ];
    return this.folders;
  }

  private withSubfolders(folder: string, depth: number): string[] {
    if (!this.files.stat(folder)?.isDirectory()) return [];
    if (depth === 0) return [folder];
    const names = readdirSync(this.files.absolute(folder), { withFileTypes: true })
      .filter((entry) => entry.isDirectory())
      .map(({ name }) => name);
    return [folder, ...names.sort().flatMap((name) => this.withSubfolders(join(folder, name), depth - 1))];
  }
}
