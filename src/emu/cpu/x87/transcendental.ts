// The x87's transcendental operations and constants, from power series in BigInt fixed point. Real chips differ
// from one another in the last bit here; these results are the same on every host.
import { exactProduct, exactSum, integerRoot, longQuotient, type Binary, type Unary } from './arithmetic.js';
import { C2, INEXACT, type Calculation } from './calculation.js';
import {
  BIAS,
  ONE,
  exact,
  fromInteger,
  fromSigned,
  infinity,
  isInfinite,
  isZero,
  leadingPower,
  signed,
  zero,
  type Exact,
  type Float80,
} from './float80.js';

const FRACTION_BITS = 192;
const POINT = BigInt(FRACTION_BITS);
const UNIT = 1n << POINT;

const times = (a: bigint, b: bigint): bigint => (a * b) / UNIT;
const over = (a: bigint, b: bigint): bigint => (a << POINT) / b;
const toFixed = (x: Exact): bigint => signed({ ...x, magnitude: x.magnitude << BigInt(x.scale + FRACTION_BITS) });
const fromFixed = (value: bigint): Exact => fromSigned(value, -FRACTION_BITS);
const scaled = (x: Exact, factor: bigint): Exact => exactProduct(x, fromFixed(factor));

// Each series gives f(x)/x or starts at 1, so that a tiny x keeps its relative precision.

/** 1 + z/3 + z²/5 + …: atanh(x)/x for z = x², and atan(x)/x for z = -x². */
function oddSeries(z: bigint): bigint {
  let sum = 0n;
  for (let power = UNIT, n = 1n; power !== 0n; power = times(power, z), n += 2n) sum += power / n;
  return sum;
}

/** 1 + z/d(1) + z²/(d(1)d(2)) + … */
function factorialSeries(z: bigint, divisor: (n: bigint) => bigint): bigint {
  let sum = 0n;
  for (let term = UNIT, n = 1n; term !== 0n; term = times(term, z) / divisor(n), n++) sum += term;
  return sum;
}

/** atanh(1/n), or atan(1/n) for a sign of -1. */
const ofReciprocal = (n: bigint, sign: bigint): bigint => oddSeries((sign * UNIT) / (n * n)) / n;

const LN_2 = 2n * ofReciprocal(3n, 1n);
const LN_10 = 3n * LN_2 + 2n * ofReciprocal(9n, 1n);
const PI = 16n * ofReciprocal(5n, -1n) - 4n * ofReciprocal(239n, -1n);
/** The hardware reduces angles by a 66-bit π, which shows near multiples of π. */
const REDUCING_HALF_PI = ((PI >> (POINT - 64n)) << (POINT - 64n)) / 2n;

/** What D9 E8 to D9 EE load: 1, log₂10, log₂e, π, log₁₀2, ln 2 and 0. */
export const CONSTANTS: readonly Exact[] = [
  UNIT,
  over(LN_10, LN_2),
  over(UNIT, LN_2),
  PI,
  over(LN_2, LN_10),
  LN_2,
  0n,
].map(fromFixed);

function approximate(calculation: Calculation, x: Exact): Float80 {
  calculation.status |= INEXACT;
  return calculation.round(x);
}

/** 2^x - 1, which is defined from -1 to 1. */
export const powerOfTwoMinusOne: Unary = (calculation, x) => {
  const nan = calculation.propagateNan(x);
  if (nan) return nan;
  if (isZero(x)) return x;
  if (isInfinite(x)) return x.negative ? fromInteger(-1n) : x;
  calculation.noteDenormal(x);
  if (x.exponent >= BIAS) {
    const minusOne = x.negative && x.exponent === BIAS && x.significand === ONE.significand;
    return approximate(calculation, minusOne ? fromSigned(-1n, -1) : exact(x));
  }
  const power = scaled(exact(x), LN_2);
  const ratio = factorialSeries(toFixed(power), (n) => n + 1n);
  return approximate(calculation, scaled(power, ratio));
};

function log2(x: Exact): Exact {
  // Split off the nearest power of two: what remains is near 1, and ln m = 2 atanh((m - 1)/(m + 1)).
  const power = leadingPower(exactProduct(x, fromSigned(3n, -1)));
  const rest = { ...x, scale: x.scale - power };
  const ratio = longQuotient(exactSum(rest, fromSigned(-1n, 0)), exactSum(rest, fromSigned(1n, 0)));
  const fixed = toFixed(ratio);
  return exactSum(scaled(ratio, over(2n * oddSeries(times(fixed, fixed)), LN_2)), fromSigned(BigInt(power), 0));
}

