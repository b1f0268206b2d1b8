// Keeps a KernelState in step with the machine. All that it reads from the guest may be garbage, so all is bounded.
import { fanOut, type Handlers } from '../../base/fan-out.js';
import { escaped } from '../../base/text.js';
import { USER_RING } from '../../emu/cpu/constants.js';
import { shared } from '../../emu/jit/routine.js';
import type { WasmFunction } from '../../emu/jit/wasm.js';
import { EAX, ESP, GUARD_AREA, PAGE_MASK, PAGE_SIZE } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import type { InterruptSource, Observer, Unsubscribe } from '../../emu/observers.js';
import type { Symbols } from '../../symbols/symbols.js';
import { registersOf, threadOnCpu } from '../threads.js';
import { innermostOf, isInterrupt } from './activations.js';
import { asksForUserPages, blockAt } from './blocks.js';
import { ALLOCATOR_OPERATIONS, INITIALISERS, type Role, SYNC_OPERATIONS } from './functions.js';
import { guard } from './guards.js';
import { type HookOwner, Hooks } from './hooks.js';
import { THREAD_DYING, THREAD_READY, type ThreadLayout } from './layout.js';
import { Resources } from './resources.js';
import {
  type Activation,
  emptyState,
  type KernelListener,
  type KernelState,
  type KernelThread,
  NO_HANDLERS,
  type SwitchReason,
  type SyncKind,
  type SyncObject,
} from './state.js';

/** A shared word: 1 while the running thread's innermost activation is an operation on a lock. */
const IS_IN_LOCK = GUARD_AREA >> 2;
/** Another: no followed call of that thread has returned while ESP is below this. */
const RETURNS_FROM = IS_IN_LOCK + 1;
const NEVER_RETURNS = -1;
const WORD = 4;
const MOST_THREADS = 16_384;
const MOST_ACTIVATIONS = 64;

export class Tracker implements Observer, HookOwner {
  state = emptyState();
  readonly hooks: Hooks;
  readonly returnGuard: WasmFunction;
  private listeners: readonly KernelListener[] = [];
  private readonly tell: Handlers<KernelListener> = { ...NO_HANDLERS };
  private readonly resources: Resources;
  private readonly seesSwitches: boolean;
  private readonly seesExits: boolean;

  constructor(
    private readonly machine: Machine,
    private readonly symbols: Symbols,
    private readonly layout: ThreadLayout,
  ) {
    this.resources = new Resources(machine, this, this.tell);
    this.hooks = new Hooks(machine, symbols, this);
    this.returnGuard = guard(machine, (self) => self.tellIf(shared(ESP).isAtLeast(shared(RETURNS_FROM))));
    this.seesSwitches = this.hooks.entryOf('switchThreads') !== undefined;
    this.seesExits = this.hooks.entryOf('exitThread') !== undefined;
    this.tellGuards();
    this.followThreads();
    this.followSynchronisation();
    this.followAllocators();
  }

  listen(listener: KernelListener): Unsubscribe {
    fanOut((this.listeners = [...this.listeners, listener]), listener, this.tell);
    return () => fanOut((this.listeners = this.listeners.filter((other) => other !== listener)), listener, this.tell);
  }

  restore(state: KernelState): void {
    this.state = state;
    for (const { activations } of state.threads.values()) {
      for (const activation of activations) if (!isInterrupt(activation)) this.hooks.watchReturn(activation.site);
    }
    this.tellGuards();
  }

  interrupt(vector: number, source: InterruptSource): void {
    if (!this.state.current) return;
    const { activations, page } = this.running();
    const { cpu, inspector } = this.machine;
    const isFromUser = cpu.ring === USER_RING;
    if (activations.length >= (isFromUser ? 1 : MOST_ACTIVATIONS)) activations.length = 0;
    const kind = source === 'hardware' ? 'device' : 'trap';
    const stackPointer = isFromUser ? page + PAGE_SIZE - 2 * WORD : inspector.register(ESP);
    activations.push({ kind, site: inspector.eip, stackPointer, object: null, value: vector });
    this.tellGuards();
  }

  interruptReturn(): void {
    if (!this.state.current) return;
    const { activations } = this.running();
    while (activations.length > 0 && !isInterrupt(activations.pop()!));
    this.tellGuards();
  }

  readIdentity(thread: KernelThread): void {
    if (thread.status === 'exited' || thread.isOverwritten) return;
    const bytes = this.machine.inspector.readAvailable(thread.page + this.layout.name, this.layout.nameLength);
    // With the kernel unmapped, the last name read is the best there is.
    if (bytes.length === 0) return;
    thread.name = escaped(bytes.subarray(0, bytes.includes(0) ? bytes.indexOf(0) : undefined));
    thread.tid = this.hooks.word(thread.page + this.layout.tid) | 0;
  }

