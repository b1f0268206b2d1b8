// What one pass over a run notes of its threads, system calls, faults and output. The rest is found by going back.
import { PAGE_FAULT, USER_RING } from '../emu/cpu/constants.js';
import { EAX, ESP } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import type { InterruptSource, Observer } from '../emu/observers.js';
import { isUserAddress } from '../pintos/addresses.js';
import { asksForUserPages } from '../pintos/kernel/blocks.js';
import type { Role } from '../pintos/kernel/functions.js';
import { Hooks } from '../pintos/kernel/hooks.js';
import type {
  Block,
  KernelListener,
  KernelModel,
  KernelThread,
  SyncObject,
  SyncOperation,
} from '../pintos/kernel/model.js';
import { type SystemCall, SystemCalls } from '../pintos/system-calls.js';
import { Lives } from './lives.js';
import { RepeatedFaults } from './repeated-faults.js';

export interface Actor {
  thread: KernelThread;
  /** `main (tid 1)`, as it was before anything could overwrite it. */
  name: string;
  parent: Actor | null;
  createdAt: number;
  blockedAt: number;
  /** Its first step into user mode. */
  start: { at: number; stackPointer: number } | null;
  call: Call | null;
  /** The exceptions whose handlers have not returned, outermost first. */
  faults: readonly Exception[];
  exit: Moment | null;
}

export interface Call extends SystemCall {
  actor: Actor;
  end: { at: number; result: number } | null;
}

export interface Exception {
  at: number;
  vector: number;
  /** Of a page fault. */
  address: number | null;
  eip: number;
  stackPointer: number;
  isInUserMode: boolean;
  held: HeldLock[];
}

export interface HeldLock {
  lock: SyncObject;
  /** The last instruction of the call that took it. */
  at: number;
  call: Call | null;
}

/** A time, and what the running thread was in the middle of. */
export interface Moment extends Pick<Actor, 'call' | 'faults'> {
  at: number;
  actor: Actor;
}

export interface Paging {
  actor: Actor;
  address: number;
  at: number;
  returnedAt: number;
}

export interface Switch {
  at: number;
  actor: Actor;
  from: Actor;
  reason: string;
}

export interface Line {
  text: string;
  /** When the kernel was handed each character. */
  times: number[];
  /** As the first was. */
  moment: Moment;
}

const MOST_KEPT = 100_000;
const MOST_NESTED_FAULTS = 8;
const LONGEST_LINE = 400;
const WORD = 4;
const DEBUG_TRAP = 1;

/** An endless run must not fill the host's memory. The start and the end are kept. */
function keep<T>(list: T[], item: T): void {
  if (list.push(item) > MOST_KEPT) list.splice(MOST_KEPT / 2, MOST_KEPT / 4);
}

export class History implements Observer, KernelListener {
  readonly actors: Actor[] = [];
  readonly calls: Call[] = [];
  readonly lines: Line[] = [];
  readonly lives = new Lives();
  readonly repeats: RepeatedFaults;
  /** The calls of an allocator that returned NULL. */
  readonly refusals: { at: number; isForUser: boolean }[] = [];
  /** The page faults on a process's memory that the handler returned from. */
  readonly pagings: Paging[] = [];
  /** `retaken` is the lock that the thread was acquiring though it held it, and `unheld` the converse. */
  panic: (Moment & { retaken?: HeldLock; unheld?: SyncObject }) | null = null;
  /** The first of the page faults that `repeats` counts, and when its handler returned. */
  repeated: { fault: Exception; actor: Actor; returnedAt: number } | null = null;
  /** What the first thread got when it started its program, and when it waited for it. */
  readonly firstResults: Partial<Record<'execute' | 'waitForChild', { at: number; result: number }>> = {};
  private readonly switches: Switch[] = [];
  private readonly acquisitions = new Map<SyncObject, HeldLock>();
  private readonly machine: Machine;
  private readonly hooks: Hooks;
  private readonly awaited = new Map<number, { site: number; returned(result: number): void }>();
  private wronglyReleased: SyncObject | undefined;
  private isLineOpen = false;

