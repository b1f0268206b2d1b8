// The x87's algebraic operations: computed exactly, then rounded once.
import { C0, C1, C2, C3, CONDITION_CODES, DOWN, INVALID, type Calculation } from './calculation.js';
import {
  bitLength,
  exact,
  fromInteger,
  fromSigned,
  infinity,
  isInfinite,
  isNan,
  isSignalling,
  isUnsupported,
  isZero,
  leadingPower,
  signed,
  zero,
  type Exact,
  type Float80,
} from './float80.js';

export type Unary = (calculation: Calculation, x: Float80) => Float80;
export type Binary = (calculation: Calculation, a: Float80, b: Float80) => Float80;

// A comparison's outcome, as condition codes.
export const GREATER = 0;
export const LESS = C0;
export const EQUAL = C3;
export const UNORDERED = C0 | C2 | C3;

/** Gives a quotient or a root more than the 66 bits that rounding needs, even from a one-bit denormal. */
const EXTRA_BITS = 136;
/** Scaling by more than this overflows or underflows every number. */
const SCALE_LIMIT = 1n << 16n;

export const negate = (x: Float80): Float80 => ({ ...x, negative: !x.negative });

export function exactSum(a: Exact, b: Exact): Exact {
  const scale = Math.min(a.scale, b.scale);
  return fromSigned((signed(a) << BigInt(a.scale - scale)) + (signed(b) << BigInt(b.scale - scale)), scale);
}

export function exactProduct(a: Exact, b: Exact): Exact {
  return { negative: a.negative !== b.negative, magnitude: a.magnitude * b.magnitude, scale: a.scale + b.scale };
}

/** Its lowest bit is set if anything was left over. */
export function longQuotient(a: Exact, b: Exact): Exact {
  const shift = EXTRA_BITS + Math.max(bitLength(b.magnitude) - bitLength(a.magnitude), 0);
  const dividend = a.magnitude << BigInt(shift);
  const magnitude = (dividend / b.magnitude) | (dividend % b.magnitude === 0n ? 0n : 1n);
  return { negative: a.negative !== b.negative, magnitude, scale: a.scale - b.scale - shift };
}

export function integerRoot(value: bigint): bigint {
  let root = 1n << BigInt((bitLength(value) + 1) >> 1);
  for (;;) {
    const next = (root + value / root) >> 1n;
    if (next >= root) return root;
    root = next;
  }
}

function addNumbers(calculation: Calculation, a: Float80, b: Float80): Float80 {
  if (isInfinite(a) && isInfinite(b) && a.negative !== b.negative) return calculation.invalid();
  calculation.noteDenormal(a, b);
  if (isInfinite(a)) return a;
  if (isInfinite(b)) return b;
  // Lining a zero up with the other operand would make a number of 16,000 bits.
  const sum = isZero(a) ? exact(b) : isZero(b) ? exact(a) : exactSum(exact(a), exact(b));
  if (sum.magnitude === 0n) return zero(a.negative === b.negative ? a.negative : calculation.rounding === DOWN);
  return calculation.round(sum, calculation.registerFormat);
}

export const add: Binary = (calculation, a, b) => calculation.propagateNan(a, b) ?? addNumbers(calculation, a, b);

export const subtract: Binary = (calculation, a, b) =>
  calculation.propagateNan(a, b) ?? addNumbers(calculation, a, negate(b));

export const multiply: Binary = (calculation, a, b) => {
  const nan = calculation.propagateNan(a, b);
  if (nan) return nan;
  if ((isInfinite(a) && isZero(b)) || (isZero(a) && isInfinite(b))) return calculation.invalid();
  calculation.noteDenormal(a, b);
  if (isInfinite(a) || isInfinite(b)) return infinity(a.negative !== b.negative);
  return calculation.round(exactProduct(exact(a), exact(b)), calculation.registerFormat);
};

export const divide: Binary = (calculation, a, b) => {
  const nan = calculation.propagateNan(a, b);
  if (nan) return nan;
  const negative = a.negative !== b.negative;
  if ((isInfinite(a) && isInfinite(b)) || (isZero(a) && isZero(b))) return calculation.invalid();
  if (isZero(b) && !isInfinite(a)) return calculation.divideByZero(negative);
  calculation.noteDenormal(a, b);
  if (isInfinite(a)) return infinity(negative);
  if (isInfinite(b)) return zero(negative);
  return calculation.round(longQuotient(exact(a), exact(b)), calculation.registerFormat);
};

