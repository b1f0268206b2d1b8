// One WebAssembly memory holds all that the interpreter and compiled code share. This is its map.

export const PAGE_SHIFT = 12;
export const PAGE_SIZE = 1 << PAGE_SHIFT;
export const PAGE_MASK = PAGE_SIZE - 1;

// Indexes of 32-bit words. The general registers come first, in the order of their encoding.
export const EAX = 0;
export const ECX = 1;
export const EDX = 2;
export const EBX = 3;
export const ESP = 4;
export const EBP = 5;
export const ESI = 6;
export const EDI = 7;
export const FLAG_KIND = 8;
export const FLAG_A = 9;
export const FLAG_B = 10;
/** Instructions left in the current slice of time. */
export const BUDGET = 11;
export const EIP = 12;
/** EFLAGS without the six arithmetic flags, which FLAG_KIND, FLAG_A and FLAG_B describe. */
export const SYSTEM_FLAGS = 13;
/** The level of the CPU's interrupt pin. */
export const INTERRUPT_REQUEST = 14;
/** Which compiled region ran last. */
export const LAST_REGION = 15;
/** The six segment selectors, in the order of their encoding, then LDTR and TR. */
export const SELECTORS = 16;
/** 0, or TLB_USER in ring 3. */
export const PRIVILEGE = 24;
/** Always 0: the base or index of an address that has none. */
export const ZERO = 25;
/** How often a block is entered before it is compiled. */
export const THRESHOLD = 26;
/** The access that a `kernelData` observer is told of: its address, and twice its size plus 1 for a write. */
export const DATA_ADDRESS = 27;
export const DATA_KIND = 28;
/** A read is not told of if its stamp in KNOWN_READS, masked, is one less than this. Both are 0 to tell of all. */
export const STAMP_WANTED = 29;
export const STAMP_MASK = 30;
/** No access below this address is told of. */
export const DATA_FLOOR = 31;
// Words 32 to 35 hold the floats below.
/** By segment register: the upper word of its descriptor, and 1 if it is flat. */
export const SEGMENT_ATTRIBUTES = 40;
export const SEGMENT_IS_FLAT = 48;
/** Where compiled code finds descriptors. The limit is 0 in real mode. */
export const GDT_BASE = 56;
export const GDT_LIMIT = 57;
/** The byte address at which the next block of threaded code goes. */
export const THREADED_END = 58;
/** The linear address of the first of the MARKS, and how many of them count now. */
export const MARKS_BASE = 59;
export const MARKS_IN_FORCE = 60;
/** The lowest address that the kernel's stack may use, and how many bytes it has from there. */
export const STACK_FLOOR = 61;
export const STACK_SPAN = 62;
/** The physical address and the value of the device register, last read, that never changes. */
export const CONSTANT_ADDRESS = 63;
export const CONSTANT_VALUE = 64;
/** STAMP_WANTED and STAMP_MASK as the owner of KNOWN_READS has them, whether or not other observers want the reads. */
export const OWN_STAMP_WANTED = 65;
export const OWN_STAMP_MASK = 66;
/** What was last loaded into CR3, and 1 while loading that again would do nothing. */
export const LOADED_CR3 = 67;
export const IS_FLUSHED = 68;
/** The low 32 bits of SLICE_END. */
export const SLICE_END_LOW = 69;

// Indexes of 64-bit floats, which hold instruction counts exactly up to 2^53.
export const SLICE_END = 16;
/** The instruction count at which `sti` or a load of SS holds interrupts off. */
export const SHADOW_AT = 17;

/** Byte address of the table that leads from EIP to compiled code. */
export const ENTRY_TABLE = 0x10000;

/** Byte address of where indirect jumps and calls last went, by the low bits of their own addresses. */
export const LAST_TARGETS = 0xa0000;
export const LAST_TARGETS_MASK = 0x3fff;

/** Byte address of the handlers that run two records of threaded code, by the handlers of the two. */
export const PAIR_HANDLERS = 0xb0000;

