// The older launcher, kept at Linköping: four unpartitioned disks, each with its own job.
import { dirname, join } from 'node:path';
import { SECTOR_SIZE } from '../../emu/config.js';
import { COMMAND_LINE_OFFSET, encodeCommandLine, LOADER_CURE, withCopyActions } from './boot-sector.js';
import type { Draft } from './draft.js';
import { blankDisk, type HostFiles } from './host-files.js';
import { LINKOPING_DISK_OPTIONS, LINKOPING_DRIVE_OPTIONS, LINKOPING_ROLE_OPTIONS } from './option-table.js';
import { parseMegabytes } from './partition-options.js';
import { DEFAULT_LAYOUT } from './partitions.js';
import { LINKOPING_PUTS, packFiles, ROOM_PER_GET } from './scratch.js';

export const Drive = { os: 0, filesys: 1, scratch: 2, swap: 3 } as const;
const DEFAULT_NAMES = ['os.dsk', 'fs.dsk', 'scratch.dsk', 'swap.dsk'];
const CYLINDER_SIZE = DEFAULT_LAYOUT.heads * DEFAULT_LAYOUT.sectorsPerTrack * SECTOR_SIZE;

/** A cylinder counts as half a megabyte. */
export function linkopingDiskSize(megabytes: number): number {
  return Math.ceil(megabytes * 2) * CYLINDER_SIZE;
}

/** The file or size that was named last for each drive. */
export function namedDrives(draft: Draft): (string | undefined)[] {
  const named = draft.diskOptions(LINKOPING_DISK_OPTIONS);
  return LINKOPING_DRIVE_OPTIONS.map((drive, index) => {
    const names = [drive.names[0], LINKOPING_ROLE_OPTIONS[index].names[0]];
    return named.findLast(({ name }) => names.includes(name))?.value;
  });
}

/** `source` is a file, or the size of a blank disk. */
export function addDrive(draft: Draft, drive: number, source: string): void {
  const megabytes = parseMegabytes(source);
  if (megabytes === null) {
    draft.attach(drive, source);
    return;
  }
  if (Number.isNaN(Number(source)) && draft.files.stat(source)) {
    draft.problem(`"${source}" is read as a size, ${megabytes} MB. Give the file a name without such digits.`);
  }
  if (megabytes <= 0) return;
  const size = linkopingDiskSize(megabytes);
  draft.disks[drive] = blankDisk(size);
  draft.blanks.push({ drive, start: 0, size });
}

/** An os.dsk is the loader followed by the kernel, so a loader of another size puts the kernel out of reach. */
export function loaderProblem(files: HostFiles, osDisk: string): string | null {
  const loader = join(dirname(osDisk), 'loader.bin');
  const size = files.stat(loader)?.size ?? SECTOR_SIZE;
  if (size <= SECTOR_SIZE || files.size(osDisk) < size) return null;
  return `${loader} has ${size} bytes instead of ${SECTOR_SIZE}, so ${osDisk} cannot boot. ${LOADER_CURE}`;
}

export function planLinkoping(draft: Draft, osDisk: string, drives: readonly (string | undefined)[]): void {
  const { files, options, puts } = draft;
  const problem = loaderProblem(files, osDisk);
  if (problem) draft.problem(problem);
  for (const drive of [Drive.filesys, Drive.scratch, Drive.swap]) {
    const source = drives[drive] ?? files.findDefault(DEFAULT_NAMES[drive]);
    if (source !== undefined) addDrive(draft, drive, source);
  }
  if (puts.length > 0 || options.gets.length > 0) fillScratchDisk(draft);

  draft.kernelArguments = withCopyActions(
    options.kernelArguments,
    puts.flatMap(({ guestName }) => ['put', guestName]),
    options.gets.flatMap(({ guestName }) => ['get', guestName]),
  );
  const disk = files.readDisk(osDisk);
  disk.set(encodeCommandLine(draft.kernelArguments), COMMAND_LINE_OFFSET.linkoping);
  draft.disks[Drive.os] = disk;
  draft.kernelPath = osDisk;
  draft.progress.push(
    ...puts.map(({ hostPath }) => `Copying ${hostPath} into the scratch disk...`),
    'Writing command line to the boot disk...',
  );
}

function fillScratchDisk(draft: Draft): void {
  const packed = packFiles(LINKOPING_PUTS, draft.puts);
  const earlier = draft.disks[Drive.scratch] ?? new Uint8Array();
  const size = Math.max(packed.length, earlier.length, draft.options.gets.length * ROOM_PER_GET);
  const file = draft.diskFiles.find(({ drive }) => drive === Drive.scratch);
  let disk = packed;
  if (size > packed.length) {
    disk = blankDisk(size);
    if (file) disk.set(earlier);
    disk.set(packed);
  }
  if (file) file.prepared = { start: 0, size: size > earlier.length ? size : packed.length };
  draft.disks[Drive.scratch] = disk;
  draft.blanks = draft.blanks.filter(({ drive }) => drive !== Drive.scratch);
  draft.scratch = { drive: Drive.scratch, start: 0, size };
}
