// The guest's memory as every case finds it. All that a case touches lies below 64 kB, in reach of 16-bit addresses.
import { Random } from './random.js';

export const PAGE = 0x1000;
export const GDT = 0x1000;
export const GDT_BYTES = 0x100;
export const LDT = 0x1200;
export const TSS = 0x1400;
export const TSS_IO_BITMAP = TSS + 0x68;
export const IDT = 0x2000;
export const DIRECTORY = 0x3000;
export const TABLE = 0x4000;
/** Where the TSS puts the stacks of rings 0 and 1. */
export const KERNEL_STACK = 0x5f00;
export const RING1_STACK = 0x5e00;
/** An identity-mapped page for whatever a case needs. */
export const SPARE = 0x6000;
/** Each of these three is a boundary between two pages that are not neighbours in physical memory. */
export const DATA = 0x8000;
export const STACK = 0xa000;
export const CODE_END = 0xc000;
/** Mapped to another physical page from case to case. */
export const CODE = CODE_END - PAGE;
export const LOW_MEMORY_END = 0x20000;

export const MONITOR = 0x100000;
export const STUBS = MONITOR + 0x400;
export const STUB_BYTES = 16;
export const VECTORS = 0x50;
/** The monitor's own variables, on a page without code. */
export const ENTRY_STATE = 0xe000;
export const EXIT_STATE = 0xe100;
export const FINISHED = 0xe200;

export const VECTOR = {
  DE: 0,
  DB: 1,
  BP: 3,
  OF: 4,
  BR: 5,
  UD: 6,
  NM: 7,
  DF: 8,
  TS: 10,
  NP: 11,
  SS: 12,
  GP: 13,
  PF: 14,
};
/** `int $END` follows every case. */
export const END = 0x40;

export const FLAG = { CF: 1, PF: 4, AF: 0x10, ZF: 0x40, SF: 0x80, TF: 0x100, IF: 0x200, DF: 0x400, OF: 0x800 };
export const ARITHMETIC_FLAGS = 0x8d5;
export const IOPL3 = 0x3000;
export const CR0 = { PE: 1, MP: 2, EM: 4, TS: 8, ET: 0x10, WP: 0x10000, PG: 0x80000000 };
export const USUAL_CR0 = CR0.PG + CR0.WP + CR0.ET + CR0.PE;
export const CR4_PSE = 0x10;
export const PTE = { P: 1, W: 2, U: 4, A: 0x20, D: 0x40, LARGE: 0x80 };
export const OPEN_PAGE = PTE.P | PTE.W | PTE.U;

export const SELECTOR = {
  kernelCode: 0x08,
  kernelData: 0x10,
  userCode: 0x1b,
  userData: 0x23,
  tss: 0x28,
  ldt: 0x30,
  ring1Code: 0x39,
  ring1Data: 0x41,
  userCode16: 0x4b,
  /** The first of five user data segments, with bases 4, 8, 12, 16 and 20. */
  shifted: 0x53,
  /** These two are for a case to fill in. */
  spare: 0x80,
  spare2: 0x88,
};

/** A descriptor's type, with the bit for code and data. The accessed bit is clear. */
export const TYPE = {
  ldt: 0x02,
  tss: 0x09,
  callGate: 0x0c,
  interruptGate: 0x0e,
  trapGate: 0x0f,
  readOnly: 0x10,
  data: 0x12,
  expandDown: 0x16,
  executeOnly: 0x18,
  code: 0x1a,
  conforming: 0x1e,
};

export type Patch = [address: number, bytes: Uint8Array];

export function words(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  values.forEach((value, i) => bytes.writeUInt32LE(value >>> 0, 4 * i));
  return bytes;
}

export interface SegmentOptions {
  base?: number;
  limit?: number;
  big?: boolean;
  present?: boolean;
}

export function segment(type: number, dpl: number, options: SegmentOptions = {}): Buffer {
  const { base = 0, limit = 0xffffffff, big = type >= TYPE.readOnly, present = true } = options;
  const granular = limit > 0xfffff;
  const field = granular ? limit >>> 12 : limit;
  const attributes = type | (dpl << 5) | (+present << 7) | (+big << 14) | (+granular << 15);
  const high = (base & 0xff000000) | (field & 0xf0000) | (attributes << 8) | ((base >> 16) & 0xff);
  return words((base << 16) | (field & 0xffff), high);
}

export function gate(type: number, dpl: number, selector: number, offset: number, { present = true, count = 0 } = {}) {
  const attributes = type | (dpl << 5) | (+present << 7);
  return words((selector << 16) | (offset & 0xffff), (offset & 0xffff0000) | (attributes << 8) | count);
}

export const stubOf = (vector: number) => STUBS + vector * STUB_BYTES;
export const inGdt = (selector: number, descriptor: Buffer): Patch => [GDT + (selector & ~7), descriptor];
export const inIdt = (vector: number, descriptor: Buffer): Patch => [IDT + 8 * vector, descriptor];
export const entryOf = (address: number) => TABLE + 4 * (address >> 12);

export function physical(address: number): number {
  return [DATA, STACK, CODE_END].includes(address & -PAGE) ? address + 0x10000 : address;
}

/** Gives the page that holds `address` other permissions. */
export const mapPage = (address: number, bits: number): Patch => [
  entryOf(address),
  words((physical(address) & -PAGE) | bits),
];

export function lowMemory(): Buffer {
  const memory = Buffer.alloc(LOW_MEMORY_END);
  const put = ([address, bytes]: Patch) => memory.set(bytes, address);
  const accessed = 1;
  for (const [code, data] of [
    [SELECTOR.kernelCode, SELECTOR.kernelData],
    [SELECTOR.ring1Code, SELECTOR.ring1Data],
    [SELECTOR.userCode, SELECTOR.userData],
  ]) {
    put(inGdt(code, segment(TYPE.code | accessed, code & 3)));
    put(inGdt(data, segment(TYPE.data | accessed, data & 3)));
  }
  put(inGdt(SELECTOR.userCode16, segment(TYPE.code | accessed, 3, { big: false })));
  for (let i = 0; i < 5; i++) {
    put(inGdt(SELECTOR.shifted + 8 * i, segment(TYPE.data | accessed, 3, { base: 4 * (i + 1) })));
  }
  put(inGdt(SELECTOR.tss, segment(TYPE.tss, 0, { base: TSS, limit: 0x68 + 0x20 })));
  put(inGdt(SELECTOR.ldt, segment(TYPE.ldt, 0, { base: LDT, limit: 0x0f })));
  put([TSS + 4, words(KERNEL_STACK, SELECTOR.kernelData, RING1_STACK, SELECTOR.ring1Data)]);
  put([TSS + 0x64, words((TSS_IO_BITMAP - TSS) << 16)]);
  memory.fill(0xff, TSS_IO_BITMAP, TSS_IO_BITMAP + 0x21);
  for (let vector = 0; vector < VECTORS; vector++) {
    const dpl = vector === VECTOR.BP || vector === VECTOR.OF || vector >= END ? 3 : 0;
    put(inIdt(vector, gate(TYPE.interruptGate, dpl, SELECTOR.kernelCode, stubOf(vector))));
  }
  put([DIRECTORY, words(TABLE | OPEN_PAGE | PTE.A)]);
  for (let page = 1; page < 0x400; page++) put(mapPage(page * PAGE, OPEN_PAGE));
  const noise = new Random('memory');
  for (let at = DATA - PAGE; at < STACK + PAGE; at += 4) memory.writeUInt32LE(noise.word(), physical(at));
  return memory;
}
