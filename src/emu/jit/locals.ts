// The locals of a compiled function. The shared words up to BUDGET live in those with the same numbers.
import { BUDGET, FLAG_KIND } from '../layout.js';
import { type Code, I32, I64, Op } from './wasm.js';

export const A = BUDGET + 1;
export const B = BUDGET + 2;
export const RESULT = BUDGET + 3;
export const SCRATCH = BUDGET + 4;
export const FLAG_SCRATCH = BUDGET + 5;
export const FLAG_CARRIES = BUDGET + 6;
export const ADDRESS = BUDGET + 7;
export const ENTRY = BUDGET + 8;
export const PHYSICAL = BUDGET + 9;
export const WINDOW_LOCALS = [BUDGET + 10, BUDGET + 11];
/** The only 64-bit local, and the last. */
export const WIDE = BUDGET + 12;

/** The function's parameter is the first local, and needs no declaration. */
export const DECLARE_LOCALS = [2, WIDE - 1, I32, 1, I64];

/** Loads the flags, the budget, and the general registers in a bit mask. */
export function loadState(code: Code, registers: number): void {
  for (let word = 0; word <= BUDGET; word++) {
    if (word >= FLAG_KIND || registers & (1 << word)) code.word(word).set(word);
  }
}

export function storeState(code: Code, registers: number): void {
  for (let word = 0; word <= BUDGET; word++) {
    if (word >= FLAG_KIND || registers & (1 << word)) code.const(0).get(word).memory(Op.store, word * 4);
  }
}
