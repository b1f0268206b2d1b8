import type { BreakpointSite } from '../observers.js';
import { DS } from './constants.js';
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
export interface Instruction {
  mnemonic: string;
  run: Semantics;
  length: number;
  /** How many of its bytes are the displacement, and the immediates after that. Those before decide all else. */
  displacementLength: number;
  immediateLength: number;
  /** The last opcode byte; its low four bits are the condition of jcc, setcc and cmovcc. */
  opcode: number;
  modrm: number;
  operandSize: number;
  addressSize: number;
  repeat: number;
  first: Operand;
  second: Operand;
  third: Operand;

  // The memory operand: segment:[base + (index << scale) + displacement].
  segment: number;
  base: number;
  index: number;
  scale: number;
  displacement: number;

  /** Control may go elsewhere than to the next instruction, or go on in another mode. */
  endsBlock: boolean;
  /** For an instruction that crosses a page boundary, the id of the code page that holds its tail. */
  tailPageId: number;
  breakpointSite: BreakpointSite | null;
  /** It has reached a memory-mapped device, which compiled code cannot. */
  touchesDevice: boolean;
  /** The last time that it did, it read a register that never changes. */
  readsConstant: boolean;
  /** How often the interpreter has started a block here in real mode. */
  heat: number;
}

/** No class, as V8 copies a literal in one go even before it has optimised anything. */
export function blankInstruction(mnemonic: string, run: Semantics, size = 4): Instruction {
  return {
    mnemonic,
    run,
    length: 0,
    displacementLength: 0,
    immediateLength: 0,
    opcode: 0,
    modrm: 0,
    operandSize: size,
    addressSize: size,
    repeat: REP_NONE,
    first: NO_OPERAND,
    second: NO_OPERAND,
    third: NO_OPERAND,
    segment: DS,
    base: NO_REGISTER,
    index: NO_REGISTER,
    scale: 0,
    displacement: 0,
    endsBlock: false,
    tailPageId: 0,
    breakpointSite: null,
    touchesDevice: false,
    readsConstant: false,
    heat: 0,
  };
}
