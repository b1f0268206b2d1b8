// DWARF that tells a debugger how to unwind code which has none of its own. Each set of rules is an ELF file that takes
// up one byte at an `address`, which must be unused.
import { type ElfSection, SectionFlag } from '../emu/firmware/elf.js';
import type { EntryFrame } from '../pintos/kernel/entry-frame.js';
import { words, writeElf } from '../symbols/elf-writer.js';
import { REGISTER_NAMES } from './registers.js';

/** From the DWARF standard, 7.7.1 and 7.24. */
const Rule = { none: 0, cfa: 0x0c, cfaExpression: 0x0f, expression: 0x10, offset: 0x80 } as const;
const Op = { load: 0x06, and: 0x1a, branchIf: 0x28, skip: 0x2f, three: 0x33, ebpPlus: 0x75 } as const;
const CIE_ID = -1;
const CIE_VERSION = 1;
const WORD = 4;
const Opcode = { pop: 0x58, ret: 0xc3, leave: 0xc9 } as const;
const REGISTER_BITS = 7;
const [ESP, EIP] = ['esp', 'eip'].map((name) => REGISTER_NAMES.indexOf(name));

/** Two bytes of signed LEB128. */
const signed = (value: number): number[] => [(value & 0x7f) | 0x80, (value >> 7) & 0x7f];
const sized = (bytes: number[]): number[] => [bytes.length, ...bytes];

/**
 * For the kernel's interrupt stub. gdb refuses a caller whose stack is below its callee's, as a program's is below the
 * kernel's, unless the frame between is marked as a signal's.
 */
export function entryRules({ start, end, offsets }: EntryFrame, address: number): Uint8Array {
  const { cs, esp, ...saved } = offsets;
  const addressOf = (offset: number): number[] => [Op.ebpPlus, ...signed(offset)];
  // The kernel's own stack goes on where a program's ESP would have been saved.
  const stackPointer = [...addressOf(esp), ...addressOf(cs), Op.load, Op.three, Op.and];
  stackPointer.push(Op.branchIf, 3, 0, Op.skip, 1, 0, Op.load);
  const registers = Object.entries(saved).flatMap(([name, offset]) => [
    ...[Rule.expression, REGISTER_NAMES.indexOf(name)],
    ...sized(addressOf(offset)),
  ]);
  return rulesFile('zS', [Rule.cfaExpression, ...sized(stackPointer), ...registers], [[start, end - start]], address);
}

/**
 * For each `ret` of a program whose linker script has dropped its rules. gdb works out the rest from the code, but
 * would lose the frame there, and `reverse-next` would go into each call.
 */
export function returnRules(sections: readonly ElfSection[], address: number): Uint8Array {
  const ranges: [number, number][] = [];
  for (const { address: start, data } of sections.filter(({ flags }) => flags & SectionFlag.code)) {
    data.forEach((byte, n) => {
      const endsFrame = data[n - 1] === Opcode.leave || (data[n - 1] & ~REGISTER_BITS) === Opcode.pop;
      if (byte === Opcode.ret && endsFrame) ranges.push([start + n, 1]);
    });
  }
  return rulesFile('z', [Rule.cfa, ESP, WORD, Rule.offset | EIP, 1], ranges, address);
}

/** `augmentation` has an S for a signal's frame. The same `rules` hold in all the ranges, each a start and a length. */
function rulesFile(augmentation: string, rules: number[], ranges: [number, number][], address: number): Uint8Array {
  const [codeUnit, dataUnit, noData] = [1, signed(-WORD), 0];
  const common = [CIE_VERSION, ...Buffer.from(`${augmentation}\0`), codeUnit, ...dataUnit, EIP, noData, ...rules];
  const records = [record(words(CIE_ID), common), ...ranges.map((range) => record(words(0, ...range), [noData]))];
  return writeElf([
    { name: '.text', address, data: Uint8Array.of(0), flags: SectionFlag.allocated | SectionFlag.code },
    { name: '.debug_frame', data: Buffer.concat(records) },
  ]);
}

function record(head: Buffer, body: number[]): Buffer {
  const padding = Array<number>(-body.length & (WORD - 1)).fill(Rule.none);
  return Buffer.concat([words(head.length + body.length + padding.length), head, Buffer.from([...body, ...padding])]);
}
