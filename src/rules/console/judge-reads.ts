// The rules for reads from the keyboard. Reads that overlap are judged together, once the last has ended.
import { counted } from '../../base/text.js';
import { describeProcess } from '../../pintos/threads.js';
import { judgeEcho } from './judge-echo.js';
import { brokenRun, doubt, fits, queuedKeys, type Run, serialOrder, take, takeNext, unbrokenRun } from './key-order.js';
import type { ConsoleListener } from './listener.js';
import { BACKSPACE, DELETE, NEWLINE, RETURN } from './marks.js';
import { type Call, type ConsoleState, isFilled, placeOf, quoted } from './state.js';
import { report } from './verdicts.js';

function overlap(a: Call, b: Call): boolean {
  return a.system.at < b.endAt && b.system.at < a.endAt;
}

export class ReadJudge {
  /** Reads that are known to have shared a run of keys. */
  private readonly split = new Set<Call>();

  /** `unfinished` are the reads that the end of the run cut off. */
  constructor(
    private readonly state: ConsoleState,
    private readonly listener: ConsoleListener,
    private readonly ended: readonly Call[],
    private readonly unfinished: readonly Call[] = [],
  ) {}

  judge(): void {
    let left = [...this.ended];
    while (left.length > 0) {
      const order = serialOrder(this.state, left);
      const placed = new Set(order.map(({ call }) => call));
      left = left.filter((call) => !placed.has(call));
      const unplaced = [...left, ...this.unfinished];
      for (const run of order) {
        // The doubtful keys that it passed over may have gone to a read that has no place yet.
        if (unplaced.some((other) => overlap(run.call, other))) take(this.state, run.indexes);
        else takeNext(this.state, run);
        this.judgeRun(run);
        this.judgeExtraWait(run);
      }
      const misfit = left.shift();
      if (misfit) this.judgeMisfit(misfit);
    }
  }

  /** `isFinal` says that the machine would have waited for ever. */
  judgeUnfinished(isFinal: boolean): void {
    const { state } = this;
    const [call] = this.unfinished;
    const rest = call?.rests.at(-1);
    if (!rest || !call.isValid || this.unfinished.length > 1) return;
    const indexes = queuedKeys(state, rest.keys);
    if (indexes.length >= call.length) {
      const what = `should return after ${counted(call.length, 'key')}, but still waited after ${indexes.length}.`;
      const hint =
        call.storeCount + call.screen.length > 0 ? '' : ' It took none: has an earlier call left a lock held?';
      if (isFinal) report(state, 'read-count', call, what + hint, { at: rest.at, ...(hint && { cause: 'hang' }) });
    } else if (call.storeCount > 0 || call.screen.length > 0) {
      this.tell(call, indexes);
      judgeEcho(state, call, indexes);
    }
  }

  private rivalsOf(call: Call): Call[] {
    return [...this.ended, ...this.unfinished].filter((other) => other !== call && overlap(call, other));
  }

  private tell(call: Call, indexes: readonly number[]): void {
    for (const [offset, index] of indexes.entries()) {
      const { keyboard, byte, at } = this.state.keys[index];
      const storedAt = call.stores[offset]?.at ?? call.endAt;
      this.listener.key?.({ index, keyboard, byte, at, storedAt, process: call.process, callAt: call.system.at });
    }
  }

  /** For a read whose keys are known. */
  private judgeRun({ call, indexes }: Run): void {
    const { state } = this;
    if (indexes.length > 0) state.exercised.add('read-data');
    if (indexes.length > 0 && indexes.length === call.length) state.exercised.add('read-overrun');
    if (indexes.length > 1 && !state.exercised.has('read-interleaved') && this.rivalsOf(call).length > 0)
      state.exercised.add('read-interleaved');
    this.tell(call, indexes);
    const enters = indexes.flatMap((index, offset) => (state.keys[index].byte === RETURN ? [offset] : []));
    if (enters.length > 0) state.exercised.add('read-cr');
    const raw = enters.find((offset) => call.data?.[offset] === RETURN);
    if (raw !== undefined) {
      const what = `should store Enter as "\\n", but stored "\\r" at offset ${raw}.`;
      report(state, 'read-cr', call, what, { at: call.stores[raw]?.at });
    }
    judgeEcho(state, call, indexes);
  }

