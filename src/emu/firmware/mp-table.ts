// The tables of the Intel MultiProcessor Specification 1.4, for one processor and one I/O APIC.
import { IO_APIC_ADDRESS, IO_APIC_ID, IO_APIC_VERSION, pinOfLine } from '../devices/io-apic.js';
import { LOCAL_APIC_ADDRESS, LOCAL_APIC_VERSION } from '../devices/local-apic.js';

const REVISION = 4;
const POINTER_SIZE = 16;
const POINTER_CHECKSUM = 10;
const HEADER_SIZE = 44;
const HEADER_CHECKSUM = 7;

const ENTRY_PROCESSOR = 0;
const ENTRY_BUS = 1;
const ENTRY_IO_APIC = 2;
const ENTRY_INTERRUPT = 3;
const ENABLED = 1;
const BOOT_PROCESSOR = 2;
const ISA_LINES = [0, 1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

const text = (value: string): number[] => Array.from(value, (character) => character.charCodeAt(0));
const word = (value: number): number[] => [value & 0xff, (value >> 8) & 0xff];
const dword = (value: number): number[] => [...word(value), ...word(value >>> 16)];
const zeros = (count: number): number[] => new Array<number>(count).fill(0);

function withChecksum(bytes: number[], position: number): number[] {
  bytes[position] = -bytes.reduce((sum, byte) => sum + byte) & 0xff;
  return bytes;
}

/** The floating pointer, followed by the table that it points to, for loading at `address`. */
export function buildMpTable(address: number): Uint8Array {
  const entries = [
    [ENTRY_PROCESSOR, 0, LOCAL_APIC_VERSION & 0xff, ENABLED | BOOT_PROCESSOR, ...zeros(16)],
    [ENTRY_BUS, 0, ...text('ISA   ')],
    [ENTRY_IO_APIC, IO_APIC_ID, IO_APIC_VERSION, ENABLED, ...dword(IO_APIC_ADDRESS)],
    ...ISA_LINES.map((line) => [ENTRY_INTERRUPT, ...zeros(4), line, IO_APIC_ID, pinOfLine(line)]),
  ];
  const body = entries.flat();
  const table = [
    ...[...text('PCMP'), ...word(HEADER_SIZE + body.length), REVISION, 0, ...text('repris'.padEnd(20)), ...zeros(6)],
    ...[...word(entries.length), ...dword(LOCAL_APIC_ADDRESS), ...zeros(4), ...body],
  ];
  const pointer = [...text('_MP_'), ...dword(address + POINTER_SIZE), 1, REVISION, ...zeros(6)];
  return Uint8Array.from([...withChecksum(pointer, POINTER_CHECKSUM), ...withChecksum(table, HEADER_CHECKSUM)]);
}
