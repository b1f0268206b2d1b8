import {
  DEVICE_TAG,
  IS_FLUSHED,
  PAGE_MASK,
  PAGE_SHIFT,
  TLB_CODE,
  TLB_DELTA,
  TLB_READ,
  TLB_USER,
  TLB_WRITE,
  tlbEntry,
} from '../layout.js';
import type { PhysicalMemory } from '../memory.js';
import { DIRECTORY_SHIFT, directoryEntryAddress, ENTRIES_PER_TABLE } from './paging.js';

/** The spare word of an entry says that it is on its slot's list. */
const TLB_LISTED = 7;
const NO_TABLE = -1;

/** The entries that came through one page directory entry. */
interface Slot {
  index: number;
  directoryEntry: number;
  tableFrame: number;
  addresses: number[];
}

/**
 * A cache of translations that the guest cannot see: a write to a page table drops what came from it. So snapshots
 * leave it out, observers may empty it, and kernel entries outlive a switch of address space.
 */
export class Tlb {
  /** Changes whenever code that was mapped may be so no longer. */
  codeGeneration = 0;
  private slots: Slot[] = [];
  private readonly slotsByIndex = new Array<Slot | null>(ENTRIES_PER_TABLE).fill(null);
  private directoryFrame = NO_TABLE;
  /** Frames that have been walked as page tables. None of them is writable on the fast path. */
  private readonly isTable: Uint8Array;
  /** For each frame, the one entry that may write it on the fast path, or 0. */
  private readonly writers: Int32Array;

  constructor(
    private readonly words: Int32Array,
    private readonly memory: PhysicalMemory,
  ) {
    this.isTable = new Uint8Array(memory.frameCount);
    this.writers = new Int32Array(memory.frameCount);
  }

  /** Notes a translation, granting nothing yet. `tableFrame` is null if no page table took part. */
  enter(address: number, physical: number, directoryEntry: number, tableFrame: number | null): void {
    const entry = tlbEntry(address);
    this.words[entry + TLB_DELTA] = physical - address;
    if (tableFrame !== null) this.guardTable(tableFrame);
    if (this.words[entry + TLB_LISTED]) return;
    this.words[entry + TLB_LISTED] = 1;
    const index = address >>> DIRECTORY_SHIFT;
    let slot = this.slotsByIndex[index];
    if (!slot) {
      slot = this.slotsByIndex[index] = { index, directoryEntry, tableFrame: tableFrame ?? NO_TABLE, addresses: [] };
      this.slots.push(slot);
    }
    slot.addresses.push(address >>> PAGE_SHIFT);
  }

  /** The physical address, if some access to the page is on the fast path. */
  lookUp(address: number): number | undefined {
    const { words } = this;
    const entry = tlbEntry(address);
    const reads = words[entry + TLB_READ] | words[entry + TLB_READ + TLB_USER];
    const writes = words[entry + TLB_WRITE] | words[entry + TLB_WRITE + TLB_USER];
    return (reads | writes) & DEVICE_TAG ? (address + words[entry + TLB_DELTA]) | 0 : undefined;
  }

  /** The physical address of a read beyond RAM that needs no page walk. */
  deviceRegister(address: number, size: number, privilege: number): number | undefined {
    const entry = tlbEntry(address);
    const isGranted = this.words[entry + TLB_READ + privilege] === (((address + size - 1) | PAGE_MASK) ^ DEVICE_TAG);
    return isGranted ? (address + this.words[entry + TLB_DELTA]) >>> 0 : undefined;
  }

  grantRead(address: number, privilege: number, isDevice: boolean): void {
    this.words[tlbEntry(address) + TLB_READ + privilege] = (address | PAGE_MASK) ^ (isDevice ? DEVICE_TAG : 0);
  }

  grantWrite(address: number, frame: number, privilege: number): void {
    const entry = tlbEntry(address);
    if (this.isTable[frame]) return;
    if (this.writers[frame] !== entry) this.revokeWrite(frame);
    this.writers[frame] = entry;
    this.words[entry + TLB_WRITE + privilege] = address | PAGE_MASK;
  }

  revokeWrite(frame: number): void {
    const entry = this.writers[frame];
    if (!entry) return;
    this.writers[frame] = 0;
    this.words[entry + TLB_WRITE] = this.words[entry + TLB_WRITE + TLB_USER] = 0;
  }

