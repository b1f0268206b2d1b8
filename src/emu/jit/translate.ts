import { DS, ES, SS } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { type Instruction, MEMORY } from '../cpu/instruction.js';
import { ARITHMETIC } from './translate-arithmetic.js';
import { DATA } from './translate-data.js';
import { SEGMENTS } from './translate-segments.js';
import type { Translation } from './translation.js';

/** The instructions that compilers emit most. The interpreter is called for the rest. */
export const TRANSLATIONS: Readonly<Record<string, Translation | undefined>> = { ...ARITHMETIC, ...DATA, ...SEGMENTS };

/** These may go to the interpreter after their operand was checked, and an observer would hear of it twice. */
const LEAVE_AFTER_ACCESS = ['push', 'pop', 'callnear', 'div', 'idiv'];

export const DIRECT_BRANCHES: readonly string[] = ['jmp', 'call', 'jcc'];
/** These leave their target in the local RESULT. */
export const INDIRECT_BRANCHES: readonly string[] = ['ret', 'callnear', 'jmpnear'];

/** Whether an observer wants to see what the running code touches outside the stack. */
export function watchesData({ ring, observers }: Cpu): boolean {
  return ring === 0 && observers.on.kernelData !== null;
}

export function isCompilable(instruction: Instruction, cpu: Cpu): boolean {
  const { mnemonic, first, second, segment } = instruction;
  const translation = TRANSLATIONS[mnemonic];
  if (!translation || instruction.addressSize !== 4) return false;
  if (instruction.breakpointSite || instruction.touchesDevice) return false;
  const touchesMemory = (first.kind === MEMORY || second.kind === MEMORY) && mnemonic !== 'lea' && mnemonic !== 'nop';
  if (touchesMemory && segment !== SS && segment !== DS && segment !== ES) return false;
  if (touchesMemory && segment !== SS && watchesData(cpu) && LEAVE_AFTER_ACCESS.includes(mnemonic)) return false;
  return translation.accepts?.(instruction, cpu.ring) ?? true;
}
