// What an instruction writes, and from what. It covers what C compilers and interrupt stubs use.
import { IMMEDIATE, type Instruction, MEMORY, NO_REGISTER, type Operand } from '../emu/cpu/instruction.js';
import { EAX, EBP, ECX, EDI, EDX, ESI, ESP } from '../emu/layout.js';
import type { Step } from './rewinder.js';

export interface MemoryCell {
  kind: 'memory';
  address: number;
  size: number;
  /** The registers that the address was made from. */
  pointers: number[];
}

export type Cell = { kind: 'register'; register: number } | MemoryCell | { kind: 'flags' };

export interface Flow {
  to: Cell;
  /** Constants are left out. */
  from: Cell[];
  /** `offset` keeps a pointer pointing at the same object. `device` is a port, and `cpu` one of the CPU's own registers. */
  how: 'copy' | 'offset' | 'calculation' | 'device' | 'cpu';
}

const WORD = 4;
const FLAGS: Cell = { kind: 'flags' };
const GENERAL_REGISTERS = [0, 1, 2, 3, 4, 5, 6, 7];

export function register(index: number): Cell {
  return { kind: 'register', register: index };
}

function memoryOperand(
  { registers }: Step,
  { base, index, scale, displacement }: Instruction,
  size = WORD,
): MemoryCell {
  const address = (displacement + (registers[base] ?? 0) + ((registers[index] ?? 0) << scale)) >>> 0;
  return { kind: 'memory', address, size, pointers: [base, index].filter((each) => each !== NO_REGISTER) };
}

export function flowsOf(step: Step): Flow[] {
  const { instruction, registers } = step;
  if (!instruction) return [];
  const { mnemonic, first, second } = instruction;
  const cells = (...operands: Operand[]): Cell[] =>
    operands.flatMap(({ kind, size, value }) => {
      if (kind === IMMEDIATE) return [];
      // Byte registers 4 to 7 are the second bytes of the first four.
      return kind === MEMORY ? memoryOperand(step, instruction, size) : register(size === 1 ? value & 3 : value);
    });
  const at = (pointer: number, offset = 0, size = WORD): MemoryCell => ({
    kind: 'memory',
    address: (registers[pointer] + offset) >>> 0,
    size,
    pointers: [pointer],
  });
  const flow = (targets: Cell[], how: Flow['how'], from: Cell[] = []): Flow[] =>
    targets.map((to) => ({ to, how, from }));
  const result = [...cells(first), FLAGS];
  const isOfItself = first.kind === second.kind && first.value === second.value;

  // prettier-ignore
  switch (mnemonic) {
    case 'mov': case 'movzx': case 'movsx':
      return flow(cells(first), 'copy', cells(second));
    case 'cmovcc':
      return step.conditionHolds ? flow(cells(first), 'copy', cells(second)) : [];
    case 'xchg':
      return [...flow(cells(first), 'copy', cells(second)), ...flow(cells(second), 'copy', cells(first))];
    case 'lea':
      return flow(cells(first), 'offset', memoryOperand(step, instruction).pointers.map(register));
    case 'push':
      return flow([at(ESP, -WORD)], 'copy', cells(first));
    case 'pop':
      return flow(cells(first), 'copy', [at(ESP)]);
    case 'pusha':
      return GENERAL_REGISTERS.flatMap((each) => flow([at(ESP, -WORD * (each + 1))], 'copy', [register(each)]));
    case 'popa':
      return GENERAL_REGISTERS.flatMap((each) => flow([register(each)], 'copy', [at(ESP, WORD * (EDI - each))]));
    case 'leave':
      return flow([register(EBP)], 'copy', [at(EBP)]);
    case 'call': case 'callnear': case 'pushf': case 'pushseg':
      return flow([at(ESP, -WORD)], 'cpu');
    case 'storecr': case 'storeseg':
      return flow(cells(first), 'cpu');
    case 'movs':
      return flow([at(EDI, 0, first.size)], 'copy', [at(ESI, 0, first.size)]);
    case 'stos':
      return flow([at(EDI, 0, first.size)], 'copy', [register(EAX)]);
    case 'lods':
      return flow([register(EAX)], 'copy', [at(ESI, 0, first.size)]);
    case 'cmps':
      return flow([FLAGS], 'calculation', [at(ESI, 0, first.size), at(EDI, 0, first.size)]);
    case 'scas':
      return flow([FLAGS, register(ECX)], 'calculation', [at(EDI, 0, first.size)]);
    case 'ins':
      return flow([at(EDI, 0, first.size)], 'device');
    case 'in':
      return flow([register(EAX)], 'device');
    case 'cmp': case 'test': case 'bt':
      return flow([FLAGS], 'offset', isOfItself ? cells(first) : cells(first, second));
    case 'setcc':
      return flow(cells(first), 'calculation', [FLAGS]);
    case 'add': case 'inc': case 'dec':
      return flow(result, 'offset', cells(first, second));
    case 'sub': case 'xor':
      if (isOfItself) return flow(result, 'copy');
      return flow(result, mnemonic === 'sub' && second.kind === IMMEDIATE ? 'offset' : 'calculation', cells(first, second));
    case 'and': case 'or': case 'adc': case 'sbb': case 'imul2': case 'shld': case 'shrd':
      return flow(result, 'calculation', cells(first, second));
    case 'neg': case 'shl': case 'shr': case 'sar': case 'rol': case 'ror':
      return flow(result, 'calculation', cells(first));
    case 'not': case 'bswap':
      return flow(cells(first), 'calculation', cells(first));
    case 'imul3': case 'bsf': case 'bsr':
      return flow(result, 'calculation', cells(second));
    case 'mul': case 'imul':
      return flow([register(EAX), register(EDX), FLAGS], 'calculation', [register(EAX), ...cells(first)]);
    case 'div': case 'idiv':
      return flow([register(EAX), register(EDX)], 'calculation', [register(EAX)]);
    case 'cwd':
      return flow([register(EDX)], 'calculation', [register(EAX)]);
    default:
      return [];
  }
}

/** The access that holds the address, whether the instruction reads or writes there. */
export function accessTo(step: Step, address: number): MemoryCell | undefined {
  const { instruction } = step;
  if (!instruction) return undefined;
  const cells = [...flowsOf(step).flatMap(({ to, from }) => [to, ...from]), memoryOperand(step, instruction)];
  return cells.find((cell) => cell.kind === 'memory' && covers(cell, address)) as MemoryCell | undefined;
}

export function covers({ address: start, size }: { address: number; size: number }, address: number): boolean {
  return address >= start && address < start + size;
}

/** Where a return, or a jump or call through a pointer, takes its target from. */
export function targetOf(step: Step): Cell | undefined {
  const { instruction, registers } = step;
  if (instruction?.mnemonic === 'ret' || instruction?.mnemonic === 'iret') {
    return { kind: 'memory', address: registers[ESP], size: WORD, pointers: [] };
  }
  if (instruction?.mnemonic !== 'callnear' && instruction?.mnemonic !== 'jmpnear') return undefined;
  return instruction.first.kind === MEMORY ? memoryOperand(step, instruction) : register(instruction.first.value);
}

/** What a division that faulted was to divide by. */
export function divisorOf(step: Step): Cell | undefined {
  const { instruction } = step;
  if (instruction?.mnemonic !== 'div' && instruction?.mnemonic !== 'idiv') return undefined;
  return instruction.first.kind === MEMORY ? memoryOperand(step, instruction) : register(instruction.first.value);
}
