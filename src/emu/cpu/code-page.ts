import {
  CODE_BYTES,
  CODE_IS_OPEN,
  CODE_MASK,
  CODE_PAGE_SIZE,
  CODE_SITES,
  CODE_STARTS,
  codePageSlot,
  MAX_CODE_PAGES,
  PAGE_SIZE,
} from '../layout.js';
import type { Instruction } from './instruction.js';

const WORDS_PER_PAGE = PAGE_SIZE >> 2;

/**
 * The instructions decoded from one linear page, with the bytes that they came from. It serves every frame that has
 * those bytes, so a program that is loaded again, or a snapshot that is restored, keeps its decoded and compiled code.
 * An id is never used twice: compiled code checks the id in the TLB and needs no other invalidation.
 */
export class CodePage {
  // These are parts of its slot in shared memory, which layout.ts describes.
  readonly bytes: Uint8Array;
  readonly mask: Uint8Array;
  readonly starts: Uint16Array;
  frames: readonly number[] = [];
  private readonly slot: Uint8Array;
  private readonly slotWords: Int32Array;
  /** For each offset, an index into `instructions`. An array that long would be work for the garbage collector. */
  private readonly indexes = new Uint16Array(PAGE_SIZE);
  private readonly instructions: (Instruction | undefined)[] = [undefined];

  constructor(
    shared: ArrayBufferLike,
    readonly id: number,
    readonly address: number,
    readonly privilege: number,
    readonly is32Bit: boolean,
    /** What its compiled code does for observers: TELLS_DATA, TESTS_MARKS, both or neither. */
    readonly dataEvents: number,
  ) {
    const slot = codePageSlot(id);
    this.slot = new Uint8Array(shared, slot, CODE_PAGE_SIZE);
    this.slotWords = new Int32Array(shared, slot, CODE_PAGE_SIZE >> 2);
    this.bytes = new Uint8Array(shared, slot + CODE_BYTES, PAGE_SIZE);
    this.mask = new Uint8Array(shared, slot + CODE_MASK, PAGE_SIZE);
    this.starts = new Uint16Array(shared, slot + CODE_STARTS, PAGE_SIZE);
    if (id > MAX_CODE_PAGES) this.slot.fill(0);
  }

  /** Only one that the interpreter or the compiler has asked for. Threaded code is written without them. */
  instructionAt(offset: number): Instruction | undefined {
    return this.instructions[this.indexes[offset]];
  }

  add(offset: number, instruction: Instruction): Instruction {
    this.indexes[offset] ||= this.instructions.length;
    return (this.instructions[this.indexes[offset]] = instruction);
  }

  setFrames(frames: readonly number[]): void {
    this.frames = frames;
    this.slot[CODE_IS_OPEN] = Number(this.is32Bit && frames.length === 1);
  }

  markSite(offset: number): void {
    this.slot[CODE_SITES + (offset >> 3)] |= 1 << (offset & 7);
  }

  matches(ram: Int32Array, frame: number): boolean {
    const { slotWords } = this;
    const start = frame * WORDS_PER_PAGE;
    for (let n = 0; n < WORDS_PER_PAGE; n++) {
      if ((ram[start + n] ^ slotWords[(CODE_BYTES >> 2) + n]) & slotWords[(CODE_MASK >> 2) + n]) return false;
    }
    return true;
  }
}