  constructor(private readonly model: KernelModel) {
    const machine = (this.machine = model.machine);
    this.hooks = new Hooks(machine, model.symbols, { returned: (site) => this.returnedTo(site) });
    this.repeats = new RepeatedFaults(machine);
    const calls = new SystemCalls(machine, {
      entered: (call) => this.entered(call),
      returned: (_call, result) => this.actor?.call && (this.actor.call.end = { at: machine.now, result }),
    });
    for (const observer of [calls, this.repeats, this]) machine.observers.add(observer);
    model.listen(this);
    this.onEntry('sendByte', () => this.printed(model.argument(0) & 0xff));
    this.onEntry('exitThread', (actor) => (actor.exit ??= this.now()));
    for (const role of ['execute', 'waitForChild'] as const) {
      this.onReturn(
        role,
        (result) => this.actor === this.actors[0] && (this.firstResults[role] ??= { at: machine.now, result }),
      );
    }
    for (const role of ['allocate', 'getPages'] as const) {
      this.onReturn(role, (result) => {
        // The call's first argument is now on top of the stack.
        const isForUser = role === 'getPages' && asksForUserPages(model.argument(-1));
        if (result === 0) keep(this.refusals, { at: machine.now, isForUser });
      });
    }
  }

  /** The running thread. */
  get actor(): Actor | undefined {
    return this.model.current ? this.actors[this.model.current.id] : undefined;
  }

  /** Not before the kernel has a thread. */
  now(): Moment {
    const actor = this.actor!;
    return { at: this.machine.now, actor, call: actor.call, faults: actor.faults };
  }

  actorAt(time: number): Actor {
    return this.switches.findLast(({ at }) => at <= time)?.actor ?? this.actors[0];
  }

  /** When a thread last lost the CPU before a moment, and why. */
  lastSwitchFrom(actor: Actor, time: number): Switch | undefined {
    return this.switches.findLast(({ at, from }) => at <= time && from === actor);
  }

  /** The first thread that had this page after `time`. */
  actorOn(page: number, time: number): Actor | undefined {
    return this.actors.find(({ thread, createdAt }) => thread.page === page && createdAt >= time);
  }

  /** The system call that a thread was in. */
  callAt(time: number): Call | undefined {
    const actor = this.actorAt(time);
    const call = this.calls.findLast((each) => each.actor === actor && each.at <= time);
    return call && time <= (call.end?.at ?? Infinity) ? call : undefined;
  }

  heldBy({ thread }: Actor): HeldLock[] {
    return thread.held.flatMap((lock) => this.acquisitions.get(lock) ?? []);
  }

  onEntry(role: Role, entered: (actor: Actor, site: number) => void): void {
    this.hooks.onEntry(role, (site) => this.actor && entered(this.actor, site));
  }

  /** `returned` is called at the instruction after the call. */
  onReturn(role: Role, returned: (result: number) => void): void {
    this.onEntry(role, (_actor, site) => {
      const stackPointer = this.machine.cpu.words[ESP] + WORD;
      if (this.hooks.watchReturn(site)) this.awaited.set(stackPointer, { site, returned });
    });
  }

  threadCreated(thread: KernelThread, parent: KernelThread | null): void {
    this.actors[thread.id] = {
      thread,
      name: this.model.nameOf(thread),
      parent: parent && this.actors[parent.id],
      createdAt: this.machine.now,
      blockedAt: 0,
      start: null,
      call: null,
      faults: [],
      exit: null,
    };
    // The first thread is seen before it has a name.
    if (parent?.id === 0) this.actors[0].name = this.model.nameOf(parent);
  }

  switched(from: KernelThread, to: KernelThread, reason: string): void {
    if (reason === 'blocked') this.actors[from.id].blockedAt = this.machine.now;
    this.switches.push({ at: this.machine.now, actor: this.actors[to.id], from: this.actors[from.id], reason });
  }

