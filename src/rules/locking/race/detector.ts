// data-race: tells the routines of access-code.ts who is running, and which of its accesses count.
import type { Cpu } from '../../../emu/cpu/cpu.js';
import { routine } from '../../../emu/jit/routine.js';
import type { WasmFunction } from '../../../emu/jit/wasm.js';
import { DATA_ADDRESS, DATA_KIND, EIP, PAGE_MASK } from '../../../emu/layout.js';
import type { Observer } from '../../../emu/observers.js';
import { isUserAddress, toPhysical } from '../../../pintos/addresses.js';
import { FUNCTIONS } from '../../../pintos/kernel/functions.js';
import type { Activation, Block, KernelListener, KernelModel, KernelThread } from '../../../pintos/kernel/model.js';
import { deviceInterruptOf, innermostOf, isInterrupt } from '../../../pintos/kernel/activations.js';
import type { NamedSpan } from '../../../symbols/symbols.js';
import { endsBoot, type RuleContext, type Stateful } from '../../context.js';
import { type DetectorCalls, writeAccess, writeFree } from './access-code.js';
import { BEGUN_MODES, IGNORED_FROM, IS_ATOMIC, IS_OWN_PAGE, MUTING_CODE, MUTING_CODE_SIZE } from './area.js';
import { STACK_LIMIT, THREAD_PAGE } from './area.js';
import { DeadFrames } from './dead-frames.js';
import { Judge } from './judge.js';
import { Ordering } from './ordering.js';
import { Repeats } from './repeats.js';
import type { RaceReports } from './reports.js';
import { Settled } from './settled.js';
import { Shadow } from './shadow.js';
import { Sites } from './sites.js';
import { ThreadFrames } from './thread-frames.js';

export class RaceDetector implements Observer, KernelListener, Stateful {
  /** Nothing is watched while the kernel boots with one thread. */
  state = { isWatching: false, whyStopped: null as string | null };
  readonly parts: Stateful[];
  /** It is too large to be cloned with `parts`. */
  readonly shadow: Shadow;
  readonly kernelDataRoutine: WasmFunction;
  private readonly freeRoutine: WasmFunction;
  private readonly model: KernelModel;
  private readonly ordering: Ordering;
  private readonly sites: Sites;
  private readonly repeats: Repeats;
  private readonly settled: Settled;
  private readonly threadFrames: ThreadFrames;
  private readonly ramBytes: number;
  /** The physical end of the kernel's globals. */
  private readonly imageEnd: number;
  private readonly memset: Readonly<NamedSpan> | undefined;
  private readonly judge: Judge;
  private readonly cpu: Cpu;
  private readonly words: Int32Array;
  private isSubscribed = false;

  constructor(context: RuleContext, reports: RaceReports) {
    const { machine, symbols } = (this.model = context.model);
    this.repeats = new Repeats(machine.dataFilters, this);
    this.ordering = new Ordering(this.model, this.repeats);
    this.sites = new Sites(context);
    this.ramBytes = machine.memory.size;
    this.shadow = new Shadow(machine.cpu.words, machine.memory.frameCount);
    const deadFrames = new DeadFrames(this.model, this.shadow, this.ordering);
    this.settled = new Settled(machine.cpu.words);
    this.threadFrames = new ThreadFrames(this.model);
    this.judge = new Judge(this.model, this.ordering, this.sites, this.shadow, reports, deadFrames, this.settled);
    this.cpu = machine.cpu;
    this.words = machine.cpu.words;
    this.parts = [this, this.ordering, this.sites, deadFrames];
    this.imageEnd = symbols.packed.sections.reduce(
      (end, { address, size }) => Math.max(end, isUserAddress(address) ? 0 : toPhysical(address + size)),
      0,
    );
    this.memset = symbols.functionAt(symbols.addressOf(FUNCTIONS.fill) ?? 0);
    const calls: DetectorCalls = {
      ramBytes: this.ramBytes,
      layout: this.model.layout,
      begin: (mode) => (this.begin(this.model.current!, mode) ? 1 : 0),
      mute: () => (this.repeats.mute(), 0),
      review: (physical) => this.judge.review(physical),
      addPage: (frame) => this.shadow.addPage(frame),
      ruleAt: (instruction) => this.sites.ruleAt(instruction, false),
      ruleOfCaller: (returnAddress) => this.sites.ruleAt(returnAddress, true),
      lookUp: (instruction) => this.sites.lookUp(instruction),
    };
    this.kernelDataRoutine = routine(this.cpu.wasm, (self) => writeAccess(self, calls));
    this.freeRoutine = routine(this.cpu.wasm, (self) => writeFree(self, calls));
    for (const listener of [this.ordering, deadFrames, this.threadFrames, this]) this.model.listen(listener);
    for (const role of ['exitProcess', 'exitThread'] as const)
      this.model.onCall(role, (thread) => this.ordering.beginExit(thread));
    machine.observers.add(this.ordering);
  }

