// String instructions. Each repetition counts as one instruction, and an interrupt may come between any two.
import { BUDGET, EAX, ECX, EDI, EDX, EIP, ESI, PAGE_MASK, PAGE_SIZE } from '../../layout.js';
import { SYSTEM_FLAGS, TLB_READ, TLB_WRITE } from '../../layout.js';
import type { Direction } from '../../observers.js';
import { DF, ES, ZF } from '../constants.js';
import type { Cpu } from '../cpu.js';
import { arithmeticFlags, setFlagsOfSubtract } from '../flags.js';
import { type Instruction, REP_EQUAL, REP_NONE, type Semantics } from '../instruction.js';
import { NOT_DIRECT } from '../mmu.js';
import { checkPortAccess } from './input-output.js';

interface StringOperation {
  /** Which of ESI and EDI it advances. */
  pointers: readonly number[];
  once(cpu: Cpu, instruction: Instruction, size: number): void;
  /** Does up to `count` repetitions at once, all within one page of each operand, and says how many. */
  many?(cpu: Cpu, instruction: Instruction, size: number, count: number): number;
  stopsOnFlags?: boolean;
}

function repeatable(operation: StringOperation): Semantics {
  const { pointers } = operation;
  return (cpu, instruction) => {
    const { words } = cpu;
    const { addressSize, repeat } = instruction;
    const { size } = instruction.first;
    const step = words[SYSTEM_FLAGS] & DF ? -size : size;
    let remaining = repeat === REP_NONE ? 1 : cpu.register(ECX, addressSize) >>> 0;
    if (remaining === 0) return;
    const mayBatch = step > 0 && addressSize === 4 && !cpu.trapsAfterInstruction && cpu.mmu.journal === null;

    let done = 0;
    if (mayBatch && remaining > 1 && operation.many) {
      let count = Math.min(remaining, words[BUDGET]);
      for (const pointer of pointers) count = Math.min(count, ((PAGE_SIZE - (words[pointer] & PAGE_MASK)) / size) | 0);
      if (count > 1) done = operation.many(cpu, instruction, size, count);
    }
    if (done === 0) {
      operation.once(cpu, instruction, size);
      done = 1;
    }
    for (const pointer of pointers) cpu.setRegister(pointer, addressSize, (words[pointer] + step * done) | 0);
    if (repeat === REP_NONE) return;

    // The caller counts one instruction.
    words[BUDGET] -= done - 1;
    remaining -= done;
    cpu.setRegister(ECX, addressSize, remaining | 0);
    const isStopped = operation.stopsOnFlags && ((arithmeticFlags(words) & ZF) !== 0) !== (repeat === REP_EQUAL);
    if (remaining > 0 && !isStopped) words[EIP] = cpu.instructionStart;
  };
}

function readSource(cpu: Cpu, { segment, addressSize }: Instruction, size: number): number {
  return cpu.read(segment, cpu.register(ESI, addressSize), size);
}

function readDestination(cpu: Cpu, { addressSize }: Instruction, size: number): number {
  return cpu.read(ES, cpu.register(EDI, addressSize), size);
}

function writeDestination(cpu: Cpu, { addressSize }: Instruction, size: number, value: number): void {
  cpu.write(ES, cpu.register(EDI, addressSize), size, value);
}

/** The physical address of a run of bytes that needs no checks, or NOT_DIRECT. */
function directRun(cpu: Cpu, segment: number, pointer: number, length: number, access: number): number {
  const address = cpu.words[pointer];
  if (!cpu.segments[segment].isFlat || cpu.marks.meets(address, length)) return NOT_DIRECT;
  const physical = cpu.mmu.direct(address, length, access, cpu.privilege);
  if (physical !== NOT_DIRECT) cpu.linear(segment, address, length, access === TLB_WRITE);
  return physical;
}

function checkedPort(cpu: Cpu, size: number): number {
  const port = cpu.register(EDX, 2);
  checkPortAccess(cpu, port, size);
  return port;
}

