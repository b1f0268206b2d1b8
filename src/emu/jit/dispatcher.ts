// The loop that goes from one compiled region to the next without returning to JavaScript.
import { EIP, ENTRY_TABLE, LAST_REGION, PAGE_SHIFT, PRIVILEGE, TLB, TLB_CODE, TLB_ENTRY_SHIFT } from '../layout.js';
import { type Routine, shared, type Value } from './routine.js';
import { type Code, Op } from './wasm.js';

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

/** The offset of the TLB entry for a linear address. */
export function tlbOffsetOf(address: Value): Value {
  return address.shiftedRight(PAGE_SHIFT).shiftedLeft(TLB_ENTRY_SHIFT);
}

/** The offset in ENTRY_TABLE of the entry for an address. */
export function entryOffsetOf(eip: Value): Value {
  return eip.xor(eip.shiftedRight(ENTRY_BITS)).and(ENTRY_MASK).shiftedLeft(ENTRY_SHIFT);
}

export function entryField(entry: Value, word: number): Value {
  return entry.word(ENTRY_TABLE + word * 4);
}

/** The id of the code page that is mapped at an address, or 0. */
export function mappedPageId(eip: Value): Value {
  return tlbOffsetOf(eip).plus(shared(PRIVILEGE).shiftedLeft(2)).word(TLB + TLB_CODE * 4);
}

/** If either of these holds, the entry is not that of `eip`. */
export function entryMisses(entry: Value, eip: Value): Value[] {
  return [entryField(entry, ENTRY_EIP).isNot(eip), mappedPageId(eip).isNot(entryField(entry, ENTRY_PAGE_ID))];
}

/** The routine gives an `Exit`. Its table holds the regions. */
export function writeDispatcher(self: Routine): void {
  self.loop((nextRegion) => {
    const eip = self.variable(shared(EIP));
    const entry = self.variable(entryOffsetOf(eip));
    self.block((found) => {
      self.block((missing) => {
        for (const misses of entryMisses(entry, eip)) missing.goIf(misses);
        found.go();
      });
      self.returnIf(self.callInTable(BLOCK_FINDER, eip).isZero(), Exit.dispatch);
    });

    const region = self.variable(entryField(entry, ENTRY_REGION));
    self.setShared(LAST_REGION, region);
    const countdown = self.variable(region.shiftedLeft(2).word(COUNTDOWNS * 4).minus(1));
    self.storeWord(region.shiftedLeft(2), COUNTDOWNS * 4, countdown);
    self.returnIf(countdown.isLessThan(0), Exit.hot);

    const exit = self.variable(self.callInTable(region, entryField(entry, ENTRY_BLOCK)));
    nextRegion.goIf(exit.is(Exit.dispatch));
    self.return(exit);
  });
}
