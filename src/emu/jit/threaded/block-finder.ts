// The WebAssembly function that fills in a missing entry, and writes a block of threaded code if it needs one.
// Most of a short run's code runs only a few times, and JavaScript is at its slowest then.
import {
  CODE_BYTES,
  CODE_IS_OPEN,
  CODE_MASK,
  CODE_PAGE_SIZE,
  CODE_PAGES,
  CODE_SITES,
  CODE_STARTS,
  ENTRY_TABLE,
  MAX_CODE_PAGES,
  PAGE_MASK,
  PAGE_SIZE,
  PAIR_HANDLERS,
  PRIVILEGE,
  RAM,
  THREADED_END,
  THRESHOLD,
  TLB,
  TLB_DELTA,
} from '../../layout.js';
import {
  ENTRY_BLOCK,
  ENTRY_EIP,
  ENTRY_PAGE_ID,
  ENTRY_REGION,
  entryOffset,
  mappedPageId,
  MAX_REGIONS,
  THREADED_REGION,
  tlbOffset,
} from '../dispatcher.js';
import { Code, I32, LEARN_FUNCTION, NO_RESULT, Op } from '../wasm.js';
import {
  BLOCK_SHIFT,
  CONTINUE_HANDLER,
  Field,
  HEADER_SIZE,
  LAST_BLOCK,
  MAX_BLOCK_INSTRUCTIONS,
  RECORD_SIZE,
} from './format.js';
import { BLANK_STENCIL, NODE_SIZE, ROOTS, Stencil } from './stencils.js';

// Locals. FRAME is where the page's bytes lie in shared memory, and OFFSET is the current instruction's place in it.
const [EIP, PAGE_ID, SLOT, START, BLOCK, RECORD, FRAME, OFFSET, STENCIL, CURSOR, HANDLER, PREVIOUS, VALUE] = [
  0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
];

/**
 * A block that ends a loop starts with this many eighths of the heat that compiles it. A loop pays sooner, and is then
 * compiled before the functions that it calls, which need no regions of their own.
 */
const LOOP_HEAD_START = 7;

/** The function takes EIP, and says whether that has an entry now. */
export function compileBlockFinder(): Code {
  const code = new Code().append([1, VALUE, I32]);
  const giveUpIf = (): Code => code.op(Op.if).op(NO_RESULT).const(0).op(Op.return).op(Op.end);
  const startSlot = (): Code => code.get(EIP).with(Op.and, PAGE_MASK).with(Op.shl, 1).get(SLOT).op(Op.add);

  mappedPageId(code, EIP).tee(PAGE_ID).op(Op.eqz);
  giveUpIf();
  code.get(PAGE_ID).with(Op.and, MAX_CODE_PAGES - 1).with(Op.mul, CODE_PAGE_SIZE).with(Op.add, CODE_PAGES).set(SLOT);
  startSlot().memory(Op.load16, CODE_STARTS).tee(START).op(Op.eqz).op(Op.if).op(NO_RESULT);
  code.get(SLOT).memory(Op.load8, CODE_IS_OPEN).op(Op.eqz);
  code.const(LAST_BLOCK).word(THREADED_END).tee(BLOCK).op(Op.ltU).op(Op.or);
  giveUpIf();
  writeBlock(code);
  startSlot().get(BLOCK).with(Op.shrU, BLOCK_SHIFT).tee(START).memory(Op.store16, CODE_STARTS);
  code.op(Op.end);

  entryOffset(code, EIP).tee(VALUE).get(EIP).memory(Op.store, ENTRY_TABLE + ENTRY_EIP * 4);
  code.get(VALUE).get(PAGE_ID).memory(Op.store, ENTRY_TABLE + ENTRY_PAGE_ID * 4);
  code.get(VALUE).get(START).with(Op.shl, BLOCK_SHIFT).memory(Op.store, ENTRY_TABLE + ENTRY_BLOCK * 4);
  code.get(VALUE).get(START).const(THREADED_REGION).get(START).with(Op.ltU, MAX_REGIONS).op(Op.select);
  return code.memory(Op.store, ENTRY_TABLE + ENTRY_REGION * 4).const(1).op(Op.end);
}

/** Takes the instructions from EIP on, up to a branch or the end of the page. */
function writeBlock(code: Code): void {
  tlbOffset(code.get(EIP)).memory(Op.load, TLB + TLB_DELTA * 4).get(EIP).op(Op.add);
  code.with(Op.and, ~PAGE_MASK).with(Op.add, RAM).set(FRAME);
  code.get(EIP).with(Op.and, PAGE_MASK).set(OFFSET);
  code.get(BLOCK).with(Op.add, HEADER_SIZE).set(RECORD);

  code.op(Op.loop).op(NO_RESULT);
  findStencil(code);
  writeRecord(code);
  chooseHandler(code);
  stencilByte(code.get(OFFSET), Stencil.length).op(Op.add).tee(OFFSET).with(Op.ltU, PAGE_SIZE);
  code.get(RECORD).with(Op.add, RECORD_SIZE).tee(RECORD).get(BLOCK).op(Op.sub);
  code.with(Op.ltU, MAX_BLOCK_INSTRUCTIONS * RECORD_SIZE).op(Op.and);
  stencilByte(code, Stencil.goesOn).op(Op.and).op(Op.brIf).op(0).op(Op.end);

  code.get(RECORD).const(CONTINUE_HANDLER).memory(Op.store8, Field.handler);
  currentEip(code.get(RECORD)).memory(Op.store, Field.eip);
  code.const(0).get(RECORD).with(Op.add, RECORD_SIZE + (1 << BLOCK_SHIFT) - 1).with(Op.and, -1 << BLOCK_SHIFT);
  code.memory(Op.store, THREADED_END * 4);
  // VALUE is still the last instruction's immediate.
  code.get(BLOCK).word(THRESHOLD).with(Op.mul, LOOP_HEAD_START).with(Op.shrU, 3);
  stencilByte(code.get(VALUE).with(Op.ltS, 0), Stencil.isConditional).op(Op.and).op(Op.mul).memory(Op.store, 0);
  cover(code);
}

