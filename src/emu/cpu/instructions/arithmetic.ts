// Flags that the manual leaves undefined are fixed here, and the compiler gives the same.
import { EAX, EBX, ECX, EDX } from '../../layout.js';
import { CF, DIVIDE_ERROR, OF, ZF } from '../constants.js';
import type { Cpu } from '../cpu.js';
import { Fault } from '../fault.js';
import {
  arithmeticFlags,
  carriesOfAdd,
  carriesOfSubtract,
  changeFlags,
  setFlagsOfAdd,
  setFlagsOfResult,
  setFlagsOfSubtract,
  topShift,
} from '../flags.js';
import type { Instruction, Semantics } from '../instruction.js';

export const AH = 4;
const TWO_TO_32 = 2 ** 32;

export function signExtend(value: number, size: number): number {
  return (value << topShift(size)) >> topShift(size);
}

function logic(operate: (a: number, b: number) => number): Semantics {
  return (cpu, instruction) => {
    const { first, second } = instruction;
    const result = operate(cpu.loadForUpdate(instruction, first), cpu.load(instruction, second));
    cpu.update(first, result);
    setFlagsOfResult(cpu.words, first.size, result, 0);
  };
}

function withCarry(sign: 1 | -1, carriesOf: typeof carriesOfAdd): Semantics {
  return (cpu, instruction) => {
    const { first, second } = instruction;
    const a = cpu.loadForUpdate(instruction, first);
    const b = cpu.load(instruction, second);
    const result = (a + sign * (b + (arithmeticFlags(cpu.words) & CF))) | 0;
    cpu.update(first, result);
    setFlagsOfResult(cpu.words, first.size, result, carriesOf(first.size, a, b, result));
  };
}

function byOne(sign: 1 | -1, carriesOf: typeof carriesOfAdd): Semantics {
  return (cpu, instruction) => {
    const { first } = instruction;
    const a = cpu.loadForUpdate(instruction, first);
    const result = (a + sign) | 0;
    cpu.update(first, result);
    const carries = (carriesOf(first.size, a, 1, result) & ~CF) | (arithmeticFlags(cpu.words) & CF);
    setFlagsOfResult(cpu.words, first.size, result, carries);
  };
}

/** The upper half of a product. The double is off by far less than 2^31, so rounding makes it exact. */
function upperHalf(a: number, b: number, size: number): number {
  if (size < 4) return (a * b) >> (size * 8);
  return Math.round((a * b - (Math.imul(a, b) >>> 0)) / TWO_TO_32) | 0;
}

/** Multiplies, sets the flags, and returns the upper half. */
function multiply(cpu: Cpu, size: number, isSigned: boolean, a: number, b: number): number {
  const low = Math.imul(a, b);
  const high = isSigned ? upperHalf(signExtend(a, size), signExtend(b, size), size) : upperHalf(a >>> 0, b >>> 0, size);
  const fits = high === (isSigned ? signExtend(low, size) >> 31 : 0);
  setFlagsOfResult(cpu.words, size, low, fits ? 0 : CF | OF);
  return high;
}

function setDoubleAccumulator(cpu: Cpu, size: number, low: number, high: number): void {
  cpu.setRegister(EAX, size, low);
  cpu.setRegister(size === 1 ? AH : EDX, size, high);
}

function widening(isSigned: boolean): Semantics {
  return (cpu, instruction) => {
    const { size } = instruction.first;
    const a = cpu.register(EAX, size);
    const b = cpu.load(instruction, instruction.first);
    setDoubleAccumulator(cpu, size, Math.imul(a, b), multiply(cpu, size, isSigned, a, b));
  };
}

function multiplyInto(cpu: Cpu, { first }: Instruction, a: number, b: number): void {
  multiply(cpu, first.size, true, a, b);
  cpu.setRegister(first.value, first.size, Math.imul(a, b));
}

