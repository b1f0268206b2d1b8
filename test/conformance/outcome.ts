// What is compared after a case: the registers, the exception, and the memory that it could have changed.
import { createHash } from 'node:crypto';
import { REGISTERS, type Case } from './case.js';
import { DATA, DIRECTORY, GDT, KERNEL_STACK, RING1_STACK, SELECTOR, STACK, entryOf, physical } from './layout.js';

export type Outcome = Record<string, number | string>;

/** In the order in which monitor.s stores them. */
export const FIELDS = [
  ...REGISTERS,
  ...['es', 'ss', 'fs', 'gs', 'ds', 'handlerFlags', 'vector', 'error', 'eip', 'cs', 'eflags', 'handlerEsp'],
  ...['cr0', 'cr2', 'cr3', 'cr4'],
];

export interface Window {
  name: string;
  address: number;
  length: number;
}

/** How far from DATA and STACK a case may write. */
export const REACH = 64;

const USUAL_WINDOWS: Window[] = [
  { name: 'belowData', address: DATA - REACH, length: REACH },
  { name: 'data', address: physical(DATA), length: REACH },
  { name: 'belowStack', address: STACK - REACH, length: REACH },
  { name: 'stack', address: physical(STACK), length: REACH },
  { name: 'pageEntries', address: entryOf(DATA - 1), length: 16 },
];

const SYSTEM_WINDOWS: Window[] = [
  ...USUAL_WINDOWS,
  { name: 'kernelStack', address: KERNEL_STACK - REACH, length: REACH },
  { name: 'ring1Stack', address: RING1_STACK - REACH, length: REACH },
  { name: 'spareDescriptors', address: GDT + SELECTOR.spare, length: 16 },
  { name: 'directoryEntry', address: DIRECTORY + 4, length: 4 },
];

export const windowsOf = (test: Case) => (typeof test.code === 'string' ? SYSTEM_WINDOWS : USUAL_WINDOWS);

/** QEMU 7.2 does not set it in a fault's frame, as hardware does. It matters only to debug registers. */
const RESUME_FLAG = 0x10000;

export function readOutcome(test: Case, memory: Buffer, offset: number): Outcome {
  const outcome: Outcome = {};
  for (const field of FIELDS) {
    const value = memory.readUInt32LE(offset);
    if (/^.s$/.test(field)) outcome[field] = value & 0xffff;
    else if (/flags$/i.test(field)) outcome[field] = value & ~(RESUME_FLAG | (test.undefinedFlags ?? 0));
    else outcome[field] = value;
    offset += 4;
  }
  for (const { name, length } of windowsOf(test)) outcome[name] = memory.toString('hex', offset, (offset += length));
  for (const field of test.ignore ?? []) outcome[field] = 'ignored';
  return outcome;
}

export const DIGEST_LENGTH = 4;

export function digest(outcome: Outcome): string {
  return createHash('md5').update(Object.values(outcome).join()).digest('base64url').slice(0, DIGEST_LENGTH);
}

const show = (value: number | string) => (typeof value === 'number' ? `0x${value.toString(16)}` : value);

/** One line for each field of `expected` that `actual` does not match. */
export function differences(expected: Outcome, actual: Outcome): string[] {
  return Object.keys(expected)
    .filter((field) => expected[field] !== actual[field])
    .map((field) => `${field} is ${show(actual[field])}, not ${show(expected[field])}`);
}
