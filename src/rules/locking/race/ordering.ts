// Happens-before, by vector clocks. docs/kernel-rules.md says what orders two accesses, and why not more.
import type { InterruptSource, Observer } from '../../../emu/observers.js';
import type {
  KernelListener,
  KernelModel,
  KernelThread,
  NamedObject,
  SwitchReason,
} from '../../../pintos/kernel/model.js';
import type { SyncObject, SyncOperation } from '../../../pintos/kernel/state.js';
import { deviceInterruptOf, innermostOf } from '../../../pintos/kernel/activations.js';
import type { Stateful } from '../../context.js';
import { MOST_CIRCUMSTANCES, MOST_SLOTS } from './area.js';
import type { Repeats } from './repeats.js';
import { ALL_EPOCHS } from './settled.js';

/** By slot: the last epoch of each actor that is known to be over. A missing entry is 0. */
type Clock = number[];

export type HeldLock = NamedObject & Pick<SyncObject, 'id'>;

/** A thread, or the handler of one interrupt vector. */
export interface Actor {
  /** As it was when the thread was made, or when it exited. */
  name: string;
  /** Null for a handler. */
  threadId: number | null;
  slot: number;
  isHandler: boolean;
  /** Others may have learnt of its current epoch, so what it next does in the open needs a new one. */
  isEpochShared: boolean;
  /** Whether it has touched anything since it last took a lock. */
  hasTouched: boolean;
  /** Those that it has released with interrupts off. Nobody else can take them before interrupts are on again. */
  lingering: HeldLock[];
  /** The clocks of what it has released or signalled with interrupts off. They learn all that it does until then. */
  owed: Clock[];
  /** The node for the locks that it holds; null when it has to be looked up. */
  current: LockSet | null;
  noLocks: LockSet;
  /** Of a handler: what it has learnt from the data that it shares with threads. */
  learnt: Clock;
  /** A thread goes on as another actor once it begins to exit. These link the two. */
  before: { slot: number } | undefined;
  after: { slot: number; firstEpoch: number } | undefined;
}

/** A node in the tree of the locks that an actor has held together. */
interface LockSet {
  /** The indexes of its circumstances with interrupts on and off; 0 until they are needed. */
  open: number;
  atomic: number;
  /** By the id of one more lock. */
  larger: Map<number, LockSet> | null;
}

/** Who made an access, and under what protection. */
export interface Circumstances {
  actor: Actor;
  locks: HeldLock[];
  isAtomic: boolean;
}

/** With fewer slots than this in use, that of a thread that has exited is left alone. */
const SLOTS_BEFORE_REUSE = 64;
const CIRCUMSTANCES_BEFORE_SWEEP = 1 << 13;
/** Data left under a lock longer ago than this many releases counts as left at the oldest of them. */
const RELEASES_KEPT = 8;
const MOST_LINGERING = 8;

function heldLock({ id, address, block, kind }: HeldLock): HeldLock {
  return { id, address, block, kind };
}

function emptyLockSet(): LockSet {
  return { open: 0, atomic: 0, larger: null };
}

function join(into: Clock, from: Clock | undefined): void {
  if (!from) return;
  while (into.length < from.length) into.push(0);
  for (let slot = 0; slot < from.length; slot++) if (from[slot] > into[slot]) into[slot] = from[slot];
}

function raise(clock: Clock, slot: number, epoch: number): void {
  while (clock.length <= slot) clock.push(0);
  if (epoch > clock[slot]) clock[slot] = epoch;
}

export class Ordering implements KernelListener, Observer, Stateful {
  state = {
    clocks: [] as Clock[],
    freeSlots: [] as number[],
    threads: new Map<number, Actor>(),
    handlers: new Map<number, Actor>(),
    /** What each semaphore has been told, by id. */
    signalled: new Map<number, Clock>(),
    /** What each lock had been told at its last few releases, the newest last. */
    released: new Map<number, Clock[]>(),
    /** Index 0 stands for none. */
    circumstances: [null] as (Circumstances | null)[],
    freeIndexes: [] as number[],
    sweepAt: CIRCUMSTANCES_BEFORE_SWEEP,
  };
  private lastThread: KernelThread | null = null;
  private lastActor: Actor | null = null;

  constructor(
    private readonly model: KernelModel,
    private readonly repeats: Repeats,
  ) {}

  get isFull(): boolean {
    return this.state.clocks.length > MOST_SLOTS || this.state.circumstances.length > MOST_CIRCUMSTANCES;
  }

  get needsSweep(): boolean {
    return this.state.freeIndexes.length === 0 && this.state.circumstances.length >= this.state.sweepAt;
  }

  /** Drops the circumstances that no remembered access refers to, as threads and locks come and go for ever. */
  sweep(isInUse: Uint8Array): void {
    const { state } = this;
    for (let index = 1; index < state.circumstances.length; index++) {
      const { actor } = state.circumstances[index]!;
      Object.assign(actor, { current: null, noLocks: emptyLockSet() });
      if (isInUse[index]) continue;
      state.circumstances[index] = null;
      state.freeIndexes.push(index);
    }
    state.sweepAt = Math.max(state.sweepAt, 2 * (state.circumstances.length - state.freeIndexes.length));
  }

