import type { Cpu } from './cpu.js';

export const REGISTER = 0;
export const MEMORY = 1;
export const IMMEDIATE = 2;

export const NO_REGISTER = -1;

export interface Operand {
  readonly kind: typeof REGISTER | typeof MEMORY | typeof IMMEDIATE;
  /** In bytes. */
  readonly size: number;
  /** The register's number, or the immediate. The number of a segment, control or debug register is an immediate. */
  readonly value: number;
}

export const NO_OPERAND: Operand = { kind: IMMEDIATE, size: 0, value: 0 };

export const REP_NONE = 0;
export const REP_NOT_EQUAL = 0xf2;
export const REP_EQUAL = 0xf3;

/** What an instruction does. EIP already points past it. It changes no register until nothing can fault any more. */
export type Semantics = (cpu: Cpu, instruction: Instruction) => void;

/** One decoded instruction, as the interpreter and the compiler both see it. Operands are in Intel's order. */
export class Instruction {
  length = 0;
  /** The last opcode byte; its low four bits are the condition of jcc, setcc and cmovcc. */
  opcode = 0;
  modrm = 0;
  operandSize = 4;
  addressSize = 4;
  repeat = REP_NONE;
  first = NO_OPERAND;
  second = NO_OPERAND;
  third = NO_OPERAND;

  // The memory operand: segment:[base + (index << scale) + displacement].
  segment = 0;
  base = NO_REGISTER;
  index = NO_REGISTER;
  scale = 0;
  displacement = 0;

  /** Control may go elsewhere than to the next instruction, or go on in another mode. */
  endsBlock = false;
  /** For an instruction that crosses a page boundary, the id of the code page that holds its tail. */
  tailPageId = 0;
  hasBreakpoint = false;
  /** It has reached a memory-mapped device, which compiled code cannot. */
  touchesDevice = false;
  /** How often the interpreter has started a block here. */
  heat = 0;
  /** Where an indirect jump or call last went. */
  lastTarget = 0;
  /** The address of the threaded code that starts here, or 0. */
  block = 0;
  /** The compiled region that starts here, or 0. */
  region = 0;

  constructor(
    public mnemonic: string,
    public run: Semantics,
  ) {}
}
