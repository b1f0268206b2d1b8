// Finds the site of an access in WebAssembly. It tries the site that the instruction last had at this depth, and walks
// the stack only if that does not fit. Only a new site goes to `Sites`.
import { choose, CLOCK, type Routine, shared, type Value, type Variable } from '../../../emu/jit/routine.js';
import type { WasmFunction } from '../../../emu/jit/wasm.js';
import { EBP, ESP, PAGE_MASK, RAM } from '../../../emu/layout.js';
import { physicalOf } from '../../../pintos/kernel/guards.js';
import type { FrameRule } from '../../../symbols/dwarf/call-frames.js';
import { CALLER_COUNT, CALLERS, FRAME_RULE_SIZE, FRAME_RULE_SLOTS, FRAME_RULES, GUESS_SLOTS, GUESSES } from './area.js';
import { HASHES_STACKS, KNOWN_SITE_SIZE, KNOWN_SITE_SLOTS, KNOWN_SITES, MOST_CALLERS, PASSED_CHECK } from './area.js';
import { PASSED_HASH, SIGNATURES, STACK_LIMIT } from './area.js';

/** A site is twice its index in `Sites`, plus this if it orders. */
export const SITE_ORDERS = 1;
export const NO_SITE = -1;

// A frame's rule as a number: how far above ESP or EBP the frame ends, and how far below its end EBP is saved, or 0.
const OFFSET_MASK = 0x7fff;
const IS_FROM_EBP = 0x8000;
const SAVED_SHIFT = 16;
/** There is no caller. */
const NO_FRAME = 0;

export function packRule(rule: FrameRule | undefined): number {
  const { base, offset = 0, savedEbp = 0 } = rule ?? {};
  if (offset <= 0 || offset > OFFSET_MASK || savedEbp > 0 || -savedEbp > OFFSET_MASK) return NO_FRAME;
  return offset | (base === 'ebp' ? IS_FROM_EBP : 0) | (-savedEbp << SAVED_SHIFT);
}

/** The CPU's three words, the first of which an interrupt stub may link in as a return address. */
const INTERRUPT_LINK_BYTES = 12;
const FIRST_MULTIPLIER = 0x9e3779b1 | 0;
const SECOND_MULTIPLIER = 0x85ebca6b | 0;
const GUESS_FACTOR = 1237;
/** In instructions: that of a `memcpy` built with -O0. To return and come back by another call takes longer. */
const LONGEST_LOOP = 14;

/** The words of a signature, by which a stack is known to be a site's. The one at offset 0 of SIGNATURES is blank. */
export const Signature = {
  /** With its bits turned, so that the blank is no instruction's. 0 if the stack is too deep to be told so. */
  instruction: 0,
  site: 1,
  /** The size in bytes of `callers`, and how far above ESP the last of them ends. */
  length: 2,
  reach: 3,
  // Of the site's last access.
  esp: 4,
  word: 5,
  time: 6,
  /** As in CALLERS. */
  callers: 7,
} as const;
export const CALLER_SIZE = 8;

const addressOf = (word: number): number => SIGNATURES + 4 * word;

/** Byte addresses, for the first entry. */
const Known = {
  instruction: KNOWN_SITES,
  hash: KNOWN_SITES + 4,
  check: KNOWN_SITES + 8,
  signature: KNOWN_SITES + 12,
} as const;

export interface SiteCalls {
  /** These two give a packed rule, for an instruction and for a return address. */
  ruleAt: WasmFunction;
  ruleOfCaller: WasmFunction;
  /** Takes the instruction, and gives the offset of its site's signature. */
  lookUp: WasmFunction;
  ramBytes: number;
}

export function mix(hash: number, address: number): number {
  return Math.imul(hash ^ (hash >>> 15), FIRST_MULTIPLIER) ^ address;
}

function mixed(hash: Value, address: Value): Value {
  return hash.xor(hash.shiftedRight(15)).times(FIRST_MULTIPLIER).xor(address);
}

/** Sets `site` for an access by the routine's argument to the word at `physical`. */
export function writeFind(self: Routine, calls: SiteCalls, site: Variable, physical: Value): void {
  const instruction = self.argument;
  const spread = instruction.plus(shared(ESP).and(PAGE_MASK).times(GUESS_FACTOR));
  const guess = self.variable(spread.and(GUESS_SLOTS - 1).shiftedLeft(2));
  const signature = self.variable(guess.word(GUESSES));
  const field = (word: number): Value => signature.word(addressOf(word));
  const time = self.variable(CLOCK);
  const esp = self.variable(physicalOf(shared(ESP)));
  self.block((found) => {
    self.block((wrong) => {
      wrong.goIf(field(Signature.instruction).isNot(instruction.xor(-1)));
      // A loop that copies goes from word to word at one site.
      const isSameOrNextWord = physical.minus(field(Signature.word)).lacks(~4);
      const isSoon = time.minus(field(Signature.time)).isAtMost(LONGEST_LOOP);
      found.goIf(field(Signature.esp).is(esp).and(isSameOrNextWord).and(isSoon));
      wrong.goIf(endOfStack(self, calls, esp).isBelow(esp.plus(field(Signature.reach))));
      const caller = self.variable(signature);
      const end = self.variable(signature.plus(field(Signature.length)));
      const differences = self.variable(0);
      self.forEach(caller, end, CALLER_SIZE, () => {
        const returnAddress = esp.plus(caller.word(addressOf(Signature.callers))).word(RAM);
        self.set(differences, differences.or(returnAddress.xor(caller.word(addressOf(Signature.callers + 1)))));
      });
      found.goIf(differences.isZero());
    });
    self.set(signature, writeLookUp(self, calls));
    self.storeWord(guess, GUESSES, signature);
  });
  self.storeWord(signature, addressOf(Signature.esp), esp);
  self.storeWord(signature, addressOf(Signature.word), physical);
  self.storeWord(signature, addressOf(Signature.time), time);
  self.set(site, field(Signature.site));
}

