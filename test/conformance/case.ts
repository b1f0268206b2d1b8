import type { Patch } from './layout.js';
import type { Outcome } from './outcome.js';

export const REGISTERS = ['eax', 'ecx', 'edx', 'ebx', 'esp', 'ebp', 'esi', 'edi'] as const;
export const [EAX, ECX, EDX, EBX, ESP, EBP, ESI, EDI] = REGISTERS.keys();

type StartField =
  (typeof REGISTERS)[number] | 'eip' | 'eflags' | 'cr0' | 'cr4' | `${'c' | 'd' | 'e' | 'f' | 'g' | 's'}s`;
export type Start = Partial<Record<StartField, number>>;

/** Some code and the state that it starts in. It runs until the first interrupt or exception. */
export interface Case {
  name: string;
  /** Bytes, which may be put anywhere in the code page, or assembly text, which starts the page. */
  code: number[] | string;
  ring: 0 | 1 | 3;
  start?: Start;
  /** By linear address, as the usual page table maps it. */
  memory?: Patch[];
  undefinedFlags?: number;
  /** Parts of the outcome that the manual leaves open. */
  ignore?: string[];
  /** What the manual says of the outcome. It proves that the case reaches what it is meant to. */
  expect?: Outcome;
  /** Why `expect` alone judges this case. */
  qemuDiffers?: string;
}

export interface Group {
  name: string;
  cases: Case[];
}
