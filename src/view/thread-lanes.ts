import { visible } from '../base/text.js';
import { EBP } from '../emu/layout.js';
import { isUserAddress } from '../pintos/addresses.js';
import type { KernelListener, KernelModel, KernelThread, SwitchReason, SyncObject } from '../pintos/kernel/model.js';
import { processAt } from '../pintos/threads.js';
import type { StackFrame } from '../symbols/symbols.js';
import type { LaneLog } from './lane-log.js';
import { FIRST_LANE, Lanes } from './lanes.js';
import type { Lane } from './page-data.js';
import type { Store } from './store.js';

/** A lane for each of a Pintos kernel's threads. Its number is the thread's in the model. */
export class ThreadLanes extends Lanes implements KernelListener {
  private readonly lockNames = new WeakMap<SyncObject, string>();
  /** Of the code that the latest hardware interrupt came in. */
  private interruptedEbp = 0;

  constructor(
    private readonly model: KernelModel,
    store: Store,
  ) {
    const { machine } = model;
    super(machine, store);
    model.listen(this);
    machine.observers.add({ irq: () => (this.interruptedEbp = machine.inspector.register(EBP)) });
  }

  get running(): number {
    return this.model.current?.id ?? FIRST_LANE;
  }

  caller(): LaneLog {
    return this.logs[this.running];
  }

  override finish(): Lane[] {
    for (const thread of this.model.threads()) this.rename(thread);
    return super.finish();
  }

  threadCreated(thread: KernelThread): void {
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
      log.close(now);
    } else if (reason === 'blocked') {
      log.enter('blocked', now, [this.model.describeStatus(from), ...this.lines(this.model.framesOf(from))].join('\n'));
    } else {
      log.enter('ready', now, reason === 'yielded' ? 'ready, after a yield' : this.describePreemption(from));
    }
    this.logs[to.id].enter('running', now);
  }

  unblocked(thread: KernelThread): void {
    const log = this.logs[thread.id];
    if (log.is('blocked')) log.enter('ready', this.machine.now);
  }

  lockAcquired(lock: SyncObject, thread: KernelThread): void {
    if (this.machine.now > this.store.to) return;
    const name = this.lockNames.get(lock) ?? this.model.nameOfObject(lock);
    this.lockNames.set(lock, name);
    this.logs[thread.id].acquire(lock.id, this.machine.now, `holds ${name}\ntaken in ${this.place(lock.site - 1)}`);
  }

  lockReleased(_lock: SyncObject, thread: KernelThread): void {
    const held = thread.held.map(({ id }) => id);
    this.logs[thread.id].keepLocks(held, this.machine.now);
  }

  private rename(thread: KernelThread): void {
    this.logs[thread.id].lane.name = this.model.nameOf(thread);
  }

  private describePreemption({ activations }: KernelThread): string {
    const { site, stackPointer } = activations[activations.length - 1];
    if (isUserAddress(site)) return 'preempted in its own program';
    const registers = { eip: site, esp: stackPointer, ebp: this.interruptedEbp, ebx: 0, esi: 0, edi: 0 };
    return [`preempted in ${this.place(site)}`, ...this.lines(this.model.framesFrom(site, registers))].join('\n');
  }

  private lines(frames: readonly StackFrame[]): string[] {
    return this.model.symbols.describeStack(frames.map(({ code }) => code)).map(visible);
  }

  private place(code: number): string {
    return visible(this.model.symbols.describeCode(code));
  }
}
