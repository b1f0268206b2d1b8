// Finds the site of an access in WebAssembly, by a hash of its stack's return addresses. Only a new one goes to `Sites`.
import {
  choose,
  CLOCK,
  type Label,
  type Routine,
  shared,
  type Value,
  type Variable,
} from '../../../emu/jit/routine.js';
import type { WasmFunction } from '../../../emu/jit/wasm.js';
import { EBP, ESP, PAGE_MASK, RAM } from '../../../emu/layout.js';
import { physicalOf } from '../../../pintos/kernel/guards.js';
import type { FrameRule } from '../../../symbols/dwarf/call-frames.js';
import { LINKED_FRAME } from '../../../symbols/stack.js';
import { FRAME_RULE_SIZE, FRAME_RULE_SLOTS, FRAME_RULES } from './area.js';
import { HASHES_STACKS, KNOWN_SITE_SIZE, KNOWN_SITE_SLOTS, KNOWN_SITES, PASSED_CHECK, PASSED_HASH } from './area.js';
import { RECENT, RECENT_SIZE, RECENT_SLOTS, STACK_LIMIT } from './area.js';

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

const LINKED_RULE = packRule(LINKED_FRAME);

/** The CPU's three words, the first of which an interrupt stub may link in as a return address. */
const INTERRUPT_LINK_BYTES = 12;
const FIRST_MULTIPLIER = 0x9e3779b1 | 0;
const SECOND_MULTIPLIER = 0x85ebca6b | 0;
/** In instructions: that of a `memcpy` built with -O0. To return and come back by another call takes longer. */
const LONGEST_LOOP = 14;

/** Byte addresses, for the first entry: what is known of an instruction, and what it did last. */
const Recent = {
  /** With its bits turned, so that an empty entry is no instruction's. */
  instruction: RECENT,
  rule: RECENT + 4,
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

export interface SiteCalls {
  /** These two give a packed rule, for an instruction and for a return address. */
  ruleAt: WasmFunction;
  ruleOfCaller: WasmFunction;
  /** Takes the instruction. */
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
    .and(recent.word(Recent.frame).is(shared(ESP)));
  const isSameOrNextWord = physical.minus(recent.word(Recent.word)).lacks(~4);
  const isSoon = time.minus(recent.word(Recent.time)).isAtMost(LONGEST_LOOP);
  self.if(
    isSameCall.and(isSameOrNextWord).and(isSoon),
    () => self.set(site, recent.word(Recent.site)),
    () => {
      self.storeWord(recent, Recent.frame, shared(ESP));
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
    self.storeWord(recent, Recent.rule, self.call(calls.ruleAt, instruction));
  });
  const { hash, check } = writeChainHashes(self, calls, recent.word(Recent.rule));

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
function writeChainHashes(self: Routine, calls: SiteCalls, firstRule: Value): { hash: Value; check: Value } {
  const [hash, check] = [self.variable(0), self.variable(0)];
  const [esp, ebp] = [self.variable(physicalOf(shared(ESP))), self.variable(physicalOf(shared(EBP)))];
  const rule = self.variable(firstRule);
  const end = self.variable(choose(shared(STACK_LIMIT), shared(STACK_LIMIT), esp.or(PAGE_MASK)));
  self.set(end, end.minus(INTERRUPT_LINK_BYTES));
  // Nothing is read unless the whole stack is in RAM, and on one page.
  const isSound = end.isBelow(calls.ramBytes).and(end.minus(esp).isBelow(PAGE_MASK));
  self.set(end, end.times(isSound.and(shared(HASHES_STACKS))));

  const frameEnd = self.variable(0);
  const step = (done: Label, findEnd: Value, saved: Value | number): void => {
    self.set(frameEnd, findEnd);
    done.goIf(frameEnd.isAtMost(esp).or(frameEnd.isAtLeast(end.plus(1))));
    self.set(esp, frameEnd);
    const savedEbp = physicalOf(frameEnd.minus(saved).word(RAM));
    self.set(ebp, typeof saved === 'number' ? savedEbp : choose(saved, savedEbp, ebp));
  };
  self.block((done) =>
    self.loop((nextFrame) => {
      // The common rule has a branch of its own, so that the CPU can go on before it has looked the rule up.
      self.if(
        rule.is(LINKED_RULE),
        () => step(done, ebp.plus(LINKED_FRAME.offset), LINKED_RULE >> SAVED_SHIFT),
        () =>
          step(
            done,
            choose(rule.and(IS_FROM_EBP), ebp, esp).plus(rule.and(OFFSET_MASK)),
            rule.shiftedRight(SAVED_SHIFT),
          ),
      );
      const returnAddress = self.variable(esp.word(RAM - 4));
      self.set(hash, mixed(hash, returnAddress));
      self.set(check, check.times(SECOND_MULTIPLIER).plus(returnAddress));
      const entry = self.variable(returnAddress.and(FRAME_RULE_SLOTS - 1).times(FRAME_RULE_SIZE));
      self.if(entry.word(FRAME_RULES).isNot(returnAddress), () => {
        self.storeWord(entry, FRAME_RULES + 4, self.call(calls.ruleOfCaller, returnAddress));
        self.storeWord(entry, FRAME_RULES, returnAddress);
      });
      self.set(rule, entry.word(FRAME_RULES + 4));
      nextFrame.go();
    }),
  );
  return { hash, check };
}