function divide(isSigned: boolean): Semantics {
  return (cpu, instruction) => {
    const { size } = instruction.first;
    const range = 2 ** (size * 8);
    const widen = (value: number): number => (isSigned ? signExtend(value, size) : value >>> 0);
    const divisor = widen(cpu.load(instruction, instruction.first));
    if (divisor === 0) throw new Fault(DIVIDE_ERROR);
    const high = widen(cpu.register(size === 1 ? AH : EDX, size));
    const low = cpu.register(EAX, size) >>> 0;
    const dividend = high * range + low;
    const quotient = Number.isSafeInteger(dividend)
      ? (dividend - (dividend % divisor)) / divisor
      : Number(((BigInt(high) << 32n) + BigInt(low)) / BigInt(divisor));
    const lowest = isSigned ? -range / 2 : 0;
    if (quotient < lowest || quotient >= lowest + range) throw new Fault(DIVIDE_ERROR);
    setDoubleAccumulator(cpu, size, quotient | 0, (low - Math.imul(quotient, divisor)) | 0);
  };
}

export const ARITHMETIC: Record<string, Semantics> = {
  add(cpu, instruction) {
    const a = cpu.loadForUpdate(instruction, instruction.first);
    const b = cpu.load(instruction, instruction.second);
    cpu.update(instruction.first, (a + b) | 0);
    setFlagsOfAdd(cpu.words, instruction.first.size, a, b);
  },
  sub(cpu, instruction) {
    const a = cpu.loadForUpdate(instruction, instruction.first);
    const b = cpu.load(instruction, instruction.second);
    cpu.update(instruction.first, (a - b) | 0);
    setFlagsOfSubtract(cpu.words, instruction.first.size, a, b);
  },
  cmp(cpu, instruction) {
    const { first, second } = instruction;
    setFlagsOfSubtract(cpu.words, first.size, cpu.load(instruction, first), cpu.load(instruction, second));
  },
  test(cpu, instruction) {
    const { first, second } = instruction;
    setFlagsOfResult(cpu.words, first.size, cpu.load(instruction, first) & cpu.load(instruction, second), 0);
  },
  and: logic((a, b) => a & b),
  or: logic((a, b) => a | b),
  xor: logic((a, b) => a ^ b),
  adc: withCarry(1, carriesOfAdd),
  sbb: withCarry(-1, carriesOfSubtract),
  inc: byOne(1, carriesOfAdd),
  dec: byOne(-1, carriesOfSubtract),
  not(cpu, instruction) {
    cpu.update(instruction.first, ~cpu.loadForUpdate(instruction, instruction.first));
  },
  neg(cpu, instruction) {
    const value = cpu.loadForUpdate(instruction, instruction.first);
    cpu.update(instruction.first, -value | 0);
    setFlagsOfSubtract(cpu.words, instruction.first.size, 0, value);
  },
  mul: widening(false),
  imul: widening(true),
  imul2(cpu, instruction) {
    multiplyInto(cpu, instruction, cpu.load(instruction, instruction.first), cpu.load(instruction, instruction.second));
  },
  imul3(cpu, instruction) {
    multiplyInto(cpu, instruction, cpu.load(instruction, instruction.second), instruction.third.value);
  },
  div: divide(false),
  idiv: divide(true),
  xadd(cpu, instruction) {
    const { first, second } = instruction;
    const a = cpu.loadForUpdate(instruction, first);
    const b = cpu.load(instruction, second);
    cpu.store(instruction, second, a);
    cpu.update(first, (a + b) | 0);
    setFlagsOfAdd(cpu.words, first.size, a, b);
  },
  cmpxchg(cpu, instruction) {
    const { first, second } = instruction;
    const found = cpu.loadForUpdate(instruction, first);
    const expected = cpu.register(EAX, first.size);
    if (found === expected) cpu.update(first, cpu.load(instruction, second));
    else cpu.setRegister(EAX, first.size, found);
    setFlagsOfSubtract(cpu.words, first.size, expected, found);
  },
  cmpxchg8b(cpu, instruction) {
    const { words } = cpu;
    const { segment } = instruction;
    const [lowAt, highAt] = [cpu.effectiveAddress(instruction), cpu.effectiveAddress(instruction, 4)];
    const [low, high] = [cpu.readForUpdate(segment, lowAt, 4), cpu.readForUpdate(segment, highAt, 4)];
    const isEqual = low === words[EAX] && high === words[EDX];
    if (isEqual) {
      cpu.write(segment, lowAt, 4, words[EBX]);
      cpu.write(segment, highAt, 4, words[ECX]);
    } else {
      setDoubleAccumulator(cpu, 4, low, high);
    }
    changeFlags(words, ZF, isEqual ? ZF : 0);
  },
};
