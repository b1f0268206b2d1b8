import {
  CONSTANT_ADDRESS,
  CONSTANT_VALUE,
  IS_FLUSHED,
  PAGE_MASK,
  PAGE_SHIFT,
  PAGE_SIZE,
  TLB_DELTA,
  TLB_READ,
  TLB_USER,
  TLB_WRITE,
  tlbEntry,
} from '../layout.js';
import type { PhysicalMemory } from '../memory.js';
import type { Observers, Watch } from '../observers.js';
import { CR0_PG, CR0_WP, PAGE_FAULT } from './constants.js';
import { Fault } from './fault.js';
import {
  directoryEntryAddress,
  isLargePage,
  PAGE_ACCESSED,
  PAGE_DIRTY,
  PAGE_PRESENT,
  PAGE_USER,
  PAGE_WRITABLE,
  type PagingRegisters,
  physicalAddress,
  tableEntryAddress,
} from './paging.js';
import { Tlb } from './tlb.js';

/** The privilege of an access, as an offset into a TLB entry. */
export const SUPERVISOR = 0;
export const USER = TLB_USER;

/** What `direct` answers when an access must take the slow path. */
export const NOT_DIRECT = -1;

// The error code of a page fault.
const FAULT_PROTECTION = 1;
const FAULT_WRITE = 2;
const FAULT_USER = 4;

/** Keeps decoded code in step with RAM. */
export interface CodeGuard {
  holdsCode(frame: number): boolean;
  beforeWrite(physical: number, size: number): void;
}

/** Reads and writes by linear address. */
export class Mmu {
  readonly tlb: Tlb;
  code: CodeGuard | null = null;
  /** While set, it collects the earlier value of every word of RAM that is written, by word index. */
  journal: Map<number, number> | null = null;
  /** Counts accesses to memory-mapped devices. */
  deviceAccesses = 0;
  /** Counts those of them that write, or whose result depends on the time. */
  deviceEffects = 0;
  /** The value of `deviceAccesses` after the last read of a whole register that never changes. */
  lastConstantRead = -1;
  private readonly view: DataView;

  constructor(
    private readonly words: Int32Array,
    readonly memory: PhysicalMemory,
    private readonly registers: PagingRegisters,
    private readonly observers: Observers,
  ) {
    this.tlb = new Tlb(words, memory);
    this.view = memory.view;
  }

  /** The physical address of an access that needs no checks, or NOT_DIRECT. `access` is TLB_READ or TLB_WRITE. */
  direct(address: number, size: number, access: number, privilege: number): number {
    const entry = tlbEntry(address);
    if (this.words[entry + access + privilege] !== ((address + size - 1) | PAGE_MASK)) return NOT_DIRECT;
    return (address + this.words[entry + TLB_DELTA]) | 0;
  }

  read(address: number, size: number, privilege: number): number {
    const physical = this.direct(address, size, TLB_READ, privilege);
    return physical === NOT_DIRECT ? this.readSlowly(address, size, privilege) : this.readRam(physical, size);
  }

  write(address: number, size: number, value: number, privilege: number): void {
    const physical = this.direct(address, size, TLB_WRITE, privilege);
    if (physical === NOT_DIRECT) return this.writeSlowly(address, size, value, privilege);
    if (this.journal) this.noteInJournal(this.journal, physical, size);
    this.writeRam(physical, size, value);
  }

  /** Takes the fault that a write would, so that an instruction can check before it changes anything. */
  checkWritable(address: number, size: number, privilege: number): void {
    if (this.direct(address, size, TLB_WRITE, privilege) !== NOT_DIRECT) return;
    this.translate(address, true, privilege);
    if (crossesPage(address, size)) this.translate((address | PAGE_MASK) + 1, true, privilege);
  }

  /** Writes RAM for the firmware. Bytes beyond it are dropped. */
  writePhysical(physical: number, bytes: Uint8Array): void {
    const end = Math.min(physical + bytes.length, this.memory.size);
    for (let start = physical; start < end; start = (start | PAGE_MASK) + 1) {
      const length = Math.min(end, (start | PAGE_MASK) + 1) - start;
      this.beforeRamWrite(start, length);
      this.memory.bytes.set(bytes.subarray(start - physical, start - physical + length), start);
    }
  }

  /** Walks the page tables as the CPU does: it faults, or sets the accessed and dirty bits. */
  translate(address: number, isWrite: boolean, privilege: number): number {
    const { cr0, cr3, cr4 } = this.registers;
    this.words[IS_FLUSHED] = 0;
    if (!(cr0 & CR0_PG)) {
      this.tlb.enter(address, address, 0, null);
      return address >>> 0;
    }
    this.observers.on.pageWalk?.(address, isWrite, privilege === USER);
    this.tlb.switchDirectory(cr3);
    const directoryAddress = directoryEntryAddress(cr3, address);
    const directoryEntry = this.memory.word(directoryAddress);
    const isLarge = isLargePage(directoryEntry, cr4);
    const entryAddress = isLarge ? directoryAddress : tableEntryAddress(directoryEntry, address);
    const entry = this.memory.word(entryAddress);

    const rights = directoryEntry & entry;
    const isUser = privilege === USER;
    const needed = PAGE_PRESENT | (isUser ? PAGE_USER : 0) | (isWrite && (isUser || cr0 & CR0_WP) ? PAGE_WRITABLE : 0);
    if ((rights & needed) !== needed) {
      const cause = (rights & PAGE_PRESENT ? FAULT_PROTECTION : 0) | (isWrite ? FAULT_WRITE : 0);
      throw new Fault(PAGE_FAULT, cause | (isUser ? FAULT_USER : 0), address | 0);
    }

    this.setEntryBits(directoryAddress, PAGE_ACCESSED);
    this.setEntryBits(entryAddress, isWrite ? PAGE_ACCESSED | PAGE_DIRTY : PAGE_ACCESSED);
    const physical = physicalAddress(entry, isLarge, address);
    const tableFrame = isLarge ? null : entryAddress >>> PAGE_SHIFT;
    this.tlb.enter(address, physical, this.memory.word(directoryAddress), tableFrame);
    return physical >>> 0;
  }

