// Remembers an access among the last few to the same word, in WebAssembly. Only one with a new rival goes to the judge.
import { choose, type Label, type Routine, shared, type Value, type Variable } from '../../../emu/jit/routine.js';
import type { WasmFunction } from '../../../emu/jit/wasm.js';
import { PAGE_MASK, PAGE_SHIFT } from '../../../emu/layout.js';
import { ACTOR_EPOCH, ACTOR_SLOT, CIRCUMSTANCES, CLOCK_COPY, CLOCK_LENGTH, IS_ATOMIC_NOW } from './area.js';
import {
  PASSED_KIND,
  PASSED_SITE,
  SHADOW_CHANGED,
  SHADOW_TABLE,
  SLOTS_BY_CIRCUMSTANCES,
  THREAD_FRAMES,
} from './area.js';
import { isSettled } from './settled.js';
import { ACCESS, BYTE_BITS, CELL_LENGTH, CELLS_PER_WORD, CIRCUMSTANCES_SHIFT, EPOCH } from './shadow.js';
import { IS_WRITE, SITE, WORD_LENGTH } from './shadow.js';
import { NO_SITE, SITE_ORDERS } from './site-code.js';

const CELL_SIZE = 4 * CELL_LENGTH;
const WORD_SIZE = 4 * WORD_LENGTH;

export interface ShadowCalls {
  /** As `Shadow.addPage`. */
  addPage: WasmFunction;
  /** As `Judge.review`. */
  review: WasmFunction;
}

export interface Touch {
  /** Aligned. */
  physical: Value;
  /** The low bits of a cell's ACCESS. */
  kind: Value;
  /** NO_SITE until it is needed, when `findSite` sets it. */
  site: Variable;
  findSite(): void;
}

const accessIn = (cell: Value): Value => cell.word(4 * ACCESS);
const epochIn = (cell: Value): Value => cell.word(4 * EPOCH);
const siteIn = (cell: Value): Value => cell.word(4 * SITE);

function slotOf(access: Value): Value {
  return access.shiftedRight(CIRCUMSTANCES_SHIFT).shiftedLeft(1).halfWord(SLOTS_BY_CIRCUMSTANCES);
}

/** For two accesses with a byte in common. */
function conflicts(access: Value, kind: Value): Value {
  const isOthers = slotOf(access).isNot(shared(ACTOR_SLOT));
  return access.or(kind).has(IS_WRITE).and(isOthers);
}

/** The address of the shadow page, or 0. */
export function shadowPageOf(physical: Value): Value {
  return physical.shiftedRight(PAGE_SHIFT).shiftedLeft(2).word(SHADOW_TABLE);
}

export function writeTouch(self: Routine, calls: ShadowCalls, touch: Touch): void {
  const { physical, site } = touch;
  const frame = physical.shiftedRight(PAGE_SHIFT);
  const page = self.variable(shadowPageOf(physical));
  self.if(page.isZero(), () => self.set(page, self.call(calls.addPage, frame)));
  const first = self.variable(page.plus(physical.and(PAGE_MASK).times(WORD_LENGTH)));

  self.block((done) => {
    const { end, hasRival } = writeScan(self, touch, first, done);
    self.if(site.is(NO_SITE), touch.findSite);
    // The scheduler looks at threads that it has no other dealings with.
    done.goIf(shared(IS_ATOMIC_NOW).and(site.lacks(SITE_ORDERS)).and(frame.byte(THREAD_FRAMES)));
    self.if(hasRival, () => writeReview(self, calls, touch, first, end));
    self.storeByte(frame, SHADOW_CHANGED, 1);
    writeRecord(self, touch, first, end);
  });
}

