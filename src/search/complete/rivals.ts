// Which threads could make use of the CPU.
import { Hasher } from '../../emu/hash.js';
import { PAGE_MASK } from '../../emu/layout.js';
import { toPhysical } from '../../pintos/addresses.js';
import { isIn } from '../../pintos/kernel/functions.js';
import { THREAD_READY } from '../../pintos/kernel/layout.js';
import type { KernelListener, KernelModel, KernelThread, SwitchReason } from '../../pintos/kernel/model.js';
import { isIdleThread } from '../../pintos/kernel/state.js';
import { TICK } from './script.js';

interface Watched {
  thread: Pick<KernelThread, 'id' | 'page'>;
  /** A hash of its registers and stack when it last yielded. */
  yieldedWith: string | null;
  /** It waits in a loop. */
  isSpinning: boolean;
}

/** Never changed, so saved states share it. */
export interface RivalsState {
  threads: readonly Readonly<Watched>[];
  runningSince: number;
}

/**
 * A thread that waits in a loop is always ready, and a hold that waited for it would never end. So it does not count
 * once it has yielded twice in the same state, or has used up a whole time slice.
 */
export class Rivals implements KernelListener {
  state: RivalsState = { threads: [], runningSince: 0 };

  constructor(
    private readonly model: KernelModel,
    private readonly isHeld: (id: number) => boolean,
  ) {
    model.listen(this);
  }

  /** Whether a thread that is neither running nor held could get on. */
  get isAnyReady(): boolean {
    const { model } = this;
    return this.state.threads.some(
      ({ thread: { id, page }, isSpinning }) =>
        !isSpinning && !this.isHeld(id) && model.word(page + model.layout.status) === THREAD_READY,
    );
  }

  /** Whether the running thread gets on. */
  get isWorking(): boolean {
    const { current, machine } = this.model;
    if (!current || this.isHeld(current.id) || machine.now - this.state.runningSince > 4 * TICK) return false;
    return this.state.threads.some(({ thread, isSpinning }) => thread.id === current.id && !isSpinning);
  }

  /** Whether the running thread sleeps in a loop, and no other has anything to do. */
  get isDozing(): boolean {
    const { model } = this;
    if (!model.current || model.machine.cpu.isHalted || this.isHeld(model.current.id) || this.isAnyReady) return false;
    return model.framesOf().some(({ code }) => isIn(model.symbols, code, 'sleep'));
  }

  isAlive(id: number): boolean {
    return this.state.threads.some(({ thread }) => thread.id === id && !this.model.threadAt(thread.page)?.isExiting);
  }

  /** The running thread has shown that it gets on. */
  noteProgress(): void {
    this.update(this.model.current!, null, false);
    this.state = { ...this.state, runningSince: this.model.machine.now };
  }

  threadCreated(thread: KernelThread): void {
    if (isIdleThread(thread)) return;
    const watched = { thread: { id: thread.id, page: thread.page }, yieldedWith: null, isSpinning: false };
    this.state = { ...this.state, threads: [...this.state.threads, watched] };
  }

  switched(from: KernelThread, _to: KernelThread, reason: SwitchReason): void {
    const { now } = this.model.machine;
    if (reason === 'yielded') {
      const state = this.hashOf(from);
      this.update(
        from,
        state,
        this.state.threads.some(({ yieldedWith }) => yieldedWith === state),
      );
    } else if (reason === 'blocked') {
      this.update(from, null, false);
    } else if (!this.isHeld(from.id) && now - this.state.runningSince > 2 * TICK) {
      this.update(from, null, true);
    }
    const { threads } = this.state;
    const left = reason === 'exited' ? threads.filter(({ thread }) => thread.id !== from.id) : threads;
    this.state = { threads: left, runningSince: now };
  }

  private update({ id }: KernelThread, yieldedWith: string | null, isSpinning: boolean): void {
    const threads = this.state.threads.map((each) =>
      each.thread.id === id ? { thread: each.thread, yieldedWith, isSpinning } : each,
    );
    this.state = { ...this.state, threads };
  }

  /** Of its registers, and the part of its stack that is in use. */
  private hashOf({ registers }: KernelThread): string {
    const { words } = this.model.machine.memory;
    const { ebx, esi, edi, ebp, esp } = registers!;
    const hasher = new Hasher();
    for (const value of [ebx, esi, edi, ebp, esp]) hasher.word(value);
    const start = toPhysical(esp);
    if (start >= 0) hasher.words(words, start >> 2, Math.min(((start | PAGE_MASK) + 1) >> 2, words.length));
    return hasher.digest();
  }
}
