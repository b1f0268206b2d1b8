// Happens-before, by vector clocks. docs/kernel-rules.md says what orders two accesses, and why not more.
import type { Observer } from '../../../emu/observers.js';
import type { KernelListener, KernelModel, KernelThread, SwitchReason } from '../../../pintos/kernel/model.js';
import type { SyncObject, SyncOperation } from '../../../pintos/kernel/state.js';
import type { Stateful } from '../context.js';

/** By slot: the last epoch of each actor that is known to be over. A missing entry is 0. */
type Clock = number[];

export type HeldLock = Pick<SyncObject, 'id' | 'address' | 'block' | 'kind'>;

/** A thread, or the handler of one interrupt vector. */
export interface Actor {
  name: string;
  slot: number;
  isHandler: boolean;
  /** Others may have learnt of its current epoch, so what it next does in the open needs a new one. */
  isEpochShared: boolean;
  /** The locks that it holds and has not yet been ordered by. */
  unjoined: number[];
  /** Whether it has touched anything since it last took a lock. */
  hasTouched: boolean;
  /** Its circumstances with interrupts on and off, as indexes; 0 when they have to be looked up. */
  current: [number, number];
  known: Map<string, number>;
}

/** Who made an access, and under what protection. */
export interface Circumstances {
  actor: Actor;
  locks: HeldLock[];
  isAtomic: boolean;
}