/** y × log₂(argument), where the argument is made from x. */
function timesLogarithm(calculation: Calculation, x: Float80, y: Float80, argument: Exact): Float80 {
  if (argument.magnitude === 0n) {
    if (isZero(y)) return calculation.invalid();
    return isInfinite(y) ? infinity(!y.negative) : calculation.divideByZero(!y.negative);
  }
  if (argument.negative) return calculation.invalid();
  const logarithm = log2(argument);
  const vanishes = logarithm.magnitude === 0n;
  if ((isInfinite(x) && isZero(y)) || (vanishes && isInfinite(y))) return calculation.invalid();
  calculation.noteDenormal(x, y);
  const negative = y.negative !== (vanishes ? x.negative : logarithm.negative);
  if (isInfinite(x) || isInfinite(y)) return infinity(negative);
  if (vanishes || isZero(y)) return zero(negative);
  return approximate(calculation, exactProduct(exact(y), logarithm));
}

export const yLog2X: Binary = (calculation, y, x) =>
  calculation.propagateNan(x, y) ?? timesLogarithm(calculation, x, y, exact(x));

export const yLog2XPlusOne: Binary = (calculation, y, x) =>
  calculation.propagateNan(x, y) ?? timesLogarithm(calculation, x, y, exactSum(exact(x), exact(ONE)));

/** For x from 0 to 1. Halving the angle once makes the series converge quickly. */
function arctangent(x: Exact): Exact {
  const fixed = toFixed(x);
  const shrink = over(UNIT, UNIT + integerRoot(UNIT * UNIT + fixed * fixed));
  const half = times(fixed, shrink);
  return scaled(x, 2n * times(shrink, oddSeries(-times(half, half))));
}

/** The angle of the point (|x|, |y|). */
function firstQuadrantAngle(y: Float80, x: Float80): Exact {
  if (isInfinite(y)) return fromFixed(isInfinite(x) ? PI / 4n : PI / 2n);
  if (isZero(y) || isInfinite(x)) return fromFixed(0n);
  if (isZero(x)) return fromFixed(PI / 2n);
  const [rise, run] = [y, x].map((side) => ({ ...exact(side), negative: false }));
  const slope = longQuotient(rise, run);
  if (leadingPower(slope) < 0) return arctangent(slope);
  return fromFixed(PI / 2n - toFixed(arctangent(longQuotient(run, rise))));
}

export const angleOfPoint: Binary = (calculation, y, x) => {
  const nan = calculation.propagateNan(x, y);
  if (nan) return nan;
  calculation.noteDenormal(x, y);
  const acute = firstQuadrantAngle(y, x);
  const angle = x.negative ? fromFixed(PI - toFixed(acute)) : acute;
  return angle.magnitude === 0n ? zero(y.negative) : approximate(calculation, { ...angle, negative: y.negative });
};

function sineAndCosine(x: Exact): { sine: Exact; cosine: Exact } {
  const angle = toFixed({ ...x, negative: false });
  const quarterTurns = (angle + REDUCING_HALF_PI / 2n) / REDUCING_HALF_PI;
  const rest = angle - quarterTurns * REDUCING_HALF_PI;
  const z = -times(rest, rest);
  const ratio = factorialSeries(z, (n) => 2n * n * (2n * n + 1n));
  let sine = scaled(quarterTurns === 0n ? { ...x, negative: false } : fromFixed(rest), ratio);
  let cosine = fromFixed(factorialSeries(z, (n) => 2n * n * (2n * n - 1n)));
  for (let turn = 0n; turn < quarterTurns % 4n; turn++)
    [sine, cosine] = [cosine, { ...sine, negative: !sine.negative }];
  return { sine: { ...sine, negative: sine.negative !== x.negative }, cosine };
}

export type Circular = 'sine' | 'cosine' | 'tangent';

/** Returns nothing, and sets C2, for an angle of 2^63 or more. */
export function circular(calculation: Calculation, x: Float80, name: Circular): Float80 | undefined {
  calculation.setConditions(C2, 0);
  const nan = calculation.propagateNan(x);
  if (nan) return nan;
  if (isInfinite(x)) return calculation.invalid();
  if (x.exponent >= BIAS + 63) {
    calculation.setConditions(C2, C2);
    return undefined;
  }
  if (isZero(x)) return name === 'cosine' ? ONE : x;
  calculation.noteDenormal(x);
  const values = sineAndCosine(exact(x));
  return approximate(calculation, name === 'tangent' ? longQuotient(values.sine, values.cosine) : values[name]);
}