/** Gives the signature of where the running thread is. */
function writeLookUp(self: Routine, calls: SiteCalls): Value {
  const instruction = self.argument;
  const key = instruction.xor(-1);
  const { hash, check } = writeChainHashes(self, calls, ruleOf(self, key, self.call(calls.ruleAt, instruction)));
  const spread = hash.xor(instruction).times(SECOND_MULTIPLIER).shiftedRight(16);
  const known = self.variable(spread.and(KNOWN_SITE_SLOTS - 1).times(KNOWN_SITE_SIZE));
  const differs = known.word(Known.instruction).xor(key).or(known.word(Known.hash).xor(hash));
  self.if(differs.or(known.word(Known.check).xor(check)), () => {
    self.setShared(PASSED_HASH, hash);
    self.setShared(PASSED_CHECK, check);
    self.storeWord(known, Known.signature, self.call(calls.lookUp, instruction));
    self.storeWord(known, Known.instruction, key);
    self.storeWord(known, Known.hash, hash);
    self.storeWord(known, Known.check, check);
  });
  return known.word(Known.signature);
}

/** A packed rule from the cache. `key` is a return address, or an instruction with its bits turned. */
function ruleOf(self: Routine, key: Value, ask: Value): Value {
  const entry = self.variable(key.and(FRAME_RULE_SLOTS - 1).times(FRAME_RULE_SIZE));
  self.if(entry.word(FRAME_RULES).isNot(key), () => {
    self.storeWord(entry, FRAME_RULES + 4, ask);
    self.storeWord(entry, FRAME_RULES, key);
  });
  return entry.word(FRAME_RULES + 4);
}

/** At an interrupt, or the end of the page. It is 0, so that nothing is read, unless all is in RAM and on one page. */
function endOfStack(self: Routine, { ramBytes }: SiteCalls, esp: Value): Value {
  const limit = shared(STACK_LIMIT);
  const end = self.variable(choose(limit, limit.minus(INTERRUPT_LINK_BYTES), esp.or(PAGE_MASK)));
  const isSound = end.isAtMost(ramBytes).and(end.minus(esp).isAtMost(PAGE_MASK)).and(esp.isBelow(ramBytes));
  return end.times(isSound.and(shared(HASHES_STACKS)));
}

/** Two hashes of the return addresses on the running stack, which it also puts in CALLERS. */
function writeChainHashes(self: Routine, calls: SiteCalls, firstRule: Value): { hash: Value; check: Value } {
  const [hash, check] = [self.variable(0), self.variable(0)];
  const [esp, ebp] = [self.variable(physicalOf(shared(ESP))), self.variable(physicalOf(shared(EBP)))];
  const rule = self.variable(firstRule);
  const end = self.variable(endOfStack(self, calls, esp));
  const count = self.variable(0);
  self.block((done) =>
    self.loop((nextFrame) => {
      const frameEnd = self.variable(choose(rule.and(IS_FROM_EBP), ebp, esp).plus(rule.and(OFFSET_MASK)));
      done.goIf(frameEnd.isAtMost(esp).or(frameEnd.isAtLeast(end.plus(1))));
      self.set(esp, frameEnd);
      const saved = rule.shiftedRight(SAVED_SHIFT);
      self.set(ebp, choose(saved, physicalOf(frameEnd.minus(saved).word(RAM)), ebp));
      const returnAddress = self.variable(esp.word(RAM - 4));
      const caller = self.variable(choose(count.isBelow(MOST_CALLERS), count, MOST_CALLERS).times(CALLER_SIZE));
      self.storeWord(caller, 4 * CALLERS, esp.minus(4).minus(physicalOf(shared(ESP))));
      self.storeWord(caller, 4 * CALLERS + 4, returnAddress);
      self.set(count, count.plus(1));
      self.set(hash, mixed(hash, returnAddress));
      self.set(check, check.times(SECOND_MULTIPLIER).plus(returnAddress));
      self.set(rule, ruleOf(self, returnAddress, self.call(calls.ruleOfCaller, returnAddress)));
      nextFrame.go();
    }),
  );
  self.setShared(CALLER_COUNT, count);
  return { hash, check };
}
