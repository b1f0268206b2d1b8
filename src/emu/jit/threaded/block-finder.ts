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
  entryOffsetOf,
  mappedPageId,
  MAX_REGIONS,
  THREADED_REGION,
  tlbOffsetOf,
} from '../dispatcher.js';
import { choose, constant, type Routine, shared, type Value, type Variable } from '../routine.js';
import type { WasmFunction } from '../wasm.js';
import {
  BLOCK_SHIFT,
  CONTINUE_HANDLER,
  Field,
  HEADER_SIZE,
  INTERPRET_HANDLER,
  LAST_BLOCK,
  MAX_BLOCK_INSTRUCTIONS,
  RECORD_SIZE,
  SITE_HANDLER,
} from './format.js';
import { BLANK_STENCIL, NODE_SIZE, ROOTS, Stencil } from './stencils.js';

/**
 * A block that ends a loop starts with this many eighths of the heat that compiles it. A loop pays sooner, and is then
 * compiled before the functions that it calls, which need no regions of their own.
 */
const LOOP_HEAD_START = 7;
const BLOCK_ALIGNMENT = 1 << BLOCK_SHIFT;

export interface FinderCalls {
  /** As `Stencils.learn`. */
  learn: WasmFunction;
  /** Takes the address of a breakpoint site, and gives what REACH_FUNCTION knows it by. */
  numberOfSite: WasmFunction;
}

/** The routine takes EIP, and says whether that has an entry now. */
export function writeBlockFinder(self: Routine, calls: FinderCalls): void {
  const eip = self.argument;
  const pageId = self.variable(mappedPageId(eip));
  self.returnIf(pageId.isZero());
  const slot = self.variable(pageId.and(MAX_CODE_PAGES - 1).times(CODE_PAGE_SIZE).plus(CODE_PAGES));
  const placeOfStart = eip.and(PAGE_MASK).shiftedLeft(1).plus(slot);
  const start = self.variable(placeOfStart.halfWord(CODE_STARTS));
  self.if(start.isZero(), () => {
    const block = self.variable(shared(THREADED_END));
    self.returnIf(slot.byte(CODE_IS_OPEN).isZero().or(block.isAtLeast(LAST_BLOCK + 1)));
    new BlockWriter(self, calls, slot, block).write();
    self.set(start, block.shiftedRight(BLOCK_SHIFT));
    self.storeHalfWord(placeOfStart, CODE_STARTS, start);
  });

  const entry = self.variable(entryOffsetOf(eip));
  self.storeWord(entry, ENTRY_TABLE + ENTRY_EIP * 4, eip);
  self.storeWord(entry, ENTRY_TABLE + ENTRY_PAGE_ID * 4, pageId);
  self.storeWord(entry, ENTRY_TABLE + ENTRY_BLOCK * 4, start.shiftedLeft(BLOCK_SHIFT));
  self.storeWord(entry, ENTRY_TABLE + ENTRY_REGION * 4, choose(start.isBelow(MAX_REGIONS), start, THREADED_REGION));
  self.return(1);
}

/** Takes the instructions from EIP on, up to a branch or the end of the page. */
class BlockWriter {
  /** Where the page's bytes lie in shared memory. */
  private readonly frame: Variable;
  // Of the current instruction.
  private readonly offset: Variable;
  private readonly bytes: Value;
  private readonly eip: Value;
  private readonly record: Variable;
  private readonly stencil: Variable;
  private readonly length: Value;
  private readonly immediate: Variable;
  private readonly previousHandler: Variable;

  constructor(
    private readonly self: Routine,
    private readonly calls: FinderCalls,
    /** That of the code page. */
    private readonly slot: Value,
    private readonly block: Value,
  ) {
    const firstEip = self.argument;
    const physical = tlbOffsetOf(firstEip).word(TLB + TLB_DELTA * 4).plus(firstEip);
    this.frame = self.variable(physical.and(~PAGE_MASK).plus(RAM));
    this.offset = self.variable(firstEip.and(PAGE_MASK));
    this.bytes = this.frame.plus(this.offset);
    this.eip = firstEip.and(~PAGE_MASK).plus(this.offset);
    this.record = self.variable(block.plus(HEADER_SIZE));
    this.stencil = self.variable(0);
    this.length = this.stencil.byte(Stencil.length);
    this.immediate = self.variable(0);
    this.previousHandler = self.variable(INTERPRET_HANDLER);
  }

