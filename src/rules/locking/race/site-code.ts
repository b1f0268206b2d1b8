// Finds the site of an access in WebAssembly, by a hash of the EBP chain. Only a new one goes to `Sites`.
import { choose, CLOCK, type Routine, shared, type Value, type Variable } from '../../../emu/jit/routine.js';
import type { WasmFunction } from '../../../emu/jit/wasm.js';
import { EBP, ESP, PAGE_MASK, RAM } from '../../../emu/layout.js';
import { physicalOf } from '../../../pintos/kernel/guards.js';
import { HASHES_STACKS, KNOWN_SITE_SIZE, KNOWN_SITE_SLOTS, KNOWN_SITES, PASSED_CHECK, PASSED_HASH } from './area.js';
import { RECENT, RECENT_SIZE, RECENT_SLOTS, STACK_LIMIT } from './area.js';

/** A site is twice its index in `Sites`, plus this if it orders. */
export const SITE_ORDERS = 1;
export const NO_SITE = -1;
export const HAS_FRAME = -1;

/** The CPU's three words, and the EBP that an interrupt stub links in below them. */
const INTERRUPT_LINK_BYTES = 16;
const FIRST_MULTIPLIER = 0x9e3779b1 | 0;
const SECOND_MULTIPLIER = 0x85ebca6b | 0;
/** In instructions: that of a `memcpy` built with -O0. To return and come back by another call takes longer. */
const LONGEST_LOOP = 14;

/** Byte addresses, for the first entry: what is known of an instruction, and what it did last. */
const Recent = {
  /** With its bits turned, so that an empty entry is no instruction's. */
  instruction: RECENT,
  /** How far above ESP the return address is, or HAS_FRAME. */
  returnSlot: RECENT + 4,
  frame: RECENT + 8,
  word: RECENT + 12,
  time: RECENT + 16,
  site: RECENT + 20,
} as const;
const Known = {
  instruction: KNOWN_SITES,
  hash: KNOWN_SITES + 4,
  check: KNOWN_SITES + 8,
  site: KNOWN_SITES + 12,
} as const;

/** Both take the instruction. */
export interface SiteCalls {
  returnSlotOf: WasmFunction;
  lookUp: WasmFunction;
  ramBytes: number;
}

export function mix(hash: number, address: number): number {
  return Math.imul(hash ^ (hash >>> 15), FIRST_MULTIPLIER) ^ address;
}

function mixed(hash: Value, address: Value): Value {
  return hash.xor(hash.shiftedRight(15)).times(FIRST_MULTIPLIER).xor(address);
}

function recentOffset(instruction: Value): Value {
  return instruction.and(RECENT_SLOTS - 1).times(RECENT_SIZE);
}

/** Sets `site` for an access by the routine's argument. A loop that copies goes from word to word at one site. */
export function writeFindNear(self: Routine, calls: SiteCalls, site: Variable, physical: Value): void {
  const recent = self.variable(recentOffset(self.argument));
  const time = self.variable(CLOCK);
  const isSameCall = recent
    .word(Recent.instruction)
    .is(self.argument.xor(-1))
    .and(recent.word(Recent.frame).is(shared(EBP)));
  const isSameOrNextWord = physical.minus(recent.word(Recent.word)).lacks(~4);
  const isSoon = time.minus(recent.word(Recent.time)).isAtMost(LONGEST_LOOP);
  self.if(
    isSameCall.and(isSameOrNextWord).and(isSoon),
    () => self.set(site, recent.word(Recent.site)),
    () => {
      self.storeWord(recent, Recent.frame, shared(EBP));
      writeFind(self, calls, site);
    },
  );
  self.storeWord(recent, Recent.word, physical);
  self.storeWord(recent, Recent.time, time);
}

/** Sets `site` to where the running thread is. The routine's argument is its instruction. */
export function writeFind(self: Routine, calls: SiteCalls, site: Variable): void {
  const instruction = self.argument;
  const key = instruction.xor(-1);
  const recent = self.variable(recentOffset(instruction));
  self.if(recent.word(Recent.instruction).isNot(key), () => {
    self.storeWord(recent, Recent.instruction, key);
    self.storeWord(recent, Recent.returnSlot, self.call(calls.returnSlotOf, instruction));
  });
  const { hash, check } = writeChainHashes(self, recent.word(Recent.returnSlot), calls.ramBytes);

  const spread = hash.xor(instruction).times(SECOND_MULTIPLIER).shiftedRight(16);
  const known = self.variable(spread.and(KNOWN_SITE_SLOTS - 1).times(KNOWN_SITE_SIZE));
  const differs = known.word(Known.instruction).xor(key).or(known.word(Known.hash).xor(hash));
  self.if(differs.or(known.word(Known.check).xor(check)), () => {
    self.setShared(PASSED_HASH, hash);
    self.setShared(PASSED_CHECK, check);
    self.storeWord(known, Known.site, self.call(calls.lookUp, instruction));
    self.storeWord(known, Known.instruction, key);
    self.storeWord(known, Known.hash, hash);
    self.storeWord(known, Known.check, check);
  });
  self.set(site, known.word(Known.site));
  self.storeWord(recent, Recent.site, site);
}

/** Two hashes of the return addresses on the running stack, up to an interrupt or the end of the page. */
function writeChainHashes(self: Routine, returnSlot: Value, ramBytes: number): { hash: Value; check: Value } {
  const top = self.variable(physicalOf(shared(ESP)));
  const hash = self.variable(0);
  // A function without a frame of its own has its caller outside the chain.
  const caller = top.plus(returnSlot).and(~3);
  self.if(returnSlot.isNot(HAS_FRAME).and(caller.isBelow(ramBytes)), () => self.set(hash, caller.word(RAM)));
  const check = self.variable(hash);

  const least = (a: Value, b: Value | number): Value => choose(a.isLessThan(b), a, b);
  const most = (a: Value, b: Value | number): Value => choose(a.isLessThan(b), b, a);
  const end = self.variable(
    choose(shared(STACK_LIMIT), shared(STACK_LIMIT), top.or(PAGE_MASK)).minus(INTERRUPT_LINK_BYTES),
  );
  self.set(end, least(end, ramBytes - 8).times(shared(HASHES_STACKS)));
  const below = self.variable(most(top.minus(1), end.minus(PAGE_MASK)));
  self.set(below, most(below, 0));
  const frame = self.variable(physicalOf(shared(EBP)));
  self.loop((nextFrame) =>
    self.if(below.isLessThan(frame).and(frame.isLessThan(end)), () => {
      const returnAddress = self.variable(frame.and(~3).word(RAM + 4));
      self.set(hash, mixed(hash, returnAddress));
      self.set(check, check.times(SECOND_MULTIPLIER).plus(returnAddress));
      self.set(below, frame);
      self.set(frame, physicalOf(frame.and(~3).word(RAM)));
      nextFrame.go();
    }),
  );
  return { hash, check };
}
