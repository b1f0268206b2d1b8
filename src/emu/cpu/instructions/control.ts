// Jumps, calls and returns within a segment, and instructions that raise an interrupt.
import { ECX, EIP } from '../../layout.js';
import { BOUND_RANGE, CS, DEBUG, OF, OVERFLOW, ZF } from '../constants.js';
import type { Cpu } from '../cpu.js';
import { Fault, protectionFault } from '../fault.js';
import { arithmeticFlags, conditionHolds } from '../flags.js';
import type { Instruction, Semantics } from '../instruction.js';
import { enterHandler } from '../interrupts.js';
import { signExtend } from './arithmetic.js';

function checkedTarget(cpu: Cpu, { operandSize }: Instruction, target: number): number {
  const eip = operandSize === 4 ? target | 0 : target & 0xffff;
  if (!cpu.isFlat && eip >>> 0 > cpu.segments[CS].limit >>> 0) throw protectionFault();
  return eip;
}

function jumpRelative(cpu: Cpu, instruction: Instruction): void {
  cpu.words[EIP] = checkedTarget(cpu, instruction, cpu.words[EIP] + instruction.first.value);
}

function call(cpu: Cpu, instruction: Instruction, target: number): void {
  const eip = checkedTarget(cpu, instruction, target);
  cpu.push(instruction.operandSize, cpu.words[EIP]);
  cpu.words[EIP] = eip;
}

function loop(goesOn: (flags: number) => boolean): Semantics {
  return (cpu, instruction) => {
    const count = cpu.register(ECX, instruction.addressSize);
    if (count !== 1 && goesOn(arithmeticFlags(cpu.words))) jumpRelative(cpu, instruction);
    cpu.setRegister(ECX, instruction.addressSize, (count - 1) | 0);
  };
}

export const CONTROL: Record<string, Semantics> = {
  jmp: jumpRelative,
  jcc(cpu, instruction) {
    if (conditionHolds(cpu.words, instruction.opcode & 0xf)) jumpRelative(cpu, instruction);
  },
  jmpnear(cpu, instruction) {
    cpu.words[EIP] = checkedTarget(cpu, instruction, cpu.load(instruction, instruction.first));
  },
  call: (cpu, instruction) => call(cpu, instruction, cpu.words[EIP] + instruction.first.value),
  callnear: (cpu, instruction) => call(cpu, instruction, cpu.load(instruction, instruction.first)),
  ret(cpu, instruction) {
    cpu.words[EIP] = checkedTarget(cpu, instruction, cpu.readStack(0, instruction.operandSize));
    cpu.moveStack(instruction.operandSize + instruction.first.value);
  },
  loop: loop(() => true),
  loope: loop((flags) => (flags & ZF) !== 0),
  loopne: loop((flags) => (flags & ZF) === 0),
  jcxz(cpu, instruction) {
    if (cpu.register(ECX, instruction.addressSize) === 0) jumpRelative(cpu, instruction);
  },
  int: (cpu, { first }) => enterHandler(cpu, first.value, 'software', null),
  icebp: (cpu) => enterHandler(cpu, DEBUG, 'exception', null),
  into(cpu) {
    if (arithmeticFlags(cpu.words) & OF) enterHandler(cpu, OVERFLOW, 'software', null);
  },
  bound(cpu, instruction) {
    const { size } = instruction.first;
    const index = signExtend(cpu.load(instruction, instruction.first), size);
    const lowest = signExtend(cpu.load(instruction, instruction.second), size);
    const highest = signExtend(cpu.read(instruction.segment, cpu.effectiveAddress(instruction, size), size), size);
    if (index < lowest || index > highest) throw new Fault(BOUND_RANGE);
  },
};
