// Makes a recorded launch again with another build. The command line and the files come from the recorded disks.
import { dirname, join } from 'node:path';
import { SECTOR_SIZE, type MachineConfig } from '../../emu/config.js';
import { hasAddressFields } from '../../emu/firmware/multiboot-image.js';
import { InputError } from '../../base/errors.js';
import {
  asBuffer,
  COMMAND_LINE_OFFSET,
  COMMAND_LINE_SIZE,
  hasBootSignature,
  readStanfordLoader,
  withoutPowerOff,
} from './boot-sector.js';
import { findBuiltKernel, type BuiltKernel } from './family.js';
import { blankDisk, DEFAULT_FOLDERS, HostFiles } from './host-files.js';
import { linkedKernelOf } from './linked-kernel.js';
import { Drive, loaderProblem } from './linkoping.js';
import { assembleDisk, bytesOf, contentsOf, readPartitionTable, type Contents, type Role } from './partitions.js';
import { isExecutable, RebuiltPrograms } from './rebuilt-programs.js';
import { damagedRecipe, validateRecipe, type LaunchRecipe } from './recipe.js';
import { LINKOPING_PUTS, packedSize, packFiles, unpackFiles, USTAR, type ScratchFormat } from './scratch.js';

export interface RebuiltLaunch {
  config: MachineConfig;
  /** Absolute. */
  kernelObjectPath: string | null;
  /** Sentences on which programs changed, and which were not found. */
  notes: string[];
}

export interface RebuildOptions {
  /** The recorded programs run, in place of the build's own. */
  keepPrograms?: boolean;
  /** Takes -q off the kernel's command line. */
  withoutPowerOff?: boolean;
}

const KERNEL_FILES = { linkoping: 'an os.dsk', stanford: 'a kernel.bin and loader.bin' } as const;

/** `recipe` is as a trace holds it. */
export function rebuildLaunch(
  recipe: unknown,
  recorded: MachineConfig,
  buildDir: string,
  options: RebuildOptions = {},
): RebuiltLaunch {
  return new Rebuild(validateRecipe(recipe), recorded, buildDir, options).run();
}

class Rebuild {
  private readonly files: HostFiles;
  private readonly config: MachineConfig;
  private readonly notes: string[] = [];

  constructor(
    private readonly recipe: LaunchRecipe,
    recorded: MachineConfig,
    private readonly buildDir: string,
    private readonly options: RebuildOptions,
  ) {
    this.files = new HostFiles(buildDir);
    this.config = { ...recorded, disks: [...recorded.disks] };
  }

  run(): RebuiltLaunch {
    const { config, files, notes } = this;
    const { family } = this.recipe;
    if (!files.stat('.')?.isDirectory()) {
      throw new InputError(`${this.buildDir} is not a folder. Name the one where the kernel is built.`);
    }
    if (family === 'plain') return { config, notes, kernelObjectPath: this.replacePlainKernel() };

    const kernel = findBuiltKernel(files);
    if (kernel?.family !== family) {
      const found = kernel ? `has ${KERNEL_FILES[kernel.family]} instead` : 'has none, nor has its build/';
      throw new InputError(
        `The trace was recorded with ${KERNEL_FILES[family]}, and ${this.buildDir} ${found}. ` +
          'Name the folder where that kind of kernel is built, and run make there.',
      );
    }
    const bootDisk = config.disks[0];
    if (!bootDisk || bootDisk.length < SECTOR_SIZE || config.multiboot) throw damagedRecipe('boot disk');
    const recordedLine = bytesOf(bootDisk, { start: COMMAND_LINE_OFFSET[family], size: COMMAND_LINE_SIZE });
    const commandLine = this.options.withoutPowerOff ? withoutPowerOff(recordedLine) : recordedLine;
    if (family === 'linkoping') this.rebuildLinkoping(kernel, commandLine);
    else this.rebuildStanford(kernel, bootDisk, commandLine);
    return { config, notes, kernelObjectPath: files.kernelObjectBeside(kernel.path) };
  }

