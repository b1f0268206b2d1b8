import { emptySpans, type Lane } from './page-data.js';
import type { Store } from './store.js';

/** Locks beyond this many at once are not drawn. */
const MOST_LOCK_ROWS = 8;

type State = 'running' | 'ready' | 'blocked';

interface Open {
  since: number;
  text: string;
}

/** One thread's lane, and the spans in it that have not ended yet. */
export class LaneLog {
  readonly lane: Lane;
  private state: (Open & { kind: State }) | null = null;
  private call: Open | null = null;
  private readonly locks: ((Open & { id: number }) | null)[] = [];

  constructor(
    private readonly store: Store,
    name: string,
    from: number,
  ) {
    const [running, stalled, ready, blocked, calls] = Array.from({ length: 5 }, emptySpans);
    this.lane = { name, from, to: Infinity, running, stalled, ready, blocked, calls, locks: [] };
  }

  is(kind: State): boolean {
    return this.state?.kind === kind;
  }

  enter(kind: State, now: number, text: string = kind): void {
    this.leaveState(now);
    this.state = { kind, since: now, text };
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
