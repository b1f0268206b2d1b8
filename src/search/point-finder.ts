// Watches an undisturbed run for the places where a preemption is worth trying.
import { ESP } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import type { Observer, Unsubscribe } from '../emu/observers.js';
import { FUNCTIONS, SYNC_OPERATIONS } from '../pintos/kernel/functions.js';
import type { SyncOperation } from '../pintos/kernel/state.js';
import { type SystemCall, SystemCallNumber, SystemCalls } from '../pintos/system-calls.js';
import type { Symbols } from '../symbols/symbols.js';
import { ACTIVITY_BITS, activityOf, isTransfer, movesBuffer } from './activities.js';
import { Contention } from './contention.js';
import { canStall, stackDepth } from './preemptor.js';
import type { CodePosition, Typing } from './schedule.js';

export type PointKind =
  /** An access or an acquisition that a `data-race` or `lock-order` finding names. */
  | 'hazard'
  /** The store of a load and store of one word, which other threads use too, with no lock held. */
  | 'update'
  /** Acquiring a lock while holding another. */
  | 'nested-lock'
  /**
   * Between two steps of one system call that no lock spans: it takes the same lock again, turns interrupts off again
   * at the same line, or moves a byte of the user's buffer.
   */
  | 'gap'
  /** The same, while another thread is in a call of the same kind. */
  | 'contested-gap'
  /** The entry to a read or a write. */
  | 'transfer'
  /** A call of a lock, semaphore or condition function. */
  | 'synchronisation'
  /** An access to a word that another thread uses, one of them writing. */
  | 'shared'
  | 'system-call'
  /** Any other access. It finds the gaps between two stretches that have interrupts off. */
  | 'private';

/** One way of getting to an instruction, in one run. */
export interface PreemptionPoint extends CodePosition {
  kind: PointKind;
  typing: Typing;
  /** The line that a person would name: for a lock function, its caller's. */
  site: number;
  /** Tells apart the system calls that a thread may be in. */
  activity: number;
  /** A sample of the instruction counts at which a thread was there. */
  times: number[];
  /** Those at which it had a rival. */
  contestedTimes: number[];
  /** Whether a breakpoint can stay at the address without slowing every run. */
  isHookable: boolean;
}

const CALL_KINDS: readonly PointKind[] = ['synchronisation', 'nested-lock', 'gap', 'contested-gap'];
/** The upper half of the address space, in Pintos and in other kernels. */
const LOWEST_KERNEL_ADDRESS = 0x8000_0000;
const MOST_TIMES = 128;
const MOST_HOOKABLE_HITS = 300;
/** The most instructions from the load to the store of `count++`, without optimisation. */
const LONGEST_UPDATE = 8;
/** Bounds on the work and the memory that a long run costs. Locks and system calls are followed to its end. */
const MOST_ACCESSES = 30_000_000;
const MOST_WORDS = 1 << 21;
const MOST_PATHS = 1 << 16;

interface Site {
  kind: PointKind;
  address: number;
  hits: number;
  isWrite: boolean;
  isUpdate: boolean;
  paths: Map<number, Path>;
}

interface Path {
  depth: number;
  activity: number;
  count: number;
  stride: number;
  times: number[];
}

interface Word {
  writer: number;
  writeSite: Site | null;
  reader: number;
  readSite: Site | null;
  readAt: number;
}

export class PointFinder implements Observer {
  private readonly accesses = new Map<number, Site>();
  /** By return address. */
  private readonly calls = {
    'system-call': new Map<number, Site>(),
    synchronisation: new Map<number, Site>(),
    'nested-lock': new Map<number, Site>(),
    gap: new Map<number, Site>(),
    'contested-gap': new Map<number, Site>(),
    transfer: new Map<number, Site>(),
  };
  private readonly words = new Map<number, Word>();
  private readonly heldLocks = new Map<number, Set<number>>();
  /** The locks that each call has released, and the return addresses of its calls of `intr_disable`. */
  private readonly sectionsLeft = new WeakMap<SystemCall, Set<number>>();
  private readonly synchronisers = new Set<number>();
  private readonly contention: Contention;
  private readonly systemCalls: SystemCalls;
  private readonly stops: Unsubscribe[];
  private isFollowingMasking = false;
  private accessCount = 0;
  private pathCount = 0;

