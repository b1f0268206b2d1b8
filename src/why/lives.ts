// Every block of memory that a run allocated, with when and by whom it was allocated and freed.
import { PAGE_SHIFT } from '../emu/layout.js';
import { holds } from '../pintos/kernel/blocks.js';
import type { Block } from '../pintos/kernel/model.js';

export interface Life {
  block: Block;
  allocatedAt: number;
  /** Infinity if it never was. */
  freedAt: number;
}

/** This bounds the host's memory. Of later moments nothing is known. */
const MOST_LIVES = 1_000_000;

export class Lives {
  /** Those that have not been freed. */
  readonly open = new Map<Block, Life>();
  private readonly closed: Life[] = [];
  private readonly byPage = new Map<number, Life[]>();
  private count = 0;
  private knownUntil = Infinity;

  allocated(block: Block, at: number): void {
    if (++this.count === MOST_LIVES) this.knownUntil = at;
    if (this.count >= MOST_LIVES) return;
    const life = { block, allocatedAt: at, freedAt: Infinity };
    this.open.set(block, life);
    for (let page = block.address >>> PAGE_SHIFT; page <= (block.address + block.size - 1) >>> PAGE_SHIFT; page++) {
      if (!this.byPage.get(page)?.push(life)) this.byPage.set(page, [life]);
    }
  }

  freed(block: Block, at: number): void {
    const life = this.open.get(block);
    if (!life) return;
    life.freedAt = at;
    this.open.delete(block);
    this.closed.push(life);
  }

  lastFreed(time: number): Life | undefined {
    return this.closed.findLast(({ freedAt }) => freedAt <= time);
  }

  /** The block that had the address at that time, or had it last. */
  at(address: number, time: number): Life | undefined {
    if (time >= this.knownUntil) return undefined;
    const earlier = (this.byPage.get(address >>> PAGE_SHIFT) ?? []).filter((life) => life.allocatedAt <= time);
    const found = earlier.findLast(({ block }) => holds(block, address));
    // A smaller block may have had its place since.
    const isLatest = found === earlier.findLast(({ block }) => block.address === found?.block.address);
    return isLatest ? found : undefined;
  }
}
