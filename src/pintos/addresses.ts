// Pintos's address space: a process has what lies below PHYS_BASE, and all of RAM is mapped from there up.
import type { Inspector } from '../emu/inspector.js';
import { PAGE_MASK, PAGE_SIZE } from '../emu/layout.js';

const PHYS_BASE = 0xc000_0000;

/** `end` is excluded. */
export const USER_MEMORY = { start: 0, end: PHYS_BASE } as const;

/** Where the course's linker script puts a user program. */
export const PROGRAM_START = 0x0804_8000;

/** The address is unsigned. */
export function isUserAddress(address: number): boolean {
  return address < PHYS_BASE;
}

/** Signed, so that it stays a small integer. It lies outside RAM for an address that is not the kernel's. */
export function toPhysical(kernelAddress: number): number {
  return (kernelAddress - PHYS_BASE) | 0;
}

export function toKernelAddress(physical: number): number {
  return (physical + PHYS_BASE) >>> 0;
}

export function pageOf(address: number): number {
  return (address & ~PAGE_MASK) >>> 0;
}

/** Whether the running process could use this memory itself, right now. With no length, the address must be good. */
export function isUserMemory(inspector: Inspector, start: number, length: number, toWrite: boolean): boolean {
  const end = start + Math.max(length, 1);
  if (end > PHYS_BASE) return false;
  for (let page = pageOf(start); page < end; page += PAGE_SIZE) {
    const mapping = inspector.mapping(page);
    if (!mapping?.isUser || (toWrite && !mapping.isWritable)) return false;
  }
  return true;
}