  write(): void {
    const { self, offset, record, stencil, block } = this;
    self.loop((nextInstruction) => {
      this.findStencil();
      const handler = self.variable(stencil.byte(Field.handler));
      self.if(this.isAtSite(), () => this.serveSite(handler));
      this.fillRecord();
      this.setHandler(handler);
      self.set(offset, offset.plus(this.length));
      self.set(record, record.plus(RECORD_SIZE));
      const hasRoom = offset.isBelow(PAGE_SIZE).and(record.minus(block).isBelow(MAX_BLOCK_INSTRUCTIONS * RECORD_SIZE));
      nextInstruction.goIf(hasRoom.and(stencil.byte(Stencil.goesOn)));
    });
    self.storeByte(record, Field.handler, CONTINUE_HANDLER);
    self.storeWord(record, Field.eip, this.eip);
    self.setShared(THREADED_END, record.plus(RECORD_SIZE + BLOCK_ALIGNMENT - 1).and(-BLOCK_ALIGNMENT));
    const endsLoop = stencil.byte(Stencil.isConditional).and(this.immediate.isLessThan(0));
    self.storeWord(block, 0, choose(endsLoop, shared(THRESHOLD).times(LOOP_HEAD_START).shiftedRight(3), 0));
    this.addBytesToPage();
  }

  private findStencil(): void {
    const { self, stencil } = this;
    const node = self.variable(shared(PRIVILEGE).times(NODE_SIZE).plus(ROOTS));
    const cursor = self.variable(this.bytes);
    self.loop((nextByte) => {
      self.set(node, cursor.byte().shiftedLeft(2).plus(node).word());
      self.set(cursor, cursor.plus(1));
      nextByte.goIf(constant(0).isLessThan(node));
    });
    self.set(stencil, constant(0).minus(node));
    self.if(stencil.isZero(), () => self.set(stencil, self.call(this.calls.learn, this.bytes)));
    // The tail of an instruction that crosses pages is checked only by the interpreter.
    self.set(stencil, choose(this.offset.plus(this.length).isAtMost(PAGE_SIZE), stencil, BLANK_STENCIL));
  }

  private fillRecord(): void {
    const { self, record, stencil, immediate } = this;
    const numberIn = (end: number, shift: number, mask: number): Value =>
      this.bytes.plus(stencil.byte(end)).minus(4).word().shiftedRightWithSign(stencil.byte(shift)).and(stencil.word(mask));
    self.copy(record, stencil, RECORD_SIZE);
    self.storeWord(record.plus(stencil.byte(Stencil.constantUser)), 0, record.plus(Field.constant));
    self.storeWord(record, Field.eip, this.eip);
    const displacement = numberIn(Stencil.displacementEnd, Stencil.displacementShift, Stencil.displacementMask);
    self.storeWord(record, Field.displacement, displacement);
    self.set(immediate, numberIn(Stencil.length, Stencil.immediateShift, Stencil.immediateMask));
    const origin = choose(stencil.byte(Stencil.isRelative), this.eip.plus(this.length), 0);
    self.storeWord(record, Field.constant, origin.plus(immediate).plus(stencil.word(Field.constant)));
  }

  private isAtSite(): Value {
    const { offset } = this;
    return this.slot.plus(offset.shiftedRight(3)).byte(CODE_SITES).shiftedRight(offset.and(7)).and(1);
  }

  /** Only the engine for observers of data can tell breakpoints by itself. The other leaves them to the interpreter. */
  private serveSite(handler: Variable): void {
    const { self, record } = this;
    self.if(this.stencil.byte(Field.dataEvents).isZero(), () => self.set(handler, INTERPRET_HANDLER), () => {
      self.storeByte(record, Field.handler, SITE_HANDLER);
      self.storeWord(record, Field.eip, this.eip);
      self.storeWord(record, Field.constant, self.call(this.calls.numberOfSite, this.eip));
      self.set(record, record.plus(RECORD_SIZE));
      self.set(this.previousHandler, SITE_HANDLER);
    });
  }

  /** The record before may get a handler that runs this one too. */
  private setHandler(handler: Value): void {
    const { self, record, previousHandler } = this;
    self.storeByte(record, Field.handler, handler);
    const pair = self.variable(previousHandler.shiftedLeft(8).or(handler).byte(PAIR_HANDLERS));
    self.if(pair, () => self.storeByte(record.minus(RECORD_SIZE), Field.handler, pair));
    self.set(previousHandler, choose(pair, pair, handler));
  }

  private addBytesToPage(): void {
    const { self, slot } = this;
    const start = self.argument.and(PAGE_MASK);
    const length = this.offset.minus(start);
    self.copy(slot.plus(start).plus(CODE_BYTES), this.frame.plus(start), length);
    self.fill(slot.plus(start).plus(CODE_MASK), 0xff, length);
  }
}
