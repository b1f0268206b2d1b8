import { DS, ES, SS } from '../cpu/constants.js';
import { type Instruction, MEMORY } from '../cpu/instruction.js';
import { ARITHMETIC } from './translate-arithmetic.js';
import { DATA } from './translate-data.js';
import type { Translation } from './translation.js';

/** The instructions that compilers emit most. The interpreter is called for the rest. */
export const TRANSLATIONS: Readonly<Record<string, Translation | undefined>> = { ...ARITHMETIC, ...DATA };

/** `watchesData`: an observer wants to see what the instruction touches outside the stack. */
export function isCompilable(instruction: Instruction, ring: number, watchesData: boolean): boolean {
  const { mnemonic, first, second, segment } = instruction;
  const translation = TRANSLATIONS[mnemonic];
  if (!translation || instruction.hasBreakpoint || instruction.addressSize !== 4) return false;
  const touchesMemory = (first.kind === MEMORY || second.kind === MEMORY) && mnemonic !== 'lea' && mnemonic !== 'nop';
  if (touchesMemory && segment !== SS && (watchesData || (segment !== DS && segment !== ES))) return false;
  return translation.accepts?.(instruction, ring) ?? true;
}
