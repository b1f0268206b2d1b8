// Threaded code: each instruction as a record in shared memory, which names a ready-made handler and its operands.
import { type Instruction, MEMORY, NO_REGISTER } from '../../cpu/instruction.js';
import { THREADED_CODE, THREADED_CODE_SIZE } from '../../layout.js';

export const RECORD_SIZE = 32;

/** Byte offsets in a record. An operand that is not in guest memory is the address of a register or of `constant`. */
export const Field = {
  // One byte each.
  handler: 0,
  /** TELLS_DATA and TESTS_MARKS. */
  dataEvents: 1,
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
  /** The block that this record last led to. No branch has a second operand. */
  nextBlock: 12,
} as const;

/** The word before a block's first record counts how often the block has been entered. */
export const HEADER_SIZE = 4;
/** Blocks are aligned, so that a code page's 16-bit start can hold one's address. Smaller starts are regions. */
export const BLOCK_SHIFT = 6;
export const MAX_BLOCK_INSTRUCTIONS = 64;
/** No block starts after this. Its last instruction may have two records, and one more ends it. */
export const LAST_BLOCK = THREADED_CODE + THREADED_CODE_SIZE - HEADER_SIZE - (MAX_BLOCK_INSTRUCTIONS + 2) * RECORD_SIZE;

/** Calls the interpreter. */
export const INTERPRET_HANDLER = 0;
/** Ends every block, and takes no time: goes on at its own EIP. */
export const CONTINUE_HANDLER = 1;
/** Its constant is a port request. */
export const PORT_HANDLER = 2;
/** Comes before the record of an instruction that has breakpoints, and takes no time. Its constant is the site's number. */
export const SITE_HANDLER = 3;
export const FIRST_SHAPE_HANDLER = 4;

function shapes(mnemonics: string, ...operandLists: string[]): string[] {
  return mnemonics.split(' ').flatMap((mnemonic) => operandLists.map((operands) => `${mnemonic} ${operands}`.trim()));
}

/**
 * What has a handler: the forms that compilers emit most. An operand is r for a register or an immediate, m for
 * memory, or b for memory without an index; then its size in bytes. Each shape costs time at every start.
 * One stencil serves all values of an immediate, so a translation that accepts only some can have no shape.
 */
const SHAPES: readonly string[] = [
  ...['mov r4 b4', 'mov b4 r4', 'cmp b4 r4'],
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
  ...shapes('push inc dec mul div callnear jmpnear nop', 'r4', 'm4'),
  ...shapes('pop not neg imul idiv jmp jcc call', 'r4'),
  ...shapes('nop ret leave pusha popa pushf popf cli sti cld cbw cwd', ''),
];

/** Pairs that come often enough to share a handler, which saves a jump and lets `jcc` know how its flags were set. */
const PAIRS: readonly (readonly string[])[] = [
  ...['cmp r4 r4', 'cmp b4 r4', 'test r4 r4', 'test r1 r1'].map((first) => [first, 'jcc r4']),
  ...['push r4', 'mov b4 r4'].map((first) => [first, 'call r4']),
  ...['pop r4', 'leave'].map((first) => [first, 'ret']),
  ['push r4', 'mov r4 r4'],
  ['mov r4 b4', 'mov b4 r4'],
];

/** By handler number, from FIRST_SHAPE_HANDLER on: the shapes that each runs. */
export const HANDLED: readonly (readonly string[])[] = [...SHAPES.map((shape) => [shape]), ...PAIRS];

const KINDS = 'rmb';
/** An operand is a digit in this base: its size and its index in KINDS. It is 0 where there is none. */
const OPERAND_CODES = 5 * KINDS.length;

const handlerNumber = (shape: string): number => FIRST_SHAPE_HANDLER + SHAPES.indexOf(shape);

/** By mnemonic, then by the operands' codes. */
const HANDLERS = new Map<string, Map<number, number>>();
for (const shape of SHAPES) {
  const [mnemonic, ...operands] = shape.split(' ');
  const codes = operands.map(([kind, size]) => Number(size) * KINDS.length + KINDS.indexOf(kind));
  const key = codes.reduceRight((rest, code) => rest * OPERAND_CODES + code, 0);
  HANDLERS.set(mnemonic, (HANDLERS.get(mnemonic) ?? new Map()).set(key, handlerNumber(shape)));
}

/** Each is the offset in PAIR_HANDLERS of two handlers in a row, and the handler that runs both. */
export function pairHandlers(): [offset: number, handler: number][] {
  return PAIRS.map(([first, second], index) => [
    (handlerNumber(first) << 8) | handlerNumber(second),
    FIRST_SHAPE_HANDLER + SHAPES.length + index,
  ]);
}

/** For an instruction that can be compiled. */
export function handlerOf({ mnemonic, operandSize, first, second, third, index }: Instruction): number {
  // Nothing in such a shape tells the two sizes apart.
  if (first.size === 0 && operandSize !== 4) return INTERPRET_HANDLER;
  const handlers = HANDLERS.get(mnemonic);
  const sizes = KINDS.length * (first.size + OPERAND_CODES * (second.size + OPERAND_CODES * third.size));
  const memoryDigit = first.kind === MEMORY ? 1 : second.kind === MEMORY ? OPERAND_CODES : 0;
  const withoutIndex = index === NO_REGISTER ? handlers?.get(sizes + 2 * memoryDigit) : undefined;
  return withoutIndex ?? handlers?.get(sizes + memoryDigit) ?? INTERPRET_HANDLER;
}
