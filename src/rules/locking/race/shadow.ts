// Shadow memory: the last few accesses to each word of RAM, in pages that are given out when first needed.
import { PAGE_MASK, PAGE_SHIFT, PAGE_SIZE } from '../../../emu/layout.js';
import { AREA_END, SHADOW_CHANGED, SHADOW_PAGES, SHADOW_PAGES_USED, SHADOW_TABLE } from './area.js';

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

const PAGE_LENGTH = (PAGE_SIZE / 4) * WORD_LENGTH;
/** About 200 MB of shadow, for 16 MB of kernel data. */
const MOST_PAGES = Math.floor((AREA_END - SHADOW_PAGES) / (4 * PAGE_LENGTH));

/** A copy of each page, by frame. Saved states share those that they have in common. */
export type ShadowState = ReadonlyMap<number, Int32Array>;

export class Shadow {
  /** The frames that have a page, with its copy as of the last save or restore. */
  private readonly frames = new Map<number, Int32Array | null>();
  private readonly table: Int32Array;
  private readonly changed: Uint8Array;
  /** Word indexes. */
  private readonly spare: number[] = [];
  private pagesTaken = 0;

  constructor(
    private readonly words: Int32Array,
    frameCount: number,
  ) {
    this.table = new Int32Array(words.buffer, SHADOW_TABLE, frameCount).fill(0);
    this.changed = new Uint8Array(words.buffer, SHADOW_CHANGED, frameCount);
  }

  /** The index among the shared words of the first cell of the word that holds a byte. Its frame must have a page. */
  firstCell(physical: number): number {
    return (this.table[physical >>> PAGE_SHIFT] >> 2) + ((physical & PAGE_MASK) >> 2) * WORD_LENGTH;
  }

  /** A flag for each index of circumstances: whether a cell refers to it. */
  circumstancesInUse(count: number): Uint8Array {
    const isInUse = new Uint8Array(count);
    for (const frame of this.frames.keys()) {
      const cells = this.cellsOf(frame);
      for (let cell = 0; cell < cells.length; cell += CELL_LENGTH) {
        if (cells[cell + ACCESS] !== 0) isInUse[cells[cell + ACCESS] >> CIRCUMSTANCES_SHIFT] = 1;
      }
    }
    return isInUse;
  }

  forget(start: number, size: number): void {
    for (let physical = start; physical < start + size; physical = (physical | PAGE_MASK) + 1) {
      const frame = physical >>> PAGE_SHIFT;
      const length = Math.min(start + size - physical, PAGE_SIZE - (physical & PAGE_MASK));
      if (!this.table[frame]) continue;
      this.changed[frame] = 1;
      if (length === PAGE_SIZE) this.removePage(frame);
      else this.words.fill(0, this.firstCell(physical), this.firstCell(physical + length - 1) + WORD_LENGTH);
    }
  }

  has(physical: number): boolean {
    return this.table[physical >>> PAGE_SHIFT] > 0;
  }

  /** In a part of one frame that has a page, forgets each access whose index of circumstances fails the test. */
  keepOnly(start: number, end: number, test: (circumstances: number) => boolean): void {
    const { words } = this;
    for (let physical = start; physical < end; physical += 4) {
      const first = this.firstCell(physical);
      let cell = first;
      let kept = first;
      for (; cell < first + WORD_LENGTH && words[cell + ACCESS] !== 0; cell += CELL_LENGTH) {
        if (!test(words[cell + ACCESS] >> CIRCUMSTANCES_SHIFT)) continue;
        if (kept < cell) words.copyWithin(kept, cell, cell + CELL_LENGTH);
        kept += CELL_LENGTH;
      }
      if (kept === cell) continue;
      words.fill(0, kept, cell);
      this.changed[physical >>> PAGE_SHIFT] = 1;
    }
  }

  /** Gives the page's byte address. */
  addPage(frame: number): number {
    const { words } = this;
    // All of it: to forget only some could lose what ordered the rest.
    if (this.frames.size >= MOST_PAGES) for (const other of this.frames.keys()) this.removePage(other);
    const start = this.spare.pop() ?? (SHADOW_PAGES >> 2) + this.pagesTaken++ * PAGE_LENGTH;
    if (this.pagesTaken > words[SHADOW_PAGES_USED]) words[SHADOW_PAGES_USED] = this.pagesTaken;
    else words.fill(0, start, start + PAGE_LENGTH);
    this.frames.set(frame, null);
    return (this.table[frame] = start << 2);
  }

  save(): ShadowState {
    const { frames, changed } = this;
    for (const [frame, copy] of frames) {
      if (!copy || changed[frame]) frames.set(frame, this.cellsOf(frame).slice());
      changed[frame] = 0;
    }
    return new Map(frames as ShadowState);
  }

  restore(state: ShadowState): void {
    const { frames, changed } = this;
    for (const frame of frames.keys()) if (!state.has(frame)) this.removePage(frame);
    for (const [frame, copy] of state) {
      if (frames.get(frame) === copy && !changed[frame]) continue;
      if (!frames.has(frame)) this.addPage(frame);
      this.cellsOf(frame).set(copy);
      frames.set(frame, copy);
      changed[frame] = 0;
    }
  }

  private cellsOf(frame: number): Int32Array {
    return new Int32Array(this.words.buffer, this.table[frame], PAGE_LENGTH);
  }

  private removePage(frame: number): void {
    this.spare.push(this.table[frame] >> 2);
    this.table[frame] = 0;
    this.frames.delete(frame);
  }
}
