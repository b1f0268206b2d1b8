// Disks with an MBR partition table, as the Stanford family uses them: https://wiki.osdev.org/Partition_Table
import { SECTOR_SIZE } from '../../emu/config.js';
import { asBuffer, COMMAND_LINE_OFFSET, SIGNATURE, SIGNATURE_OFFSET } from './boot-sector.js';
import { blankDisk, roundUp } from './host-files.js';

/** In the order that they are laid out, which is also that of their partition types. */
export const ROLES = ['kernel', 'filesys', 'scratch', 'swap'] as const;
export type Role = (typeof ROLES)[number];

export const ALIGNMENTS = ['bochs', 'full', 'none'] as const;
export const MAX_HEADS = 255;
export const MAX_SECTORS_PER_TRACK = 63;

export interface Layout {
  align: (typeof ALIGNMENTS)[number];
  heads: number;
  sectorsPerTrack: number;
}

export const DEFAULT_LAYOUT: Readonly<Layout> = { align: 'bochs', heads: 16, sectorsPerTrack: 63 };

/** In bytes. */
export interface Extent {
  start: number;
  size: number;
}

/** `data`, then zeros up to `size` bytes. */
export interface Contents {
  data: Uint8Array;
  size: number;
}

export interface BootCode {
  loader: Uint8Array;
  commandLine: Uint8Array;
}

const FIRST_PINTOS_TYPE = 0x20;
const BOOTABLE = 0x80;
const TABLE_OFFSET = 446;
const ENTRY_SIZE = 16;
const ENTRY_COUNT = 4;
const Entry = { flag: 0, firstChs: 1, type: 4, lastChs: 5, start: 8, size: 12 } as const;
const LAST_CYLINDER = 1023;
const BEYOND_CHS = [0xfe, 0xff, 0xff];

/** `int 0x18`: tells the BIOS that this disk does not boot. */
export const NO_LOADER = Uint8Array.of(0xcd, 0x18);

export function contentsOf(data: Uint8Array): Contents {
  return { data, size: data.length };
}

/** What the disk has of an extent, which an untrusted table can put anywhere. */
export function bytesOf(disk: Uint8Array, { start, size }: Extent): Uint8Array {
  return disk.subarray(start, start + size);
}

/** `skipped` is told of each entry that Pintos cannot use. */
export function readPartitionTable(disk: Uint8Array, skipped?: (reason: string) => void): Map<Role, Extent> {
  const partitions = new Map<Role, Extent>();
  for (let index = 0; index < ENTRY_COUNT; index++) {
    const entry = asBuffer(disk).subarray(TABLE_OFFSET + index * ENTRY_SIZE);
    if (entry.readUInt32LE(Entry.flag) === 0) continue;
    const role: Role | undefined = ROLES[entry[Entry.type] - FIRST_PINTOS_TYPE];
    const name = `partition ${index + 1}`;
    if ((entry[Entry.flag] & ~BOOTABLE) !== 0) skipped?.(`${name} is not valid`);
    else if (!role) skipped?.(`${name} is not of a Pintos type`);
    else if (partitions.has(role)) skipped?.(`${name} is a second ${role} partition`);
    else {
      const [start, size] = [Entry.start, Entry.size].map((field) => entry.readUInt32LE(field) * SECTOR_SIZE);
      partitions.set(role, { start, size });
    }
  }
  return partitions;
}

/** Without boot code the disk is raw: it has no table. */
export function assembleDisk(
  parts: ReadonlyMap<Role, Contents>,
  layout: Layout,
  boot: BootCode | null,
): { disk: Uint8Array; partitions: Map<Role, Extent> } {
  const track = layout.sectorsPerTrack * SECTOR_SIZE;
  const cylinder = layout.heads * track;
  const full = layout.align === 'full';
  const partitions = new Map<Role, Extent>();
  let end = 0;
  if (boot) end = full ? track : SECTOR_SIZE;
  for (const role of ROLES) {
    const contents = parts.get(role);
    if (!contents) continue;
    const start = end;
    end = roundUp(start + contents.size, full ? cylinder : SECTOR_SIZE);
    partitions.set(role, { start, size: end - start });
  }

  const disk = blankDisk(layout.align === 'bochs' ? roundUp(end, cylinder) : end);
  for (const [role, { start }] of partitions) disk.set(parts.get(role)!.data, start);
  if (boot) {
    disk.set(boot.loader);
    disk.set(boot.commandLine, COMMAND_LINE_OFFSET.stanford);
    [...partitions].forEach(([role, extent], index) => {
      disk.set(tableEntry(role, extent, layout), TABLE_OFFSET + index * ENTRY_SIZE);
    });
    disk.set(SIGNATURE, SIGNATURE_OFFSET);
  }
  return { disk, partitions };
}

function tableEntry(role: Role, extent: Extent, layout: Layout): Uint8Array {
  const [start, count] = [extent.start / SECTOR_SIZE, extent.size / SECTOR_SIZE];
  const entry = Buffer.alloc(ENTRY_SIZE);
  entry[Entry.flag] = role === 'kernel' ? BOOTABLE : 0;
  entry.set(chsAddress(start, layout), Entry.firstChs);
  entry[Entry.type] = FIRST_PINTOS_TYPE + ROLES.indexOf(role);
  entry.set(chsAddress(start + count - 1, layout), Entry.lastChs);
  entry.writeUInt32LE(start, Entry.start);
  entry.writeUInt32LE(count, Entry.size);
  return entry;
}

/** Head; sector from 1, under the cylinder's top two bits; the cylinder's low byte. */
function chsAddress(sector: number, { heads, sectorsPerTrack }: Layout): number[] {
  const track = Math.floor(sector / sectorsPerTrack);
  const cylinder = Math.floor(track / heads);
  if (cylinder > LAST_CYLINDER) return BEYOND_CHS;
  return [track % heads, ((cylinder >> 8) << 6) | ((sector % sectorsPerTrack) + 1), cylinder & 0xff];
}
