// Works out each thread's priority from the calls that set it and the locks that it holds, and notes where the kernel
// acts otherwise. It reads no field of the kernel's, as a design may keep priorities in any way.
import { DEFAULT_PRIORITY, HIGHEST_PRIORITY, isKernelFile, usesAdvancedScheduler } from '../pintos/conventions.js';
import type { KernelListener, KernelModel, KernelThread, SyncObject, SyncOperation } from '../pintos/kernel/model.js';
import { isIdleThread } from '../pintos/kernel/state.js';
import { type Cause, keyOf } from './explanation.js';
import type { History } from './history.js';
import type { Scene } from './scene.js';

/** `at` is inside the call to mend, and `seenAt` is when the fault had its effect. */
export interface Inversion {
  at: number;
  seenAt: number;
  kind: 'donation' | 'release' | 'wake' | 'preemption';
  /** What happened, after the name of the call. */
  text: string;
  chain: string[];
}

export class Priorities implements KernelListener {
  /** The first one. What follows may be its consequence. */
  inversion: Inversion | null = null;
  private readonly own = new Map<KernelThread, number>();
  private readonly requested = new Map<KernelThread, number>();
  /** What each thread last waited for a lock, released one or set its priority at. */
  private readonly waitedAt = new Map<KernelThread, number>();
  private readonly loweredAt = new Map<KernelThread, number>();
  private readonly signalling = new Map<KernelThread, { object: SyncObject; at: number }>();
  private outranked: Inversion | null = null;
  /** Only a test of priorities is judged by them. A kernel for another project may pass them and ignore them. */
  private isOn = false;

  constructor(
    private readonly model: KernelModel,
    private readonly history: History,
  ) {
    model.listen(this);
    history.onEntry('createThread', ({ thread }, site) => {
      // In a kernel without priorities, the argument is something else.
      const priority = model.argument(1) <= HIGHEST_PRIORITY ? model.argument(1) : DEFAULT_PRIORITY;
      this.requested.set(thread, priority);
      this.asked(priority, site);
    });
    history.onEntry('setPriority', ({ thread }, site) => {
      this.own.set(thread, Math.max(0, Math.min(model.argument(0) | 0, HIGHEST_PRIORITY)));
      this.asked(this.ownPriority(thread), site);
      this.loweredAt.set(thread, model.machine.now);
      this.review('preemption');
    });
    // The scheduler itself may ask in the middle of a change.
    history.onReturn('getPriority', (result) => this.isByTest(model.machine.inspector.eip) && this.reported(result));
    history.onEntry('sendByte', () => {
      if (this.outranked && !model.isInInterrupt && !model.hasPanicked) this.found(this.outranked);
    });
  }

  threadCreated(thread: KernelThread, parent: KernelThread | null): void {
    if (parent && !isIdleThread(thread)) this.own.set(thread, this.requested.get(parent) ?? DEFAULT_PRIORITY);
  }

  entering(operation: SyncOperation, object: SyncObject): void {
    const thread = this.model.current!;
    const at = this.model.machine.now;
    const isNested = thread.activations.at(-2)?.kind === 'signal';
    if (operation === 'acquire') this.waitedAt.set(thread, at);
    if (operation === 'release' && this.waitersOf(object).length > 0) this.loweredAt.set(thread, at);
    if (['up', 'signal', 'release'].includes(operation) && !isNested) this.signalling.set(thread, { object, at });
  }

  unblocked(woken: KernelThread): void {
    if (!this.isOn) return;
    const signal = this.signalling.get(this.model.current!);
    const isWaiter = signal && woken.activations.some(({ object }) => object === signal.object);
    const passed = isWaiter && this.highest(this.waitersOf(signal.object));
    if (passed && this.priorityOf(passed) > this.priorityOf(woken)) {
      const text = `woke ${this.describe(woken)}, while ${this.describe(passed)} waited for the same ${signal.object.kind}`;
      this.found({ at: signal.at, seenAt: signal.at, kind: 'wake', text, chain: this.chainTo(passed) });
    }
    this.review('preemption');
  }

  switched(): void {
    this.outranked = null;
    this.review('preemption');
  }

  private isByTest(site: number): boolean {
    return !isKernelFile(this.model.symbols.lineAt(site - 1)?.file ?? '');
  }

  private asked(priority: number, site: number): void {
    const { symbols, machine } = this.model;
    this.isOn ||=
      priority !== DEFAULT_PRIORITY && this.isByTest(site) && !usesAdvancedScheduler(symbols, machine.inspector);
  }

  private found(inversion: Inversion): void {
    this.inversion ??= { ...inversion, seenAt: this.model.machine.now };
    this.isOn = false;
  }

  private reported(result: number): void {
    const thread = this.model.current!;
    if (this.outranked) return this.found(this.outranked);
    const due = this.isOn && !this.isDonationOpen() ? this.priorityOf(thread) : result;
    if (result === due) return;
    const donor = result < due ? this.donorOf(thread) : undefined;
    const at = (donor ? this.waitedAt.get(donor) : this.loweredAt.get(thread)) ?? this.model.machine.now - 1;
    const text = `left ${this.history.actors[thread.id].name} with priority ${result}, where it should have ${due}`;
    this.found({ at, seenAt: at, kind: donor ? 'donation' : 'release', text, chain: this.chainTo(thread) });
  }

