// Tells the routines which frames of RAM are threads' pages.
import { PAGE_SHIFT } from '../../../emu/layout.js';
import { toPhysical } from '../../../pintos/addresses.js';
import type { Block, KernelListener, KernelModel, KernelThread } from '../../../pintos/kernel/model.js';
import { THREAD_FRAMES } from './area.js';

export class ThreadFrames implements KernelListener {
  private readonly flags: Uint8Array;
  private frames: number[] = [];
  private isStale = true;
  /** Its page counts until the next switch, even if it has exited. Null if it is not known. */
  private previous: KernelThread | null = null;

  constructor(private readonly model: KernelModel) {
    const { cpu, memory } = model.machine;
    this.flags = new Uint8Array(cpu.words.buffer, THREAD_FRAMES, memory.frameCount).fill(0);
  }

  threadCreated(): void {
    this.isStale = true;
  }

  switched(from: KernelThread): void {
    if (!this.previous || this.previous.status === 'exited') this.isStale = true;
    this.previous = from;
  }

  freed({ kind, address }: Block): void {
    if (kind === 'pages' && this.model.isThreadPage(address)) this.isStale = true;
  }

  /** After a restore. */
  resume(): void {
    this.previous = null;
    this.isStale = true;
  }

  update(): void {
    if (!this.isStale) return;
    this.isStale = false;
    for (const frame of this.frames) this.flags[frame] = 0;
    this.frames = this.model.threadPages().map((page) => toPhysical(page) >>> PAGE_SHIFT);
    for (const frame of this.frames) this.flags[frame] = 1;
  }
}