  revokeAllWrites(): void {
    for (let frame = 0; frame < this.writers.length; frame++) if (this.writers[frame]) this.revokeWrite(frame);
  }

  /** Sends the data accesses to a range of addresses back to the slow path. */
  revokeRange(start: number, end: number, includeUser: boolean): void {
    const { words } = this;
    for (const slot of this.slots) {
      if (slot.index < start >>> DIRECTORY_SHIFT || slot.index > (end - 1) >>> DIRECTORY_SHIFT) continue;
      for (const page of slot.addresses) {
        if (page < start >>> PAGE_SHIFT || page > (end - 1) >>> PAGE_SHIFT) continue;
        const entry = tlbEntry(page << PAGE_SHIFT);
        words[entry + TLB_READ] = words[entry + TLB_WRITE] = 0;
        if (includeUser) words[entry + TLB_READ + TLB_USER] = words[entry + TLB_WRITE + TLB_USER] = 0;
      }
    }
  }

  revokeCode(address: number): void {
    const entry = tlbEntry(address);
    if (this.words[entry + TLB_CODE] | this.words[entry + TLB_CODE + TLB_USER]) this.codeGeneration++;
    this.words[entry + TLB_CODE] = this.words[entry + TLB_CODE + TLB_USER] = 0;
  }

  /** Call before the guest changes RAM on the slow path, within one frame. */
  beforeWrite(physical: number, size: number): void {
    const frame = physical >>> PAGE_SHIFT;
    const last = ((physical & PAGE_MASK) + size - 1) >> 2;
    for (let index = (physical & PAGE_MASK) >> 2; index <= last && this.isTable[frame]; index++) {
      this.dropEntry(frame, index);
    }
  }

  private dropEntry(frame: number, index: number): void {
    let isInUse = frame === this.directoryFrame;
    if (isInUse && this.slotsByIndex[index]) this.dropSlots((slot) => slot.index === index);
    for (const slot of this.slots) {
      if (slot.tableFrame !== frame) continue;
      isInUse = true;
      this.forget((slot.index << DIRECTORY_SHIFT) | (index << PAGE_SHIFT));
    }
    if (!isInUse) this.isTable[frame] = 0;
  }

  /** Keeps what the new page directory maps in the same way. */
  switchDirectory(cr3: number): void {
    if (cr3 >>> PAGE_SHIFT === this.directoryFrame) return;
    this.directoryFrame = cr3 >>> PAGE_SHIFT;
    this.guardTable(this.directoryFrame);
    this.dropSlots(this.isRemapped);
  }

  private readonly isRemapped = ({ index, directoryEntry }: Slot): boolean =>
    directoryEntry !==
    this.memory.word(directoryEntryAddress(this.directoryFrame << PAGE_SHIFT, index << DIRECTORY_SHIFT));

  flush(): void {
    this.words[IS_FLUSHED] = 0;
    this.directoryFrame = NO_TABLE;
    this.dropSlots(() => true);
  }

  /** Makes the next access to each page below `end`, a multiple of 4 MB, walk the page tables. */
  forgetBelow(end: number): void {
    this.dropSlots((slot) => slot.index * 2 ** DIRECTORY_SHIFT < end);
  }

  holdsTable(frame: number): boolean {
    return this.isTable[frame] === 1;
  }

  private guardTable(frame: number): void {
    if (frame >= this.isTable.length) return;
    this.isTable[frame] = 1;
    this.revokeWrite(frame);
  }

  private dropSlots(isStale: (slot: Slot) => boolean): void {
    this.slots = this.slots.filter((slot) => {
      if (!isStale(slot)) return true;
      for (const page of slot.addresses) {
        this.forget(page << PAGE_SHIFT);
        this.words[tlbEntry(page << PAGE_SHIFT) + TLB_LISTED] = 0;
      }
      this.slotsByIndex[slot.index] = null;
      return false;
    });
  }

  /** Makes the next access to the page walk the page tables. */
  forget(address: number): void {
    const { words } = this;
    const entry = tlbEntry(address);
    if (!words[entry + TLB_LISTED]) return;
    const frame = (address + words[entry + TLB_DELTA]) >>> PAGE_SHIFT;
    if (frame < this.writers.length && this.writers[frame] === entry) this.revokeWrite(frame);
    words[entry + TLB_READ] = words[entry + TLB_READ + TLB_USER] = 0;
    this.revokeCode(address);
  }
}
