// Works out which keys each read took. The kernel's queue cannot be seen, only what went in and what came out.
import { align, pairings, type Position } from './align.js';
import { NEWLINE, RETURN } from './marks.js';
import { type Call, type ConsoleState, isFilled, type Key } from './state.js';

/** Bounds the search among reads that overlap. */
const MAX_DEAD_ENDS = 2000;

/** The keys that a read took, by index. */
export interface Run {
  call: Call;
  indexes: number[];
  /** The index after them. */
  end: number;
}

/** Enter fits as either byte here. `read-cr` judges which. */
export function fits(key: Key, byte: number): boolean {
  return key.byte === byte || (key.byte === RETURN && byte === NEWLINE);
}

/** The keys from `start` that spell out the bytes, passing over none but doubtful ones. */
export function unbrokenRun(
  keys: readonly Key[],
  start: number,
  call: Call,
  bytes: Uint8Array,
  prefersLate = false,
): Run | null {
  const moves = (index: number, wanted: number): Position[] => {
    if (index >= call.keysAtEnd) return [];
    const key = keys[index];
    const next: Position[] = key.status !== 'taken' && fits(key, bytes[wanted]) ? [[index + 1, wanted + 1]] : [];
    if (key.status === 'doubtful' || (key.status === 'taken' && wanted === 0)) next.push([index + 1, wanted]);
    return prefersLate ? next.reverse() : next;
  };
  const path = align([start, 0], moves, (_, wanted) => wanted === bytes.length);
  return path && { call, indexes: pairings(path), end: path[path.length - 1][0] };
}

/** The earliest free keys that spell out the bytes, with any gaps. */
export function brokenRun({ keys, firstKey }: ConsoleState, call: Call, bytes: Uint8Array): Run | null {
  const indexes: number[] = [];
  let end = firstKey;
  for (; end < call.keysAtEnd && indexes.length < bytes.length; end++) {
    if (keys[end].status !== 'taken' && fits(keys[end], bytes[indexes.length])) indexes.push(end);
  }
  return indexes.length === bytes.length ? { call, indexes, end } : null;
}

/**
 * Puts as many of the reads as it can one after another, each on the next unbroken run of keys. They come in the order
 * that they ended, which need not be the order in which they took their keys.
 */
export function serialOrder({ keys, firstKey }: ConsoleState, reads: readonly Call[]): Run[] {
  const placed = new Set<Call>();
  const order: (Run & { choice: number; first: number })[] = [];
  let best: Run[] = [];
  let first = 0;
  let choice = 0;
  for (let deadEnds = 0; order.length < reads.length && deadEnds < MAX_DEAD_ENDS;) {
    while (placed.has(reads[first])) first++;
    let run: Run | null = null;
    for (choice = Math.max(choice, first); choice < reads.length; choice++) {
      const call = reads[choice];
      // A read that began after another had ended cannot have gone first.
      if (placed.has(call) || call.system.at > reads[first].endAt || !call.data || !isFilled(call)) continue;
      run = unbrokenRun(keys, order.at(-1)?.end ?? firstKey, call, call.data);
      if (run) break;
    }
    if (run) {
      order.push({ ...run, choice, first });
      placed.add(run.call);
      choice = 0;
      continue;
    }
    deadEnds++;
    if (order.length > best.length) best = [...order];
    const undone = order.pop();
    if (!undone) break;
    placed.delete(undone.call);
    first = undone.first;
    choice = undone.choice + 1;
  }
  return order.length > best.length ? order : best;
}

export function take(state: ConsoleState, indexes: readonly number[]): void {
  for (const index of indexes) state.keys[index].status = 'taken';
  while (state.keys[state.firstKey]?.status === 'taken') state.firstKey++;
}

/** Takes a run from the head of the queue. The doubtful keys that it passed over are gone too. */
export function takeNext(state: ConsoleState, { call, end }: Run): void {
  const { keys, firstKey } = state;
  const range = Array.from({ length: Math.max(0, end - firstKey) }, (_, offset) => firstKey + offset);
  if (call.data && range.some((index) => keys[index].status === 'doubtful')) {
    // The same bytes may have come from later keys.
    doubt(state, unbrokenRun(keys, firstKey, call, call.data, true)?.end ?? end);
  }
  take(state, range);
}

/** Gives up knowing whether the keys before `end` are still in the queue. */
export function doubt({ keys, firstKey }: ConsoleState, end: number): void {
  for (let index = firstKey; index < end; index++) if (keys[index].status === 'queued') keys[index].status = 'doubtful';
}

/** The keys before `end` that no read is known to have taken: the certain ones only. */
export function queuedKeys({ keys, firstKey }: ConsoleState, end: number): number[] {
  const indexes: number[] = [];
  for (let index = firstKey; index < end; index++) if (keys[index].status === 'queued') indexes.push(index);
  return indexes;
}
