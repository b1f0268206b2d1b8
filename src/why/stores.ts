// Finds the write that a read got its value from.
import { MEMORY } from '../emu/cpu/instruction.js';
import { ESP } from '../emu/layout.js';
import { pageOf, USER_MEMORY } from '../pintos/addresses.js';
import { covers, flowsOf } from './data-flow.js';
import type { Rewinder, Write } from './rewinder.js';

/** So far back it is cheaper to look at each instruction than to run them again under a watch. */
const NEAR = 300;

/** Null if the byte was never written, and undefined if that cannot be told. */
export function storeOf(rewinder: Rewinder, address: number, time: number): Write | null | undefined {
  const near = recentStackWrite(rewinder, address, time);
  if (near) return near;
  const byteAt = (place: Write): number => rewinder.seek(place.at).inspector.readAvailable(place.address, 1)[0];
  const value = byteAt({ address, at: time });
  // A frame may have been written through a user address of which its reader knows nothing. Its contents show that.
  for (const others of [undefined, USER_MEMORY]) {
    const store = rewinder.lastWrite(address, time, others);
    if (!store || byteAt({ ...store, at: store.at + 1 }) === value) return store;
  }
  return undefined;
}

/** It gives up wherever something else than a plain instruction may have written. */
function recentStackWrite(rewinder: Rewinder, address: number, time: number): Write | undefined {
  let later = rewinder.stepAt(time);
  if (pageOf(later.registers[ESP]) !== pageOf(address)) return undefined;
  for (let at = time - 1; at > Math.max(0, time - NEAR) && !later.startsHandler; at--) {
    const step = rewinder.stepAt(at);
    const { instruction } = step;
    if (!instruction || step.hasFaulted || step.ring !== later.ring || instruction.mnemonic === 'int') break;
    const flows = flowsOf(step);
    if (flows.some(({ to }) => to.kind === 'memory' && covers(to, address))) return { at, address };
    if (flows.length === 0 && instruction.first.kind === MEMORY) break;
    later = step;
  }
  return undefined;
}