  private judgeExtraWait({ call, end }: Run): void {
    const rest = call.rests.find(({ keys }) => keys >= end && keys < call.keysAtEnd);
    if (!rest || this.rivalsOf(call).length > 0) return;
    const what = `should return after ${counted(call.length, 'key')}, but waited for another.`;
    report(this.state, 'read-count', call, what, { at: rest.at });
    doubt(this.state, call.keysAtEnd);
  }

  /** For a read that does not hold the next keys in the queue. */
  private judgeMisfit(call: Call): void {
    const { state } = this;
    const { data, length, result } = call;
    const rivals = this.rivalsOf(call);
    if (data && isFilled(call) && rivals.length > 0 && this.judgeAmongRivals(call, data, rivals)) return;

    const expected = queuedKeys(state, call.keysAtEnd).slice(0, length);
    if (data && result !== null && !this.split.has(call)) {
      const stored = call.storeCount > 0 ? call.storeCount : Math.max(0, Math.min(result, length));
      let same = 0;
      while (same < Math.min(stored, expected.length) && fits(state.keys[expected[same]], data[same])) same++;
      if (result === length) this.reportContents(call, data, expected, same);
      if (rivals.length === 0) this.judgeRun({ call, indexes: expected.slice(0, same), end: 0 });
    }
    doubt(state, call.keysAtEnd);
  }

  private reportContents(call: Call, data: Uint8Array, expected: readonly number[], same: number): void {
    const { state } = this;
    const keys = expected.map((index) => state.keys[index].byte).map((key) => (key === RETURN ? NEWLINE : key));
    const came = state.keys.slice(state.firstKey, call.keysAtEnd).filter(({ status }) => status !== 'taken').length;
    const stopsAtEnter = keys[same - 1] === NEWLINE && call.storeCount > 0 && call.storeCount <= same + 1;
    const ranShort = same > 0 && same === keys.length && same < call.length;
    if (came < call.length || ranShort || (stopsAtEnter && call.storeCount < call.length)) {
      const taken = stopsAtEnter || ranShort ? same : came;
      report(state, 'read-count', call, `should take ${counted(call.length, 'key')}, but returned after ${taken}.`);
    } else {
      const what = `should store the keys ${quoted(keys, same)}, but the buffer holds ${quoted(data, same)}.`;
      const erases = keys.slice(same, same + 2).some((key) => key === BACKSPACE || key === DELETE);
      report(state, 'read-data', call, what, { cause: erases ? 'read-erases' : 'read-data' });
    }
  }

  /** Says whether the other reads explain the buffer. */
  private judgeAmongRivals(call: Call, data: Uint8Array, rivals: readonly Call[]): boolean {
    const { state } = this;
    const mayHold = (rival: Call, index: number): boolean =>
      rival.data?.some((byte) => fits(state.keys[index], byte)) ?? true;
    let run: Run | null = null;
    const lastStart = state.firstKey + rivals.reduce((sum, rival) => sum + rival.length, 0);
    for (let start = state.firstKey; !run && start <= Math.min(lastStart, call.keysAtEnd); start++) {
      run = unbrokenRun(state.keys, start, call, data);
    }
    if (!run) {
      run = brokenRun(state, call, data);
      if (!run) return false;
      const { indexes } = run;
      const gap = indexes.findIndex((index, offset) => offset > 0 && index !== indexes[offset - 1] + 1);
      const rival = gap < 0 ? undefined : rivals.find((other) => mayHold(other, indexes[gap - 1] + 1));
      if (rival && !this.split.has(call)) this.reportSplit(run, data, gap, rival);
      else if (gap >= 0 && !rival) return false;
      for (const other of rivals) this.split.add(other);
    }
    take(state, run.indexes);
    this.judgeRun(run);
    return true;
  }

  private reportSplit({ call, indexes, end }: Run, data: Uint8Array, gap: number, rival: Call): void {
    const typed = this.state.keys.slice(indexes[0], end).map(({ byte }) => byte);
    const theirs = rival.data ? `got ${quoted(rival.data)}` : 'took the rest';
    const what =
      `should get an unbroken run of keys, but got ${quoted(data, gap)} out of ${quoted(typed, gap)}. ` +
      `A read by ${describeProcess(rival.process)} ran at the same time and ${theirs}.`;
    report(this.state, 'read-interleaved', call, what, { at: call.stores[gap]?.at, rival: placeOf(rival) });
  }
}
