// Threaded code: each instruction as a record in shared memory, which names a ready-made handler and its operands.
import { type Instruction, MEMORY } from '../../cpu/instruction.js';

export const RECORD_SIZE = 32;

/** Byte offsets in a record. An operand that is not in guest memory is the address of a register or of `constant`. */
export const Field = {
  // One byte each.
  handler: 0,
  isObserved: 1,
  eip: 4,
  operands: [8, 12, 16],
  /** The immediate, or the target of a direct branch. */
  constant: 20,
  displacement: 24,
  // One byte each. The first two are addresses of registers, or of a word that is always 0.
  base: 28,
  index: 29,
  scale: 30,
  isNegated: 31,
  /** No instruction has both this and a third operand. */
  conditionMask: 16,
} as const;

/** The word before a block's first record counts how often the block has been entered. */
export const HEADER_SIZE = 4;

/** Calls the interpreter. */
export const INTERPRET_HANDLER = 0;
/** Ends every block, and takes no time: goes on at its own EIP. */
export const CONTINUE_HANDLER = 1;
export const FIRST_SHAPE_HANDLER = 2;

function shapes(mnemonics: string, ...operandLists: string[]): string[] {
  return mnemonics.split(' ').flatMap((mnemonic) => operandLists.map((operands) => `${mnemonic} ${operands}`.trim()));
}

/**
 * What has a handler: the forms that compilers emit most. An operand is m for memory or r for a register or an
 * immediate, then its size in bytes. Each shape costs time at every start.
 */
export const SHAPES: readonly string[] = [
  ...shapes('mov add sub cmp and or xor adc sbb', 'r4 r4', 'r4 m4', 'm4 r4'),
  ...shapes('mov cmp test and or', 'r1 r1', 'm1 r1'),
  ...shapes('mov cmp', 'r1 m1', 'm2 r2'),
  ...shapes('cmp test loadseg', 'r2 r2'),
  ...shapes('test xchg', 'r4 r4', 'm4 r4'),
  ...shapes('xor', 'r1 r1'),
  ...shapes('movzx movsx', 'r4 r1', 'r4 m1', 'r4 r2', 'r4 m2'),
  ...shapes('lea', 'r4 m4'),
  ...shapes('cmovcc imul2', 'r4 r4', 'r4 m4'),
  ...shapes('imul3', 'r4 r4 r4'),
  ...shapes('shl shr sar', 'r4 r1'),
  ...shapes('shld shrd', 'r4 r4 r1'),
  ...shapes('setcc pushseg popseg', 'r1'),
  ...shapes('push inc dec div callnear jmpnear nop', 'r4', 'm4'),
  ...shapes('pop not neg mul imul idiv jmp jcc call', 'r4'),
  ...shapes('nop ret leave pusha popa pushf popf cli sti cld cbw cwd', ''),
];

/** An operand as a digit in base OPERAND_CODES; 0 where there is none. */
function operandCode(isMemory: boolean, size: number): number {
  return 2 * size + (isMemory ? 1 : 0);
}
const OPERAND_CODES = 10;

/** By mnemonic, then by the operands' codes. */
const HANDLERS = new Map<string, Map<number, number>>();
SHAPES.forEach((shape, index) => {
  const [mnemonic, ...operands] = shape.split(' ');
  const codes = operands.map(([kind, size]) => operandCode(kind === 'm', Number(size)));
  const key = codes.reduceRight((rest, code) => rest * OPERAND_CODES + code, 0);
  HANDLERS.set(mnemonic, (HANDLERS.get(mnemonic) ?? new Map()).set(key, FIRST_SHAPE_HANDLER + index));
});

/** For an instruction that can be compiled. */
export function handlerOf({ mnemonic, operandSize, first, second, third }: Instruction): number {
  // Nothing in such a shape tells the two sizes apart.
  if (first.size === 0 && operandSize !== 4) return INTERPRET_HANDLER;
  const rest = operandCode(second.kind === MEMORY, second.size) + OPERAND_CODES * operandCode(false, third.size);
  const key = operandCode(first.kind === MEMORY, first.size) + OPERAND_CODES * rest;
  return HANDLERS.get(mnemonic)?.get(key) ?? INTERPRET_HANDLER;
}
