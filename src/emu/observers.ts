import { fanOut, type Handlers } from '../base/fan-out.js';
import type { WasmFunction } from './jit/wasm.js';

export type Direction = 'in' | 'out';
export type Keyboard = 'serial' | 'ps2';
export type InterruptSource = 'hardware' | 'software' | 'exception';

/** Everything that watches a run implements some of these. None of them may change the machine. */
export interface Observer {
  /** `in` or `out` of one value. */
  port?(port: number, direction: Direction, size: number, value: number): void;
  /** Consecutive values of an `ins` or `outs`, the first one now. A block may come in pieces; `data` is only lent. */
  portBlock?(port: number, direction: Direction, size: number, data: Uint8Array): void;
  /** The CPU accepted an interrupt from this line. */
  irq?(line: number, vector: number): void;
  /** Before the CPU enters a handler: the registers are still those of the interrupted code. */
  interrupt?(vector: number, source: InterruptSource, errorCode: number | null): void;
  /** After an `iret`: the registers are those of the code that goes on. */
  interruptReturn?(): void;
  halt?(): void;
  /** The UART sent a byte. */
  serialOutput?(byte: number): void;
  /** The guest took a byte from the UART, or a scan code from the keyboard controller. */
  keyRead?(keyboard: Keyboard, byte: number): void;
  /**
   * A ring 0 instruction is about to touch data that it does not address through SS. This slows all kernel code.
   * A loop that is fast-forwarded reports only the rounds that were run. The observer may not pause the machine, and
   * of the general registers only ESP and EBP are up to date. `address` is signed, as V8 puts larger numbers on the
   * heap.
   */
  kernelData?(address: number, size: number, isWrite: boolean): void;
  /**
   * Does the same as `kernelData`, in WebAssembly. It takes EIP, and finds the access in DATA_ADDRESS and DATA_KIND.
   * Compiled code calls it instead, while no other observer listens.
   */
  readonly kernelDataRoutine?: WasmFunction;
  /**
   * A ring 0 instruction is about to touch a byte that is marked in `cpu.marks`. Other accesses cost no call. This comes
   * before `kernelData`. The general registers are up to date, and EIP has moved on. `address` is unsigned.
   */
  markedData?(address: number, size: number, isWrite: boolean): void;
  /**
   * Likewise for the stack below the floor that `cpu.marks` has, while `markedData` has an observer. What the CPU itself
   * pushes and pops for an interrupt may go untold.
   */
  stackOverrun?(address: number): void;
  /** The CPU is about to look an address up in the page tables, as it does for each page that its TLB lacks. */
  pageWalk?(address: number, isWrite: boolean, isUser: boolean): void;
  /** An instruction is about to write to a frame that has been walked as a page table or directory. */
  pageTableWrite?(physical: number): void;
  /**
   * An instruction told the CPU to forget the translation of one address, or of all. It may go untold if no page has
   * been walked, and no table written, since all were last forgotten.
   */
  tlbFlush?(address: number | null): void;
  /** The BIOS has no such service, and says so to the caller. `returnsTo` is a linear address. */
  unknownService?(vector: number, ax: number, returnsTo: number): void;
}

// What kernel code does for its observers at an access.
export const TELLS_DATA = 1;
export const TESTS_MARKS = 2;

export type ObserverEvent = Exclude<keyof Observer, 'kernelDataRoutine'>;
export type Unsubscribe = () => void;

/** A range of linear addresses, `end` excluded. Only the pages that it touches leave the fast path. */
export interface Watch {
  start: number;
  end: number;
  reads: boolean;
  writes: boolean;
  /** Leave out what ring 3 does. */
  kernelOnly?: boolean;
  /** Called before the access, once it is known not to fault. */
  hit(address: number, size: number, isWrite: boolean): void;
}

export interface Breakpoint {
  /** Asked first. If it says yes, the machine pauses before the instruction. */
  shouldPause?(): boolean;
  /** Called when the instruction is about to run. */
  reached?(): void;
  /** A routine that gives 0 if the two above would do nothing. Compiled code can then pass without leaving WebAssembly. */
  guard?: WasmFunction;
}

