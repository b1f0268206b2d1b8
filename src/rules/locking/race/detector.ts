// data-race: decides which accesses to kernel memory count, and who makes them.
import type { Cpu } from '../../../emu/cpu/cpu.js';
import { SCREEN_BYTES, TEXT_MEMORY } from '../../../emu/devices/vga.js';
import { PAGE_MASK } from '../../../emu/layout.js';
import type { Observer } from '../../../emu/observers.js';
import { isUserAddress, toPhysical } from '../../../pintos/addresses.js';
import { FUNCTIONS } from '../../../pintos/kernel/functions.js';
import type { Activation, Block, KernelListener, KernelModel, KernelThread } from '../../../pintos/kernel/model.js';
import { contains } from '../../../symbols/spans.js';
import type { NamedSpan } from '../../../symbols/symbols.js';
import { endsBoot, type RuleContext, type Stateful } from '../../context.js';
import { Judge, NO_SITE } from './judge.js';
import { Ordering } from './ordering.js';
import { Repeats } from './repeats.js';
import type { RaceReports } from './reports.js';
import { BYTE_BITS, IS_FREE, IS_WRITE, Shadow } from './shadow.js';
import { Sites } from './sites.js';

// What `begin` depends on that can change between two hooks.
const IS_ATOMIC = 1;
const IS_OWN_PAGE = 2;
const NOT_BEGUN = -1;

/** Scrolling is half of all that a kernel touches while it prints, and drivers do it with interrupts off. */
function isOnScreen(physical: number): boolean {
  return physical >= TEXT_MEMORY && physical < TEXT_MEMORY + SCREEN_BYTES;
}

export class RaceDetector implements Observer, KernelListener, Stateful {
  /** Nothing is watched while the kernel boots with one thread. */
  state = { isWatching: false, whyStopped: null as string | null };
  readonly parts: Stateful[];
  private readonly model: KernelModel;
  private readonly ordering: Ordering;
  private readonly sites: Sites;
  private readonly shadow: Shadow;
  private readonly repeats: Repeats;
  private readonly ramBytes: number;
  /** The physical end of the kernel's globals. */
  private readonly imageEnd: number;
  private readonly memset: Readonly<NamedSpan> | undefined;
  private readonly judge: Judge;
  private readonly cpu: Cpu;
  /** The mode that `begin` has been called for since the last hook or interrupt. */
  private begunFor = NOT_BEGUN;
  private isSubscribed = false;

  constructor(context: RuleContext, reports: RaceReports) {
    const { machine, symbols } = (this.model = context.model);
    this.repeats = new Repeats(machine.dataFilters, this);
    this.ordering = new Ordering(this.model, this.repeats);
    this.sites = new Sites(context);
    this.ramBytes = machine.memory.size;
    this.shadow = new Shadow(this.ramBytes);
    this.judge = new Judge(this.model, this.ordering, this.sites, this.shadow, reports);
    this.cpu = machine.cpu;
    this.parts = [this, this.ordering, this.sites, this.shadow];
    this.imageEnd = symbols.packed.sections.reduce(
      (end, { address, size }) => Math.max(end, isUserAddress(address) ? 0 : toPhysical(address + size)),
      0,
    );
    this.memset = symbols.functionAt(symbols.addressOf(FUNCTIONS.fill) ?? 0);
    for (const listener of [this.ordering, this]) this.model.listen(listener);
    machine.observers.add(this.ordering);
    this.model.beforeEachHook(() => {
      this.repeats.unmute();
      this.begunFor = NOT_BEGUN;
    });
  }

  get whyStopped(): string | null {
    return this.state.whyStopped;
  }