/** Finds the end of the cells in use, and whether another actor's conflicts. A repeat goes to `done`. */
function writeScan(self: Routine, { kind, site }: Touch, first: Value, done: Label): { end: Value; hasRival: Value } {
  const cell = self.variable(first);
  const hasRival = self.variable(0);
  self.forEach(cell, first.plus(WORD_SIZE), CELL_SIZE, (next, last) => {
    const access = self.variable(accessIn(cell));
    last.goIf(access.isZero());
    next.goIf(access.and(kind).lacks(BYTE_BITS));
    self.if(access.shiftedRight(CIRCUMSTANCES_SHIFT).isNot(shared(CIRCUMSTANCES)), () => {
      self.set(hasRival, hasRival.or(conflicts(access, kind)));
      next.go();
    });
    next.goIf(epochIn(cell).isNot(shared(ACTOR_EPOCH)).or(access.and(kind).isNot(kind)));
    self.if(site.is(NO_SITE).and(kind.lacks(IS_WRITE)), () => self.set(site, siteIn(cell)));
    done.go();
  });
  return { end: cell, hasRival };
}

/** Calls the judge, unless it has settled every rival. */
function writeReview(
  self: Routine,
  calls: ShadowCalls,
  { physical, kind, site }: Touch,
  first: Value,
  end: Value,
): void {
  const cell = self.variable(first);
  self.forEach(cell, end, CELL_SIZE, (next, done) => {
    const access = self.variable(accessIn(cell));
    next.goIf(access.and(kind).has(BYTE_BITS).and(conflicts(access, kind)).isZero());
    const orders = site.and(siteIn(cell)).and(SITE_ORDERS);
    const then = self.variable(access.shiftedRight(CIRCUMSTANCES_SHIFT).shiftedLeft(1).or(orders));
    next.goIf(isSettled(self, then, epochIn(cell)));
    self.setShared(PASSED_SITE, site);
    self.setShared(PASSED_KIND, kind);
    self.run(self.call(calls.review, physical));
    done.go();
  });
}

/** A write takes the place of all before it, and a read that of the reads that are ordered before it. */
function writeRecord(self: Routine, { kind, site }: Touch, first: Value, end: Value): void {
  const epoch = self.variable(shared(ACTOR_EPOCH));
  const access = self.variable(shared(CIRCUMSTANCES).shiftedLeft(CIRCUMSTANCES_SHIFT).or(kind));
  const target = self.variable(first);
  const fill = (...values: Value[]): void => values.forEach((value, index) => self.storeWord(target, 4 * index, value));
  const cell = self.variable(first);
  self.forEach(cell, end, CELL_SIZE, (next) => {
    const old = self.variable(accessIn(cell));
    self.if(old.xor(access).lacks(~BYTE_BITS).and(epochIn(cell).is(epoch)).and(siteIn(cell).is(site)), () => {
      self.set(access, access.or(old));
      next.go();
    });
    self.block((kept) => {
      self.if(kind.lacks(IS_WRITE), () => {
        const slot = self.variable(slotOf(old));
        kept.goIf(old.has(IS_WRITE).or(slot.isAtLeast(shared(CLOCK_LENGTH))));
        kept.goIf(slot.shiftedLeft(2).word(CLOCK_COPY).isLessThan(epochIn(cell)));
      });
      self.set(old, old.and(kind.and(BYTE_BITS).xor(-1)));
      next.goIf(old.lacks(BYTE_BITS));
    });
    fill(old, epochIn(cell), siteIn(cell));
    self.set(target, target.plus(CELL_SIZE));
  });

  self.if(
    target.is(first.plus(WORD_SIZE)),
    () => self.set(target, spareCell(first, epoch)),
    () => {
      self.set(cell, target.plus(CELL_SIZE));
      self.forEach(cell, end, CELL_SIZE, () => self.storeWord(cell, 4 * ACCESS, 0));
    },
  );
  fill(access, epoch, site);
}

/** The cell that a full word forgets: a read if there is one, and not always the same. */
function spareCell(first: Value, epoch: Value): Value {
  const chosen = first.plus(epoch.and(CELLS_PER_WORD - 1).times(CELL_SIZE));
  const candidates = [chosen, ...Array.from({ length: CELLS_PER_WORD }, (_, n) => first.plus(n * CELL_SIZE))];
  return candidates.reduceRight((otherwise, cell) => choose(accessIn(cell).has(IS_WRITE), otherwise, cell), chosen);
}