  hookDone(): void {
    this.tellGuards();
    this.tell.hookDone?.();
  }

  private tellGuards(): void {
    const { words } = this.machine.cpu;
    const { current } = this.state;
    const call = current && this.seesSwitches ? innermostOf(current) : undefined;
    words[IS_IN_LOCK] = call?.object?.kind === 'lock' ? 1 : 0;
    words[RETURNS_FROM] = !this.seesSwitches ? 0 : !call || isInterrupt(call) ? NEVER_RETURNS : call.stackPointer;
  }

  private on(
    role: Role,
    entered: (thread: KernelThread, first: number, site: number) => void,
    guard?: WasmFunction,
  ): void {
    this.hooks.onEntry(role, (site) => entered(this.running(), this.hooks.argument(0), site), guard);
  }

  /** A semaphore inside a lock is not followed. */
  private expectReturns(): void {
    const { hooks, symbols } = this;
    const { lock, semaphore, condition } = SYNC_OPERATIONS;
    hooks.expectReturns([...lock, ...condition, ...ALLOCATOR_OPERATIONS], () => true);
    hooks.expectReturns(
      semaphore,
      (call) => !lock.some((role) => hooks.entryOf(role) === symbols.functionAt(call)?.start),
    );
  }

  private followThreads(): void {
    this.on('switchThreads', (thread) => {
      const next = this.threadAt(this.hooks.argument(1), null);
      if (!next || next === thread) return;
      thread.registers = registersOf(this.machine);
      this.switchThreads(thread, next);
    });
    this.on('block', (thread) => {
      thread.isBlocking = true;
      this.resources.releaseForWait(thread);
      this.tell.blocking?.(thread);
    });
    this.on('unblock', (thread, page) => {
      const woken = this.threadAt(page, thread);
      if (!woken || woken === thread) return;
      woken.status = 'ready';
      this.tell.unblocked?.(woken);
    });
    this.on('exitThread', (thread) => (thread.isExiting = true));
    this.on('panic', () => {
      if (this.state.hasPanicked) return;
      this.state.hasPanicked = true;
      this.tell.panicked?.();
    });
  }

  private followSynchronisation(): void {
    const outsideLocks = guard(this.machine, (self) => self.tellIf(shared(IS_IN_LOCK).isZero()));
    for (const kind of Object.keys(SYNC_OPERATIONS) as SyncKind[]) {
      this.on(INITIALISERS[kind], (_thread, address) =>
        this.resources.initialise(kind, address, kind === 'semaphore' ? this.hooks.argument(1) : 0, true),
      );
      for (const operation of SYNC_OPERATIONS[kind]) {
        const entered = (thread: KernelThread, address: number, site: number): void => {
          if (kind === 'semaphore' && innermostOf(thread)?.object?.kind === 'lock') return;
          if (operation === 'down') this.resources.releaseForWait(thread);
          const object = this.resources.objectAt(kind, address);
          const lockAddress = operation === 'wait' ? this.hooks.argument(1) : 0;
          this.enter(thread, operation, site, object, lockAddress);
          this.tell.entering?.(operation, object, site);
          if (operation === 'release') this.resources.release(object, thread);
        };
        this.on(operation, entered, kind === 'semaphore' ? outsideLocks : undefined);
      }
    }
  }

  private followAllocators(): void {
    for (const wrapper of ['allocateZeroed', 'reallocate'] as const) {
      this.on(wrapper, (thread, _first, site) => this.enter(thread, wrapper, site, null, 0));
    }
    this.on('allocate', (thread, size, site) => this.enter(thread, 'allocate', site, null, size || 1));
    this.on('getPage', (thread, _flags, site) => this.enter(thread, 'getPage', site, null, PAGE_SIZE));
    this.on('getPages', (thread, _flags, site) => {
      if (innermostOf(thread)?.kind === 'getPage') return;
      this.enter(thread, 'getPages', site, null, this.hooks.argument(1) * PAGE_SIZE);
    });
    for (const [operation, kind] of [
      ['free', 'heap'],
      ['freePages', 'pages'],
    ] as const) {
      this.on(operation, (thread, address, site) => {
        this.resources.free(thread, kind, address);
        this.enter(thread, operation, site, null, 0);
      });
    }
  }

