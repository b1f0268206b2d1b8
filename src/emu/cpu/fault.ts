import { GENERAL_PROTECTION } from './constants.js';

/** Thrown to abandon an instruction. Not an Error: guests take many faults, and a stack trace would only cost time. */
export class Fault {
  constructor(
    readonly vector: number,
    readonly errorCode: number | null = null,
    /** For a page fault, what goes into CR2. */
    readonly address = 0,
  ) {}
}

export function protectionFault(errorCode = 0): Fault {
  return new Fault(GENERAL_PROTECTION, errorCode);
}

const EXCEPTION_NAMES: Readonly<Record<number, string>> = {
  0: 'divide error',
  1: 'debug trap',
  3: 'breakpoint',
  4: 'overflow',
  5: 'bound range exceeded',
  6: 'invalid opcode',
  7: 'no floating-point unit',
  8: 'double fault',
  10: 'invalid TSS',
  11: 'segment not present',
  12: 'stack fault',
  13: 'general protection fault',
  14: 'page fault',
};

export function vectorName(vector: number): string {
  return EXCEPTION_NAMES[vector] ?? `interrupt 0x${vector.toString(16)}`;
}