/** All that are set at one address. A decoded instruction keeps this. */
export interface BreakpointSite {
  breakpoints: readonly Breakpoint[];
  /** The one that they all have. */
  guard: WasmFunction | null;
}

/** How the CPU learns that its caches no longer fit what is being watched. */
export interface ObserverChanges {
  breakpointAddressAdded(address: number): void;
  siteChanged(site: BreakpointSite): void;
  watchChanged(watch: Watch): void;
  /** `isToggled` if `kernelData` or `markedData` has got its first listener, or lost its last. */
  kernelDataChanged(listeners: readonly Observer[], isToggled: boolean): void;
}

/** Fans events out. `on.port` and the like are null while nobody listens, so an unused event costs one comparison. */
export class Observers {
  readonly on: Handlers<Observer, ObserverEvent> = {
    port: null,
    portBlock: null,
    irq: null,
    interrupt: null,
    interruptReturn: null,
    halt: null,
    serialOutput: null,
    keyRead: null,
    kernelData: null,
    markedData: null,
    stackOverrun: null,
    pageWalk: null,
    pageTableWrite: null,
    tlbFlush: null,
    unknownService: null,
  };
  /** An address stays here once it has had a breakpoint, so that setting one again recompiles nothing. */
  readonly sites = new Map<number, BreakpointSite>();
  watches: readonly Watch[] = [];
  /** Counts events that fast-forward must not swallow. */
  sightings = 0;

  /** That of the only listener for `kernelData`. */
  kernelDataRoutine: WasmFunction | undefined;

  changes: ObserverChanges | null = null;
  private observers: readonly Observer[] = [];

  /** TELLS_DATA and TESTS_MARKS, for those that have a listener. */
  get dataEvents(): number {
    return (this.on.kernelData ? TELLS_DATA : 0) | (this.on.markedData ? TESTS_MARKS : 0);
  }

  add(observer: Observer): Unsubscribe {
    this.setObservers([...this.observers, observer], [observer]);
    return () =>
      this.setObservers(
        this.observers.filter((other) => other !== observer),
        [observer],
      );
  }

  breakAt(linearAddress: number, breakpoint: Breakpoint): Unsubscribe {
    const address = linearAddress | 0;
    const present = this.sites.get(address);
    const site = present ?? { breakpoints: [], guard: null };
    this.setBreakpoints(site, [...site.breakpoints, breakpoint]);
    this.sites.set(address, site);
    this.sightings++;
    if (!present) this.changes?.breakpointAddressAdded(address);
    return () =>
      this.setBreakpoints(
        site,
        site.breakpoints.filter((other) => other !== breakpoint),
      );
  }

  /** Ends every subscription. */
  clear(): void {
    for (const site of this.sites.values()) this.setBreakpoints(site, []);
    this.watches = [];
    this.setObservers([], this.observers);
  }

  watch(watch: Watch): Unsubscribe {
    this.watches = [...this.watches, watch];
    this.sightings++;
    this.changes?.watchChanged(watch);
    return () => {
      this.watches = this.watches.filter((other) => other !== watch);
    };
  }

  private setBreakpoints(site: BreakpointSite, breakpoints: readonly Breakpoint[]): void {
    const guard = breakpoints.at(0)?.guard ?? null;
    site.breakpoints = breakpoints;
    site.guard = breakpoints.every((each) => each.guard === guard) ? guard : null;
    this.changes?.siteChanged(site);
  }

  private setObservers(observers: readonly Observer[], changed: readonly Observer[]): void {
    const wasHeard = this.dataEvents;
    this.observers = observers;
    for (const observer of changed) fanOut(observers, observer, this.on);
    if (!changed.some(({ kernelData, markedData }) => kernelData ?? markedData)) return;
    const listeners = observers.filter((observer) => observer.kernelData);
    this.kernelDataRoutine = listeners.length === 1 ? listeners[0].kernelDataRoutine : undefined;
    this.changes?.kernelDataChanged(listeners, wasHeard !== this.dataEvents);
  }
}
