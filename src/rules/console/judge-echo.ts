import { mayBeOnSerial } from './judge-write.js';
import { NEWLINE, RETURN } from './marks.js';
import { isVisibleKey, matchEcho } from './output-match.js';
import { type Call, canFollowScreen, type ConsoleState, type Progress, quoted } from './state.js';
import { report, reportOneWindow } from './verdicts.js';

/** Stands for a key that needs no echo from the read. */
const ANY_ECHO = 0;
/** Fewer keys than this may be in another process's output by chance. */
const TELLING_KEYS = 3;

/** Judges how a read showed the keys that it took. */
export function judgeEcho(state: ConsoleState, call: Call, indexes: readonly number[]): void {
  const keys = indexes.map((index) => (state.keys[index].isEchoedEarly ? ANY_ECHO : state.keys[index].byte));
  if (indexes.some((index) => isVisibleKey(state.keys[index].byte))) state.exercised.add('read-echo');
  if (!keys.some(isVisibleKey)) return;
  const text = quoted(indexes.map((index) => state.keys[index].byte));
  const printable = keys.filter((key) => isVisibleKey(key) && key !== RETURN && key !== NEWLINE);
  const isOnSerial = (): boolean => matchEcho(call.serial, keys);
  const missing = `should show each key that it takes, but did not show ${keys.length > 1 ? 'all of ' : ''}${text}.`;

  if (!canFollowScreen(state)) {
    if (call.isSerialComplete && call.isAlone && !isOnSerial()) report(state, 'read-echo', call, missing);
    return;
  }
  if (call.isSerialComplete) state.exercised.add('both-windows');
  if (!matchEcho(call.screen, keys)) {
    if ((call.isAlone || printable.length >= TELLING_KEYS) && isOnSerial()) reportOneWindow(state, call, text, false);
    else if (call.isSerialComplete) report(state, 'read-echo', call, missing);
    return;
  }
  if (call.isSerialComplete && !(mayBeOnSerial(call, printable) && call.serial.length > 0) && !isOnSerial()) {
    reportOneWindow(state, call, text, true);
  }

  const waits = indexes.map((_, offset) => waitAfter(call, indexes, offset));
  const deadlines = waits.map((wait) => wait?.shown ?? Infinity);
  if (matchEcho(call.screen, keys, deadlines)) return;
  const late = keys.findIndex((_, offset) => !matchEcho(call.screen, keys.slice(0, offset + 1), deadlines));
  const what = `should show each key at once, but waited for the next with ${quoted([keys[late]])} not yet shown.`;
  report(state, 'read-echo', call, what, { at: waits[late]?.at });
}

/** A moment by which the read had certainly taken this key and waited for a later one. */
function waitAfter(call: Call, indexes: readonly number[], offset: number): Progress | undefined {
  const lastIndex = call.result === null ? Infinity : indexes[indexes.length - 1];
  const rest = call.rests.find(({ keys }) => keys > indexes[offset]);
  if (rest && rest.keys <= lastIndex) return rest;
  // A busy machine never rests. But a read that stored one key and slept until the next came has waited too.
  const next = indexes[offset + 1];
  const store = call.stores[offset];
  return store && store.keys <= next && call.sleptUntil.has(next) ? call.stores[offset + 1] : undefined;
}
