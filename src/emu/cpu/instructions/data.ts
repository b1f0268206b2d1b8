// Moving data between registers, memory, the stack and the flags.
import { EAX, EBP, EBX, EDI, EDX, ESP, SYSTEM_FLAGS } from '../../layout.js';
import { AC, AF, ARITHMETIC_FLAGS, CF, CS, DF, GS, ID, IF, INVALID_OPCODE } from '../constants.js';
import { IOPL, NT, PF, SF, SS, TF, ZF } from '../constants.js';
import type { Cpu } from '../cpu.js';
import { Fault } from '../fault.js';
import { arithmeticFlags, changeFlags, conditionHolds } from '../flags.js';
import { type Instruction, MEMORY, type Semantics } from '../instruction.js';
import { loadSegment } from '../segmentation.js';
import { AH, signExtend } from './arithmetic.js';

const GENERAL_REGISTERS = EDI + 1;
const MAX_NESTING_LEVEL = 31;
/** What `popf` and `iret` may change in any ring. */
export const UNPRIVILEGED_FLAGS = ARITHMETIC_FLAGS | TF | DF | NT | AC | ID;

/** EFLAGS after `popf` or `iret` has taken `size` bytes of `value`. */
export function poppedFlags(cpu: Cpu, value: number, size: number): number {
  const allowed = UNPRIVILEGED_FLAGS | (cpu.ring === 0 ? IOPL : 0) | (cpu.hasIoPrivilege ? IF : 0);
  const mask = size === 2 ? allowed & 0xffff : allowed;
  return (cpu.eflags & ~mask) | (value & mask);
}

/** Stores a selector or the like: a word in memory, the whole operand in a register. */
export function storeWord(cpu: Cpu, instruction: Instruction, value: number): void {
  if (instruction.first.kind === MEMORY) cpu.write(instruction.segment, cpu.effectiveAddress(instruction), 2, value);
  else cpu.store(instruction, instruction.first, value);
}

/** The selector that follows the offset in a far pointer. */
export function readFarSelector(cpu: Cpu, instruction: Instruction): number {
  return cpu.read(instruction.segment, cpu.effectiveAddress(instruction, instruction.operandSize), 2);
}

function moveToSegment(cpu: Cpu, segment: number, selector: number): void {
  loadSegment(cpu, segment, selector);
  if (segment !== SS) return;
  // So that the next instruction can load ESP. A second load in a row gets no such favour.
  if (!cpu.isInShadow) cpu.castShadow();
  cpu.trapsAfterInstruction = false;
}

function move(cpu: Cpu, instruction: Instruction): void {
  cpu.store(instruction, instruction.first, cpu.load(instruction, instruction.second));
}

