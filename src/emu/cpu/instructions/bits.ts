// Shifts, rotates and single bits.
import { CF, OF, ZF } from '../constants.js';
import { arithmeticFlags, changeFlags, setFlagsOfResult, topShift } from '../flags.js';
import { MEMORY, REGISTER, type Semantics } from '../instruction.js';
import { signExtend } from './arithmetic.js';

export const SHIFT_COUNT_MASK = 31;

function topBit(value: number, size: number): number {
  return (value << topShift(size)) >>> 31;
}

/**
 * `move` shifts by any count from 0 to 31, taking in bits of the other operand if there is one. CF is the bit that the
 * last single step lost, and OF says whether that step changed the sign.
 */
function shift(
  isLeft: boolean,
  move: (value: number, count: number, size: number, other: number) => number,
): Semantics {
  return (cpu, instruction) => {
    const { first, second, third } = instruction;
    const { size } = first;
    const value = cpu.loadForUpdate(instruction, first);
    const other = cpu.load(instruction, second);
    const count = (third.size ? cpu.load(instruction, third) : other) & SHIFT_COUNT_MASK;
    if (count === 0) return;
    const beforeLast = move(value, count - 1, size, other);
    const result = move(value, count, size, other);
    cpu.update(first, result);
    const carry = isLeft ? topBit(beforeLast, size) : beforeLast & CF;
    setFlagsOfResult(cpu.words, size, result, carry | (topBit(beforeLast ^ result, size) ? OF : 0));
  };
}

function rotateLeft32(value: number, count: number): number {
  return (value << count) | (value >>> (32 - count));
}

function doubleShiftLeft(value: number, count: number, size: number, other: number): number {
  if (size === 2) return rotateLeft32((value << 16) | other, count) >>> 16;
  return count === 0 ? value : (value << count) | (other >>> (32 - count));
}

function doubleShiftRight(value: number, count: number, size: number, other: number): number {
  if (size === 2) return rotateLeft32((other << 16) | value, 32 - count);
  return count === 0 ? value : (value >>> count) | (other << (32 - count));
}

function rotate(isLeft: boolean, throughCarry: boolean): Semantics {
  return (cpu, instruction) => {
    const { first, second } = instruction;
    const { size } = first;
    let value = cpu.loadForUpdate(instruction, first);
    const count = cpu.load(instruction, second) & SHIFT_COUNT_MASK;
    if (count === 0) return;
    let carry = arithmeticFlags(cpu.words) & CF;
    let previous = value;
    for (let step = 0; step < count; step++) {
      previous = value;
      const lost = isLeft ? topBit(value, size) : value & 1;
      const gained = throughCarry ? carry : lost;
      value = isLeft ? (value << 1) | gained : (value >>> 1) | (gained << (size * 8 - 1));
      carry = lost;
    }
    cpu.update(first, value);
    changeFlags(cpu.words, CF | OF, carry | (topBit(previous ^ value, size) ? OF : 0));
  };
}

function bitTest(change: ((value: number, bit: number) => number) | null): Semantics {
  return (cpu, instruction) => {
    const { first, second, segment } = instruction;
    const { size } = first;
    const index = signExtend(cpu.load(instruction, second), size);
    let value: number;
    if (first.kind === MEMORY) {
      // An index in a register may reach beyond the operand, either way.
      const offset = cpu.effectiveAddress(instruction, second.kind === REGISTER ? (index >> 3) & -size : 0);
      value = change ? cpu.readForUpdate(segment, offset, size) : cpu.read(segment, offset, size);
    } else {
      value = cpu.load(instruction, first);
    }
    const bit = 1 << (index & (size * 8 - 1));
    if (change) cpu.update(first, change(value, bit));
    changeFlags(cpu.words, CF, value & bit ? CF : 0);
  };
}

function bitScan(isolate: (value: number) => number): Semantics {
  return (cpu, instruction) => {
    const value = cpu.load(instruction, instruction.second);
    if (value !== 0) cpu.store(instruction, instruction.first, 31 - Math.clz32(isolate(value)));
    changeFlags(cpu.words, ZF, value === 0 ? ZF : 0);
  };
}

export const BITS: Record<string, Semantics> = {
  shl: shift(true, (value, count) => value << count),
  shr: shift(false, (value, count) => (value >>> count) | 0),
  sar: shift(false, (value, count, size) => signExtend(value, size) >> count),
  shld: shift(true, doubleShiftLeft),
  shrd: shift(false, doubleShiftRight),
  rol: rotate(true, false),
  ror: rotate(false, false),
  rcl: rotate(true, true),
  rcr: rotate(false, true),
  bt: bitTest(null),
  bts: bitTest((value, bit) => value | bit),
  btr: bitTest((value, bit) => value & ~bit),
  btc: bitTest((value, bit) => value ^ bit),
  bsf: bitScan((value) => value & -value),
  bsr: bitScan((value) => value),
  bswap({ words }, { first }) {
    const value = words[first.value];
    words[first.value] = (rotateLeft32(value, 8) & 0x00ff00ff) | (rotateLeft32(value, 24) & 0xff00ff00);
  },
};
