/** The x87's 80-bit number, field by field, so that every bit pattern survives a move. */
export interface Float80 {
  readonly negative: boolean;
  /** Biased, 15 bits. */
  readonly exponent: number;
  /** 64 bits, the integer bit included. */
  readonly significand: bigint;
  /** Widened from a single or double denormal, which still counts as a denormal operand. */
  readonly wasDenormal?: boolean;
}

/** A finite number of any size: ±magnitude × 2^scale. */
export interface Exact {
  negative: boolean;
  magnitude: bigint;
  scale: number;
}

export interface Format {
  /** Bits of significand, the integer bit included. */
  precision: number;
  exponentBits: number;
}

export const SINGLE: Format = { precision: 24, exponentBits: 8 };
export const DOUBLE: Format = { precision: 53, exponentBits: 11 };
export const EXTENDED: Format = { precision: 64, exponentBits: 15 };

export const FLOAT80_BYTES = 10;
export const BIAS = 0x3fff;
export const SPECIAL_EXPONENT = 0x7fff;
export const INTEGER_BIT = 1n << 63n;
export const QUIET_BIT = 1n << 62n;

/** The NaN that a masked invalid operation gives. */
export const INDEFINITE: Float80 = { negative: true, exponent: SPECIAL_EXPONENT, significand: INTEGER_BIT | QUIET_BIT };
export const ONE: Float80 = { negative: false, exponent: BIAS, significand: INTEGER_BIT };

export const zero = (negative: boolean): Float80 => ({ negative, exponent: 0, significand: 0n });
export const infinity = (negative: boolean): Float80 => ({
  negative,
  exponent: SPECIAL_EXPONENT,
  significand: INTEGER_BIT,
});

export const isZero = (x: Float80): boolean => x.exponent === 0 && x.significand === 0n;
export const isInfinite = (x: Float80): boolean => x.exponent === SPECIAL_EXPONENT && x.significand === INTEGER_BIT;
export const isNan = (x: Float80): boolean => x.exponent === SPECIAL_EXPONENT && x.significand > INTEGER_BIT;
export const isSignalling = (x: Float80): boolean => isNan(x) && (x.significand & QUIET_BIT) === 0n;
export const isDenormal = (x: Float80): boolean => x.wasDenormal === true || (x.exponent === 0 && x.significand !== 0n);
/** Unnormals, pseudo-NaNs and pseudo-infinities, which every x87 since the 387 refuses. */
export const isUnsupported = (x: Float80): boolean => x.exponent !== 0 && x.significand < INTEGER_BIT;

export const biasOf = (format: Format): number => (1 << (format.exponentBits - 1)) - 1;
export const byteLengthOf = (format: Format): number => (format.precision + format.exponentBits) >> 3;

export function bitLength(value: bigint): number {
  const digits = value.toString(16);
  return digits.length * 4 + 28 - Math.clz32(parseInt(digits[0], 16));
}

export function exact(x: Float80): Exact {
  return { negative: x.negative, magnitude: x.significand, scale: Math.max(x.exponent, 1) - BIAS - 63 };
}

export const signed = (x: Exact): bigint => (x.negative ? -x.magnitude : x.magnitude);

export function fromSigned(value: bigint, scale: number): Exact {
  return { negative: value < 0n, magnitude: value < 0n ? -value : value, scale };
}

/** The power of two of the leading bit. */
export const leadingPower = (x: Exact): number => bitLength(x.magnitude) - 1 + x.scale;

/** Packs a number that needs no rounding. */
export function pack(x: Exact): Float80 {
  if (x.magnitude === 0n) return zero(x.negative);
  const exponent = Math.max(leadingPower(x) + BIAS, 0);
  const shift = x.scale - (Math.max(exponent, 1) - BIAS - 63);
  return { negative: x.negative, exponent, significand: x.magnitude << BigInt(shift) };
}

export const fromInteger = (value: bigint): Float80 => pack(fromSigned(value, 0));

export function fromBytes(bytes: Uint8Array): bigint {
  return bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

export function toBytes(value: bigint, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++, value >>= 8n) bytes[i] = Number(value & 0xffn);
  return bytes;
}

const scratch = new DataView(new ArrayBuffer(8));

export function readFloat80(bytes: Uint8Array, offset = 0): Float80 {
  for (let i = 0; i < 8; i++) scratch.setUint8(i, bytes[offset + i]);
  const high = bytes[offset + 8] | (bytes[offset + 9] << 8);
  return { negative: high > 0x7fff, exponent: high & 0x7fff, significand: scratch.getBigUint64(0, true) };
}

export function writeFloat80(x: Float80, bytes: Uint8Array = new Uint8Array(FLOAT80_BYTES), offset = 0): Uint8Array {
  scratch.setBigUint64(0, x.significand, true);
  for (let i = 0; i < 8; i++) bytes[offset + i] = scratch.getUint8(i);
  bytes[offset + 8] = x.exponent;
  bytes[offset + 9] = (x.exponent >> 8) | (x.negative ? 0x80 : 0);
  return bytes;
}

/** Widens a single or a double. A signalling NaN stays signalling. */
export function widen(bytes: Uint8Array, format: Format): Float80 {
  const bits = fromBytes(bytes);
  const fractionBits = format.precision - 1;
  const fraction = BigInt.asUintN(fractionBits, bits);
  const field = Number(BigInt.asUintN(format.exponentBits, bits >> BigInt(fractionBits)));
  const negative = bytes[bytes.length - 1] >= 0x80;
  const bias = biasOf(format);
  if (field === 0) {
    return { ...pack({ negative, magnitude: fraction, scale: 1 - bias - fractionBits }), wasDenormal: fraction !== 0n };
  }
  const exponent = field > 2 * bias ? SPECIAL_EXPONENT : field - bias + BIAS;
  return { negative, exponent, significand: INTEGER_BIT | (fraction << BigInt(63 - fractionBits)) };
}

/** Encodes a number already rounded to single or double. A NaN loses its low bits. */
export function narrow(x: Float80, format: Format): Uint8Array {
  const bias = biasOf(format);
  const fractionBits = format.precision - 1;
  const rebiased = x.exponent === SPECIAL_EXPONENT ? 2 * bias + 1 : x.exponent - BIAS + bias;
  const denormalShift = Math.max(1 - rebiased, 0);
  const fraction = BigInt.asUintN(fractionBits, x.significand >> BigInt(63 - fractionBits + denormalShift));
  const signAndField = (x.negative ? 1 << format.exponentBits : 0) | Math.max(rebiased, 0);
  return toBytes((BigInt(signAndField) << BigInt(fractionBits)) | fraction, byteLengthOf(format));
}
