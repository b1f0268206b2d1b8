// Files cross between host and guest on the scratch disk: each is a header sector, then its data in whole sectors.
import { MEGABYTE, SECTOR_SIZE } from '../../emu/config.js';
import { asBuffer } from './boot-sector.js';
import { blankDisk, roundUp } from './host-files.js';

export const ROOM_PER_GET = MEGABYTE;
export const LONGEST_USTAR_NAME = 99;

export interface ScratchFile {
  guestName: string;
  data: Uint8Array;
}

export interface ScratchFormat {
  writeHeader(header: Buffer, file: ScratchFile): void;
  /** A string says why this is no header. */
  readHeader(header: Buffer): { guestName: string; size: number } | string;
  /** Zeros after the last file. */
  endSize: number;
}

const TAG_SIZE = 4;

/** A tag and a 32-bit size. The names travel on the kernel's command line. */
function taggedFormat(tag: string): ScratchFormat {
  return {
    writeHeader(header, { data }) {
      header.write(tag);
      header.writeUInt32LE(data.length, TAG_SIZE);
    },
    readHeader(header) {
      if (header.toString('latin1', 0, TAG_SIZE) !== `${tag}\0`)
        return 'the kernel did not write it to the scratch disk';
      return { guestName: '', size: header.readUInt32LE(TAG_SIZE) };
    },
    endSize: 0,
  };
}

export const LINKOPING_PUTS = taggedFormat('PUT');
export const LINKOPING_GETS = taggedFormat('GET');

// https://pubs.opengroup.org/onlinepubs/9699919799/utilities/pax.html#tag_20_92_13_06
type Field = readonly [offset: number, size: number];
const Ustar = {
  name: [0, 100],
  mode: [100, 8],
  userId: [108, 8],
  groupId: [116, 8],
  size: [124, 12],
  modified: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  magic: [257, 8],
  userName: [265, 32],
  groupName: [297, 32],
} as const satisfies Record<string, Field>;
const USTAR_MAGIC = 'ustar\x0000';
const REGULAR_FILE = '0';
const FILE_MODE = 0o644;
/** The course's script stamps every file with this time, too. */
const FIXED_TIME = Date.UTC(2006, 0, 1, 8) / 1000;

export const USTAR: ScratchFormat = {
  writeHeader(header, { guestName, data }) {
    const text = ([offset, size]: Field, value: string): number => header.write(value, offset, size);
    const octal = (field: Field, value: number): number => text(field, value.toString(8).padStart(field[1] - 1, '0'));
    text(Ustar.name, guestName);
    octal(Ustar.mode, FILE_MODE);
    octal(Ustar.userId, 0);
    octal(Ustar.groupId, 0);
    octal(Ustar.size, data.length);
    octal(Ustar.modified, FIXED_TIME);
    text(Ustar.type, REGULAR_FILE);
    text(Ustar.magic, USTAR_MAGIC);
    text(Ustar.userName, 'root');
    text(Ustar.groupName, 'root');
    octal(Ustar.checksum, ustarChecksum(header));
  },
  readHeader(header) {
    const raw = ([offset, size]: Field): string => header.toString('utf8', offset, offset + size);
    const text = (field: Field): string => raw(field).split('\0')[0];
    const octal = (field: Field): number => parseInt(/^\s*([0-7]+)/.exec(text(field))?.[1] ?? '0', 8);
    if (raw(Ustar.magic) !== USTAR_MAGIC) return 'the kernel did not write it to the scratch disk';
    if (octal(Ustar.checksum) !== ustarChecksum(header)) return 'its header on the scratch disk has a wrong checksum';
    if (![REGULAR_FILE, ''].includes(text(Ustar.type))) return 'it is not a regular file';
    return { guestName: text(Ustar.name), size: octal(Ustar.size) };
  },
  endSize: 2 * SECTOR_SIZE,
};

/** The sum of the header's bytes, with spaces in place of the checksum itself. */
function ustarChecksum(header: Buffer): number {
  const [start, size] = Ustar.checksum;
  return Buffer.from(header)
    .fill(' ', start, start + size)
    .reduce((sum, byte) => sum + byte, 0);
}

function storedSize(dataSize: number): number {
  return SECTOR_SIZE + roundUp(dataSize, SECTOR_SIZE);
}

export function packedSize(format: ScratchFormat, files: readonly ScratchFile[]): number {
  return files.reduce((sum, { data }) => sum + storedSize(data.length), format.endSize);
}

export function packFiles(format: ScratchFormat, files: readonly ScratchFile[]): Uint8Array {
  const bytes = blankDisk(packedSize(format, files));
  let at = 0;
  for (const file of files) {
    format.writeHeader(asBuffer(bytes).subarray(at, at + SECTOR_SIZE), file);
    bytes.set(file.data, at + SECTOR_SIZE);
    at += storedSize(file.data.length);
  }
  return bytes;
}

/** Up to `count` files, as views into `bytes`. If there are fewer, `failure` says what is wrong with the next. */
export function unpackFiles(
  format: ScratchFormat,
  bytes: Uint8Array,
  count: number,
): { files: ScratchFile[]; failure: string | null } {
  const files: ScratchFile[] = [];
  for (let at = 0; files.length < count;) {
    const dataStart = at + SECTOR_SIZE;
    if (dataStart > bytes.length) return { files, failure: 'the scratch disk ends before it' };
    const header = format.readHeader(asBuffer(bytes).subarray(at, dataStart));
    if (typeof header === 'string') return { files, failure: header };
    if (dataStart + header.size > bytes.length) return { files, failure: 'it is larger than the scratch disk' };
    files.push({ guestName: header.guestName, data: bytes.subarray(dataStart, dataStart + header.size) });
    at += storedSize(header.size);
  }
  return { files, failure: null };
}
