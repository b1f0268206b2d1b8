// Tells from the options and the files which launcher the user would have run.
import { join } from 'node:path';
import { InputError } from '../../base/errors.js';
import { isElf } from '../../emu/firmware/elf.js';
import { entersLinkopingKernel, hasBootSignature, hasRoomForCommandLine } from './boot-sector.js';
import type { Draft } from './draft.js';
import { BadOption, type FoundOption, type OptionSpec } from './getopt.js';
import { DEFAULT_FOLDERS, type HostFiles } from './host-files.js';
import { Drive, namedDrives } from './linkoping.js';
import { LINKOPING_DISK_OPTIONS, STANFORD_DISK_OPTIONS } from './option-table.js';
import { NO_LOADER, readPartitionTable } from './partitions.js';

export type Choice =
  | { family: 'stanford' }
  | { family: 'plain'; bootDisk?: string }
  | { family: 'linkoping'; osDisk: string; drives: (string | undefined)[]; usedFallback: boolean };

export interface BuiltKernel {
  family: 'linkoping' | 'stanford';
  path: string;
}

/** The built-in kernel serves every course, so it also takes the other family's blank disks. */
const DRIVE_OF_SIZE_OPTION = new Map<string, number>([
  ['filesys-size', Drive.filesys],
  ['scratch-size', Drive.scratch],
  ['swap-size', Drive.swap],
]);

/** Both families build a kernel.bin, but only Stanford's is an ELF file. */
export function findBuiltKernel(files: HostFiles): BuiltKernel | null {
  for (const folder of DEFAULT_FOLDERS) {
    const [osDisk, kernel] = ['os.dsk', 'kernel.bin'].map((name) => join(folder, name));
    const hasKernel = files.stat(kernel) !== undefined;
    if (files.stat(osDisk) && !(hasKernel && isElf(files.firstSector(kernel)))) {
      return { family: 'linkoping', path: osDisk };
    }
    if (hasKernel) return { family: 'stanford', path: kernel };
  }
  return null;
}

export function chooseFamily(draft: Draft, fallbackKernelDir: string | undefined): Choice {
  const { files, options } = draft;
  const drives = namedDrives(draft);
  const stanford = draft.diskOptions(STANFORD_DISK_OPTIONS);
  const onlyStanford = outside(options.diskOptions, LINKOPING_DISK_OPTIONS);
  const onlyLinkoping = outside(options.diskOptions, STANFORD_DISK_OPTIONS);
  const partitioning = onlyStanford.filter((option) => nameOf(option) !== 'disk');

  if (options.multiboot !== null) {
    refuse(partitioning, 'a Multiboot kernel', 'Attach disks with --hda to --hdd.');
    return { family: 'plain' };
  }
  const linkoping = (osDisk: string): Choice => {
    const plain = !takesCommandLine(draft, osDisk);
    refuse(plain ? partitioning : onlyStanford, osDisk, 'Use --fs-disk, --swap-disk or --hdb to --hdd.');
    return plain ? { family: 'plain', bootDisk: osDisk } : { family: 'linkoping', osDisk, drives, usedFallback: false };
  };
  if (drives[Drive.os] !== undefined) return linkoping(drives[Drive.os]!);

  const disks = stanford.filter(({ name }) => name === 'disk').map(({ value }) => files.firstSector(value));
  const kernelNamed =
    stanford.some(({ name }) => name === 'kernel' || name === 'kernel-from') ||
    disks.some((sector) => hasBootSignature(sector) && readPartitionTable(sector).has('kernel'));
  const built = kernelNamed ? null : findBuiltKernel(files);
  if (kernelNamed || built?.family === 'stanford') {
    refuse(onlyLinkoping, built?.path ?? 'a partitioned disk', 'Use --filesys-size, --swap-size or --disk.');
    return { family: 'stanford' };
  }
  if (disks.length > 0 && partitioning.length === 0 && bootsAnotherSystem(disks[0])) return { family: 'plain' };
  if (built) return linkoping(built.path);

  // A kernel.o alone is a build that stopped half-way, and running another kernel would hide that.
  const canFallBack =
    files.findDefault('kernel.o') === undefined &&
    onlyStanford.every((option) => DRIVE_OF_SIZE_OPTION.has(nameOf(option)));
  if (fallbackKernelDir === undefined || !canFallBack) {
    throw new InputError(
      'There is no os.dsk or kernel.bin here or in build/. Run make in the folder of the kernel, and start from there.',
    );
  }
  for (const option of onlyStanford) drives[DRIVE_OF_SIZE_OPTION.get(nameOf(option))!] = option.value;
  return { family: 'linkoping', osDisk: join(fallbackKernelDir, 'os.dsk'), drives, usedFallback: true };
}

function nameOf({ meanings }: FoundOption): string {
  return meanings[0].names[0];
}

function outside(found: readonly FoundOption[], table: readonly OptionSpec[]): FoundOption[] {
  return found.filter(({ meanings }) => !meanings.some((spec) => table.includes(spec)));
}

function refuse(wrong: readonly FoundOption[], kernel: string, cure: string): void {
  if (wrong.length > 0) throw new BadOption(`${wrong[0].typed} is for another kind of kernel than ${kernel}. ${cure}`);
}

/** A short boot sector of any system has room for a command line, so it takes a second sign to call it Pintos. */
function takesCommandLine(draft: Draft, path: string): boolean {
  const { kernelArguments, puts, gets } = draft.options;
  const sector = draft.files.firstSector(path);
  if (!hasRoomForCommandLine(sector)) return false;
  const namedAsDrive = draft.diskOptions(LINKOPING_DISK_OPTIONS).some(({ name }) => name === 'hda');
  return !namedAsDrive || kernelArguments.length + puts.length + gets.length > 0 || entersLinkopingKernel(sector);
}

function bootsAnotherSystem(sector: Uint8Array): boolean {
  const declinesToBoot = NO_LOADER.every((byte, index) => sector[index] === byte);
  return hasBootSignature(sector) && !declinesToBoot && readPartitionTable(sector).size === 0;
}
