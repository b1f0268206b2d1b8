import type { Instruction } from '../cpu/instruction.js';
import type { Emitter } from './emitter.js';
import { type Code, Op } from './wasm.js';

/** How to compile one mnemonic. It must do exactly what the interpreter does, undefined flags included. */
export interface Translation {
  /** Forms that this refuses are interpreted. */
  accepts?(instruction: Instruction, ring: number): boolean;
  emit(emitter: Emitter, instruction: Instruction): void;
}

export function is32Bit({ operandSize }: Instruction): boolean {
  return operandSize === 4;
}

export function inKernel(instruction: Instruction, ring: number): boolean {
  return ring === 0 && is32Bit(instruction);
}

export function forDwords(emit: Translation['emit']): Translation {
  return { accepts: is32Bit, emit };
}

export function isDword({ first }: Instruction): boolean {
  return first.size === 4;
}

/** Sign-extends the value on the stack. */
export function signExtend(code: Code, size: number): Code {
  return size === 4 ? code : code.op(size === 1 ? Op.extend8 : Op.extend16);
}
