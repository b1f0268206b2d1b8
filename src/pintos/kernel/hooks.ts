// Breakpoints on a kernel's functions and on the places that they return to.
import { NOT_DIRECT, SUPERVISOR } from '../../emu/cpu/mmu.js';
import type { WasmFunction } from '../../emu/jit/wasm.js';
import { ESP, PAGE_MASK, PAGE_SIZE, TLB_READ } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import type { Unsubscribe } from '../../emu/observers.js';
import type { Symbols } from '../../symbols/symbols.js';
import { holds } from './blocks.js';
import { FUNCTIONS, type Role } from './functions.js';

const WORD = 4;
const CALL = 0xe8;
const CALL_LENGTH = 5;
/** A real kernel has a few hundred. */
const MOST_RETURN_SITES = 20_000;

export interface HookOwner {
  /** The CPU is at a site given to `watchReturn`, however it got there. */
  returned(site: number): void;
  /** As a breakpoint's guard, for all of those sites. */
  readonly returnGuard?: WasmFunction;
  /** Called after each hook that keeps the model's state. */
  hookDone?(): void;
}

export class Hooks {
  /** For each return address seen: whether it is watched. The keys are signed, as V8 finds those sooner. */
  private readonly returnSites = new Map<number, boolean>();
  private readonly subscriptions: Unsubscribe[] = [];

  constructor(
    private readonly machine: Machine,
    private readonly symbols: Symbols,
    private readonly owner: HookOwner,
  ) {}

  /** `entered` gets the return address. */
  onEntry(role: Role, entered: (site: number) => void, guard?: WasmFunction): void {
    const address = this.entryOf(role);
    if (address === undefined) return;
    const reached = (): void => {
      const site = this.argument(-1);
      if (this.returnSites.has(site | 0) || this.addReturnSite(site)) entered(site);
      this.owner.hookDone?.();
    };
    this.breakAt(address, reached, guard);
  }

  /** A hook that is none of the model's business. It runs after the model's own, if there is one. */
  onCall(role: Role, entered: () => void, guard?: WasmFunction): void {
    const address = this.entryOf(role);
    if (address !== undefined) this.breakAt(address, entered, guard);
  }

  /** The same at the `call` instructions that `wants` picks, for a function that others call too often. */
  onCallsOf(role: Role, wants: (call: number) => boolean, calling: () => void, guard?: WasmFunction): void {
    for (const call of this.callsOf([role])) if (wants(call)) this.breakAt(call, calling, guard);
  }

  /** A new breakpoint costs its page all its compiled code, so the places for those that will come are made at once. */
  expectReturns(roles: readonly Role[], isWatched: (call: number) => boolean): void {
    for (const call of this.callsOf(roles))
      if (isWatched(call)) this.machine.observers.breakAt(call + CALL_LENGTH, {})();
  }

  entryOf(role: Role): number | undefined {
    const address = this.symbols.addressOf(FUNCTIONS[role]);
    return address !== undefined && this.symbols.functionAt(address)?.start === address ? address : undefined;
  }

  watchReturn(site: number): boolean {
    if (this.returnSites.get(site | 0)) return true;
    if (this.returnSites.size >= MOST_RETURN_SITES) return false;
    this.returnSites.set(site | 0, true);
    const { owner } = this;
    const reached = (): void => {
      owner.returned(site);
      owner.hookDone?.();
    };
    this.breakAt(site, reached, owner.returnGuard);
    return true;
  }

  /** At a function's first instruction; 0 where the stack is not mapped. */
  argument(index: number): number {
    return this.word((this.machine.cpu.words[ESP] + WORD * (index + 1)) | 0);
  }

  word(address: number): number {
    const { cpu, memory, inspector } = this.machine;
    if ((address & PAGE_MASK) <= PAGE_SIZE - WORD) {
      const physical = cpu.mmu.direct(address | 0, WORD, TLB_READ, SUPERVISOR);
      if (physical !== NOT_DIRECT) return memory.view.getUint32(physical, true);
    }
    return inspector.readWord(address) ?? 0;
  }

  remove(): void {
    for (const unsubscribe of this.subscriptions.splice(0)) unsubscribe();
  }

  private addReturnSite(site: number): boolean {
    if (!this.symbols.functionAt(site - 1)) return false;
    if (this.returnSites.size < MOST_RETURN_SITES) this.returnSites.set(site | 0, false);
    return true;
  }

  /** The kernel must be in memory. Bytes that only look like a call are never run as one. */
  private callsOf(roles: readonly Role[]): number[] {
    const targets = roles.flatMap((role) => this.entryOf(role) ?? []);
    const code = this.symbols.packed.sections.find((section) => holds(section, targets[0]));
    if (!code) return [];
    const bytes = this.machine.inspector.readAvailable(code.address, code.size);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const calls: number[] = [];
    for (let at = bytes.indexOf(CALL); at >= 0 && at + CALL_LENGTH <= bytes.length; at = bytes.indexOf(CALL, at + 1)) {
      if (targets.includes(code.address + at + CALL_LENGTH + view.getInt32(at + 1, true)))
        calls.push(code.address + at);
    }
    return calls;
  }

  /** A boot loader or user program at the same address is not the kernel. */
  private breakAt(address: number, action: () => void, guard?: WasmFunction): void {
    const { cpu } = this.machine;
    const reached = (): void => {
      if (cpu.ring === 0 && cpu.isFlat) action();
    };
    this.subscriptions.push(this.machine.observers.breakAt(address, { reached, guard }));
  }
}