  /** Where `switch_threads` is followed it alone decides, so that a stack that overflows is not a new thread. */
  private running(): KernelThread {
    const { state } = this;
    if (state.current && this.seesSwitches) return state.current;
    const page = threadOnCpu(this.machine);
    if (!state.current) {
      this.expectReturns();
      state.current = this.addThread(page, null);
      state.current.status = 'running';
    } else if (page !== state.current.page) {
      const next = this.threadAt(page, null);
      if (next) this.switchThreads(state.current, next);
    }
    return state.current;
  }

  private threadAt(page: number, parent: KernelThread | null): KernelThread | undefined {
    const { threads } = this.state;
    const known = threads.get(page | 0);
    if (known || page & PAGE_MASK || threads.size >= MOST_THREADS || !this.machine.inspector.mapping(page))
      return known;
    return this.addThread(page, parent);
  }

  private addThread(page: number, parent: KernelThread | null): KernelThread {
    const thread: KernelThread = {
      id: this.state.threadCount++,
      page,
      tid: 0,
      name: '',
      status: 'ready',
      held: [],
      activations: [],
      isExiting: false,
      isBlocking: false,
      isOverwritten: false,
      registers: null,
    };
    this.state.threads.set(page | 0, thread);
    const block = blockAt(this.state.blocks, page);
    if (block?.kind === 'pages' && block.size === PAGE_SIZE) block.isThread = true;
    this.readIdentity(thread);
    this.tell.threadCreated?.(thread, parent);
    return thread;
  }

  private switchThreads(from: KernelThread, to: KernelThread): void {
    const reason = this.reasonForLeaving(from);
    const innermost = innermostOf(from);
    if (reason === 'preempted' && innermost) innermost.kind = 'preempted';
    if (reason === 'exited') {
      this.readIdentity(from);
      this.state.threads.delete(from.page | 0);
    }
    from.status = reason === 'preempted' || reason === 'yielded' ? 'ready' : reason;
    from.isBlocking = false;
    to.status = 'running';
    this.state.previous = from;
    this.state.current = to;
    this.tell.switched?.(from, to, reason);
  }

  /** Students add states to the enum, so only its first values are relied on. */
  private reasonForLeaving(thread: KernelThread): SwitchReason {
    const status = this.hooks.word(thread.page + this.layout.status);
    if (status === THREAD_READY) return innermostOf(thread)?.kind === 'device' ? 'preempted' : 'yielded';
    if (thread.isBlocking) return 'blocked';
    return (this.seesExits ? thread.isExiting && status >= THREAD_DYING : status === THREAD_DYING)
      ? 'exited'
      : 'blocked';
  }

  private enter(
    { activations }: KernelThread,
    kind: Activation['kind'],
    site: number,
    object: SyncObject | null,
    value: number,
  ): void {
    if (activations.length >= MOST_ACTIVATIONS) activations.length = 0;
    const stackPointer = this.machine.inspector.register(ESP) + WORD;
    if (this.hooks.watchReturn(site)) activations.push({ kind, site, stackPointer, object, value });
  }

  returned(site: number): void {
    if (!this.state.current) return;
    const thread = this.running();
    const { activations } = thread;
    const stackPointer = this.machine.inspector.register(ESP);
    // A tail call makes several calls end at once.
    while (activations.length > 0) {
      const call = activations[activations.length - 1];
      if (isInterrupt(call) || call.stackPointer > stackPointer) return;
      activations.pop();
      if (call.stackPointer === stackPointer && call.site === site) this.finishCall(thread, call);
    }
  }

  private finishCall(thread: KernelThread, { kind, object, value, site }: Activation): void {
    const result = this.machine.inspector.register(EAX);
    const isTry = kind === 'tryAcquire' || kind === 'tryDown';
    if (isTry && (result & 0xff) === 0) return;
    const outer = innermostOf(thread);
    const isWrapped = outer?.kind === 'wait' || outer?.kind === 'allocateZeroed' || outer?.kind === 'reallocate';
    const callerSite = isWrapped ? outer.site : site;
    switch (kind) {
      case 'acquire':
      case 'tryAcquire':
        return this.resources.acquire(object!, thread, callerSite, !isTry);
      case 'wait':
        return this.resources.acquire(this.resources.objectAt('lock', value), thread, site, true);
      case 'down':
      case 'tryDown':
        this.tell.semaphoreTaken?.(object!, thread);
        return;
      case 'allocate':
        return this.resources.allocate({ kind: 'heap', address: result, size: value, site: callerSite });
      case 'getPage':
      case 'getPages': {
        // The call's first argument is now on top of the stack.
        const isForUser = asksForUserPages(this.hooks.argument(-1));
        return this.resources.allocate({ kind: 'pages', address: result, size: value, site, isForUser });
      }
    }
  }
}
