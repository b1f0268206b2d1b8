// What it means for the calls under way when a key comes, or the machine waits for one.
import { counted } from '../../base/text.js';
import type { Keyboard } from '../../emu/observers.js';
import { describeProcess } from '../../pintos/threads.js';
import { queuedKeys } from './key-order.js';
import { BELL } from './marks.js';
import { type Call, type ConsoleState, isRead, isWrite, type Key } from './state.js';
import { report } from './verdicts.js';

/** A PS/2 key is dropped if the kernel's queue is full. Pintos's holds 63; this allows for a smaller one. */
const SMALLEST_QUEUE = 15;
/** Escape and Delete, which not every keyboard driver passes on. */
const OPTIONAL_KEYS = [0x1b, 0x7f];

/** In guest seconds, with no key and no use of a disk. */
const STUCK_SECONDS = 3;

export function noteKey(state: ConsoleState, keyboard: Keyboard, byte: number, at: number, running: number): void {
  const { keys, pending } = state;
  const reads = [...pending.values()].filter(isRead);
  const stored = [...reads, ...state.endedReads].reduce((sum, call) => sum + call.storeCount, 0);
  const mayBeFull = keys.length - state.firstKey - stored >= SMALLEST_QUEUE;
  const mayBeDropped = keyboard === 'ps2' && (mayBeFull || OPTIONAL_KEYS.includes(byte));
  for (const call of reads) {
    if (call.system.thread !== running && call.frames.length === 0) call.sleptUntil.add(keys.length);
  }
  const key: Key = { keyboard, byte, at, status: mayBeDropped ? 'doubtful' : 'queued', isEchoedEarly: false };
  keys.push(key);
  state.keyInHandler = key;
  state.quietTicks = 0;
}

export function noteRest(state: ConsoleState, at: number): void {
  const calls = [...state.pending.values()];
  const reader = calls.find(isRead);
  // Some kernels sleep through a beep, with the console's lock held.
  const isBeeping = calls.some((call) => isWrite(call) && call.data?.includes(BELL));
  if (isBeeping || state.keys.at(-1)?.byte === BELL) return;
  for (const call of calls) {
    const keys = state.keys.length;
    const shown = call.screen.length;
    const last = call.rests.at(-1);
    if (last?.keys !== keys) call.rests.push({ keys, shown, at });
    else if (last.shown !== shown) Object.assign(last, { shown, at });
    if (isWrite(call) && call.isValid) call.waitsBeside = reader ? describeProcess(reader.process) : null;
  }
}

/** A write that was at rest has printed or returned. If it took a key to get it going, it was held up by the read. */
export function noteWriteProgress(state: ConsoleState, call: Call): void {
  if (call.waitsBeside === null) return;
  if (state.keys.length > call.rests[call.rests.length - 1].keys) reportBlocked(state, call);
  call.waitsBeside = null;
}

export function reportBlocked(state: ConsoleState, call: Call): void {
  if (call.waitsBeside === null) return;
  const what = `should finish with no key typed, but could not while ${call.waitsBeside} waited for keys.`;
  report(state, 'write-blocked', call, what, { at: call.rests[0].at });
}

/** For a run that was given up on, and in which nothing else says why this call did not return. */
export function judgeStuck(state: ConsoleState, call: Call, instructionsPerSecond: number): void {
  const since = Math.max(call.system.at, state.keys.at(-1)?.at ?? 0, state.lastDiskUseAt);
  const seconds = Math.floor((call.endAt - since) / instructionsPerSecond);
  const lacksKeys = isRead(call) && queuedKeys(state, call.keysAtEnd).length < call.length;
  if (!call.isValid || lacksKeys || seconds < STUCK_SECONDS) return;
  const what = `should return, but had not when the run ended, ${counted(seconds, 'second')} later.`;
  report(state, 'hang', call, what);
}