  private replacePlainKernel(): string | null {
    const { config, files } = this;
    const name = this.recipe.kernel;
    const isKernel = (path: string): boolean =>
      config.multiboot
        ? isExecutable(files.firstSector(path)) || hasAddressFields(files.read(path))
        : hasBootSignature(files.firstSector(path));
    const path = DEFAULT_FOLDERS.map((folder) => join(folder, name)).find(
      (candidate) => files.stat(candidate)?.isFile() && isKernel(candidate),
    );
    if (path === undefined) {
      const kind = config.multiboot ? 'Multiboot kernel' : 'boot disk';
      throw new InputError(`There is no ${kind} "${name}" in ${this.buildDir} or its build/. Build it there first.`);
    }
    if (config.multiboot) config.multiboot = { ...config.multiboot, elf: files.read(path) };
    else config.disks[0] = files.readDisk(path);
    return linkedKernelOf(files, path, config);
  }

  private rebuildLinkoping(kernel: BuiltKernel, commandLine: Uint8Array): void {
    const { disks } = this.config;
    const problem = loaderProblem(this.files, kernel.path);
    if (problem) throw new InputError(problem);
    const bootDisk = this.files.readDisk(kernel.path);
    bootDisk.set(commandLine, COMMAND_LINE_OFFSET.linkoping);
    disks[Drive.os] = bootDisk;

    const scratch = this.repack(LINKOPING_PUTS, disks[Drive.scratch] ?? new Uint8Array(), kernel);
    if (!scratch) return;
    const scratchDisk = blankDisk(scratch.size);
    scratchDisk.set(scratch.data);
    disks[Drive.scratch] = scratchDisk;
  }

  private rebuildStanford(kernel: BuiltKernel, bootDisk: Uint8Array, commandLine: Uint8Array): void {
    const parts = new Map<Role, Contents>();
    for (const [role, extent] of readPartitionTable(bootDisk)) parts.set(role, contentsOf(bytesOf(bootDisk, extent)));
    // The loader takes the first kernel that it finds, so this one also wins over one on a later disk.
    parts.set('kernel', contentsOf(this.files.readDisk(kernel.path)));
    const recordedScratch = parts.get('scratch');
    if (recordedScratch) parts.set('scratch', this.repack(USTAR, recordedScratch.data, kernel) ?? recordedScratch);
    else this.repackAttachedDisk(kernel);
    const loader = readStanfordLoader(this.files, undefined);
    this.config.disks[0] = assembleDisk(parts, this.recipe.layout!, { loader, commandLine }).disk;
  }

  /** A scratch partition on a disk of the user's cannot grow. */
  private repackAttachedDisk(kernel: BuiltKernel): void {
    const { disks } = this.config;
    for (const [drive, disk] of disks.entries()) {
      const extent = disk && disk.length >= SECTOR_SIZE && readPartitionTable(disk).get('scratch');
      if (!extent) continue;
      const room = bytesOf(disk, extent);
      const scratch = this.repack(USTAR, room, kernel);
      if (!scratch) return;
      if (scratch.size > room.length) {
        throw new InputError(
          "The rebuilt programs do not fit the trace's scratch partition. Record with a larger one.",
        );
      }
      const copy = Uint8Array.from(disk);
      bytesOf(copy, extent).fill(0).set(scratch.data);
      disks[drive] = copy;
      return;
    }
  }

  /** The scratch area with the rebuilt programs in it, or null if none has changed. */
  private repack(format: ScratchFormat, recorded: Uint8Array, kernel: BuiltKernel): Contents | null {
    if (this.options.keepPrograms) return null;
    const { puts } = this.recipe;
    const { files, failure } = unpackFiles(format, recorded, puts.length);
    if (failure) throw damagedRecipe('scratch disk');
    const programs = new RebuiltPrograms(this.files, dirname(kernel.path));
    const rebuilt = files.map((file, index) => {
      if (!isExecutable(file.data)) return file;
      const found = programs.find(puts[index], file.data);
      if (!found) this.notes.push(`No build of ${puts[index].name} was found, so the recorded one runs.`);
      if (!found || asBuffer(found.data).equals(file.data)) return file;
      this.notes.push(`${join(this.buildDir, found.path)} runs in place of the recorded ${puts[index].name}.`);
      return { ...file, data: found.data };
    });
    if (rebuilt.every((file, index) => file === files[index])) return null;
    const data = packFiles(format, rebuilt);
    // Room beyond the files was asked for, by -g or a size.
    const hadRoom = recorded.length > packedSize(format, files);
    return { data, size: Math.max(data.length, hadRoom ? recorded.length : 0) };
  }
}
