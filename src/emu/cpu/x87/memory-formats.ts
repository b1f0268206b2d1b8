// How numbers are loaded from and stored to memory, in each of the x87's seven formats.
import { C1, INEXACT, type Calculation } from './calculation.js';
import {
  DOUBLE,
  FLOAT80_BYTES,
  INDEFINITE,
  SINGLE,
  SPECIAL_EXPONENT,
  byteLengthOf,
  exact,
  fromBytes,
  fromInteger,
  isInfinite,
  isUnsupported,
  narrow,
  readFloat80,
  signed,
  toBytes,
  widen,
  writeFloat80,
  type Float80,
  type Format,
} from './float80.js';

export interface MemoryFormat {
  length: number;
  decode(bytes: Uint8Array): Float80;
  encode(calculation: Calculation, x: Float80): Uint8Array;
}

const BCD_DIGITS = 18;
const BCD_LIMIT = 10n ** BigInt(BCD_DIGITS) - 1n;

function realFormat(format: Format): MemoryFormat {
  return {
    length: byteLengthOf(format),
    decode: (bytes) => widen(bytes, format),
    encode: (calculation, x) =>
      narrow(calculation.propagateNan(x) ?? (isInfinite(x) ? x : calculation.round(exact(x), format)), format),
  };
}

/** Raises an invalid operation, and nothing else, for what does not fit. */
function toInteger(calculation: Calculation, x: Float80, least: bigint, most: bigint): bigint | undefined {
  if (x.exponent !== SPECIAL_EXPONENT && !isUnsupported(x)) {
    const value = signed(calculation.roundAt(exact(x), 0));
    if (value >= least && value <= most) return value;
  }
  calculation.status &= ~(INEXACT | C1);
  calculation.invalid();
  return undefined;
}

function integerFormat(length: number): MemoryFormat {
  const least = -1n << BigInt(8 * length - 1);
  return {
    length,
    decode: (bytes) => fromInteger(BigInt.asIntN(8 * length, fromBytes(bytes))),
    encode: (calculation, x) => toBytes(toInteger(calculation, x, least, ~least) ?? least, length),
  };
}

export const REAL32 = realFormat(SINGLE);
export const REAL64 = realFormat(DOUBLE);
export const INT16 = integerFormat(2);
export const INT32 = integerFormat(4);
export const INT64 = integerFormat(8);

export const REAL80: MemoryFormat = {
  length: FLOAT80_BYTES,
  decode: (bytes) => readFloat80(bytes),
  encode: (_calculation, x) => writeFloat80(x),
};

export const PACKED_BCD: MemoryFormat = {
  length: FLOAT80_BYTES,
  decode(bytes) {
    const magnitude = bytes
      .subarray(0, BCD_DIGITS / 2)
      .reduceRight((value, byte) => value * 100n + BigInt((byte >> 4) * 10 + (byte & 15)), 0n);
    return { ...fromInteger(magnitude), negative: bytes[BCD_DIGITS / 2] >= 0x80 };
  },
  encode(calculation, x) {
    const value = toInteger(calculation, x, -BCD_LIMIT, BCD_LIMIT);
    if (value === undefined) return writeFloat80(INDEFINITE);
    const bytes = toBytes(BigInt(`0x${value < 0n ? -value : value}`), FLOAT80_BYTES);
    if (x.negative) bytes[BCD_DIGITS / 2] = 0x80;
    return bytes;
  },
};
