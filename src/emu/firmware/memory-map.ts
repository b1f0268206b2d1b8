// What the firmware says of physical memory. It is QEMU's map, as kernels print it and size their allocators by it.
import { BASE_MEMORY_KB } from '../board.js';
import { MEGABYTE } from '../config.js';

export const ROM = 0xf0000;
const AVAILABLE = 1;
const RESERVED = 2;
const BASE_MEMORY = BASE_MEMORY_KB * 1024;
/** Where QEMU's BIOS keeps its tables, at the end of RAM. */
const TABLES_SIZE = 0x20000;
const HIGH_ROM_SIZE = 0x40000;

export type MemoryRange = readonly [start: number, size: number, type: number];

/** The bytes above 1 MB that a kernel may use. */
export function usableExtendedMemory(ramSize: number): number {
  return Math.max(0, ramSize - MEGABYTE - TABLES_SIZE);
}

export function availableRanges(extendedSize: number): MemoryRange[] {
  return [
    [0, BASE_MEMORY, AVAILABLE],
    [MEGABYTE, extendedSize, AVAILABLE],
  ];
}

export function memoryMap(ramSize: number): MemoryRange[] {
  const usable = usableExtendedMemory(ramSize);
  const ranges: MemoryRange[] = [
    ...availableRanges(usable),
    [BASE_MEMORY, 1024, RESERVED],
    [ROM, MEGABYTE - ROM, RESERVED],
    [MEGABYTE + usable, usable && TABLES_SIZE, RESERVED],
    [2 ** 32 - HIGH_ROM_SIZE, HIGH_ROM_SIZE, RESERVED],
  ];
  return ranges.filter(([, size]) => size > 0).sort(([a], [b]) => a - b);
}

/** An entry as int 15h/E820h and Multiboot give it. */
export function wordsOfRange([start, size, type]: MemoryRange): number[] {
  return [start, 0, size, 0, type];
}

export function bytesOfWords(words: readonly number[]): Uint8Array {
  return new Uint8Array(Uint32Array.from(words).buffer);
}