function reportValue(cpu: Cpu, port: number, direction: Direction, size: number, value: number): void {
  const bytes = Uint8Array.of(value, value >> 8, value >> 16, value >> 24);
  cpu.observers.on.portBlock?.(port, direction, size, size === 4 ? bytes : bytes.slice(0, size));
}

function transferBlock(cpu: Cpu, direction: Direction, size: number, physical: number, count: number): number {
  if (physical === NOT_DIRECT) return 0;
  const port = checkedPort(cpu, size);
  const { bytes } = cpu.mmu.memory;
  const length = cpu.ports.transferBlock(port, direction, size, bytes.subarray(physical, physical + count * size));
  if (length > 0) cpu.observers.on.portBlock?.(port, direction, size, bytes.subarray(physical, physical + length));
  return length / size;
}

export const STRINGS: Record<string, Semantics> = {
  movs: repeatable({
    pointers: [ESI, EDI],
    once: (cpu, instruction, size) => writeDestination(cpu, instruction, size, readSource(cpu, instruction, size)),
    many(cpu, { segment }, size, count) {
      const length = count * size;
      const from = directRun(cpu, segment, ESI, length, TLB_READ);
      const to = directRun(cpu, ES, EDI, length, TLB_WRITE);
      // A copy that runs into its own output repeats a pattern, which copyWithin would not.
      if (from === NOT_DIRECT || to === NOT_DIRECT || (to > from && to < from + length)) return 0;
      cpu.mmu.memory.bytes.copyWithin(to, from, from + length);
      return count;
    },
  }),
  stos: repeatable({
    pointers: [EDI],
    once: (cpu, instruction, size) => writeDestination(cpu, instruction, size, cpu.words[EAX]),
    many(cpu, _instruction, size, count) {
      const to = directRun(cpu, ES, EDI, count * size, TLB_WRITE);
      if (to === NOT_DIRECT) return 0;
      const { bytes, words } = cpu.mmu.memory;
      const value = cpu.words[EAX];
      if (size === 1) bytes.fill(value, to, to + count);
      else if (size === 4 && to % 4 === 0) words.fill(value, to >> 2, (to >> 2) + count);
      else for (let n = 0; n < count * size; n++) bytes[to + n] = value >> ((n % size) * 8);
      return count;
    },
  }),
  lods: repeatable({
    pointers: [ESI],
    once: (cpu, instruction, size) => cpu.setRegister(EAX, size, readSource(cpu, instruction, size)),
  }),
  cmps: repeatable({
    pointers: [ESI, EDI],
    stopsOnFlags: true,
    once: (cpu, instruction, size) =>
      setFlagsOfSubtract(cpu.words, size, readSource(cpu, instruction, size), readDestination(cpu, instruction, size)),
  }),
  scas: repeatable({
    pointers: [EDI],
    stopsOnFlags: true,
    once: (cpu, instruction, size) =>
      setFlagsOfSubtract(cpu.words, size, cpu.words[EAX], readDestination(cpu, instruction, size)),
  }),
  ins: repeatable({
    pointers: [EDI],
    once(cpu, { addressSize }, size) {
      const port = checkedPort(cpu, size);
      const address = cpu.linear(ES, cpu.register(EDI, addressSize), size, true);
      // A fault after the device has given its data would lose it.
      cpu.mmu.checkWritable(address, size, cpu.privilege);
      const value = cpu.ports.read(port, size);
      reportValue(cpu, port, 'in', size, value);
      cpu.mmu.write(address, size, value, cpu.privilege);
    },
    many: (cpu, _instruction, size, count) =>
      transferBlock(cpu, 'in', size, directRun(cpu, ES, EDI, count * size, TLB_WRITE), count),
  }),
  outs: repeatable({
    pointers: [ESI],
    once(cpu, instruction, size) {
      const port = checkedPort(cpu, size);
      const value = readSource(cpu, instruction, size);
      reportValue(cpu, port, 'out', size, value);
      cpu.ports.write(port, size, value);
    },
    many: (cpu, { segment }, size, count) =>
      transferBlock(cpu, 'out', size, directRun(cpu, segment, ESI, count * size, TLB_READ), count),
  }),
};