  get whyStopped(): string | null {
    return this.state.whyStopped;
  }

  /** After a restore. The subscription is never ended, as each change to it means other compiled code. */
  resume(): void {
    this.repeats.clear();
    this.settled.clear();
    this.threadFrames.resume();
    this.sites.resume();
    this.judge.resume();
    this.prepare();
    if (!this.state.isWatching || this.isSubscribed) return;
    this.isSubscribed = true;
    this.model.machine.observers.add(this);
  }

  threadCreated(thread: KernelThread): void {
    const { state } = this;
    if (!state.isWatching && state.whyStopped === null && !this.model.hasPanicked && endsBoot(thread)) {
      state.isWatching = true;
      this.resume();
    }
    this.stopIfFull();
  }

  hookDone(): void {
    this.prepare();
  }

  interrupt(): void {
    this.settled.endTurn();
    this.prepare();
  }

  interruptReturn(): void {
    this.settled.endTurn();
    this.prepare();
  }

  switched(): void {
    this.settled.endTurn();
  }

  lockReleased(): void {
    this.settled.lockReleased();
  }

  panicked(): void {
    this.state.isWatching = false;
  }

  /** For a fault after which nothing that the kernel does makes sense. */
  stop(): void {
    this.state = { isWatching: false, whyStopped: "it stopped where a thread's stack overflowed" };
    this.prepare();
  }

  allocated({ address, size }: Block): void {
    this.forget(address, size);
  }

  forget(address: number, size: number): void {
    if (this.state.isWatching && !isUserAddress(address)) this.shadow.forget(toPhysical(address), size);
  }

  /** Freeing is a write to all of the block. The scheduler frees a dead thread's page with interrupts off. */
  freed(block: Block): void {
    const { model, shadow, judge, words } = this;
    const start = toPhysical(block.address);
    if (!this.state.isWatching || start < 0 || start + block.size > this.ramBytes) return;
    const thread = model.current!;
    // A lock may have gone with the block.
    this.ordering.actorOf(thread).current = null;
    this.repeats.turnOff();
    const isArena = block.kind === 'pages' && thread.activations.at(-1)?.kind === 'free';
    const mode = (block.address & ~PAGE_MASK) === (thread.page | 0) ? IS_OWN_PAGE : 0;
    if (this.cpu.interruptsEnabled && !isArena && this.begin(thread, mode, true)) {
      words[STACK_LIMIT] = stackLimitOf(thread);
      words[DATA_ADDRESS] = block.address;
      words[DATA_KIND] = 2 * block.size;
      judge.freedBlock = block;
      this.freeRoutine(words[EIP]);
      judge.freedBlock = undefined;
    }
    if (block.kind === 'pages') shadow.forget(start, block.size);
  }

  kernelData(address: number, size: number, isWrite: boolean): void {
    const { words } = this;
    words[DATA_ADDRESS] = address;
    words[DATA_KIND] = 2 * size + (isWrite ? 1 : 0);
    this.kernelDataRoutine(this.cpu.instructionStart);
  }

