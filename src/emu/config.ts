import { InputError } from '../base/errors.js';
import { type MachineModel, MODELS } from './models.js';

/** The model of a new run. */
export const MACHINE_MODEL = MODELS.length;

export const SECTOR_SIZE = 512;
export const MEGABYTE = 1 << 20;

export const MIN_MEMORY_MB = 1;
export const MAX_MEMORY_MB = 1024;
export const MAX_DISK_BYTES = 1024 * MEGABYTE;

/** All delays are counted in instructions. */
export interface Timing {
  instructionsPerSecond: number;
  /** From an ATA command, or the last word of a written sector, to its interrupt. */
  diskDelay: number;
  /** From a byte written to the UART until it can take the next. */
  serialDelay: number;
  /** From the read of a key's scan code until the next one is there. None if absent. */
  keyDelay?: number;
  /** Makes timer ticks irregular, the same way for the same seed. */
  jitterSeed: number | null;
}

/** 100,000 instructions a tick at 100 Hz. */
export const DEFAULT_TIMING: Readonly<Timing> = {
  instructionsPerSecond: 10_000_000,
  diskDelay: 400,
  serialDelay: 0,
  jitterSeed: null,
};

export interface MultibootKernel {
  /** The kernel's file, which need not be ELF if its header has the address fields. */
  elf: Uint8Array;
  /** The arguments. `name` comes before them. */
  commandLine: string;
  name?: string;
  modules?: { commandLine: string; data: Uint8Array }[];
}

/** Everything that decides a run, apart from its inputs. */
export interface MachineConfig {
  model: number;
  memoryMb: number;
  timing: Timing;
  /** hda to hdd, each a whole number of sectors. The machine keeps its writes apart and never changes these. */
  disks: (Uint8Array | null)[];
  /** Booted instead of hda. */
  multiboot: MultibootKernel | null;
}

const MIN_INSTRUCTIONS_PER_SECOND = 1000;
const MAX_INSTRUCTIONS_PER_SECOND = 1e11;
const MAX_DELAY = 1e9;

function requireRange(what: string, value: number, lowest: number, highest: number): void {
  if (!Number.isInteger(value) || value < lowest || value > highest) {
    throw new InputError(`${what} must be a whole number from ${lowest} to ${highest}, not ${value}.`);
  }
}

export function modelOf({ model }: Pick<MachineConfig, 'model'>): MachineModel {
  const known = MODELS[model - 1];
  if (!known)
    throw new InputError(`Machine model ${model} is not one that this version of repris knows. Update repris.`);
  return known;
}

/** Refuses settings past the stated limits before anything is allocated for them. */
export function validateConfig({ memoryMb, timing, disks }: MachineConfig): void {
  requireRange('The memory size in MB', memoryMb, MIN_MEMORY_MB, MAX_MEMORY_MB);
  const { instructionsPerSecond, diskDelay, serialDelay, keyDelay = 0 } = timing;
  requireRange('The instruction rate', instructionsPerSecond, MIN_INSTRUCTIONS_PER_SECOND, MAX_INSTRUCTIONS_PER_SECOND);
  for (const delay of [diskDelay, serialDelay, keyDelay]) requireRange('A device delay', delay, 0, MAX_DELAY);
  for (const disk of disks) requireRange('The size of a disk in bytes', disk?.length ?? 0, 0, MAX_DISK_BYTES);
}
