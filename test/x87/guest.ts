// A Multiboot guest that runs the x87's cases, for builds of the emulator that can only be reached through a command.
import { LOAD, code, dword, multibootHeader } from '../support/boot-sector.js';
import { CODE, GROUPS, INVALID, OPERAND, RECORD_BYTES, emulate, makeCases } from './cases.js';

const HEADER_BYTES = 12;
const ABSOLUTE_ADDRESS = 5;
const POWER_OFF = code('66 ba 0406  66 b8 0020  66 ef'); // mov dx, 0x604; mov ax, 0x2000; out dx, ax

/** frstor [record]; the case's instruction; fnsave [record] */
function codeFor(record: Buffer, address: number): Buffer {
  const [modrm, opcode] = record.subarray(CODE);
  const operand = modrm >= 0xc0 ? [modrm] : [modrm | ABSOLUTE_ADDRESS, ...dword(address + OPERAND)];
  return Buffer.concat([
    code('dd 25'),
    dword(address),
    Buffer.of(0xd8 + opcode, ...operand),
    code('dd 35'),
    dword(address),
  ]);
}

/** The results stay in its memory, and so in the state's hash. */
export function x87Guest(casesPerGroup: number): Buffer {
  const records = GROUPS.flatMap((group) => makeCases(group, casesPerGroup)).filter(
    (input) => !emulate(input)[INVALID],
  );
  const data = Buffer.concat([Buffer.alloc(HEADER_BYTES), ...records]);
  const program = records.map((record, n) => codeFor(record, LOAD + HEADER_BYTES + n * RECORD_BYTES));
  return multibootHeader(Buffer.concat([data, ...program, POWER_OFF]), data.length).config.multiboot.elf;
}
