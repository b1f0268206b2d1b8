// Lazy arithmetic flags. An instruction stores how its flags can be worked out; few are ever asked for.
// Operands are shifted to the top of the word, so that one set of 32-bit formulas serves every size.
import { FLAG_A, FLAG_B, FLAG_KIND } from '../layout.js';
import { AF, ARITHMETIC_FLAGS, CF, OF, PF, SF, ZF } from './constants.js';

// FLAG_KIND is one of these plus the shift (0, 16 or 24).
/** B holds all six flags. */
export const FROM_BITS = 0;
/** A is the result; B holds CF, AF and OF. */
export const FROM_RESULT = 1;
export const FROM_ADD = 2;
export const FROM_SUBTRACT = 3;
export const FORMULA_MASK = 3;

/** Bit n says whether the nibble n has an even number of ones. */
const EVEN_NIBBLES = 0x9669;

/** How far a value of this many bytes is shifted to reach the top of the word. */
export function topShift(size: number): number {
  return 32 - (size << 3);
}

export function setFlagsOfAdd(words: Int32Array, size: number, a: number, b: number): void {
  const shift = topShift(size);
  words[FLAG_KIND] = FROM_ADD | shift;
  words[FLAG_A] = a << shift;
  words[FLAG_B] = b << shift;
}

export function setFlagsOfSubtract(words: Int32Array, size: number, a: number, b: number): void {
  const shift = topShift(size);
  words[FLAG_KIND] = FROM_SUBTRACT | shift;
  words[FLAG_A] = a << shift;
  words[FLAG_B] = b << shift;
}

/** SF, ZF and PF follow the result; `otherFlags` gives CF, AF and OF. */
export function setFlagsOfResult(words: Int32Array, size: number, result: number, otherFlags: number): void {
  const shift = topShift(size);
  words[FLAG_KIND] = FROM_RESULT | shift;
  words[FLAG_A] = result << shift;
  words[FLAG_B] = otherFlags;
}

export function setArithmeticFlags(words: Int32Array, flags: number): void {
  words[FLAG_KIND] = FROM_BITS;
  words[FLAG_B] = flags & ARITHMETIC_FLAGS;
}

/** Replaces the flags in `mask` and keeps the others. */
export function changeFlags(words: Int32Array, mask: number, flags: number): void {
  setArithmeticFlags(words, (arithmeticFlags(words) & ~mask) | (flags & mask));
}

/** CF, AF and OF of `result = a + b`, with or without a carry in. */
export function carriesOfAdd(size: number, a: number, b: number, result: number): number {
  return carryFlags(size, (a & b) | ((a | b) & ~result));
}

/** CF, AF and OF of `result = a - b`, with or without a borrow in. */
export function carriesOfSubtract(size: number, a: number, b: number, result: number): number {
  return carryFlags(size, (~a & b) | ((~a | b) & result));
}

/** Bit n of `carries` is the carry out of bit n. */
function carryFlags(size: number, carries: number): number {
  const top = carries << topShift(size);
  return (top >>> 31) | ((carries << 1) & AF) | ((top ^ (top << 1)) < 0 ? OF : 0);
}

export function arithmeticFlags(words: Int32Array): number {
  const kind = words[FLAG_KIND];
  if (kind === FROM_BITS) return words[FLAG_B];
  const formula = kind & FORMULA_MASK;
  const shift = kind - formula;
  let result = words[FLAG_A] >> shift;
  let flags = words[FLAG_B];
  if (formula !== FROM_RESULT) {
    const size = (32 - shift) >> 3;
    const a = result;
    const b = flags >> shift;
    result = formula === FROM_ADD ? (a + b) | 0 : (a - b) | 0;
    flags = formula === FROM_ADD ? carriesOfAdd(size, a, b, result) : carriesOfSubtract(size, a, b, result);
  }
  const top = result << shift;
  if (top === 0) flags |= ZF;
  if (top < 0) flags |= SF;
  return (EVEN_NIBBLES >> ((result ^ (result >> 4)) & 0xf)) & 1 ? flags | PF : flags;
}

// The upper three bits of a condition code. Its lowest bit negates.
export const IF_OVERFLOW = 0;
export const IF_BELOW = 1;
export const IF_EQUAL = 2;
export const IF_BELOW_OR_EQUAL = 3;
export const IF_SIGN = 4;
export const IF_PARITY = 5;
export const IF_LESS = 6;
export const IF_LESS_OR_EQUAL = 7;

/** Not a flag: stands for SF differing from OF in CONDITION_MASKS. */
export const LESS = 1 << 12;
/** A condition holds if any of these bits is set. */
export const CONDITION_MASKS: readonly number[] = [OF, CF, ZF, CF | ZF, SF, PF, LESS, LESS | ZF];

export function conditionHolds(words: Int32Array, condition: number): boolean {
  const flags = arithmeticFlags(words);
  const less = ((flags << 5) ^ (flags << 1)) & LESS;
  return (((flags | less) & CONDITION_MASKS[condition >> 1]) !== 0) !== ((condition & 1) !== 0);
}
