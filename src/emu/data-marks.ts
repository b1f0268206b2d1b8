// Marks on memory and bounds on the kernel's stack. Compiled code tests both without a call, and leaves an instruction
// that meets either to the interpreter, which tells the observers.
import { ESP, MARKS, MARKS_BASE, MARKS_IN_FORCE, MARKS_SIZE, PAGE_MASK, PAGE_SHIFT, PAGE_SIZE } from './layout.js';
import { STACK_FLOOR, STACK_SPAN } from './layout.js';
import type { Observers } from './observers.js';

/** The most that one instruction pushes. */
export const LONGEST_PUSH = 32;
const ALL_ADDRESSES = -1;

/** Plain data. Saved states share the pages that they have in common. */
export interface MarksState {
  pages: ReadonlyMap<number, Uint8Array>;
  stackFloor: number;
  stackSpan: number;
  nextStack: Bounds | null;
}

interface Bounds {
  floor: number;
  top: number;
}

/**
 * A byte for each byte in a window of linear addresses. They are no part of the machine's snapshot: whoever sets them
 * saves them. Addresses may be signed or unsigned.
 */
export class DataMarks {
  private readonly bytes: Uint8Array;
  /** The pages as they were at the last save or restore, and those that have changed since. */
  private copies: ReadonlyMap<number, Uint8Array> = new Map();
  private readonly changed = new Set<number>();
  private nextStack: Bounds | null = null;

  constructor(
    private readonly words: Int32Array,
    private readonly observers: Observers,
  ) {
    this.bytes = new Uint8Array(words.buffer, MARKS, MARKS_SIZE);
    words[STACK_SPAN] = ALL_ADDRESSES;
  }

  /** The window starts at this page. Say so before the first mark. */
  coverFrom(address: number): void {
    this.words[MARKS_BASE] = address;
    this.unmute();
  }

  mark(address: number, size: number): void {
    this.fill(address, size, 1);
  }

  unmark(address: number, size: number): void {
    this.fill(address, size, 0);
  }

  has(address: number): boolean {
    return this.bytes[this.offsetOf(address)] === 1;
  }

  /** No mark counts until `unmute`. The stack's bounds still do. */
  mute(): void {
    this.words[MARKS_IN_FORCE] = 0;
  }

  unmute(): void {
    this.words[MARKS_IN_FORCE] = MARKS_SIZE;
  }

  /** The running stack may reach from `floor` up to `top`. */
  boundStack(floor: number, top: number): void {
    this.words[STACK_FLOOR] = floor;
    this.words[STACK_SPAN] = top - floor;
    this.nextStack = null;
  }

  /** For a switch of stacks that is about to come: these bounds count from the first access to the new one. */
  boundNextStack(floor: number, top: number): void {
    if (this.words[STACK_SPAN] === ALL_ADDRESSES) this.boundStack(floor, top);
    else this.nextStack = { floor, top };
  }

  unboundStack(): void {
    this.boundStack(0, ALL_ADDRESSES);
  }

  /** Whether an access would meet a mark that counts. */
  meets(address: number, size: number): boolean {
    const start = this.offsetOf(address);
    if (start >= this.words[MARKS_IN_FORCE]) return false;
    for (let offset = start; offset < start + size; offset++) if (this.bytes[offset] === 1) return true;
    return false;
  }

  /** For the interpreter, before each access in ring 0. */
  check(address: number, size: number, isWrite: boolean, isThroughStack: boolean): void {
    const { words, observers } = this;
    if (isThroughStack) {
      if (this.isOnStack(address)) return;
      if (this.nextStack) this.boundStack(this.nextStack.floor, this.nextStack.top);
      if (this.isOnStack(address)) return;
      const floor = words[STACK_FLOOR];
      const isInStack = address >>> 0 >= (words[ESP] >>> 0) - LONGEST_PUSH;
      if (isInStack && address >>> 0 < floor >>> 0) return observers.on.stackOverrun?.(address >>> 0);
    }
    if (this.meets(address, size)) observers.on.markedData?.(address >>> 0, size, isWrite);
  }

  save(): MarksState {
    const { words, changed } = this;
    if (changed.size > 0) {
      const copies = new Map(this.copies);
      for (const page of changed) copies.set(page, this.bytes.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE));
      this.copies = copies;
      changed.clear();
    }
    return {
      pages: this.copies,
      stackFloor: words[STACK_FLOOR],
      stackSpan: words[STACK_SPAN],
      nextStack: this.nextStack,
    };
  }

  restore({ pages, stackFloor, stackSpan, nextStack }: MarksState): void {
    const { bytes, changed, copies } = this;
    if (pages !== copies) {
      for (const page of copies.keys()) if (!pages.has(page)) changed.add(page);
      for (const [page, copy] of pages) if (copies.get(page) !== copy) changed.add(page);
    }
    for (const page of changed) {
      const copy = pages.get(page);
      if (copy) bytes.set(copy, page * PAGE_SIZE);
      else bytes.fill(0, page * PAGE_SIZE, (page + 1) * PAGE_SIZE);
    }
    changed.clear();
    this.copies = pages;
    this.boundStack(stackFloor, stackFloor + stackSpan);
    this.nextStack = nextStack;
    this.unmute();
  }

  /** As on a new machine. */
  clear(): void {
    this.restore({ pages: new Map(), stackFloor: 0, stackSpan: ALL_ADDRESSES, nextStack: null });
    this.mute();
  }

  private isOnStack(address: number): boolean {
    return (address - this.words[STACK_FLOOR]) >>> 0 < this.words[STACK_SPAN] >>> 0;
  }

  private offsetOf(address: number): number {
    return (address - this.words[MARKS_BASE]) >>> 0;
  }

  private fill(address: number, size: number, value: number): void {
    const start = this.offsetOf(address);
    const end = Math.min(start + size, MARKS_SIZE);
    if (start >= end) return;
    this.bytes.fill(value, start, end);
    for (let offset = start & ~PAGE_MASK; offset < end; offset += PAGE_SIZE) this.changed.add(offset >> PAGE_SHIFT);
  }
}
