import type { CodePage } from '../../cpu/code-page.js';
import type { Cpu } from '../../cpu/cpu.js';
import { PAGE_SIZE, PAIR_HANDLERS, THREADED_CODE, THREADED_END } from '../../layout.js';
import { BLOCK_SHIFT, LAST_BLOCK, pairHandlers } from './format.js';
import { Stencils } from './stencils.js';

const FIRST_START = THREADED_CODE >> BLOCK_SHIFT;

/** Looks after the blocks that block-finder.ts writes. */
export class ThreadedCode {
  readonly stencils: Stencils;
  private readonly words: Int32Array;

  constructor(private readonly cpu: Cpu) {
    this.words = cpu.words;
    this.stencils = new Stencils(cpu);
    this.words[THREADED_END] = THREADED_CODE;
    const pairs = new Uint8Array(cpu.words.buffer, PAIR_HANDLERS);
    for (const [offset, handler] of pairHandlers()) pairs[offset] = handler;
  }

  get isFull(): boolean {
    return this.words[THREADED_END] > LAST_BLOCK;
  }

  /** How often the block that starts here has been entered. 0 if none does. */
  heatOf({ starts }: CodePage, offset: number): number {
    return starts[offset] < FIRST_START ? 0 : this.words[starts[offset] << (BLOCK_SHIFT - 2)];
  }

  limitHeat(page: CodePage, offset: number, most: number): void {
    if (this.heatOf(page, offset) > most) this.words[page.starts[offset] << (BLOCK_SHIFT - 2)] = most;
  }

  clear(): void {
    for (const { starts } of this.cpu.code.livePages) {
      for (let offset = 0; offset < PAGE_SIZE; offset++) if (starts[offset] >= FIRST_START) starts[offset] = 0;
    }
    this.words[THREADED_END] = THREADED_CODE;
  }
}
