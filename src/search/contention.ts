// When a preemption could change anything: only while another thread is ready, or an interrupt could make it so.
import type { Machine } from '../emu/machine.js';
import type { Observer } from '../emu/observers.js';
import { pageOf } from '../pintos/addresses.js';
import { isThreadStatus, threadOnCpu } from '../pintos/threads.js';

interface Wait {
  page: number;
  from: number;
  until: number;
}

/**
 * Works in hindsight, and needs no symbols. A thread that gets the CPU has been waiting for it since its status was
 * last written. If an interrupt handler wrote that, it might have come at any time since the thread went to sleep.
 * In a kernel that keeps the status elsewhere, a thread counts as waiting whenever it does not run.
 */
export class Contention implements Observer {
  running = 0;
  private readonly waits: Wait[] = [];
  private readonly readySince = new Map<number, number>();
  private readonly idlePages = new Set<number>();
  private isInHandler = false;

  constructor(private readonly machine: Machine) {}

  irq(): void {
    this.look();
    this.isInHandler = true;
  }

  interruptReturn(): void {
    this.look();
    this.isInHandler = false;
  }

  halt(): void {
    this.idlePages.add(this.look());
  }

  kernelData(address: number, _size: number, isWrite: boolean): void {
    this.look();
    if (isWrite && isThreadStatus(address) && !this.isInHandler) {
      this.readySince.set(pageOf(address), this.machine.now);
    }
  }

  /** Once the run is over: tells whether the thread that ran at some time had a rival. */
  judge(): (at: number) => boolean {
    const spans: Omit<Wait, 'page'>[] = [];
    const waits = this.waits.filter(({ page }) => !this.idlePages.has(page)).sort((a, b) => a.from - b.from);
    for (const { from, until } of waits) {
      const last = spans.at(-1);
      if (last && from <= last.until) last.until = Math.max(last.until, until);
      else spans.push({ from, until });
    }
    return (at) => {
      let [low, high] = [0, spans.length];
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (spans[middle].until <= at) low = middle + 1;
        else high = middle;
      }
      return low < spans.length && spans[low].from <= at;
    };
  }

  /** Gives the running thread. */
  look(): number {
    const page = threadOnCpu(this.machine);
    if (page === this.running) return page;
    const { now } = this.machine;
    this.waits.push({ page, from: this.readySince.get(page) ?? 0, until: now });
    this.readySince.set(this.running, now);
    this.isInHandler = false;
    return (this.running = page);
  }
}