  constructor(
    private readonly machine: Machine,
    private readonly symbols: Symbols | null,
  ) {
    const { observers } = machine;
    const boundary = (kind: 'system-call' | 'transfer', call: SystemCall, at: number): void =>
      this.note(this.siteIn(this.calls[kind], call.returnAddress, kind, call.returnAddress), at, call);
    this.contention = new Contention(machine);
    this.systemCalls = new SystemCalls(machine, {
      entered: (call) => {
        // An earlier thread in the same page may have exited with a lock.
        this.heldLocks.delete(call.thread);
        this.followMasking();
        boundary(isTransfer(call) ? 'transfer' : 'system-call', call, machine.now);
      },
      returned: (call) => boundary('system-call', call, machine.now + 1),
    });
    this.stops = [this.contention, this.systemCalls, this].map((observer) => observers.add(observer));
    for (const operation of Object.values(SYNC_OPERATIONS).flat()) {
      for (const address of symbols?.addressesOf(FUNCTIONS[operation]) ?? []) {
        this.synchronisers.add(address);
        this.stops.push(observers.breakAt(address, { reached: () => this.synchronising(operation, address) }));
      }
    }
  }

  kernelData(signedAddress: number, _size: number, isWrite: boolean): void {
    if (++this.accessCount > MOST_ACCESSES) return;
    const address = signedAddress >>> 0;
    const { machine } = this;
    const thread = this.contention.running;
    const instruction = machine.inspector.instructionAddress;
    const site = this.siteIn(this.accesses, instruction, 'private', instruction);
    site.hits++;
    site.isWrite ||= isWrite;
    if (address >= LOWEST_KERNEL_ADDRESS) this.share(address >>> 2, thread, site, isWrite);
    if (!canStall(machine)) return;
    const call = this.systemCalls.pendingIn(thread);
    this.note(site, machine.now, call);
    if (call && movesBuffer(call, address, isWrite)) this.noteGap(call, instruction, instruction);
  }

  /** Stops watching. `racing` are the instructions of data races; `isMisordered` tells the calls of `lock-order`. */
  finish(typing: Typing, racing: ReadonlySet<number>, isMisordered: (call: number) => boolean): PreemptionPoint[] {
    for (const stop of this.stops) stop();
    const hasRival = this.contention.judge();
    return [...Object.values(this.calls), this.accesses]
      .flatMap((sites) => [...sites])
      .flatMap(([key, site]) => {
        const { address } = site;
        const isShared = site.kind === 'shared' && site.paths.size > 0;
        const isCall = CALL_KINDS.includes(site.kind);
        const isNamed = isCall ? site.kind === 'nested-lock' && isMisordered(key - 1) : racing.has(address);
        const kind = isNamed ? 'hazard' : isShared && site.isUpdate ? 'update' : site.kind;
        const isHookable = this.synchronisers.has(address) || (isShared && site.hits <= MOST_HOOKABLE_HITS);
        // What a thread has read goes stale after the load; what it writes is missed before the store.
        const delay = (isShared || kind === 'hazard') && !isCall && !site.isWrite ? 1 : 0;
        return Array.from(site.paths.values(), ({ depth, activity, times }) => {
          const contestedTimes = times.filter(hasRival).map((at) => at + delay);
          return { kind, typing, site: key, address, depth, activity, times, contestedTimes, isHookable };
        });
      });
  }

  private synchronising(operation: SyncOperation, address: number): void {
    const { machine } = this;
    const thread = this.contention.look();
    const stackPointer = machine.inspector.register(ESP);
    const [caller, lock] = [0, 4].map((offset) => machine.inspector.readWord(stackPointer + offset) ?? 0);
    const held = this.heldLocks.get(thread) ?? new Set();
    const call = this.systemCalls.pendingIn(thread);
    const released = call && this.sectionsOf(call);
    if (canStall(machine)) {
      let kind: keyof PointFinder['calls'] = 'synchronisation';
      if (operation === 'acquire' && held.size > 0) kind = 'nested-lock';
      else if (operation === 'acquire' && call && released?.has(lock)) kind = this.gapKindOf(call);
      this.note(this.siteIn(this.calls[kind], caller, kind, address), machine.now, call);
    }
    if (operation === 'acquire') this.heldLocks.set(thread, held.add(lock));
    if (operation !== 'release') return;
    held.delete(lock);
    released?.add(lock);
  }