/** Byte addresses of threaded code, and of the stencils that it is written from. */
export const THREADED_CODE = 0x100000;
export const THREADED_CODE_SIZE = 0x300000;
export const STENCILS = THREADED_CODE + THREADED_CODE_SIZE;
export const STENCILS_SIZE = 0x100000;

/** Bounds the code cache. A page's slot is its id modulo this. */
export const MAX_CODE_PAGES = 512;
/** Byte address of the slots. Each has these parts. */
export const CODE_PAGES = STENCILS + STENCILS_SIZE;
export const CODE_PAGE_SIZE = 0x4400;
/** The bytes that have been decoded, and 0xff for each of them. */
export const CODE_BYTES = 0;
export const CODE_MASK = PAGE_SIZE;
/** 16 bits for each offset: the compiled code that starts there, or 0. */
export const CODE_STARTS = 2 * PAGE_SIZE;
/** A bit for each offset that has a breakpoint site. */
export const CODE_SITES = 4 * PAGE_SIZE;
/** A byte that is 1 for 32-bit code in one frame only. Compiled code may decode more of such a page by itself. */
export const CODE_IS_OPEN = CODE_SITES + PAGE_SIZE / 8;

export function codePageSlot(id: number): number {
  return CODE_PAGES + (id % MAX_CODE_PAGES) * CODE_PAGE_SIZE;
}

/** Byte address of a cache of reads that the `kernelData` observer knows of. An entry is an address and a stamp. */
export const KNOWN_READS = 0xf0000;
export const KNOWN_READS_MASK = 0xfff8;
export const KNOWN_READS_FACTOR = 0x9e3779b1 | 0;

/** Byte address of the TLB: one entry for every linear page, so there are no conflicts. Untouched ones cost no RAM. */
export const TLB = CODE_PAGES + MAX_CODE_PAGES * CODE_PAGE_SIZE;
export const TLB_ENTRY_SHIFT = 5;

// Words of a TLB entry. A read or write tag is the page's last linear address, or 0 where the slow path must decide.
export const TLB_READ = 0;
export const TLB_WRITE = 1;
/** The id of the decoded code that the page holds, or 0. */
export const TLB_CODE = 2;
/** Added to the three above in ring 3. */
export const TLB_USER = 3;
/** Cleared in the read tag of a page beyond RAM, so that the fast path misses it. */
export const DEVICE_TAG = 1;
/** Physical address minus linear address. */
export const TLB_DELTA = 6;

/** Byte address of the marks that data-marks.ts keeps. The page after them stays 0. Untouched ones cost no RAM. */
export const MARKS = TLB + (1 << (32 - PAGE_SHIFT + TLB_ENTRY_SHIFT));
export const MARKS_SIZE = 0x400_0000;

/** Byte addresses of what observers keep for their routines. Untouched parts cost no RAM. */
export const GUARD_AREA = MARKS + MARKS_SIZE + PAGE_SIZE;
export const DATA_OBSERVER_AREA = GUARD_AREA + PAGE_SIZE;
export const DATA_OBSERVER_AREA_SIZE = 0xc40_0000;

/** Byte address of guest RAM. */
export const RAM = DATA_OBSERVER_AREA + DATA_OBSERVER_AREA_SIZE;

/** The word index of the TLB entry for a linear address. */
export function tlbEntry(address: number): number {
  return (TLB >> 2) + ((address >>> PAGE_SHIFT) << (TLB_ENTRY_SHIFT - 2));
}

const WASM_PAGE_SIZE = 0x10000;

export class SharedMemory {
  readonly wasm: WebAssembly.Memory;
  readonly words: Int32Array;
  readonly counts: Float64Array;

  constructor(ramBytes: number) {
    // Threaded code is written by reading an instruction first, and only then seeing whether it fits its page.
    const pages = Math.ceil((RAM + ramBytes + PAGE_SIZE) / WASM_PAGE_SIZE);
    this.wasm = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.words = new Int32Array(this.wasm.buffer, 0, RAM >> 2);
    this.counts = new Float64Array(this.wasm.buffer, 0, SHADOW_AT + 1);
  }
}