  /** Sets the words that hold until the next hook. A machine that is started again boots with us subscribed. */
  private prepare(): void {
    const { words } = this;
    const thread = this.state.isWatching ? this.model.current : null;
    words[IGNORED_FROM] = thread ? this.ignoredFrom(innermostOf(thread)) : 0;
    if (!thread || words[IGNORED_FROM] === 0) return this.repeats.mute();
    this.repeats.unmute();
    this.threadFrames.update();
    words[THREAD_PAGE] = thread.page;
    words[STACK_LIMIT] = stackLimitOf(thread);
    words[BEGUN_MODES] = 0;
  }

  /** A lock's own fields do not count, nor does the memory that an allocator hands from thread to thread. */
  private ignoredFrom(inside: Activation | undefined): number {
    const { words, memset } = this;
    words[MUTING_CODE_SIZE] = 0;
    switch (inside?.kind) {
      case 'acquire':
      case 'tryAcquire':
      case 'release':
      case 'freePages':
        return 0;
      case 'allocate':
      case 'allocateZeroed':
      case 'reallocate':
      case 'free':
        return Math.min(this.imageEnd, this.ramBytes);
      case 'getPage':
      case 'getPages':
        if (memset) words[MUTING_CODE] = memset.start;
        if (memset) words[MUTING_CODE_SIZE] = memset.end - memset.start;
    }
    return this.ramBytes;
  }

  /** Works out who makes an access, and when. */
  private begin(thread: KernelThread, mode: number, isFreeing = false): boolean {
    const { ordering } = this;
    const isAtomic = (mode & IS_ATOMIC) !== 0;
    const isOwnPage = (mode & IS_OWN_PAGE) !== 0;
    // A handler borrows the thread's stack, and finds its struct as the thread itself would.
    const actor = (isAtomic && !isOwnPage && ordering.handlerOn(thread)) || ordering.actorOf(thread);
    // No other thread can run before interrupts are on again, and a semaphore is not up before sema_up has returned.
    if (isAtomic) actor.isEpochShared = true;
    else if (actor.isEpochShared && (isFreeing || !innermostOf(thread)?.object)) ordering.startEpoch(actor);
    if (!isOwnPage) actor.hasTouched = true;
    let circumstances = actor.current === null ? 0 : isAtomic ? actor.current.atomic : actor.current.open;
    if (circumstances === 0) {
      if (ordering.needsSweep) this.sweep();
      circumstances = ordering.circumstancesOf(actor, actor.isHandler ? [] : thread.held, isAtomic);
      this.stopIfFull();
    }
    const epoch = this.judge.assume(circumstances);
    if (isAtomic) this.repeats.turnOff();
    else if (!this.repeats.reads.isSelected && actor.hasTouched && !actor.isEpochShared)
      this.repeats.turnOn(thread.held, epoch);
    const servesBothPages = actor.hasTouched && !(isAtomic && deviceInterruptOf(thread));
    this.words[BEGUN_MODES] = (1 << mode) | (servesBothPages ? 1 << (mode ^ IS_OWN_PAGE) : 0);
    if (!this.state.isWatching) this.prepare();
    return this.state.isWatching;
  }

  private sweep(): void {
    const { ordering } = this;
    ordering.sweep(this.shadow.circumstancesInUse(ordering.state.circumstances.length));
    this.settled.clear();
  }

  private stopIfFull(): void {
    if (!this.state.isWatching || !this.ordering.isFull) return;
    this.state = {
      isWatching: false,
      whyStopped: 'it stopped part of the way, at more threads and locks than it can follow',
    };
  }
}

function stackLimitOf({ activations }: KernelThread): number {
  for (let index = activations.length - 1; index >= 0; index--) {
    if (isInterrupt(activations[index])) return toPhysical(activations[index].stackPointer);
  }
  return 0;
}
