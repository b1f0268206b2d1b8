// The detector's routines: they decide which accesses count. In the common case they never leave WebAssembly.
import { IF } from '../../../emu/cpu/constants.js';
import { addKnownRead, isKnownRead } from '../../../emu/data-filter.js';
import { SCREEN_BYTES, TEXT_MEMORY } from '../../../emu/devices/vga.js';
import { choose, constant, type Routine, shared } from '../../../emu/jit/routine.js';
import type { WasmFunction } from '../../../emu/jit/wasm.js';
import { DATA_ADDRESS, DATA_KIND, PAGE_MASK, SYSTEM_FLAGS } from '../../../emu/layout.js';
import { physicalOf } from '../../../pintos/kernel/guards.js';
import type { ThreadLayout } from '../../../pintos/kernel/layout.js';
import { BEGUN_MODES, IGNORED_FROM, IS_ATOMIC, IS_OWN_PAGE, MUTING_CODE, MUTING_CODE_SIZE } from './area.js';
import { THREAD_PAGE } from './area.js';
import { BYTE_BITS, IS_FREE, IS_WRITE } from './shadow.js';
import { type ShadowCalls, shadowPageOf, writeTouch } from './shadow-code.js';
import { NO_SITE, SITE_ORDERS, type SiteCalls, writeFind } from './site-code.js';

export interface DetectorCalls extends ShadowCalls, SiteCalls {
  layout: ThreadLayout;
  /** Sets the words on who makes an access of this mode. Gives 0 if the detector has stopped. */
  begin: WasmFunction;
  mute: WasmFunction;
}

/** A `kernelDataRoutine`. */
export function writeAccess(self: Routine, calls: DetectorCalls): void {
  const { ramBytes, layout } = calls;
  const address = self.variable(shared(DATA_ADDRESS));
  const isWrite = self.variable(shared(DATA_KIND).and(1));
  const start = self.variable(physicalOf(address));
  const end = self.variable(start.plus(shared(DATA_KIND).shiftedRight(1)));
  self.returnIf(start.isAtLeast(shared(IGNORED_FROM)).or(end.isAtLeast(ramBytes + 1)));
  const isAtomic = self.variable(shared(SYSTEM_FLAGS).lacks(IF));
  // Scrolling is half of all that a kernel touches while it prints, and drivers do it with interrupts off.
  self.returnIf(start.minus(TEXT_MEMORY).isBelow(SCREEN_BYTES).and(isAtomic));
  self.returnIf(self.argument.minus(shared(MUTING_CODE)).isBelow(shared(MUTING_CODE_SIZE)), self.call(calls.mute));

  const inThread = address.minus(shared(THREAD_PAGE));
  self.if(isWrite.isZero(), () => {
    self.returnIf(isKnownRead(self, address));
    // What `thread_current` asserts, at every turn.
    self.if(inThread.is(layout.magic ?? layout.status).or(inThread.is(layout.status)), () => {
      addKnownRead(self, address);
      self.return();
    });
  });
  const mode = self.variable(isAtomic.times(IS_ATOMIC).or(inThread.isAtMost(PAGE_MASK).times(IS_OWN_PAGE)));
  self.if(shared(BEGUN_MODES).shiftedRight(mode).lacks(1), () => self.returnIf(self.call(calls.begin, mode).isZero()));

  const site = self.variable(NO_SITE);
  const word = self.variable(start.and(~3));
  self.forEach(word, end, 4, () => {
    const fromStart = constant(BYTE_BITS).shiftedLeft(choose(word.isBelow(start), start.and(3), 0));
    const toEnd = constant(BYTE_BITS).shiftedRight(choose(end.isBelow(word.plus(4)), word.plus(4).minus(end), 0));
    const kind = self.variable(fromStart.and(toEnd).or(isWrite.times(IS_WRITE)));
    writeTouch(self, calls, { physical: word, kind, site, findSite: () => writeFind(self, calls, site, word) });
  });
  self.if(isWrite.isZero().and(site.has(SITE_ORDERS)), () => addKnownRead(self, address));
}

/** Takes the same as the above, for a block that is being freed. The detector must have begun. */
export function writeFree(self: Routine, calls: DetectorCalls): void {
  const site = self.variable(NO_SITE);
  const word = self.variable(physicalOf(shared(DATA_ADDRESS)));
  writeFind(self, calls, site, word);
  const end = self.variable(word.plus(shared(DATA_KIND).shiftedRight(1)));
  const kind = constant(BYTE_BITS | IS_WRITE | IS_FREE);
  self.set(word, word.and(~3));
  self.forEach(word, end, 4, () =>
    self.if(
      shadowPageOf(word),
      () => writeTouch(self, calls, { physical: word, kind, site, findSite: () => {} }),
      () => self.set(word, word.or(PAGE_MASK).minus(3)),
    ),
  );
}