  actorOf(thread: KernelThread): Actor {
    // A restore replaces the threads too, so this is never stale.
    if (thread === this.lastThread) return this.lastActor!;
    let actor = this.state.threads.get(thread.id);
    if (!actor) this.state.threads.set(thread.id, (actor = this.newActor(this.model.nameOf(thread), thread.id)));
    this.lastThread = thread;
    return (this.lastActor = actor);
  }

  /** The handler that is running on the thread's stack, if one is. */
  handlerOn(thread: KernelThread): Actor | undefined {
    const interrupt = deviceInterruptOf(thread);
    return interrupt && (this.state.handlers.get(interrupt.value) ?? this.newHandler(interrupt.value));
  }

  circumstancesOf(actor: Actor, own: readonly HeldLock[], isAtomic: boolean): number {
    const held = actor.lingering.length > 0 ? [...own, ...actor.lingering] : own;
    let node = actor.current;
    if (!node) {
      node = actor.noLocks;
      for (const { id } of held) {
        const larger: Map<number, LockSet> = (node.larger ??= new Map());
        node = larger.get(id) ?? larger.set(id, emptyLockSet()).get(id)!;
      }
      actor.current = node;
    }
    const known = isAtomic ? node.atomic : node.open;
    if (known !== 0) return known;
    const { circumstances, freeIndexes } = this.state;
    const index = freeIndexes.pop() ?? circumstances.length;
    circumstances[index] = { actor, locks: held.map(heldLock), isAtomic };
    return (node[isAtomic ? 'atomic' : 'open'] = index);
  }

  startEpoch(actor: Actor): void {
    this.endLingering(actor);
    this.state.clocks[actor.slot][actor.slot]++;
    actor.isEpochShared = false;
  }

  /**
   * The actor has met data that `other` left under this lock in `epoch`. It follows that release, not later ones.
   * Says whether it has learnt anything.
   */
  joinLock(actor: Actor, lockId: number, { slot }: Actor, epoch: number): boolean {
    const clock = this.state.clocks[actor.slot];
    const releases = this.state.released.get(lockId);
    for (let index = 0; releases !== undefined && index < releases.length; index++) {
      const told = releases[index];
      if (slot >= told.length || told[slot] < epoch) continue;
      const isNews = slot >= clock.length || told[slot] > clock[slot];
      if (isNews) join(clock, told);
      return isNews;
    }
    return false;
  }

  /** The last epoch of a slot for which `joinLock` has no news for an actor that knows the slot up to `known`. */
  learntFromLock(lockId: number, slot: number, known: number): number {
    const releases = this.state.released.get(lockId);
    let last = 0;
    for (let index = 0; releases !== undefined && index < releases.length; index++) {
      const told = slot < releases[index].length ? releases[index][slot] : 0;
      if (told > known) return last;
      last = Math.max(last, told);
    }
    return ALL_EPOCHS;
  }

  /** The actor, with interrupts off, has met data that `other` left so in `epoch`. */
  joinAtomic(actor: Actor, other: Actor, epoch: number): void {
    const { clocks } = this.state;
    const clock = clocks[actor.slot];
    // The clock that the other had then is gone. Its present one can only order more.
    const told = other.isHandler ? other.learnt.slice() : clocks[other.slot].slice();
    raise(told, other.slot, 0);
    told[other.slot] = epoch;
    join(clock, told);
    if (actor.isHandler) for (const heir of [actor.learnt, ...actor.owed]) join(heir, told);
  }

  /** What it now passes on by a lock, as through a table of processes, orders its past only loosely. */
  beginExit(thread: KernelThread): void {
    const old = this.actorOf(thread);
    if (old.before || thread.held.length > 0) return;
    this.repeats.endTurn();
    this.endLingering(old);
    const { clocks, threads } = this.state;
    const actor = this.newActor(old.name, thread.id);
    actor.before = { slot: old.slot };
    old.name = this.model.nameOf(thread);
    old.after = { slot: actor.slot, firstEpoch: clocks[actor.slot][actor.slot] };
    join(clocks[actor.slot], clocks[old.slot]);
    threads.set(thread.id, (this.lastActor = actor));
  }

  interrupt(vector: number, source: InterruptSource): void {
    if (source === 'hardware') this.repeats.turnOff();
    const handler = this.state.handlers.get(vector);
    if (!handler) return;
    if (handler.owed.length > 0) handler.owed = [];
    this.startEpoch(handler);
  }

  threadCreated(thread: KernelThread, parent: KernelThread | null): void {
    const creator = parent ?? this.model.current;
    if (!creator) return;
    this.repeats.endTurn();
    // From now on a handler can find the thread, in the ready list for one.
    for (const actor of [this.actorOf(thread), ...this.state.handlers.values()]) {
      this.publish(this.actorOf(creator), this.state.clocks[actor.slot]);
    }
  }