  lockAcquired(lock: SyncObject, thread: KernelThread): void {
    this.acquisitions.set(lock, { lock, at: this.machine.now - 1, call: this.actors[thread.id].call });
  }

  entering(operation: SyncOperation, object: SyncObject): void {
    if (operation === 'release') this.wronglyReleased = object.holder === this.model.current ? undefined : object;
  }

  lockReleased(lock: SyncObject): void {
    this.acquisitions.delete(lock);
  }

  allocated(block: Block): void {
    this.lives.allocated(block, this.machine.now);
  }

  freed(block: Block): void {
    this.lives.freed(block, this.machine.now);
  }

  panicked(): void {
    const { thread } = this.actor!;
    const wanted = this.model.wantedLock(thread);
    const isReleasing = thread.activations.at(-1)?.kind === 'release';
    this.panic = {
      ...this.now(),
      unheld: isReleasing ? this.wronglyReleased : undefined,
      retaken: wanted?.holder === thread ? this.acquisitions.get(wanted) : undefined,
    };
  }

  interrupt(vector: number, source: InterruptSource): void {
    const { actor, machine } = this;
    if (source !== 'exception' || vector === DEBUG_TRAP || !actor || actor.faults.length >= MOST_NESTED_FAULTS) return;
    const fault: Exception = {
      at: machine.now,
      vector,
      address: vector === PAGE_FAULT ? machine.cpu.system.cr2 >>> 0 : null,
      eip: machine.inspector.eip,
      stackPointer: machine.inspector.register(ESP),
      isInUserMode: machine.cpu.ring === USER_RING,
      held: this.heldBy(actor),
    };
    actor.faults = [...actor.faults, fault];
    if (vector === PAGE_FAULT && this.repeats.count === 1) this.repeated = { fault, actor, returnedAt: Infinity };
  }

  interruptReturn(): void {
    const { actor, machine } = this;
    if (!actor) return;
    const stackPointer = machine.inspector.register(ESP);
    const { repeated } = this;
    if (repeated?.actor === actor && repeated.fault.stackPointer === stackPointer) {
      repeated.returnedAt = Math.min(repeated.returnedAt, machine.now);
    }
    const fault = actor.faults.at(-1);
    if (fault?.stackPointer === stackPointer && isUserAddress(fault.address ?? Infinity)) {
      keep(this.pagings, { actor, address: fault.address!, at: fault.at, returnedAt: machine.now });
    }
    if (machine.cpu.ring === USER_RING) {
      actor.start ??= { at: machine.now, stackPointer };
      actor.call = null;
      if (actor.faults.length > 0) actor.faults = [];
    } else if (fault?.stackPointer === stackPointer) {
      // A handler that takes every fault for that of `get_user` jumps to whatever is in EAX, which mends nothing.
      const { eip } = machine.inspector;
      const { symbols } = this.model;
      const isAstray = eip !== fault.eip && symbols.functionAt(fault.eip) && !symbols.functionAt(eip);
      if (!isAstray) actor.faults = actor.faults.slice(0, -1);
    }
  }

  private entered(call: SystemCall): void {
    const { actor } = this;
    if (actor) keep(this.calls, (actor.call = { ...call, actor, end: null }));
  }

  private printed(byte: number): void {
    if (!this.isLineOpen) keep(this.lines, { text: '', times: [], moment: this.now() });
    const [line, character] = [this.lines.at(-1)!, String.fromCharCode(byte)];
    this.isLineOpen = character !== '\n';
    if (!this.isLineOpen || line.text.length >= LONGEST_LINE) return;
    line.text += character;
    line.times.push(this.machine.now);
  }

  private returnedTo(site: number): void {
    const { words } = this.machine.cpu;
    const call = this.awaited.get(words[ESP]);
    if (call?.site !== site) return;
    this.awaited.delete(words[ESP]);
    call.returned(words[EAX]);
  }
}