export const squareRoot: Unary = (calculation, x) => {
  const nan = calculation.propagateNan(x);
  if (nan) return nan;
  if (isZero(x)) return x;
  if (x.negative) return calculation.invalid();
  if (isInfinite(x)) return x;
  calculation.noteDenormal(x);
  const { magnitude, scale } = exact(x);
  const shift = EXTRA_BITS + (scale & 1);
  const square = magnitude << BigInt(shift);
  const root = integerRoot(square);
  const result = { negative: false, magnitude: root | (root * root === square ? 0n : 1n), scale: (scale - shift) / 2 };
  return calculation.round(result, calculation.registerFormat);
};

/** A quiet comparison (fucom) lets a quiet NaN pass without an invalid operation. */
export function compare(calculation: Calculation, a: Float80, b: Float80, quiet: boolean): number {
  const offends = (x: Float80): boolean => isUnsupported(x) || (quiet ? isSignalling(x) : isNan(x));
  if (offends(a) || offends(b)) {
    calculation.status |= INVALID;
    return UNORDERED;
  }
  if (isNan(a) || isNan(b)) return UNORDERED;
  calculation.noteDenormal(a, b);
  // Within one sign, numbers are ordered as their encodings are.
  const rank = (x: Float80): bigint => {
    const size = (BigInt(Math.max(x.exponent - 1, 0)) << 64n) | x.significand;
    return x.negative ? -size : size;
  };
  const difference = rank(a) - rank(b);
  return difference === 0n ? EQUAL : difference < 0n ? LESS : GREATER;
}

export const roundToInteger: Unary = (calculation, x) => {
  const nan = calculation.propagateNan(x);
  if (nan) return nan;
  calculation.noteDenormal(x);
  if (isInfinite(x) || exact(x).scale >= 0) return x;
  const { magnitude } = calculation.roundAt(exact(x), 0);
  return { ...fromInteger(magnitude), negative: x.negative };
};

export const scaleByPower: Binary = (calculation, x, power) => {
  const nan = calculation.propagateNan(x, power);
  if (nan) return nan;
  if (isInfinite(power) && (power.negative ? isInfinite(x) : isZero(x))) return calculation.invalid();
  calculation.noteDenormal(x, power);
  if (isInfinite(x) || isZero(x)) return x;
  if (isInfinite(power)) return power.negative ? zero(x.negative) : infinity(x.negative);
  const whole = power.significand << BigInt(exact(power).scale);
  const steps = Number(whole < SCALE_LIMIT ? whole : SCALE_LIMIT);
  const value = exact(x);
  return calculation.round({ ...value, scale: value.scale + (power.negative ? -steps : steps) });
};

/** The exponent, then the significand. */
export function extract(calculation: Calculation, x: Float80): [Float80, Float80] {
  const nan = calculation.propagateNan(x);
  if (nan) return [nan, nan];
  if (isZero(x)) return [calculation.divideByZero(true), x];
  if (isInfinite(x)) return [infinity(false), x];
  calculation.noteDenormal(x);
  const value = exact(x);
  const power = leadingPower(value);
  return [fromInteger(BigInt(power)), calculation.round({ ...value, scale: value.scale - power })];
}

/** fprem, or fprem1 if the quotient is rounded to nearest. C2 asks for another round. */
export function partialRemainder(calculation: Calculation, a: Float80, b: Float80, nearest: boolean): Float80 {
  calculation.setConditions(C2, 0);
  const nan = calculation.propagateNan(a, b);
  if (nan) return nan;
  if (isInfinite(a) || isZero(b)) return calculation.invalid();
  calculation.noteDenormal(a, b);
  calculation.setConditions(CONDITION_CODES, 0);
  const dividend = exact(a);
  if (isZero(a) || isInfinite(b)) return calculation.round(dividend);

  const divisor = exact(b);
  const distance = leadingPower(dividend) - leadingPower(divisor);
  const partial = distance >= 64;
  // The manuals allow a round to take any number of bits from 32 to 63. This is the hardware's choice.
  if (partial) divisor.scale += distance - (32 + (distance % 32));
  const scale = Math.min(dividend.scale, divisor.scale);
  const numerator = dividend.magnitude << BigInt(dividend.scale - scale);
  const denominator = divisor.magnitude << BigInt(divisor.scale - scale);
  let quotient = numerator / denominator;
  let rest = numerator % denominator;
  if (nearest && !partial && 2n * rest + (quotient & 1n) > denominator) {
    quotient++;
    rest -= denominator;
  }
  const remainder = fromSigned(rest, scale);
  const result = calculation.round({ ...remainder, negative: remainder.negative !== a.negative });
  const lowBits = (quotient & 1n ? C1 : 0) | (quotient & 2n ? C3 : 0) | (quotient & 4n ? C0 : 0);
  calculation.setConditions(CONDITION_CODES, partial ? C2 : lowBits);
  return result;
}