export const DATA: Record<string, Semantics> = {
  nop() {},
  mov: move,
  movzx: move,
  movsx(cpu, instruction) {
    const { first, second } = instruction;
    cpu.store(instruction, first, signExtend(cpu.load(instruction, second), second.size));
  },
  lea(cpu, instruction) {
    cpu.store(instruction, instruction.first, cpu.effectiveAddress(instruction));
  },
  xchg(cpu, instruction) {
    const { first, second } = instruction;
    const value = cpu.loadForUpdate(instruction, first);
    cpu.update(first, cpu.load(instruction, second));
    cpu.store(instruction, second, value);
  },
  cmovcc(cpu, instruction) {
    const value = cpu.load(instruction, instruction.second);
    if (conditionHolds(cpu.words, instruction.opcode & 0xf)) cpu.store(instruction, instruction.first, value);
  },
  setcc(cpu, instruction) {
    cpu.store(instruction, instruction.first, conditionHolds(cpu.words, instruction.opcode & 0xf) ? 1 : 0);
  },
  cbw(cpu, { operandSize }) {
    cpu.setRegister(EAX, operandSize, signExtend(cpu.words[EAX], operandSize >> 1));
  },
  cwd(cpu, { operandSize }) {
    cpu.setRegister(EDX, operandSize, signExtend(cpu.words[EAX], operandSize) >> 31);
  },
  xlat(cpu, { segment, addressSize }) {
    const offset = (cpu.words[EBX] + cpu.register(EAX, 1)) & (addressSize === 4 ? -1 : 0xffff);
    cpu.setRegister(EAX, 1, cpu.read(segment, offset, 1));
  },

  push(cpu, instruction) {
    cpu.push(instruction.operandSize, cpu.load(instruction, instruction.first));
  },
  pop(cpu, instruction) {
    const { first } = instruction;
    const value = cpu.readStack(0, first.size);
    const before = cpu.words[ESP];
    // An address that uses ESP sees its new value, but a fault must leave the old one.
    cpu.moveStack(first.size);
    try {
      cpu.store(instruction, first, value);
    } catch (fault) {
      cpu.words[ESP] = before;
      throw fault;
    }
  },
  pusha(cpu, { operandSize: size }) {
    // Lowest address first: a kernel that grows the stack expects the fault 32 bytes below ESP.
    for (let register = EDI; register >= EAX; register--) {
      cpu.writeStack(-(register + 1) * size, size, cpu.words[register]);
    }
    cpu.moveStack(-GENERAL_REGISTERS * size);
  },
  popa(cpu, { operandSize: size }) {
    const values: number[] = [];
    for (let n = 0; n < GENERAL_REGISTERS; n++) values.push(cpu.readStack(n * size, size));
    for (let n = 0; n < GENERAL_REGISTERS; n++) if (EDI - n !== ESP) cpu.setRegister(EDI - n, size, values[n]);
    cpu.moveStack(GENERAL_REGISTERS * size);
  },
  enter(cpu, { first: localBytes, second: nesting, operandSize: size }) {
    const { words, stackMask } = cpu;
    const level = nesting.value & MAX_NESTING_LEVEL;
    const frame = (words[ESP] & ~stackMask) | ((words[ESP] - size) & stackMask);
    cpu.writeStack(-size, size, words[EBP]);
    for (let n = 1; n <= level; n++) {
      const link = n === level ? frame : cpu.read(SS, (words[EBP] - n * size) & stackMask, size);
      cpu.writeStack(-(n + 1) * size, size, link);
    }
    cpu.setRegister(EBP, size, frame);
    cpu.moveStack(-(level + 1) * size - localBytes.value);
  },
  leave(cpu, { operandSize: size }) {
    const frame = cpu.words[EBP];
    const saved = cpu.read(SS, frame & cpu.stackMask, size);
    cpu.setStackPointer((frame + size) | 0);
    cpu.setRegister(EBP, size, saved);
  },

  pushseg(cpu, { first, operandSize }) {
    cpu.push(operandSize, cpu.selector(first.value));
  },
  popseg(cpu, { first, operandSize }) {
    const { stackMask, words } = cpu;
    moveToSegment(cpu, first.value, cpu.readStack(0, 2));
    words[ESP] = (words[ESP] & ~stackMask) | ((words[ESP] + operandSize) & stackMask);
  },
  storeseg(cpu, instruction) {
    if (instruction.second.value > GS) throw new Fault(INVALID_OPCODE);
    storeWord(cpu, instruction, cpu.selector(instruction.second.value));
  },
  loadseg(cpu, instruction) {
    const segment = instruction.first.value;
    if (segment === CS || segment > GS) throw new Fault(INVALID_OPCODE);
    moveToSegment(cpu, segment, cpu.load(instruction, instruction.second));
  },
  loadfar(cpu, instruction) {
    const offset = cpu.load(instruction, instruction.second);
    loadSegment(cpu, instruction.third.value, readFarSelector(cpu, instruction));
    cpu.store(instruction, instruction.first, offset);
  },

  pushf(cpu, { operandSize }) {
    cpu.push(operandSize, cpu.eflags);
  },
  popf(cpu, { operandSize }) {
    const flags = poppedFlags(cpu, cpu.readStack(0, operandSize), operandSize);
    cpu.moveStack(operandSize);
    cpu.eflags = flags;
  },
  lahf: (cpu) => cpu.setRegister(AH, 1, cpu.eflags),
  sahf: (cpu) => changeFlags(cpu.words, SF | ZF | AF | PF | CF, cpu.register(AH, 1)),
  salc: (cpu) => cpu.setRegister(EAX, 1, -(arithmeticFlags(cpu.words) & CF)),
  clc: ({ words }) => changeFlags(words, CF, 0),
  stc: ({ words }) => changeFlags(words, CF, CF),
  cmc: ({ words }) => changeFlags(words, CF, ~arithmeticFlags(words)),
  cld({ words }) {
    words[SYSTEM_FLAGS] &= ~DF;
  },
  std({ words }) {
    words[SYSTEM_FLAGS] |= DF;
  },
};