  private setEntryBits(entryAddress: number, bits: number): void {
    const entry = this.memory.word(entryAddress);
    if ((entry & bits) === bits) return;
    this.beforeRamWrite(entryAddress, 4);
    this.memory.words[entryAddress >>> 2] = entry | bits;
  }

  private readSlowly(address: number, size: number, privilege: number): number {
    const register = this.tlb.deviceRegister(address, size, privilege);
    if (register !== undefined) return this.readBus(register, size);
    const physical = this.translate(address, false, privilege);
    const headSize = Math.min(size, PAGE_SIZE - (address & PAGE_MASK));
    const tail = headSize < size ? this.translate((address + headSize) | 0, false, privilege) : 0;
    const isWatched = this.reportToWatches(address, size, false, privilege);
    if (headSize < size) {
      let value = 0;
      for (let n = 0; n < size; n++) {
        value |= this.readBus(n < headSize ? physical + n : tail + n - headSize, 1) << (n * 8);
      }
      return value;
    }
    if (!isWatched) this.tlb.grantRead(address, privilege, physical >= this.memory.size);
    return this.readBus(physical, size);
  }

  private writeSlowly(address: number, size: number, value: number, privilege: number): void {
    const physical = this.translate(address, true, privilege);
    const headSize = Math.min(size, PAGE_SIZE - (address & PAGE_MASK));
    const tail = headSize < size ? this.translate((address + headSize) | 0, true, privilege) : 0;
    const isWatched = this.reportToWatches(address, size, true, privilege);
    if (headSize < size) {
      for (let n = 0; n < size; n++) {
        this.writeBus(n < headSize ? physical + n : tail + n - headSize, 1, value >>> (n * 8));
      }
      return;
    }
    const frame = physical >>> PAGE_SHIFT;
    // Granted first: if the write changes this very mapping, it takes the grant back.
    if (!isWatched && physical < this.memory.size && !this.code?.holdsCode(frame)) {
      this.tlb.grantWrite(address, frame, privilege);
    }
    this.writeBus(physical, size, value);
  }

  /** Says whether the page has to stay off the fast path. */
  private reportToWatches(address: number, size: number, isWrite: boolean, privilege: number): boolean {
    const start = address >>> 0;
    const page = start - (start & PAGE_MASK);
    let isWatched = false;
    for (const watch of this.observers.watches) {
      if (watch.kernelOnly && privilege === USER) continue;
      // Compiled code also reads through a write tag.
      isWatched ||= (isWrite || watch.reads) && overlaps(watch, page, PAGE_SIZE);
      if (!(isWrite ? watch.writes : watch.reads) || !overlaps(watch, start, size)) continue;
      this.observers.sightings++;
      watch.hit(start, size, isWrite);
    }
    return isWatched;
  }

  private readBus(physical: number, size: number): number {
    if (physical < this.memory.size) return this.readRam(physical, size);
    const device = this.memory.deviceAt(physical);
    this.deviceAccesses++;
    if (device?.changesWithTime?.(physical & PAGE_MASK)) this.deviceEffects++;
    const word = device ? device.readRegister(physical & PAGE_MASK & ~3) >> ((physical & 3) * 8) : -1;
    if (size === 4 && device?.isConstant?.(physical & PAGE_MASK)) {
      this.lastConstantRead = this.deviceAccesses;
      this.words[CONSTANT_ADDRESS] = physical;
      this.words[CONSTANT_VALUE] = word;
    }
    return word & (-1 >>> (32 - size * 8));
  }

  private writeBus(physical: number, size: number, value: number): void {
    if (physical < this.memory.size) {
      const { pageTableWrite } = this.observers.on;
      if (pageTableWrite !== null && this.tlb.holdsTable(physical >>> PAGE_SHIFT)) pageTableWrite(physical);
      this.beforeRamWrite(physical, size);
      this.writeRam(physical, size, value);
    } else if (size === 4) {
      this.deviceAccesses++;
      this.deviceEffects++;
      this.memory.deviceAt(physical)?.writeRegister(physical & PAGE_MASK, value);
    }
  }

  private beforeRamWrite(physical: number, size: number): void {
    this.memory.markWritten(physical >>> PAGE_SHIFT);
    this.code?.beforeWrite(physical, size);
    this.tlb.beforeWrite(physical, size);
    if (this.journal) this.noteInJournal(this.journal, physical, size);
  }

  private noteInJournal(journal: Map<number, number>, physical: number, size: number): void {
    for (let word = physical >>> 2; word <= (physical + size - 1) >>> 2; word++) {
      if (!journal.has(word)) journal.set(word, this.memory.words[word]);
    }
  }

  private readRam(physical: number, size: number): number {
    if (size === 4) return this.view.getInt32(physical, true);
    return size === 1 ? this.view.getUint8(physical) : this.view.getUint16(physical, true);
  }

  private writeRam(physical: number, size: number, value: number): void {
    if (size === 4) this.view.setInt32(physical, value, true);
    else if (size === 1) this.view.setUint8(physical, value);
    else this.view.setUint16(physical, value, true);
  }
}

function crossesPage(address: number, size: number): boolean {
  return (address & PAGE_MASK) + size > PAGE_SIZE;
}

function overlaps(watch: Watch, start: number, size: number): boolean {
  return start < watch.end && start + size > watch.start;
}
