import { visible } from '../base/text.js';
import { EAX } from '../emu/layout.js';
import { isUserAddress } from '../pintos/addresses.js';
import { isIn } from '../pintos/kernel/functions.js';
import { Hooks } from '../pintos/kernel/hooks.js';
import type { KernelListener, KernelModel, KernelThread, SwitchReason, SyncObject } from '../pintos/kernel/model.js';
import { priorityReader } from '../pintos/kernel/priority.js';
import { isIdleThread } from '../pintos/kernel/state.js';
import { processAt } from '../pintos/threads.js';
import type { LaneLog } from './lane-log.js';
import { FIRST_LANE, Lanes } from './lanes.js';
import type { Lane } from './page-data.js';
import type { Store } from './store.js';

/** After this many, a running thread's stack is noted no more often than the distance, in instructions. */
const MOST_CLOSE_STACKS = 30_000;
const STACK_DISTANCE = 20_000;

/** A lane for each of a Pintos kernel's threads. Its number is the thread's in the model. */
export class ThreadLanes extends Lanes implements KernelListener {
  private readonly lockNames = new WeakMap<SyncObject, string>();
  private readonly priorityOf: (thread: KernelThread) => string;
  private readonly living = new Set<KernelThread>();
  private readonly waitingForLocks = new Set<KernelThread>();
  private stackCount = 0;
  private lastStackAt = 0;

  constructor(
    private readonly model: KernelModel,
    store: Store,
  ) {
    const { machine, symbols } = model;
    super(machine, store);
    this.priorityOf = priorityReader(model);
    model.listen(this);
    machine.observers.add({ interrupt: () => this.glance() });
    // A thread can be preempted on its way out of the function that gives it a key, so the queue's own is followed.
    const hooks = new Hooks(machine, symbols, { returned: () => this.keyLeftQueue() });
    if (!model.follows('dequeue')) hooks.onEntry('takeKey', (site) => hooks.watchReturn(site));
    hooks.onEntry('dequeue', (site) => isIn(symbols, site - 1, 'takeKey') && hooks.watchReturn(site));
  }

  get running(): number {
    return this.model.current?.id ?? FIRST_LANE;
  }

  caller(): LaneLog {
    return this.logs[this.running];
  }

  override finish(): Lane[] {
    for (const thread of this.model.threads()) this.rename(thread);
    if (this.model.current) this.noteStack(this.model.current);
    return super.finish();
  }

  threadCreated(thread: KernelThread): void {
    this.living.add(thread);
    if (thread.id === FIRST_LANE) return;
    const log = this.add(processAt(this.machine.inspector, thread.page), this.model.nameOf(thread));
    log.enter('ready', this.machine.now, 'ready to start');
  }

  switched(from: KernelThread, to: KernelThread, reason: SwitchReason): void {
    const { now } = this.machine;
    if (now > this.store.to) return;
    const log = this.logs[from.id];
    if (reason === 'exited') {
      this.rename(from);
      this.living.delete(from);
      log.close(now);
    } else if (reason === 'blocked') {
      log.enter('blocked', now, this.model.describeStatus(from));
      if (this.model.wantedLock(from)) this.waitingForLocks.add(from);
    } else if (reason === 'yielded') {
      log.enter('ready', now, 'ready, after a yield');
    } else {
      this.preempted(from);
    }
    if (reason !== 'exited') this.noteStack(from);
    this.waitingForLocks.delete(to);
    this.logs[to.id].enter('running', now);
  }

  unblocked(thread: KernelThread): void {
    const log = this.logs[thread.id];
    if (log.is('blocked')) log.enter('ready', this.machine.now);
    this.waitingForLocks.delete(thread);
    this.glance();
  }

  entering(): void {
    this.glance();
  }

  allocated(): void {
    this.glance();
  }

  freed(): void {
    this.glance();
  }

  lockAcquired(lock: SyncObject, thread: KernelThread): void {
    const { model } = this;
    const { now } = this.machine;
    if (now > this.store.to) return;
    const name = this.lockNames.get(lock) ?? model.nameOfObject(lock);
    this.lockNames.set(lock, name);
    this.logs[thread.id].acquire(lock.id, now, `holds ${name}\ntaken in ${this.place(lock.site - 1)}`);
    // Those who still wait for it now wait for another thread.
    for (const waiter of this.waitingForLocks) {
      if (model.wantedLock(waiter) === lock) this.logs[waiter.id].enter('blocked', now, model.describeStatus(waiter));
    }
    this.glance();
  }

  lockReleased(_lock: SyncObject, thread: KernelThread): void {
    const held = thread.held.map(({ id }) => id);
    this.logs[thread.id].keepLocks(held, this.machine.now);
  }

  private keyLeftQueue(): void {
    const { machine, model } = this;
    if (!model.current) return;
    this.caller().takenKeys.push({ at: machine.now, byte: machine.inspector.register(EAX) & 0xff });
    this.noteStack(model.current);
  }

  private preempted({ id, activations }: KernelThread): void {
    const { site } = activations[activations.length - 1];
    const isInKernel = !isUserAddress(site);
    this.logs[id].preempt(this.machine.now, isInKernel ? this.place(site) : 'its own program', isInKernel);
  }

  /** Notes where the running thread is, if the page has room. */
  private glance(): void {
    const { current, onCpu } = this.model;
    const isDue = this.stackCount < MOST_CLOSE_STACKS || this.machine.now - this.lastStackAt >= STACK_DISTANCE;
    if (isDue && current && current === onCpu && this.store.covers(this.machine.now)) this.noteStack(current);
  }

  /** Priorities are read along with it: one changes while another thread runs, which gives no event. */
  private noteStack(thread: KernelThread): void {
    const { now } = this.machine;
    if (now > this.store.to) return;
    this.stackCount++;
    this.lastStackAt = now;
    this.logs[thread.id].noteStack(now, this.store.stacks.ofThread(this.model, thread));
    for (const each of this.living) this.logs[each.id].notePriority(now, this.priorityOf(each));
  }

  private rename(thread: KernelThread): void {
    Object.assign(this.logs[thread.id].lane, { name: this.model.nameOf(thread), isIdle: isIdleThread(thread) });
  }

  private place(code: number): string {
    return visible(this.model.symbols.describeCode(code));
  }
}
