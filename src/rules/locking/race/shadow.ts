// Shadow memory: the last few accesses to each word of RAM, in pages that are made when first needed.
import { PAGE_MASK, PAGE_SHIFT, PAGE_SIZE } from '../../../emu/layout.js';
import type { Stateful } from '../../context.js';

// A cell is three numbers. Those in use come first in their word, and the others have 0 for ACCESS.
/** A bit for each byte touched, IS_WRITE, IS_FREE, and above them the index of the circumstances. */
export const ACCESS = 0;
export const EPOCH = 1;
export const SITE = 2;
export const CELL_LENGTH = 3;
export const CELLS_PER_WORD = 4;
export const WORD_LENGTH = CELL_LENGTH * CELLS_PER_WORD;

export const BYTE_BITS = 0xf;
export const IS_WRITE = 0x10;
export const IS_FREE = 0x20;
export const CIRCUMSTANCES_SHIFT = 6;

/** 200 MB of shadow, for 16 MB of kernel data. */
const MOST_PAGES = 4096;
const MOST_SPARE_PAGES = 64;

/** Where the cells of the word that holds a byte start, in its page. */
export function firstCell(physical: number): number {
  return ((physical & PAGE_MASK) >> 2) * WORD_LENGTH;
}

export class Shadow implements Stateful {
  state: { pages: (Int32Array | null)[]; pageCount: number };

  /** Making a page costs more than clearing one, and a kernel frees and allocates all the time. */
  private readonly spare: Int32Array[] = [];

  constructor(ramBytes: number) {
    this.state = { pages: Array.from({ length: ramBytes >>> PAGE_SHIFT }, () => null), pageCount: 0 };
  }

  isTouched(physical: number): boolean {
    return Boolean(this.state.pages[physical >>> PAGE_SHIFT]);
  }

  pageOf(physical: number): Int32Array {
    return this.state.pages[physical >>> PAGE_SHIFT] ?? this.addPage(physical >>> PAGE_SHIFT);
  }

  /** A flag for each index of circumstances: whether a cell refers to it. */
  circumstancesInUse(count: number): Uint8Array {
    const isInUse = new Uint8Array(count);
    for (const cells of this.state.pages) {
      if (!cells) continue;
      for (let cell = 0; cell < cells.length; cell += CELL_LENGTH) {
        if (cells[cell + ACCESS] !== 0) isInUse[cells[cell + ACCESS] >> CIRCUMSTANCES_SHIFT] = 1;
      }
    }
    return isInUse;
  }

  forget(start: number, size: number): void {
    const { state } = this;
    for (let physical = start; physical < start + size; physical = (physical | PAGE_MASK) + 1) {
      const page = state.pages[physical >>> PAGE_SHIFT];
      const length = Math.min(start + size - physical, PAGE_SIZE - (physical & PAGE_MASK));
      if (page && length === PAGE_SIZE) {
        state.pages[physical >>> PAGE_SHIFT] = null;
        state.pageCount--;
        if (this.spare.length < MOST_SPARE_PAGES) this.spare.push(page);
      } else {
        page?.fill(0, firstCell(physical), firstCell(physical + length - 1) + WORD_LENGTH);
      }
    }
  }

  private addPage(index: number): Int32Array {
    const { state } = this;
    // All of it: to forget only some could lose what ordered the rest.
    if (state.pageCount >= MOST_PAGES) this.forget(0, state.pages.length * PAGE_SIZE);
    state.pageCount++;
    return (state.pages[index] = this.spare.pop()?.fill(0) ?? new Int32Array((PAGE_SIZE / 4) * WORD_LENGTH));
  }
}
