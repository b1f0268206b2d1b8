// What the three families fill in on the way to a plan.
import { accessSync, constants } from 'node:fs';
import type { MultibootKernel } from '../../emu/config.js';
import { InputError } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';
import type { BlankArea } from '../../trace/schema.js';
import type { OptionSpec } from './getopt.js';
import { type HostFiles } from './host-files.js';
import type { FileCopy, LauncherOptions } from './options.js';
import type { Extent, Layout } from './partitions.js';

export const DRIVE_COUNT = 4;

export const FAMILIES = ['linkoping', 'stanford', 'plain'] as const;
export type Family = (typeof FAMILIES)[number];

export interface PutFile extends FileCopy {
  data: Uint8Array;
}

/** A disk that outlives the run. */
export interface DiskFile {
  drive: number;
  /** As typed or found, from the plan's `cwd`. */
  path: string;
  /** The file does not exist yet. */
  create: boolean;
  /** Where the launcher itself has changed the disk. */
  prepared: Extent | null;
}

export interface ScratchArea extends Extent {
  drive: number;
}

export interface DiskOption {
  name: string;
  value: string;
}

export class Draft {
  readonly disks = new Array<Uint8Array | null>(DRIVE_COUNT).fill(null);
  readonly diskFiles: DiskFile[] = [];
  /** Where the disks have been left as they were made. */
  blanks: BlankArea[] = [];
  readonly progress: string[] = [];
  readonly warnings: string[];
  kernelArguments: string[] = [];
  puts: PutFile[] = [];
  scratch: ScratchArea | null = null;
  /** The file that the kernel came from. */
  kernelPath = '';
  layout: Layout | null = null;
  multiboot: MultibootKernel | null = null;

  constructor(
    readonly options: LauncherOptions,
    readonly files: HostFiles,
  ) {
    this.warnings = [...options.warnings];
  }

  /** The disk options that are in `table`, in the order typed. */
  diskOptions(table: readonly OptionSpec[]): DiskOption[] {
    return this.options.diskOptions.flatMap(({ meanings, value }) =>
      meanings.filter((spec) => table.includes(spec)).map((spec) => ({ name: spec.names[0], value })),
    );
  }

  /** For what cannot work but is not refused by the course's scripts. */
  problem(message: string): void {
    if (this.options.strict) throw new InputError(message);
    this.warnings.push(message);
  }

  /** Attaches a file that keeps what the guest writes. */
  attach(drive: number, path: string): DiskFile {
    const { files } = this;
    this.disks[drive] = files.readDisk(path);
    explainFileErrors(`write ${path}`, () => accessSync(files.absolute(path), constants.W_OK));
    const identity = (file: string): string => `${files.stat(file)?.dev}:${files.stat(file)?.ino}`;
    if (this.diskFiles.some((other) => identity(other.path) === identity(path))) {
      throw new InputError(`${path} is attached twice, so its drives would overwrite each other. Name it once.`);
    }
    const diskFile = { drive, path, create: false, prepared: null };
    this.diskFiles.push(diskFile);
    return diskFile;
  }

  /** The scripts guess from the folder's name which disks the kernel needs. */
  warnOfMissingDisks(cures: { filesys: string | null; swap: string | null }): void {
    const project = /\b(threads|userprog|vm|filesys)\b/.exec(this.files.folder)?.[1];
    if (project === undefined || project === 'threads') return;
    if (cures.filesys) this.warnings.push(`A ${project} kernel needs a file system disk. Add ${cures.filesys}.`);
    if (cures.swap && project === 'vm') this.warnings.push(`A vm kernel needs a swap disk. Add ${cures.swap}.`);
  }
}
