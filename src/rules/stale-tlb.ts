// stale-tlb. Our machine obeys a new page table entry at once, so this keeps the TLB that a real CPU would have.
import { hex } from '../base/hex.js';
import { visible } from '../base/text.js';
import { CR0_WP } from '../emu/cpu/constants.js';
import { DIRECTORY_SHIFT, directoryEntryAddress, isLargePage, PAGE_DIRTY, PAGE_LARGE } from '../emu/cpu/paging.js';
import { PAGE_PRESENT, PAGE_USER, PAGE_WRITABLE, physicalAddress, tableEntryAddress } from '../emu/cpu/paging.js';
import { PAGE_MASK, PAGE_SHIFT } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import type { Observer } from '../emu/observers.js';
import { USER_MEMORY } from '../pintos/addresses.js';
import type { KernelModel } from '../pintos/kernel/model.js';
import { codeDescriber, codeOnStack } from '../replay/trace-symbols.js';
import type { Symbols } from '../symbols/symbols.js';
import type { FindingLog, Stateful } from './context.js';

const RIGHTS = PAGE_PRESENT | PAGE_WRITABLE | PAGE_USER;

export class StaleTlb implements Observer, Stateful {
  /** All of it since the last flush. */
  state = {
    /** By page: its frame and rights, in the form of a table entry. */
    cached: new Map<number, number>(),
    /** The physical addresses of the entries that those came from, each with the calls that last wrote it, if any have. */
    sources: new Map<number, number[] | null>(),
  };
  /** Pages from here on are not followed. Pintos never changes its own, and following them would slow each switch. */
  private readonly end: number;

  constructor(
    private readonly machine: Machine,
    private readonly symbols: Symbols | null,
    private readonly model: KernelModel | null,
    private readonly log: FindingLog,
  ) {
    this.end = model ? USER_MEMORY.end : 2 ** 32;
  }

  pageWalk(address: number, isWrite: boolean, isUser: boolean): void {
    if (address >>> 0 >= this.end) return;
    const { memory, cpu } = this.machine;
    const { cached, sources } = this.state;
    const { cr0, cr3, cr4 } = cpu.system;
    const inDirectory = directoryEntryAddress(cr3, address);
    const directoryEntry = memory.word(inDirectory);
    const isLarge = isLargePage(directoryEntry, cr4);
    const inTable = isLarge ? inDirectory : tableEntryAddress(directoryEntry, address);
    const entry = memory.word(inTable);
    const now = (physicalAddress(entry, isLarge, address) & ~PAGE_MASK) | (directoryEntry & entry & RIGHTS);
    const needed = PAGE_PRESENT | (isUser ? PAGE_USER : 0) | (isWrite && (isUser || cr0 & CR0_WP) ? PAGE_WRITABLE : 0);
    const isAllowed = (now & needed) === needed;

    const page = address >>> PAGE_SHIFT;
    const old = cached.get(page) ?? 0;
    // A CPU goes back to the tables for an access that its copy forbids, and to set the dirty bit.
    const isServedFromCopy = (old & needed) === needed && (!isWrite || (old & PAGE_DIRTY) !== 0);
    const isStale = isServedFromCopy && (!isAllowed || ((old ^ now) & ~PAGE_MASK) !== 0);
    if (isStale) this.report(address >>> 0, isWrite, old, now, sources.get(inTable) ?? sources.get(inDirectory));
    else if (isServedFromCopy) return;
    // A page fault makes a CPU forget the page.
    if (!isAllowed) return this.forget(page);
    cached.set(page, now | (isWrite ? PAGE_DIRTY : entry & PAGE_DIRTY) | (isLarge ? PAGE_LARGE : 0));
    if (!sources.has(inTable)) sources.set(inTable, null);
    if (!sources.has(inDirectory)) sources.set(inDirectory, null);
  }

  pageTableWrite(physical: number): void {
    const { sources } = this.state;
    if (sources.has(physical & ~3)) sources.set(physical & ~3, this.callsUnderWay());
  }

  /** Our own TLB forgets the same pages, so that their next use is seen. */
  tlbFlush(address: number | null): void {
    const { cached, sources } = this.state;
    if (address === null) {
      if (sources.size === 0) return;
      if (cached.size > 0) this.machine.cpu.mmu.tlb.forgetBelow(this.end);
      cached.clear();
      return sources.clear();
    }
    this.forget(address >>> PAGE_SHIFT);
    // A 4 MB page has one entry in a real TLB.
    if (!isLargePage(PAGE_LARGE, this.machine.cpu.system.cr4)) return;
    for (const [page, entry] of cached) {
      if (entry & PAGE_LARGE && (page << PAGE_SHIFT) >>> DIRECTORY_SHIFT === address >>> DIRECTORY_SHIFT)
        this.forget(page);
    }
  }

  private forget(page: number): void {
    if (this.state.cached.delete(page)) this.machine.cpu.mmu.tlb.forget(page << PAGE_SHIFT);
  }

  private callsUnderWay(): number[] {
    const { machine, symbols } = this;
    return machine.cpu.ring === 0 ? codeOnStack(machine, symbols, machine.inspector.instructionAddress) : [];
  }

  private report(address: number, isWrite: boolean, old: number, now: number, writer?: number[] | null): void {
    const { machine, symbols, model } = this;
    const describe = (code: number): string => visible(codeDescriber(symbols)(code));
    const framesOf = (code: readonly number[]): string[] =>
      symbols?.describeStack(code).map(visible) ?? code.map(describe);
    const calls = this.callsUnderWay();
    const user =
      calls.length > 0 ? describe(calls[0]) : `The user program, at EIP ${hex(machine.inspector.instructionAddress)},`;
    const place = writer?.length ? describe(writer[0]) : undefined;
    const frame = (entry: number): string => hex((entry & ~PAGE_MASK) >>> 0);
    const deed = !(now & PAGE_PRESENT)
      ? 'unmapped its page'
      : frame(old) !== frame(now)
        ? `mapped its page to the frame ${frame(now)}`
        : 'took that right to its page away';
    const stacks = [
      { title: 'The access', frames: framesOf(calls) },
      { title: 'The change of the mapping', frames: framesOf(writer ?? []) },
    ];
    this.log.add(place ?? user, {
      rule: 'stale-tlb',
      message:
        `${user} ${isWrite ? 'writes' : 'reads'} address ${hex(address)} after ${place ?? 'the kernel'} ${deed}, with no flush of the TLB between.\n` +
        `repris obeys the new entry at once. QEMU and a real CPU may go on using the old one, and the frame ${frame(old)}.`,
      at: machine.now,
      ...(model?.current && { thread: model.nameOf(model.current) }),
      stacks: stacks.filter(({ frames }) => frames.length > 0),
      advice: 'After changing the entry of a page that has been used, run invlpg on its address, or load CR3 again.',
      ...(place && { place }),
      address,
    });
  }
}
