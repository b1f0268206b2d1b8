// data-race: compares each access to kernel memory with the last few to the same word.
import { SCREEN_BYTES, TEXT_MEMORY } from '../../../emu/devices/vga.js';
import { PAGE_MASK } from '../../../emu/layout.js';
import type { Observer } from '../../../emu/observers.js';
import { PHYS_BASE } from '../../../pintos/kernel/layout.js';
import type { Activation, Block, KernelListener, KernelModel, KernelThread } from '../../../pintos/kernel/model.js';
import { contains } from '../../../symbols/spans.js';
import type { NamedSpan } from '../../../symbols/symbols.js';
import { endsBoot, type RuleContext, type Stateful } from '../context.js';
import { type Circumstances, Ordering } from './ordering.js';
import { Repeats } from './repeats.js';
import type { Access, RaceReports } from './reports.js';
import {
  ACCESS,
  BYTE_BITS,
  CELL_LENGTH,
  CELLS_PER_WORD,
  CIRCUMSTANCES_SHIFT,
  EPOCH,
  firstCell,
  IS_FREE,
  IS_WRITE,
  Shadow,
  SITE,
  WORD_LENGTH,
} from './shadow.js';
import { Sites } from './sites.js';

const NO_SITE = -1;

/** Scrolling is half of all that a kernel touches while it prints, and drivers do it with interrupts off. */
function isOnScreen(physical: number): boolean {
  return physical >= TEXT_MEMORY && physical < TEXT_MEMORY + SCREEN_BYTES;
}

function holds({ locks }: Circumstances, id: number): boolean {
  for (const lock of locks) if (lock.id === id) return true;
  return false;
}