/** With fewer slots than this in use, that of a thread that has exited is left alone. */
const SLOTS_BEFORE_REUSE = 64;
const MOST_SLOTS = 2048;
const MOST_CIRCUMSTANCES = 1 << 20;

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
    /** What each lock and semaphore has been told, by id. */
    released: new Map<number, Clock>(),
    /** Index 0 stands for none. */
    circumstances: [null] as (Circumstances | null)[],
  };

  constructor(private readonly model: KernelModel) {}

  get isFull(): boolean {
    return this.state.clocks.length > MOST_SLOTS || this.state.circumstances.length > MOST_CIRCUMSTANCES;
  }

  actorOf(thread: KernelThread): Actor {
    let actor = this.state.threads.get(thread.id);
    if (!actor) this.state.threads.set(thread.id, (actor = this.newActor(this.model.nameOf(thread), false)));
    return actor;
  }

  /** The handler that is running on the thread's stack, if one is. */
  handlerOn({ activations }: KernelThread): Actor | undefined {
    for (let index = activations.length - 1; index >= 0; index--) {
      const { kind, value: vector } = activations[index];
      if (kind === 'device') return this.state.handlers.get(vector) ?? this.newHandler(vector);
    }
    return undefined;
  }

  circumstancesOf(actor: Actor, held: readonly SyncObject[], isAtomic: boolean): number {
    const key = `${Number(isAtomic)} ${held.map(({ id }) => id)}`;
    let index = actor.known.get(key);
    if (index === undefined) {
      const locks = held.map(({ id, address, block, kind }) => ({ id, address, block, kind }));
      index = this.state.circumstances.push({ actor, locks, isAtomic }) - 1;
      actor.known.set(key, index);
    }
    return (actor.current[Number(isAtomic)] = index);
  }

  startEpoch(actor: Actor): void {
    this.state.clocks[actor.slot][actor.slot]++;
    actor.isEpochShared = false;
  }

  /** The actor has met data that another left under this lock. */
  joinLock(actor: Actor, lockId: number): void {
    const index = actor.unjoined.indexOf(lockId);
    if (index < 0) return;
    actor.unjoined.splice(index, 1);
    join(this.state.clocks[actor.slot], this.state.released.get(lockId));
  }

  /** The actor, with interrupts off, has met data that `other` left so in `epoch`. */
  joinAtomic(actor: Actor, other: Actor, epoch: number): void {
    const { clocks } = this.state;
    const clock = clocks[actor.slot];
    // The clock that the other had then is gone. Its present one can only order more.
    if (!other.isHandler) join(clock, clocks[other.slot].with(other.slot, epoch));
    else raise(clock, other.slot, epoch);
  }

  interrupt(vector: number): void {
    const handler = this.state.handlers.get(vector);
    if (handler) this.startEpoch(handler);
  }

  threadCreated(thread: KernelThread, parent: KernelThread | null): void {
    const creator = parent ?? this.model.current;
    if (!creator) return;
    // From now on a handler can find the thread, in the ready list for one.
    for (const actor of [this.actorOf(thread), ...this.state.handlers.values()]) {
      this.publish(this.actorOf(creator), this.state.clocks[actor.slot]);
    }
  }

  switched(from: KernelThread, _to: KernelThread, reason: SwitchReason): void {
    const actor = this.actorOf(from);
    if (reason === 'exited') {
      this.state.threads.delete(from.id);
      this.state.freeSlots.push(actor.slot);
    } else if (reason === 'blocked' && !from.activations.at(-1)?.object) {
      this.startEpoch(actor);
    }
  }

  unblocked(thread: KernelThread): void {
    // Inside a lock or a semaphore, it is they that order.
    if (this.model.current!.activations.at(-1)?.object) return;
    this.publish(this.running(), this.state.clocks[this.actorOf(thread).slot]);
  }

  initialised(_object: SyncObject, replaced: SyncObject | undefined): void {
    if (replaced) this.state.released.delete(replaced.id);
  }

  entering(operation: SyncOperation, object: SyncObject): void {
    if (operation === 'sema_up') this.publish(this.running(), this.clockOf(object));
  }

  semaphoreTaken({ id }: SyncObject): void {
    join(this.state.clocks[this.running().slot], this.state.released.get(id));
  }

  lockAcquired(lock: SyncObject, thread: KernelThread): void {
    const actor = this.actorOf(thread);
    actor.unjoined.push(lock.id);
    actor.hasTouched = false;
    actor.current = [0, 0];
  }

  lockReleased(lock: SyncObject, thread: KernelThread): void {
    const actor = this.actorOf(thread);
    // A lock that is taken only to be released is a way of waiting for its holder.
    if (!actor.hasTouched) this.joinLock(actor, lock.id);
    if (actor.unjoined.length > 0) actor.unjoined = actor.unjoined.filter((id) => id !== lock.id);
    actor.current = [0, 0];
    this.publish(actor, this.clockOf(lock));
  }

  private running(): Actor {
    const thread = this.model.current!;
    return this.handlerOn(thread) ?? this.actorOf(thread);
  }

  private clockOf({ id }: SyncObject): Clock {
    let clock = this.state.released.get(id);
    if (!clock) this.state.released.set(id, (clock = []));
    return clock;
  }

  /** A handler passes on only what it did itself, or the disk's would order every thread after every other. */
  private publish(actor: Actor, into: Clock): void {
    const clock = this.state.clocks[actor.slot];
    if (actor.isHandler) raise(into, actor.slot, clock[actor.slot]);
    else join(into, clock);
    actor.isEpochShared = true;
  }

  private newHandler(vector: number): Actor {
    const { clocks, handlers, threads } = this.state;
    const handler = this.newActor(`the handler of interrupt 0x${vector.toString(16)}`, true);
    handlers.set(vector, handler);
    // Its device had to be set up before it could interrupt.
    for (const actor of threads.values()) this.publish(actor, clocks[handler.slot]);
    return handler;
  }

  /** In a slot that is reused, the new actor counts as coming after the old. That can hide a race, not invent one. */
  private newActor(name: string, isHandler: boolean): Actor {
    const { clocks, freeSlots } = this.state;
    const reused = clocks.length >= SLOTS_BEFORE_REUSE ? freeSlots.shift() : undefined;
    const slot = reused ?? (clocks.length > MOST_SLOTS ? 0 : clocks.push([]) - 1);
    raise(clocks[slot], slot, (clocks[slot][slot] ?? 0) + 1);
    return {
      name,
      slot,
      isHandler,
      isEpochShared: false,
      unjoined: [],
      hasTouched: false,
      current: [0, 0],
      known: new Map(),
    };
  }
}
