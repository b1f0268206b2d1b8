// The i386 page table format, and translation that disturbs nothing.
import { PAGE_MASK, PAGE_SHIFT } from '../layout.js';
import type { PhysicalMemory } from '../memory.js';
import { CR0_PG, CR4_PSE } from './constants.js';

export const PAGE_PRESENT = 1 << 0;
export const PAGE_WRITABLE = 1 << 1;
export const PAGE_USER = 1 << 2;
export const PAGE_ACCESSED = 1 << 5;
export const PAGE_DIRTY = 1 << 6;
export const PAGE_LARGE = 1 << 7;

export const DIRECTORY_SHIFT = 22;
export const ENTRIES_PER_TABLE = 1024;
const LARGE_PAGE_MASK = (1 << DIRECTORY_SHIFT) - 1;

export interface PagingRegisters {
  cr0: number;
  cr3: number;
  cr4: number;
}

export interface Mapping {
  physical: number;
  isWritable: boolean;
  isUser: boolean;
}

export function directoryEntryAddress(cr3: number, address: number): number {
  return (cr3 & ~PAGE_MASK) | ((address >>> DIRECTORY_SHIFT) << 2);
}

export function tableEntryAddress(directoryEntry: number, address: number): number {
  return (directoryEntry & ~PAGE_MASK) | (((address >>> PAGE_SHIFT) & (ENTRIES_PER_TABLE - 1)) << 2);
}

export function isLargePage(directoryEntry: number, cr4: number): boolean {
  return (directoryEntry & PAGE_LARGE) !== 0 && (cr4 & CR4_PSE) !== 0;
}

export function physicalAddress(entry: number, isLarge: boolean, address: number): number {
  const mask = isLarge ? LARGE_PAGE_MASK : PAGE_MASK;
  return (entry & ~mask) | (address & mask);
}

/** Where a linear address leads, or null. Sets no accessed bit, so observers and debuggers may call it. */
export function lookUp(memory: PhysicalMemory, registers: PagingRegisters, address: number): Mapping | null {
  if (!(registers.cr0 & CR0_PG)) return { physical: address >>> 0, isWritable: true, isUser: true };
  const directoryEntry = memory.word(directoryEntryAddress(registers.cr3, address));
  const isLarge = isLargePage(directoryEntry, registers.cr4);
  const entry = isLarge ? directoryEntry : memory.word(tableEntryAddress(directoryEntry, address));
  const rights = directoryEntry & entry;
  if (!(rights & PAGE_PRESENT)) return null;
  return {
    physical: physicalAddress(entry, isLarge, address) >>> 0,
    isWritable: (rights & PAGE_WRITABLE) !== 0,
    isUser: (rights & PAGE_USER) !== 0,
  };
}