function isOrdered(cells: Int32Array, cell: number, { actor }: Circumstances, clock: readonly number[]): boolean {
  return actor.slot < clock.length && cells[cell + EPOCH] <= clock[actor.slot];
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
  // The access under way.
  private circumstances = 0;
  private epoch = 0;
  private site = NO_SITE;
  private freedBlock: Block | undefined;

  constructor(
    context: RuleContext,
    private readonly reports: RaceReports,
  ) {
    const { machine, symbols } = (this.model = context.model);
    this.repeats = new Repeats(machine);
    this.ordering = new Ordering(this.model, this.repeats);
    this.sites = new Sites(context);
    this.ramBytes = machine.memory.size;
    this.shadow = new Shadow(this.ramBytes);
    this.parts = [this, this.ordering, this.sites, this.shadow];
    this.imageEnd = symbols.packed.sections.reduce(
      (end, { address, size }) => Math.max(end, address + size - PHYS_BASE),
      0,
    );
    this.memset = symbols.functionAt(symbols.addressOf('memset') ?? 0);
    for (const listener of [this.ordering, this]) this.model.listen(listener);
    machine.observers.add(this.ordering);
    this.model.beforeEachHook(() => this.repeats.unmute());
  }

  get whyStopped(): string | null {
    return this.state.whyStopped;
  }

  /** After a restore. The subscription is never ended, as each change to it discards all compiled code. */
  resume(): void {
    this.repeats.clear();
    this.sites.forgetRecent();
    if (!this.state.isWatching || this.repeats.isSubscribed) return;
    this.repeats.isSubscribed = true;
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

  panicked(): void {
    this.state.isWatching = false;
  }

  allocated({ address, size }: Block): void {
    if (this.state.isWatching && address >= PHYS_BASE) this.shadow.forget(address - PHYS_BASE, size);
  }

  /** Freeing is a write to all of the block. The scheduler frees a dead thread's page with interrupts off. */
  freed(block: Block): void {
    const { model, shadow } = this;
    const start = block.address - PHYS_BASE;
    if (!this.state.isWatching || start < 0 || start + block.size > this.ramBytes) return;
    const thread = model.current!;
    // A lock may have gone with the block.
    this.ordering.actorOf(thread).current = null;
    this.repeats.turnOff();
    const isArena = block.kind === 'pages' && thread.activations.at(-1)?.kind === 'free';
    if (model.machine.cpu.interruptsEnabled && !isArena && this.begin(thread, block.address, undefined)) {
      this.site = this.sites.find(thread, model.machine.inspector.eip);
      this.freedBlock = block;
      for (let physical = start & ~3; physical < start + block.size; physical += 4) {
        if (shadow.isTouched(physical)) this.touch(thread, physical, BYTE_BITS | IS_WRITE | IS_FREE);
        else physical = (physical | PAGE_MASK) - 3;
      }
      this.freedBlock = undefined;
    }
    if (block.kind === 'pages') shadow.forget(start, block.size);
  }

  kernelData(linear: number, size: number, isWrite: boolean): void {
    // Signed, as V8 puts larger numbers on the heap.
    const address = linear | 0;
    const thread = this.model.current;
    let physical = (address - PHYS_BASE) | 0;
    const end = physical + size;
    if (physical < 0 || end > this.ramBytes || !this.state.isWatching || !thread) return;
    if (isOnScreen(physical) && !this.model.machine.cpu.interruptsEnabled) return;
    const { repeats } = this;
    const { activations } = thread;
    const inside = activations.length > 0 ? activations[activations.length - 1] : undefined;
    if (inside && this.isIgnored(inside, physical)) return;
    if (!isWrite) {
      if (repeats.has(address)) return;
      // What `thread_current` asserts, at every turn.
      const offset = (address - thread.page) | 0;
      if (offset === this.model.layout.magic || offset === this.model.layout.status) {
        if (repeats.isOn) repeats.add(address);
        return;
      }
    }
    if (!this.begin(thread, address, inside)) return;
    const kind = isWrite ? IS_WRITE : 0;
    while (physical < end) {
      const length = Math.min(end - physical, 4 - (physical & 3));
      this.touch(thread, physical & ~3, (((1 << length) - 1) << (physical & 3)) | kind);
      physical += length;
    }
    if (!isWrite && repeats.isOn && this.sites.state.list[this.site].orders) repeats.add(address);
  }

  /** A lock's own fields, and the memory that an allocator hands from thread to thread. */
  private isIgnored({ kind }: Activation, physical: number): boolean {
    switch (kind) {
      case 'trap':
        return false;
      case 'lock_acquire':
      case 'lock_try_acquire':
      case 'lock_release':
      case 'palloc_free_multiple':
        this.repeats.mute();
        return true;
      case 'malloc':
      case 'calloc':
      case 'realloc':
      case 'free':
        return physical >= this.imageEnd;
      case 'palloc_get_page':
      case 'palloc_get_multiple': {
        const instruction = this.model.machine.inspector.instructionAddress;
        const isClearing = this.memset !== undefined && contains(this.memset, instruction);
        if (isClearing) this.repeats.mute();
        return isClearing;
      }
      default:
        return false;
    }
  }

  /** Works out who makes an access, and when. */
  private begin(thread: KernelThread, address: number, inside: Activation | undefined): boolean {
    const { ordering } = this;
    const isAtomic = !this.model.machine.cpu.interruptsEnabled;
    const isOwnPage = (address & ~PAGE_MASK) === (thread.page | 0);
    // A handler borrows the thread's stack, and finds its struct as the thread itself would.
    const actor = (isAtomic && !isOwnPage && ordering.handlerOn(thread)) || ordering.actorOf(thread);
    // No other thread can run before interrupts are on again, and a semaphore is not up before sema_up has returned.
    if (isAtomic) actor.isEpochShared = true;
    else if (actor.isEpochShared && !inside?.object) ordering.startEpoch(actor);
    if (!isOwnPage) actor.hasTouched = true;
    this.circumstances = actor.current === null ? 0 : isAtomic ? actor.current.atomic : actor.current.open;
    if (this.circumstances === 0) {
      if (ordering.needsSweep) ordering.sweep(this.shadow.circumstancesInUse(ordering.state.circumstances.length));
      this.circumstances = ordering.circumstancesOf(actor, actor.isHandler ? [] : thread.held, isAtomic);
      this.stopIfFull();
    }
    this.epoch = ordering.state.clocks[actor.slot][actor.slot];
    this.site = NO_SITE;
    if (isAtomic) this.repeats.turnOff();
    else if (!this.repeats.isOn && actor.hasTouched && !actor.isEpochShared)
      this.repeats.turnOn(thread.held, this.epoch);
    return this.state.isWatching;
  }

  /** `kind` is the low bits of a cell's ACCESS. */
  private touch(thread: KernelThread, physical: number, kind: number): void {
    const cells = this.shadow.pageOf(physical);
    const first = firstCell(physical);
    const { circumstances, epoch } = this;
    let hasRival = false;
    for (let cell = first; cell < first + WORD_LENGTH; cell += CELL_LENGTH) {
      const access = cells[cell + ACCESS];
      if (!(access & kind & BYTE_BITS)) continue;
      if (access >> CIRCUMSTANCES_SHIFT !== circumstances) hasRival ||= ((access | kind) & IS_WRITE) !== 0;
      else if (cells[cell + EPOCH] === epoch && (access & kind) === kind) {
        if (this.site === NO_SITE && !(kind & IS_WRITE)) this.site = cells[cell + SITE];
        return;
      }
    }

    const { model } = this;
    if (this.site === NO_SITE) this.site = this.sites.findNear(thread, model.machine.cpu.instructionStart, physical);
    const now = this.ordering.state.circumstances[circumstances]!;
    // The scheduler looks at threads that it has no other dealings with.
    if (now.isAtomic && !this.sites.state.list[this.site].orders && model.isThreadPage(physical + PHYS_BASE)) return;
    if (hasRival) this.compare(cells, physical, kind, now);
    this.record(cells, first, kind, now);
  }

  private compare(cells: Int32Array, physical: number, kind: number, now: Circumstances): void {
    const { clocks, circumstances } = this.ordering.state;
    const sites = this.sites.state.list;
    const clock = clocks[now.actor.slot];
    const first = firstCell(physical);
    let suspects: number[] | undefined;
    for (let cell = first; cell < first + WORD_LENGTH; cell += CELL_LENGTH) {
      const access = cells[cell + ACCESS];
      if (!(access & kind & BYTE_BITS) || !((access | kind) & IS_WRITE)) continue;
      const then = circumstances[access >> CIRCUMSTANCES_SHIFT]!;
      if (then.actor === now.actor) continue;
      const orders = sites[this.site].orders && sites[cells[cell + SITE]].orders;
      let isGuarded = then.isAtomic && now.isAtomic;
      if (isGuarded && orders && !isOrdered(cells, cell, then, clock)) {
        this.ordering.joinAtomic(now.actor, then.actor, cells[cell + EPOCH]);
      }
      for (const { id } of now.locks) {
        if (!holds(then, id)) continue;
        isGuarded = true;
        if (orders) this.ordering.joinLock(now.actor, id, then.actor, cells[cell + EPOCH]);
      }
      if (!isGuarded && !isOrdered(cells, cell, then, clock)) (suspects ??= []).push(cell);
    }
    if (!suspects) return;

    // Only now, as one cell may have ordered another.
    for (const cell of suspects) {
      const access = cells[cell + ACCESS];
      const earlier = this.describe(access, cells[cell + SITE], circumstances[access >> CIRCUMSTANCES_SHIFT]!);
      const later = this.describe(kind, this.site, now);
      // A semaphore's fields are touched until its operation returns, a little after it has let another thread go on.
      const isMixed = earlier.site.isPrimitive !== later.site.isPrimitive && earlier.verb !== 'frees';
      if (isMixed || isOrdered(cells, cell, earlier.circumstances, clock)) continue;
      const shared = access & kind & BYTE_BITS;
      const address = PHYS_BASE + physical + 31 - Math.clz32(shared & -shared);
      this.reports.add(address, earlier, later, this.freedBlock);
    }
  }

  private describe(kind: number, siteIndex: number, circumstances: Circumstances): Access {
    const verb = kind & IS_FREE ? 'frees' : kind & IS_WRITE ? 'writes' : 'reads';
    return { verb, siteIndex, site: this.sites.state.list[siteIndex], circumstances };
  }

  /** A write takes the place of all before it, and a read that of the reads that are ordered before it. */
  private record(cells: Int32Array, first: number, kind: number, now: Circumstances): void {
    const { clocks, circumstances } = this.ordering.state;
    const clock = clocks[now.actor.slot];
    const { epoch, site } = this;
    let access = (this.circumstances << CIRCUMSTANCES_SHIFT) | kind;
    let target = -1;
    let spare = first + (epoch % CELLS_PER_WORD) * CELL_LENGTH;
    for (let cell = first; cell < first + WORD_LENGTH; cell += CELL_LENGTH) {
      let old = cells[cell + ACCESS];
      if ((old | BYTE_BITS) === (access | BYTE_BITS) && cells[cell + EPOCH] === epoch && cells[cell + SITE] === site) {
        access |= old;
        old = 0;
      } else if (old & kind & BYTE_BITS) {
        const isSuperseded =
          kind & IS_WRITE ||
          (!(old & IS_WRITE) && isOrdered(cells, cell, circumstances[old >> CIRCUMSTANCES_SHIFT]!, clock));
        if (isSuperseded) old &= ~(kind & BYTE_BITS);
      }
      cells[cell + ACCESS] = old;
      if (!(old & BYTE_BITS)) target = cell;
      else if (!(old & IS_WRITE) && cells[spare + ACCESS] & IS_WRITE) spare = cell;
    }
    if (target < 0) target = spare;
    cells[target + ACCESS] = access;
    cells[target + EPOCH] = epoch;
    cells[target + SITE] = site;
  }

  private stopIfFull(): void {
    if (!this.state.isWatching || !this.ordering.isFull) return;
    this.state = {
      isWatching: false,
      whyStopped: 'it stopped part of the way, at more threads and locks than it can follow',
    };
  }
}
