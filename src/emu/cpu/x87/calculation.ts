import {
  DOUBLE,
  EXTENDED,
  INDEFINITE,
  QUIET_BIT,
  SINGLE,
  biasOf,
  infinity,
  isDenormal,
  isNan,
  isSignalling,
  isUnsupported,
  leadingPower,
  pack,
  zero,
  type Exact,
  type Float80,
  type Format,
} from './float80.js';

// The status word. The control word's masks have the same places as the six exceptions.
export const INVALID = 0x01;
export const DENORMAL = 0x02;
export const ZERO_DIVIDE = 0x04;
export const OVERFLOW = 0x08;
export const UNDERFLOW = 0x10;
export const INEXACT = 0x20;
export const EXCEPTIONS = 0x3f;
export const STACK_FAULT = 0x40;
export const C0 = 0x100;
export const C1 = 0x200;
export const C2 = 0x400;
export const C3 = 0x4000;
export const CONDITION_CODES = C0 | C1 | C2 | C3;

export const TO_NEAREST = 0;
export const DOWN = 1;
export const UP = 2;
export const TO_ZERO = 3;

/** Precision control shortens the significand and leaves the exponent's range alone. */
const REGISTER_FORMATS: Format[] = [SINGLE, EXTENDED, DOUBLE, EXTENDED].map(({ precision }) => ({
  precision,
  exponentBits: EXTENDED.exponentBits,
}));

/** One instruction's rounding rules, and what it has to report. All results are those of masked exceptions. */
export class Calculation {
  rounding: number;
  readonly registerFormat: Format;
  /** Bits to set in the status word. */
  status = 0;
  /** The condition codes that the instruction defines; the others keep their values. */
  defined = C1;
  /** Unmasked, underflow is raised even by an exact denormal result. */
  private readonly trapsUnderflow: boolean;

  constructor(control: number) {
    this.registerFormat = REGISTER_FORMATS[(control >> 8) & 3];
    this.rounding = (control >> 10) & 3;
    this.trapsUnderflow = (control & UNDERFLOW) === 0;
  }

  setConditions(defined: number, values: number): void {
    this.defined |= defined;
    this.status = (this.status & ~defined) | values;
  }

  invalid(): Float80 {
    this.status |= INVALID;
    return INDEFINITE;
  }

  divideByZero(negative: boolean): Float80 {
    this.status |= ZERO_DIVIDE;
    return infinity(negative);
  }

  /** The result, if an operand is not a number. */
  propagateNan(a: Float80, b: Float80 = a): Float80 | undefined {
    if (isUnsupported(a) || isUnsupported(b)) return this.invalid();
    if (!isNan(a) && !isNan(b)) return undefined;
    if (isSignalling(a) || isSignalling(b)) this.status |= INVALID;
    const firstWins = a.significand === b.significand ? !a.negative : a.significand > b.significand;
    const winner = !isNan(b) || (isNan(a) && firstWins) ? a : b;
    return { ...winner, significand: winner.significand | QUIET_BIT };
  }

  noteDenormal(a: Float80, b: Float80 = a): void {
    if (isDenormal(a) || isDenormal(b)) this.status |= DENORMAL;
  }

  /** Rounds to a multiple of 2^scale, and reports it. C1 tells that the magnitude grew. */
  roundAt(x: Exact, scale: number): Exact {
    const { magnitude, flags } = this.shorten(x, scale);
    this.status = (this.status & ~C1) | flags;
    return { negative: x.negative, magnitude, scale };
  }

  /** A result that was cut short must have two bits to spare, the lowest of them set. */
  round(x: Exact, format: Format = EXTENDED): Float80 {
    const { negative } = x;
    if (x.magnitude === 0n) return zero(negative);
    const maxPower = biasOf(format);
    const fractionBits = format.precision - 1;
    const unboundedScale = leadingPower(x) - fractionBits;
    const unbounded = this.shorten(x, unboundedScale);
    const power = leadingPower({ negative, magnitude: unbounded.magnitude, scale: unboundedScale });
    if (power > maxPower) return this.overflow(negative, format);
    const leastScale = 1 - maxPower - fractionBits;
    const scale = Math.max(unboundedScale, leastScale);
    const { magnitude, flags } = scale === unboundedScale ? unbounded : this.shorten(x, scale);
    this.status = (this.status & ~C1) | flags;
    // The x87 judges tininess after rounding.
    if (power < 1 - maxPower && (flags !== 0 || this.trapsUnderflow)) this.status |= UNDERFLOW;
    return pack({ negative, magnitude, scale });
  }

  private roundsAway(negative: boolean): boolean {
    return this.rounding === (negative ? DOWN : UP);
  }

  private shorten(x: Exact, scale: number): { magnitude: bigint; flags: number } {
    const shift = BigInt(scale - x.scale);
    const kept = x.magnitude >> shift;
    const lost = shift > 0n ? x.magnitude - (kept << shift) : 0n;
    if (lost === 0n) return { magnitude: kept, flags: 0 };
    const half = 1n << (shift - 1n);
    const grows =
      this.rounding === TO_NEAREST ? lost > half || (lost === half && (kept & 1n) === 1n) : this.roundsAway(x.negative);
    return grows ? { magnitude: kept + 1n, flags: INEXACT | C1 } : { magnitude: kept, flags: INEXACT };
  }

  private overflow(negative: boolean, format: Format): Float80 {
    this.status |= OVERFLOW | INEXACT;
    if (this.rounding === TO_NEAREST || this.roundsAway(negative)) {
      this.status |= C1;
      return infinity(negative);
    }
    const magnitude = (1n << BigInt(format.precision)) - 1n;
    return pack({ negative, magnitude, scale: biasOf(format) - format.precision + 1 });
  }
}