  /** After a restore. The subscription is never ended, as each change to it discards all compiled code. */
  resume(): void {
    this.repeats.clear();
    this.begunFor = NOT_BEGUN;
    this.sites.forgetRecent();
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

  interrupt(): void {
    this.begunFor = NOT_BEGUN;
  }

  interruptReturn(): void {
    this.begunFor = NOT_BEGUN;
  }

  panicked(): void {
    this.state.isWatching = false;
  }

  /** For a fault after which nothing that the kernel does makes sense. */
  stop(): void {
    this.state = { isWatching: false, whyStopped: "it stopped where a thread's stack overflowed" };
  }

  allocated({ address, size }: Block): void {
    this.forget(address, size);
  }

  forget(address: number, size: number): void {
    if (this.state.isWatching && !isUserAddress(address)) this.shadow.forget(toPhysical(address), size);
  }

  /** Freeing is a write to all of the block. The scheduler frees a dead thread's page with interrupts off. */
  freed(block: Block): void {
    const { model, shadow, judge } = this;
    const start = toPhysical(block.address);
    if (!this.state.isWatching || start < 0 || start + block.size > this.ramBytes) return;
    const thread = model.current!;
    // A lock may have gone with the block.
    this.ordering.actorOf(thread).current = null;
    this.repeats.turnOff();
    const isArena = block.kind === 'pages' && thread.activations.at(-1)?.kind === 'free';
    if (this.cpu.interruptsEnabled && !isArena && this.begin(thread, this.modeOf(thread, block.address), undefined)) {
      judge.site = this.sites.find(model.machine.inspector.eip | 0);
      judge.freedBlock = block;
      for (let physical = start & ~3; physical < start + block.size; physical += 4) {
        if (shadow.isTouched(physical)) judge.touch(physical, BYTE_BITS | IS_WRITE | IS_FREE);
        else physical = (physical | PAGE_MASK) - 3;
      }
      judge.freedBlock = undefined;
    }
    if (block.kind === 'pages') shadow.forget(start, block.size);
  }

  kernelData(address: number, size: number, isWrite: boolean): void {
    // A machine that has been restored to power-on boots again with the detector subscribed.
    if (!this.state.isWatching) return this.repeats.mute();
    const thread = this.model.current;
    let physical = toPhysical(address);
    const end = physical + size;
    if (physical < 0 || end > this.ramBytes || !thread) return;
    if (isOnScreen(physical) && !this.cpu.interruptsEnabled) return;
    const { repeats, judge } = this;
    const { activations } = thread;
    const inside = activations.length > 0 ? activations[activations.length - 1] : undefined;
    if (inside && this.isIgnored(inside, physical)) return;
    if (!isWrite) {
      if (repeats.reads.has(address)) return;
      // What `thread_current` asserts, at every turn.
      const offset = (address - thread.page) | 0;
      if (offset === this.model.layout.magic || offset === this.model.layout.status) {
        if (repeats.reads.isSelected) repeats.reads.add(address);
        return;
      }
    }
    const mode = this.modeOf(thread, address);
    if (mode !== this.begunFor && !this.begin(thread, mode, inside)) return;
    this.begunFor = mode;
    judge.site = NO_SITE;
    const kind = isWrite ? IS_WRITE : 0;
    while (physical < end) {
      const length = Math.min(end - physical, 4 - (physical & 3));
      judge.touch(physical & ~3, (((1 << length) - 1) << (physical & 3)) | kind);
      physical += length;
    }
    if (!isWrite && repeats.reads.isSelected && this.sites.orders(judge.site)) repeats.reads.add(address);
  }

  /** A lock's own fields, and the memory that an allocator hands from thread to thread. */
  private isIgnored({ kind }: Activation, physical: number): boolean {
    switch (kind) {
      case 'trap':
        return false;
      case 'acquire':
      case 'tryAcquire':
      case 'release':
      case 'freePages':
        this.repeats.mute();
        return true;
      case 'allocate':
      case 'allocateZeroed':
      case 'reallocate':
      case 'free':
        return physical >= this.imageEnd;
      case 'getPage':
      case 'getPages': {
        const instruction = this.model.machine.inspector.instructionAddress;
        const isClearing = this.memset !== undefined && contains(this.memset, instruction);
        if (isClearing) this.repeats.mute();
        return isClearing;
      }
      default:
        return false;
    }
  }

  private modeOf({ page }: KernelThread, address: number): number {
    return (this.cpu.interruptsEnabled ? 0 : IS_ATOMIC) | ((address & ~PAGE_MASK) === (page | 0) ? IS_OWN_PAGE : 0);
  }

  /** Works out who makes an access, and when. */
  private begin(thread: KernelThread, mode: number, inside: Activation | undefined): boolean {
    const { ordering } = this;
    const isAtomic = (mode & IS_ATOMIC) !== 0;
    const isOwnPage = (mode & IS_OWN_PAGE) !== 0;
    // A handler borrows the thread's stack, and finds its struct as the thread itself would.
    const actor = (isAtomic && !isOwnPage && ordering.handlerOn(thread)) || ordering.actorOf(thread);
    // No other thread can run before interrupts are on again, and a semaphore is not up before sema_up has returned.
    if (isAtomic) actor.isEpochShared = true;
    else if (actor.isEpochShared && !inside?.object) ordering.startEpoch(actor);
    if (!isOwnPage) actor.hasTouched = true;
    let circumstances = actor.current === null ? 0 : isAtomic ? actor.current.atomic : actor.current.open;
    if (circumstances === 0) {
      if (ordering.needsSweep) ordering.sweep(this.shadow.circumstancesInUse(ordering.state.circumstances.length));
      circumstances = ordering.circumstancesOf(actor, actor.isHandler ? [] : thread.held, isAtomic);
      this.stopIfFull();
    }
    const epoch = this.judge.assume(circumstances);
    if (isAtomic) this.repeats.turnOff();
    else if (!this.repeats.reads.isSelected && actor.hasTouched && !actor.isEpochShared)
      this.repeats.turnOn(thread.held, epoch);
    return this.state.isWatching;
  }

  private stopIfFull(): void {
    if (!this.state.isWatching || !this.ordering.isFull) return;
    this.state = {
      isWatching: false,
      whyStopped: 'it stopped part of the way, at more threads and locks than it can follow',
    };
  }
}
