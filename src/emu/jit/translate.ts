import { DS, ES, SS } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { type Instruction, MEMORY } from '../cpu/instruction.js';
import { TELLS_DATA } from '../observers.js';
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

/** What the running code does for observers at an access: TELLS_DATA, TESTS_MARKS, both or neither. */
export function dataEventsOf({ ring, observers }: Cpu): number {
  return ring === 0 ? observers.dataEvents : 0;
}

export function isCompilable(instruction: Instruction, cpu: Cpu): boolean {
  const { mnemonic, first, second, segment } = instruction;
  const translation = TRANSLATIONS[mnemonic];
  if (!translation || instruction.addressSize !== 4) return false;
  if (instruction.touchesDevice && !(instruction.readsConstant && mnemonic === 'mov')) return false;
  const touchesMemory = (first.kind === MEMORY || second.kind === MEMORY) && mnemonic !== 'lea' && mnemonic !== 'nop';
  if (touchesMemory && segment !== SS && segment !== DS && segment !== ES) return false;
  const isTold = touchesMemory && segment !== SS && (dataEventsOf(cpu) & TELLS_DATA) !== 0;
  if (isTold && LEAVE_AFTER_ACCESS.includes(mnemonic)) return false;
  return translation.accepts?.(instruction, cpu.ring) ?? true;
}
