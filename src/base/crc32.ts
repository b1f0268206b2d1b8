import zlib from 'node:zlib';

const POLYNOMIAL = 0xedb88320;

let remainders: Int32Array | undefined;

function remainderOf(byte: number): number {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  return remainder;
}

/** For Node before 20.15. */
export function portableCrc32(bytes: Uint8Array): number {
  const table = (remainders ??= Int32Array.from({ length: 256 }, (_, byte) => remainderOf(byte)));
  let crc = -1;
  for (let index = 0; index < bytes.length; index++) crc = (crc >>> 8) ^ table[(crc ^ bytes[index]) & 0xff];
  return ~crc >>> 0;
}

/** The CRC of zip and Ethernet, which no change within 32 adjacent bits escapes. */
export const crc32: (bytes: Uint8Array) => number = zlib.crc32 ?? portableCrc32;
