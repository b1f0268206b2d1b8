// The loop that goes from one compiled region to the next without returning to JavaScript.
import { EIP, ENTRY_TABLE, LAST_REGION, PAGE_SHIFT, PRIVILEGE, TLB, TLB_CODE, TLB_ENTRY_SHIFT } from '../layout.js';
import { Code, I32, NO_RESULT, Op, THE_TYPE } from './wasm.js';

/** Why a region, or the dispatcher, returned. */
export const Exit = {
  /** EIP is at the start of a block, which may have a region of its own. */
  dispatch: 0,
  /** The instruction at EIP needs the interpreter: a TLB miss, a fault, too little time left. */
  interpret: 1,
  /** The same, because the check that covers several stack accesses failed. */
  stackCheck: 2,
  /** The time is up, or the CPU is in a mode that is not compiled. */
  leave: 3,
  /** The block or region at EIP has been entered so often that a region, or a larger one, would pay. */
  hot: 4,
} as const;

/** In place of an `Exit`, from the interpreter: compiled code may go on with its next instruction. */
export const GO_ON = -1;

// An entry leads from EIP, in the code page with a certain id, to a region. These are its words.
export const ENTRY_EIP = 0;
export const ENTRY_PAGE_ID = 1;
export const ENTRY_REGION = 2;
/** The region's argument. Only THREADED_REGION needs one: the block to run. */
export const ENTRY_BLOCK = 3;
const ENTRY_SHIFT = 4;
const ENTRY_BITS = 15;
const ENTRY_MASK = (1 << ENTRY_BITS) - 1;

export const MAX_REGIONS = 4096;
/** The engine that runs threaded code has this place among the regions, and the function that writes it the next. */
export const THREADED_REGION = 0;
export const BLOCK_FINDER = 1;
export const FIRST_REGION = 2;
/** The word index of a countdown for each region, to when it is hot. */
export const COUNTDOWNS = (ENTRY_TABLE + (1 << (ENTRY_BITS + ENTRY_SHIFT))) >> 2;

/** The word index of the entry for an address. */
export function entryOf(eip: number): number {
  return (ENTRY_TABLE + (((eip ^ (eip >>> ENTRY_BITS)) & ENTRY_MASK) << ENTRY_SHIFT)) >> 2;
}

/** Turns the linear address on the stack into the offset of its TLB entry. */
export function tlbOffset(code: Code): Code {
  return code.with(Op.shrU, PAGE_SHIFT).with(Op.shl, TLB_ENTRY_SHIFT);
}

export function entryField(code: Code, entry: number, word: number): Code {
  return code.get(entry).memory(Op.load, ENTRY_TABLE + word * 4);
}

/** Pushes the offset of the entry for the address in the local `eip`. */
export function entryOffset(code: Code, eip: number): Code {
  return code.get(eip).get(eip).with(Op.shrU, ENTRY_BITS).op(Op.xor).with(Op.and, ENTRY_MASK).with(Op.shl, ENTRY_SHIFT);
}

/** Pushes the id of the code page that is mapped at the address in the local `eip`, or 0. */
export function mappedPageId(code: Code, eip: number): Code {
  return tlbOffset(code.get(eip)).word(PRIVILEGE).with(Op.shl, 2).op(Op.add).memory(Op.load, TLB + TLB_CODE * 4);
}

/** Sets the local `entry` for the address in the local `eip`. `ifMissing` takes a condition off the stack. */
export function findEntry(code: Code, eip: number, entry: number, ifMissing: () => void): void {
  entryOffset(code, eip).set(entry);
  entryField(code, entry, ENTRY_EIP).get(eip).op(Op.ne);
  ifMissing();
  entryField(mappedPageId(code, eip), entry, ENTRY_PAGE_ID).op(Op.ne);
  ifMissing();
}

/** The function gives an `Exit`. */
export function compileDispatcher(): Code {
  const [eip, entry, region, countdown, value] = [0, 1, 2, 3, 4];
  const code = new Code().append([1, 4, I32]);
  const returnIf = (exit: number): Code => code.op(Op.if).op(NO_RESULT).const(exit).op(Op.return).op(Op.end);

  code.op(Op.loop).op(NO_RESULT).word(EIP).set(eip);
  code.op(Op.block).op(NO_RESULT).op(Op.block).op(NO_RESULT);
  findEntry(code, eip, entry, () => code.op(Op.brIf).op(0));
  code.op(Op.br).op(1).op(Op.end);
  code.get(eip).const(BLOCK_FINDER).op(Op.callIndirect).op(THE_TYPE).op(0).op(Op.eqz);
  returnIf(Exit.dispatch).op(Op.end);
  entryField(code.const(0), entry, ENTRY_REGION).tee(region).memory(Op.store, LAST_REGION * 4);
  code.get(region).with(Op.shl, 2).tee(countdown);
  code.get(countdown).memory(Op.load, COUNTDOWNS * 4).with(Op.sub, 1).tee(value).memory(Op.store, COUNTDOWNS * 4);
  code.get(value).with(Op.ltS, 0);
  returnIf(Exit.hot);

  entryField(code, entry, ENTRY_BLOCK).get(region).op(Op.callIndirect).op(THE_TYPE).op(0);
  return code.tee(value).op(Op.eqz).op(Op.brIf).op(0).op(Op.end).get(value).op(Op.end);
}