  /** Not before a system call needs it: the breakpoint stops a loop on `timer_ticks` from being fast-forwarded. */
  private followMasking(): void {
    if (this.isFollowingMasking) return;
    this.isFollowingMasking = true;
    const address = this.symbols?.addressOf(FUNCTIONS.disableInterrupts);
    if (address === undefined) return;
    this.stops.push(this.machine.observers.breakAt(address, { reached: () => this.masking(address) }));
  }

  private masking(address: number): void {
    const { inspector } = this.machine;
    const call = this.systemCalls.pendingIn(this.contention.look());
    if (!call || !canStall(this.machine) || this.heldLocks.get(call.thread)?.size) return;
    const caller = inspector.readWord(inspector.register(ESP)) ?? 0;
    if (this.synchronisers.has(this.symbols?.functionAt(caller)?.start ?? 0)) return;
    if (this.sectionsOf(call).has(caller)) this.noteGap(call, caller, address);
    this.sectionsOf(call).add(caller);
  }

  private sectionsOf(call: SystemCall): Set<number> {
    if (!this.sectionsLeft.has(call)) this.sectionsLeft.set(call, new Set());
    return this.sectionsLeft.get(call)!;
  }

  private noteGap(call: SystemCall, key: number, address: number): void {
    if (this.heldLocks.get(call.thread)?.size) return;
    const kind = this.gapKindOf(call);
    this.note(this.siteIn(this.calls[kind], key, kind, address), this.machine.now, call);
  }

  private gapKindOf(call: SystemCall): 'gap' | 'contested-gap' {
    // An `exit` never returns, and so seems to be under way for ever.
    const isAlike = (other: SystemCall): boolean =>
      other !== call && other.number !== SystemCallNumber.exit && activityOf(other) === activityOf(call);
    return this.systemCalls.pending.some(isAlike) ? 'contested-gap' : 'gap';
  }

  private siteIn(sites: Map<number, Site>, key: number, kind: PointKind, address: number): Site {
    let site = sites.get(key);
    if (!site) sites.set(key, (site = { kind, address, hits: 0, isWrite: false, isUpdate: false, paths: new Map() }));
    return site;
  }

  private share(index: number, thread: number, site: Site, isWrite: boolean): void {
    const { now } = this.machine;
    let word = this.words.get(index);
    if (!word) {
      if (this.words.size >= MOST_WORDS) return;
      this.words.set(index, (word = { writer: 0, writeSite: null, reader: 0, readSite: null, readAt: 0 }));
    }
    if (word.writeSite && word.writer !== thread) site.kind = word.writeSite.kind = 'shared';
    if (!isWrite) {
      word.reader = thread;
      word.readSite = site;
      word.readAt = now;
      return;
    }
    if (word.readSite && word.reader !== thread) site.kind = word.readSite.kind = 'shared';
    else if (word.readAt < now && now - word.readAt <= LONGEST_UPDATE) {
      site.isUpdate ||= canStall(this.machine) && !this.heldLocks.get(thread)?.size;
    }
    word.writer = thread;
    word.writeSite = site;
  }

  /** Keeps an even sample of the times, however many there are. */
  private note(site: Site, at: number, call: SystemCall | undefined): void {
    const [depth, activity] = [stackDepth(this.machine), activityOf(call)];
    const key = (depth << ACTIVITY_BITS) | activity;
    let path = site.paths.get(key);
    if (!path) {
      if (++this.pathCount > MOST_PATHS) return;
      site.paths.set(key, (path = { depth, activity, count: 0, stride: 1, times: [] }));
    }
    if (path.count++ % path.stride !== 0) return;
    if (path.times.length === MOST_TIMES) {
      path.times = path.times.filter((_, n) => n % 2 === 0);
      path.stride *= 2;
    }
    path.times.push(at);
  }
}
