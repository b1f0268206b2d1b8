import { emptySpans, type Lane } from './page-data.js';
import type { Store } from './store.js';

/** Locks beyond this many at once are not drawn. */
const MOST_LOCK_ROWS = 8;

type State = 'running' | 'ready' | 'blocked';

interface Open {
  since: number;
  text: string;
}

export interface Preemption {
  at: number;
  place: string;
  isInKernel: boolean;
  /** A search held the thread up until its time slice ran out. */
  isForced: boolean;
}

/** One thread's lane, and the spans in it that have not ended yet. */
export class LaneLog {
  readonly lane: Lane;
  readonly preemptions: Preemption[] = [];
  /** The keys that it has had from the kernel's queue, and that no read has been credited with yet. */
  readonly takenKeys: { at: number; byte: number }[] = [];
  private priority = '';
  private state: (Open & { kind: State }) | null = null;
  private call: Open | null = null;
  private readonly locks: ((Open & { id: number }) | null)[] = [];

  constructor(
    private readonly store: Store,
    name: string,
    from: number,
  ) {
    const [running, stalled, ready, blocked, calls] = Array.from({ length: 5 }, emptySpans);
    this.lane = {
      ...{ name, isIdle: false, from, to: Infinity, running, stalled, ready, blocked, calls, locks: [] },
      stacks: { at: [], length: [], stack: [] },
      priorities: { at: [], text: [] },
    };
  }

  is(kind: State): boolean {
    return this.state?.kind === kind;
  }

  enter(kind: State, now: number, text: string = kind): void {
    this.leaveState(now);
    this.state = { kind, since: now, text };
  }

  preempt(now: number, place: string, isInKernel: boolean): void {
    const isForced = this.lane.stalled.at.at(-1)! >= (this.state?.since ?? now);
    if (isInKernel || isForced) this.preemptions.push({ at: now, place, isInKernel, isForced });
    this.enter('ready', now, `ready, preempted in ${place}`);
  }

  noteStack(now: number, stack: number): void {
    this.store.addState(this.lane.stacks, { at: now, length: 1, stack });
  }

  notePriority(now: number, text: string): void {
    if (text !== this.priority) this.store.addState(this.lane.priorities, { at: now, text: this.store.indexOf(text) });
    this.priority = text;
  }

  /** When it had this key from the queue, in a read that began at `since`. Undefined if that was not seen. */
  claimKey(byte: number, since: number): number | undefined {
    const index = this.takenKeys.findIndex((key) => key.at >= since && key.byte === byte);
    return this.takenKeys.splice(0, index + 1).at(-1)?.at;
  }

  beginCall(now: number, text: string): void {
    this.endCall(now);
    this.call = { since: now, text };
  }

  /** Without a text, the call never returned. */
  endCall(now: number, text?: string): void {
    if (this.call) this.store.addSpan(this.lane.calls, this.call.since, now, text ?? this.call.text);
    this.call = null;
  }

  acquire(id: number, now: number, text: string): void {
    const row = this.locks.includes(null) ? this.locks.indexOf(null) : this.locks.length;
    if (row >= MOST_LOCK_ROWS) return;
    this.locks[row] = { id, since: now, text };
    this.lane.locks[row] ??= emptySpans();
  }

  /** Ends the locks whose ids are not among these. */
  keepLocks(ids: readonly number[], now: number): void {
    this.locks.forEach((lock, row) => {
      if (!lock || ids.includes(lock.id)) return;
      this.store.addSpan(this.lane.locks[row], lock.since, now, lock.text);
      this.locks[row] = null;
    });
  }

  /** The thread has exited, or the run is over. */
  close(now: number): void {
    this.leaveState(now);
    this.endCall(now);
    this.keepLocks([], now);
    this.lane.to = Math.min(this.lane.to, now);
  }

  private leaveState(now: number): void {
    const { state } = this;
    if (state) this.store.addSpan(this.lane[state.kind], state.since, now, state.text);
    this.state = null;
  }
}
