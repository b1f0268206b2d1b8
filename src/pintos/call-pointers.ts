// The memory that a process names when it makes a system call.
import { PAGE_SIZE } from '../emu/layout.js';
import { CALLS } from './call-text.js';
import type { SystemCall } from './system-calls.js';

const WORD = 4;
/** The call's number and three arguments. */
const CALL_BYTES = 4 * WORD;
/** A kernel that looks for the end of a string may read this far. */
const LONGEST_STRING = 16 * PAGE_SIZE;

export interface GivenMemory {
  start: number;
  /** The most that the kernel may have reason to touch. */
  size: number;
  what: 'stack pointer' | 'string' | 'buffer' | 'argument';
}

/** `read`, or `number 17`. */
export function nameOfCall({ number }: SystemCall): string {
  return number === undefined ? 'whose number cannot be read' : (CALLS[number]?.[0] ?? `number ${number}`);
}

/** Of a call that only some trees have, either of the first two arguments may be a pointer. */
export function memoryGiven({ number, args, stackPointer }: SystemCall): GivenMemory[] {
  const given: GivenMemory[] = [{ start: stackPointer, size: CALL_BYTES, what: 'stack pointer' }];
  const add = (index: number, size: number, what: GivenMemory['what']): void => {
    const start = args[index];
    if (start !== undefined) given.push({ start, size, what });
  };
  const known = number === undefined ? undefined : CALLS[number];
  if (known) {
    const [, ...parameters] = known;
    parameters.forEach((parameter, index) => {
      if (parameter === 'string') add(index, LONGEST_STRING, 'string');
      if (parameter === 'sent' || parameter === 'received') add(index, args[index + 1] || 1, 'buffer');
    });
  } else {
    // A small number is a file descriptor, or else a null pointer, of which only the start is ever touched.
    for (const index of [0, 1]) add(index, (args[index] ?? 0) < PAGE_SIZE ? 1 : LONGEST_STRING, 'argument');
  }
  return given;
}
