// The Stanford launcher: it makes one partitioned boot disk, and attaches the user's own disks after it.
import { accessSync, constants } from 'node:fs';
import { dirname } from 'node:path';
import { InputError } from '../../base/errors.js';
import { isElf } from '../../emu/firmware/elf.js';
import { explainFileErrors, fileError } from '../../host/file-errors.js';
import { encodeCommandLine, readStanfordLoader, withCopyActions } from './boot-sector.js';
import { DRIVE_COUNT, type Draft } from './draft.js';
import { whileReadingOptions } from './getopt.js';
import { STANFORD_DISK_OPTIONS } from './option-table.js';
import { PartitionOptions } from './partition-options.js';
import { assembleDisk, bytesOf } from './partitions.js';
import { LONGEST_USTAR_NAME, packFiles, ROOM_PER_GET, USTAR } from './scratch.js';

export function planStanford(draft: Draft): void {
  const { files, options } = draft;
  const partitions = new PartitionOptions(files, draft.warnings);
  let loaderPath: string | undefined;
  let savePath: string | undefined;
  for (const { name, value } of draft.diskOptions(STANFORD_DISK_OPTIONS)) {
    if (name === 'disk') whileReadingOptions(() => attachDisk(draft, partitions, value));
    else if (name === 'loader') loaderPath = value;
    else if (name === 'make-disk') savePath = value;
    else whileReadingOptions(() => partitions.apply(name, value));
    if (name === 'kernel' || name === 'kernel-from') draft.kernelPath = value;
  }
  if (options.simulator === 'bochs' && partitions.layout.align === 'none') {
    draft.warnings.push('--bochs needs whole cylinders, so --align=none has no effect.');
    partitions.layout.align = 'bochs';
  }
  if (draft.puts.length > 0 || options.gets.length > 0) fillScratchPartition(draft, partitions);
  addDefaults(draft, partitions);

  draft.kernelArguments = withCopyActions(
    options.kernelArguments,
    draft.puts.length > 0 ? ['extract'] : [],
    options.gets.flatMap(({ guestName }) => ['append', guestName]),
  );
  const made = assembleDisk(partitions.parts, partitions.layout, {
    loader: readStanfordLoader(files, loaderPath),
    commandLine: encodeCommandLine(draft.kernelArguments),
  });
  const scratch = made.partitions.get('scratch');
  if (scratch) draft.scratch = { drive: 0, ...scratch };
  draft.disks[0] = made.disk;
  for (const [role, { start, size }] of made.partitions) {
    const used = partitions.parts.get(role)!.data.length;
    draft.blanks.push({ drive: 0, start: start + used, size: size - used });
  }
  draft.layout = partitions.layout;
  if (savePath !== undefined) saveBootDisk(draft, savePath, made.disk.length);
}

function attachDisk(draft: Draft, partitions: PartitionOptions, path: string): void {
  const drive = 1 + draft.diskFiles.length;
  if (drive === DRIVE_COUNT) {
    throw new InputError(`No drive is left for ${path}: there are ${DRIVE_COUNT}, and one boots. Attach fewer disks.`);
  }
  draft.attach(drive, path);
  for (const [role, extent] of partitions.partitionsOf(draft.disks[drive]!, path)) {
    partitions.claim(role, path);
    if (role === 'kernel') draft.kernelPath = path;
    if (role === 'scratch') draft.scratch = { drive, ...extent };
  }
}

function addDefaults(draft: Draft, partitions: PartitionOptions): void {
  const { files } = draft;
  const { sources } = partitions;
  if (!sources.has('kernel')) {
    const path = files.findDefault('kernel.bin');
    if (path === undefined) {
      throw new InputError('There is no kernel.bin here or in build/. Run make, or name a kernel with --kernel.');
    }
    partitions.apply('kernel', path);
    draft.kernelPath = path;
  }
  const kernel = partitions.parts.get('kernel');
  if (kernel && !isElf(kernel.data)) {
    draft.problem(
      `${draft.kernelPath} is not the ELF file that the loader expects. Run make, and see that it finishes.`,
    );
  }
  for (const role of ['filesys', 'swap'] as const) {
    const path = sources.has(role) ? undefined : files.findDefault(`${role}.dsk`);
    if (path !== undefined) attachDisk(draft, partitions, path);
  }
  draft.warnOfMissingDisks({
    filesys: sources.has('filesys') ? null : '--filesys-size=2',
    swap: sources.has('swap') ? null : '--swap-size=4',
  });
}

function fillScratchPartition(draft: Draft, { parts, sources }: PartitionOptions): void {
  for (const { hostPath, guestName } of draft.puts) {
    if (Buffer.byteLength(guestName) > LONGEST_USTAR_NAME) {
      throw new InputError(`The name "${guestName}" has over ${LONGEST_USTAR_NAME} bytes. Give a shorter one with -a.`);
    }
    draft.progress.push(`Copying ${hostPath} to scratch partition...`);
  }
  const data = packFiles(USTAR, draft.puts);
  const roomForGets = draft.options.gets.length * ROOM_PER_GET;
  const size = Math.max(data.length, roomForGets, parts.get('scratch')?.size ?? 0);
  const { scratch } = draft;
  if (!scratch) {
    parts.set('scratch', { data, size });
    sources.set('scratch', '-p or -g');
    return;
  }

  const file = draft.diskFiles.find(({ drive }) => drive === scratch.drive)!;
  const room = bytesOf(draft.disks[scratch.drive]!, scratch);
  const message = `The scratch partition of ${file.path} has ${room.length} bytes and needs ${size}. Make a larger one.`;
  if (room.length < roomForGets) throw new InputError(message);
  if (room.length < size) draft.problem(message);
  room.fill(0, 0, size).set(data.subarray(0, room.length));
  file.prepared = { start: scratch.start, size: Math.min(size, room.length) };
}

function saveBootDisk({ files, diskFiles }: Draft, path: string, size: number): void {
  if (files.stat(path)) throw fileError(`create ${path}`, 'EEXIST');
  explainFileErrors(`create ${path}`, () => accessSync(dirname(files.absolute(path)), constants.W_OK));
  diskFiles.push({ drive: 0, path, create: true, prepared: { start: 0, size } });
}