  switched(from: KernelThread, _to: KernelThread, reason: SwitchReason): void {
    const actor = this.actorOf(from);
    this.repeats.endTurn();
    this.endLingering(actor);
    if (reason === 'exited') {
      actor.name = this.model.nameOf(from);
      this.state.threads.delete(from.id);
      this.state.freeSlots.push(...(actor.before ? [actor.before.slot] : []), actor.slot);
    } else if (reason === 'blocked' && !innermostOf(from)?.object) {
      this.startEpoch(actor);
    }
  }

  unblocked(thread: KernelThread): void {
    // Inside a lock or a semaphore, it is they that order.
    if (innermostOf(this.model.current!)?.object) return;
    this.repeats.endTurn();
    this.release(this.running(), this.state.clocks[this.actorOf(thread).slot]);
  }

  initialised(_object: SyncObject, replaced: SyncObject | undefined): void {
    if (replaced) this.state[replaced.kind === 'lock' ? 'released' : 'signalled'].delete(replaced.id);
  }

  entering(operation: SyncOperation, object: SyncObject): void {
    if (operation !== 'up') return;
    this.repeats.endTurn();
    this.release(this.running(), this.clockOf(object));
  }

  semaphoreTaken({ id }: SyncObject): void {
    join(this.state.clocks[this.running().slot], this.state.signalled.get(id));
  }

  lockAcquired(_lock: SyncObject, thread: KernelThread): void {
    const actor = this.actorOf(thread);
    if (actor.isEpochShared && this.model.machine.cpu.interruptsEnabled) this.startEpoch(actor);
    actor.hasTouched = false;
    this.repeats.turnOff();
    actor.current = null;
  }

  lockReleased(lock: SyncObject, thread: KernelThread): void {
    const actor = this.actorOf(thread);
    this.repeats.turnOff();
    let releases = this.state.released.get(lock.id);
    if (!releases) this.state.released.set(lock.id, (releases = []));
    const last = releases.at(-1);
    // A lock that is taken only to be released is a way of waiting for its holder.
    if (!actor.hasTouched) join(this.state.clocks[actor.slot], last);
    actor.current = null;
    if (!this.model.machine.cpu.interruptsEnabled && !actor.lingering.some(({ id }) => id === lock.id)) {
      actor.lingering = [...actor.lingering.slice(1 - MOST_LINGERING), heldLock(lock)];
    }
    const told = releases.length < RELEASES_KEPT ? [] : releases.shift()!;
    join(told, last);
    const knownBefore = (actor.before && told[actor.before.slot]) ?? 0;
    this.release(actor, told);
    if (actor.before) told[actor.before.slot] = knownBefore;
    releases.push(told);
  }

  private release(actor: Actor, into: Clock): void {
    this.publish(actor, into);
    if (this.model.machine.cpu.interruptsEnabled || actor.owed.includes(into)) return;
    if (actor.owed.push(into) > MOST_LINGERING) actor.owed.shift();
  }

  private endLingering(actor: Actor): void {
    if (actor.owed.length === 0) return;
    // A new epoch, so that one who knew of the old does not take itself to know all.
    this.state.clocks[actor.slot][actor.slot]++;
    for (const clock of actor.owed) this.publish(actor, clock);
    actor.owed = [];
    actor.lingering = [];
    actor.current = null;
  }

  private running(): Actor {
    const thread = this.model.current!;
    return this.handlerOn(thread) ?? this.actorOf(thread);
  }

  private clockOf({ id }: SyncObject): Clock {
    let clock = this.state.signalled.get(id);
    if (!clock) this.state.signalled.set(id, (clock = []));
    return clock;
  }

  /** A handler passes on only its own doings and its data's, or the disk's would order every thread after every other. */
  private publish(actor: Actor, into: Clock): void {
    const clock = this.state.clocks[actor.slot];
    join(into, actor.isHandler ? actor.learnt : clock);
    raise(into, actor.slot, clock[actor.slot]);
    actor.isEpochShared = true;
  }

  private newHandler(vector: number): Actor {
    const { clocks, handlers, threads } = this.state;
    const handler = this.newActor(`the handler of interrupt 0x${vector.toString(16)}`, null);
    handlers.set(vector, handler);
    // Its device had to be set up before it could interrupt.
    this.repeats.endTurn();
    for (const actor of threads.values()) this.publish(actor, clocks[handler.slot]);
    return handler;
  }

  /** In a slot that is reused, the new actor counts as coming after the old. That can hide a race, not invent one. */
  private newActor(name: string, threadId: number | null): Actor {
    const { clocks, freeSlots } = this.state;
    const reused = clocks.length >= SLOTS_BEFORE_REUSE ? freeSlots.shift() : undefined;
    const slot = reused ?? (clocks.length > MOST_SLOTS ? 0 : clocks.push([]) - 1);
    raise(clocks[slot], slot, (clocks[slot][slot] ?? 0) + 1);
    return {
      name,
      threadId,
      slot,
      isHandler: threadId === null,
      isEpochShared: false,
      hasTouched: false,
      lingering: [],
      owed: [],
      current: null,
      noLocks: emptyLockSet(),
      learnt: [],
      before: undefined,
      after: undefined,
    };
  }
}
