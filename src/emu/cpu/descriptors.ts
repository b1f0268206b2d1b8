// Segment descriptors and selectors (Intel manual, volume 3, chapter 3).
import { SEGMENT_ATTRIBUTES, SEGMENT_IS_FLAT } from '../layout.js';

// Bits of a descriptor's upper word.
export const ACCESSED = 1 << 8;
/** Writable for data, readable for code. */
export const READ_WRITE = 1 << 9;
/** Expand-down for data, conforming for code. */
export const EXPAND_DOWN = 1 << 10;
export const CONFORMING = 1 << 10;
export const CODE = 1 << 11;
export const NOT_SYSTEM = 1 << 12;
export const DPL_SHIFT = 13;
export const PRESENT = 1 << 15;
export const BIG = 1 << 22;
export const PAGE_GRANULAR = 1 << 23;
export const ATTRIBUTES = 0x00f0ff00;

// The two words of a data descriptor that spans all of memory, without its privilege level.
export const FLAT_LOW = 0xffff;
export const FLAT_DATA_HIGH = PAGE_GRANULAR | BIG | 0xf0000 | PRESENT | NOT_SYSTEM | READ_WRITE | ACCESSED;

/** Where a 32-bit TSS keeps ring 0's stack pointer. Its selector follows. */
export const TSS_ESP0 = 4;

// Types of system descriptor.
export const TSS_16 = 1;
export const LDT = 2;
export const CALL_GATE_16 = 4;
export const TASK_GATE = 5;
export const INTERRUPT_GATE_16 = 6;
export const TRAP_GATE_16 = 7;
export const TSS_32 = 9;
export const INTERRUPT_GATE_32 = 14;
export const TRAP_GATE_32 = 15;
export const TYPE_BUSY = 2;
export const TYPE_32_BIT = 8;

export const SELECTOR_RPL = 3;
export const SELECTOR_IN_LDT = 4;

/** The hidden part of a segment register. Compiled code may load one flat segment in place of another. */
export class Segment {
  base = 0;
  /** The last valid offset, in int32 form. */
  limit = 0;
  /** Spans all 4 GB from 0 and allows what its kind is used for, so that offsets need no check. */
  isFlat = false;
  /** An access that ends by this offset needs no other check. It is 0 for any but writable data under 2 GB. */
  plainEnd = 0;

  constructor(
    private readonly words: Int32Array = new Int32Array(SEGMENT_IS_FLAT + 1),
    private readonly index = 0,
  ) {
    this.set(0, 0xffff, PRESENT | NOT_SYSTEM | READ_WRITE | ACCESSED);
  }

  get attributes(): number {
    return this.words[SEGMENT_ATTRIBUTES + this.index];
  }

  set(base: number, limit: number, attributes: number): void {
    this.base = base | 0;
    this.limit = limit | 0;
    const isPlainData = (attributes & (CODE | EXPAND_DOWN | READ_WRITE)) === READ_WRITE;
    this.isFlat = base === 0 && this.limit === -1 && isPlainData;
    this.plainEnd = isPlainData && attributes & NOT_SYSTEM && this.limit >= 0 ? this.limit + 1 : 0;
    this.words[SEGMENT_ATTRIBUTES + this.index] = attributes;
    this.words[SEGMENT_IS_FLAT + this.index] = this.isFlat ? 1 : 0;
  }
}

export function descriptorBase(low: number, high: number): number {
  return (low >>> 16) | ((high & 0xff) << 16) | (high & 0xff000000);
}

export function descriptorLimit(low: number, high: number): number {
  const limit = (low & 0xffff) | (high & 0xf0000);
  return high & PAGE_GRANULAR ? (limit << 12) | 0xfff : limit;
}

export function privilegeOf(high: number): number {
  return (high >> DPL_SHIFT) & 3;
}

/** One of the system types above, or 16 and more for code and data. */
export function typeOf(high: number): number {
  return (high >> 8) & 0x1f;
}

export function isCode(high: number): boolean {
  return (high & (NOT_SYSTEM | CODE)) === (NOT_SYSTEM | CODE);
}

export function isConformingCode(high: number): boolean {
  return isCode(high) && (high & CONFORMING) !== 0;
}

export function isWritableData(high: number): boolean {
  return (high & (NOT_SYSTEM | CODE | READ_WRITE)) === (NOT_SYSTEM | READ_WRITE);
}

export function isReadable(high: number): boolean {
  return (high & NOT_SYSTEM) !== 0 && (high & (CODE | READ_WRITE)) !== CODE;
}

export function isNull(selector: number): boolean {
  return errorCodeOf(selector) === 0;
}

export function errorCodeOf(selector: number): number {
  return selector & 0xffff & ~SELECTOR_RPL;
}

export function gateOffset(low: number, high: number): number {
  return (low & 0xffff) | (typeOf(high) & TYPE_32_BIT ? high & 0xffff0000 : 0);
}