  /** A kernel may take a moment to yield. It is a fault only if the wrong thread goes on to print, or to ask for its priority. */
  private review(kind: Inversion['kind']): void {
    if (!this.isOn) return;
    const running = this.model.current!;
    const ready = this.highest(this.living().filter(({ status }) => status === 'ready'));
    const isRight = !ready || this.priorityOf(ready) <= this.priorityOf(running) || this.isDonationOpen();
    if (isRight) return void (this.outranked = null);
    const donor = this.donorOf(ready);
    const signal = this.signalling.get(running);
    const isInSignal = running.activations.some(({ object }) => object === signal?.object);
    const at = (donor && this.waitedAt.get(donor)) ?? (isInSignal ? signal!.at : this.model.machine.now);
    const text = `let ${this.describe(running)} run, while ${this.describe(ready)} was ready`;
    this.outranked ??= { at, seenAt: at, kind: donor ? 'donation' : kind, text, chain: this.chainTo(ready) };
  }

  /** A thread that is about to wait for a lock may have donated and yielded already, or not yet. */
  private isDonationOpen(): boolean {
    return this.living().some((thread) => {
      const holder = thread.status === 'ready' && this.model.wantedLock(thread)?.holder;
      return holder && holder !== thread;
    });
  }

  private living(): KernelThread[] {
    return this.history.actors
      .map(({ thread }) => thread)
      .filter((thread) => thread.status !== 'exited' && !isIdleThread(thread));
  }

  private waitersOf(object: SyncObject): KernelThread[] {
    if (!this.isOn) return [];
    return this.living().filter(
      ({ status, activations }) => status === 'blocked' && activations.some((call) => call.object === object),
    );
  }

  private highest(threads: KernelThread[], depth = 0): KernelThread | undefined {
    const priorities = threads.map((thread) => this.priorityOf(thread, depth));
    return threads[priorities.indexOf(Math.max(...priorities))];
  }

  /** The thread that waits for one of this one's locks and has more priority to give than it has of its own. */
  private directDonorOf(thread: KernelThread, depth = 0): KernelThread | undefined {
    const waiters = depth > MOST_NESTING ? [] : thread.held.flatMap((lock) => this.waitersOf(lock));
    const donor = this.highest(waiters, depth + 1);
    return donor && this.priorityOf(donor, depth + 1) > this.ownPriority(thread) ? donor : undefined;
  }

  private priorityOf(thread: KernelThread, depth = 0): number {
    const waiters = depth > MOST_NESTING ? [] : thread.held.flatMap((lock) => this.waitersOf(lock));
    return Math.max(this.ownPriority(thread), ...waiters.map((waiter) => this.priorityOf(waiter, depth + 1)));
  }

  private ownPriority(thread: KernelThread): number {
    return this.own.get(thread) ?? DEFAULT_PRIORITY;
  }

  /** From the thread whose priority it should have, to the thread itself. */
  private donors(thread: KernelThread): KernelThread[] {
    const chain = [thread];
    for (let next = this.directDonorOf(thread); next && !chain.includes(next); next = this.directDonorOf(next))
      chain.unshift(next);
    return chain;
  }

  private donorOf(thread: KernelThread): KernelThread | undefined {
    const [first] = this.donors(thread);
    return first === thread ? undefined : first;
  }

  private chainTo(thread: KernelThread): string[] {
    const chain = this.donors(thread);
    return chain.slice(0, -1).map((waiter, index) => {
      const own = (each: KernelThread): string =>
        `${this.history.actors[each.id].name} of priority ${this.ownPriority(each)}`;
      return `${own(waiter)} waits for the lock ${this.model.nameOfObject(this.model.wantedLock(waiter)!)}, which ${own(chain[index + 1])} holds.`;
    });
  }

  private describe(thread: KernelThread): string {
    return `${this.history.actors[thread.id].name} of priority ${this.priorityOf(thread)}`;
  }
}

/** Deeper than any test nests its locks. It ends the search in a deadlock. */
const MOST_NESTING = 16;

export function explainInversion(scene: Scene, { at, kind, text, chain }: Inversion): Cause {
  const stack = scene.stackAt(at);
  const [call, ...callers] = stack;
  const caller = scene.ownFramesAt(at).find((frame) => frame !== call) ?? callers[0];
  const advice = {
    donation: 'A priority must be donated along the whole chain of holders.',
    release: 'A thread has its own priority, or that of the highest thread that still waits for one of its locks.',
    wake: 'The waiter with the highest priority, donations included, must be woken first.',
    preemption: 'The thread with the highest priority must get the CPU at once.',
  }[kind];
  return {
    certainty: 'shown',
    cause: `${call.name}${caller ? `, called from ${caller.text},` : ''} ${text}.`,
    key: keyOf('priority', kind, call.name),
    details: [...chain, advice],
    at,
    evidence: [scene.stackEvidence('The call', at)],
  };
}