function stencilByte(code: Code, field: number): Code {
  return code.get(STENCIL).memory(Op.load8, field);
}

function currentEip(code: Code): Code {
  return code.get(EIP).with(Op.and, ~PAGE_MASK).get(OFFSET).op(Op.add);
}

function findStencil(code: Code): void {
  code.get(FRAME).get(OFFSET).op(Op.add).set(CURSOR);
  code.word(PRIVILEGE).with(Op.mul, NODE_SIZE).with(Op.add, ROOTS).set(STENCIL);
  code.op(Op.loop).op(NO_RESULT).const(0);
  code.get(CURSOR).memory(Op.load8, 0).with(Op.shl, 2).get(STENCIL).op(Op.add).memory(Op.load, 0).tee(STENCIL);
  code.get(CURSOR).with(Op.add, 1).set(CURSOR).op(Op.ltS).op(Op.brIf).op(0).op(Op.end);

  code.get(FRAME).get(OFFSET).op(Op.add).set(CURSOR);
  code.const(0).get(STENCIL).op(Op.sub).tee(STENCIL).op(Op.eqz).op(Op.if).op(NO_RESULT);
  code.get(CURSOR).call(LEARN_FUNCTION).set(STENCIL).op(Op.end);
  // The tail of an instruction that crosses pages is checked only by the interpreter.
  stencilByte(code.get(STENCIL).const(BLANK_STENCIL), Stencil.length).get(OFFSET).op(Op.add);
  code.with(Op.leU, PAGE_SIZE).op(Op.select).set(STENCIL);
}

/** CURSOR is at the instruction's first byte. */
function writeRecord(code: Code): void {
  const number = (end: number, shift: number, mask: number): Code => {
    stencilByte(code.get(CURSOR), end).op(Op.add).with(Op.sub, 4).memory(Op.load, 0);
    return stencilByte(code, shift).op(Op.shrS).get(STENCIL).memory(Op.load, mask).op(Op.and);
  };
  for (let at = 0; at < RECORD_SIZE; at += 8) {
    code.get(RECORD).get(STENCIL).memory(Op.i64Load, at).memory(Op.i64Store, at);
  }
  stencilByte(code.get(RECORD), Stencil.constantUser).op(Op.add);
  code.get(RECORD).with(Op.add, Field.constant).memory(Op.store, 0);
  currentEip(code.get(RECORD)).memory(Op.store, Field.eip).get(RECORD);
  number(Stencil.displacementEnd, Stencil.displacementShift, Stencil.displacementMask);
  code.memory(Op.store, Field.displacement).get(RECORD);
  number(Stencil.length, Stencil.immediateShift, Stencil.immediateMask).tee(VALUE);
  code.get(STENCIL).memory(Op.load, Field.constant).op(Op.add);
  stencilByte(currentEip(code), Stencil.length).op(Op.add);
  stencilByte(code, Stencil.isRelative).op(Op.mul).op(Op.add).memory(Op.store, Field.constant);
}

/** A breakpoint needs the interpreter. Otherwise the record before may get a handler that runs this one too. */
function chooseHandler(code: Code): void {
  code.get(RECORD).get(OFFSET).with(Op.shrU, 3).get(SLOT).op(Op.add).memory(Op.load8, CODE_SITES);
  code.get(OFFSET).with(Op.and, 7).op(Op.shrU).with(Op.and, 1).op(Op.eqz);
  stencilByte(code, Field.handler).op(Op.mul).tee(HANDLER).memory(Op.store8, Field.handler);
  code.get(PREVIOUS).with(Op.shl, 8).get(HANDLER).op(Op.or).memory(Op.load8, PAIR_HANDLERS).tee(PREVIOUS);
  code.op(Op.if).op(NO_RESULT).get(RECORD).with(Op.sub, RECORD_SIZE).get(PREVIOUS).memory(Op.store8, Field.handler);
  code.op(Op.else).get(HANDLER).set(PREVIOUS).op(Op.end);
}

/** Adds the block's bytes to those of its code page. */
function cover(code: Code): void {
  code.get(OFFSET).get(EIP).with(Op.and, PAGE_MASK).tee(CURSOR).op(Op.sub).set(VALUE);
  code.get(SLOT).get(CURSOR).op(Op.add).with(Op.add, CODE_BYTES).get(FRAME).get(CURSOR).op(Op.add).get(VALUE).copy();
  code.get(SLOT).get(CURSOR).op(Op.add).with(Op.add, CODE_MASK).const(0xff).get(VALUE).fill();
}
