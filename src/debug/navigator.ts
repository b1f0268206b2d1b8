// Continuing and stepping, in both directions.
import { type Hit, isWatch, StopPoints } from './stop-points.js';
import { IN_HANDLER, type Subject, type Work } from './subject.js';
import { Timeline } from './timeline.js';

/** Why a motion is over. `begin` and `end` are those of the run. */
export type Arrival = Hit | { kind: 'step' | 'begin' | 'end' };

export interface Step {
  /** The thread to step. One that is not running is waited for. */
  thread?: number;
  /** Go on while EIP is in this range. */
  range?: { start: number; end: number };
  /**
   * gdb believes that the other threads stand still, as when it steps over a breakpoint, and fails an assertion if
   * one of them stops. What they hit is left for the next `continue` to find.
   */
  isAlone?: boolean;
}

export class Navigator {
  readonly points: StopPoints;
  /** Null for a live run, which has no way back. */
  readonly timeline: Timeline | null;
  /** Where the last motion began, if it was a lone step across a gap. */
  private unsearchedFrom: number | null = null;

  constructor(readonly subject: Subject) {
    this.points = new StopPoints(subject);
    this.timeline = subject instanceof Timeline ? subject : null;
  }

  *continue(): Work<Arrival> {
    const { subject, timeline } = this;
    const start = subject.position;
    const unsearchedFrom = this.takeUnsearched() ?? start;
    if (timeline && unsearchedFrom < start) yield* timeline.seek(unsearchedFrom);
    // The step's own instruction, just before `start`, has been reported already.
    const isNew = (hit: Hit): boolean =>
      hit.position !== start - 1 && (isWatch(hit) || (hit.position !== start && hit.position !== unsearchedFrom));
    return (yield* this.filtered(isNew, this.runTo(Infinity))) ?? { kind: 'end' };
  }

  *step({ thread, range, isAlone }: Step = {}): Work<Arrival> {
    const { subject } = this;
    const { threads, machine } = subject;
    const stepped = thread ?? threads.runningId;
    this.takeUnsearched();
    if (stepped !== threads.runningId) {
      const stop = yield* this.filtered(() => !isAlone, this.awaitThread(stepped));
      if (stop) return stop;
    }
    for (;;) {
      const start = subject.position;
      const counts = (hit: Hit): boolean =>
        (isWatch(hit) || hit.position !== start) && (!isAlone || threads.runningId === stepped);
      const stop = yield* this.filtered(counts, this.runOneInstruction());
      if (stop) return stop;
      if (isAlone && machine.now > start + 1) this.unsearchedFrom = start;
      const { eip } = machine.inspector;
      if (!range || eip < range.start || eip >= range.end || threads.runningId !== stepped) return { kind: 'step' };
    }
  }

  *reverseContinue(): Work<Arrival> {
    const { subject, timeline } = this;
    if (!timeline) return { kind: 'begin' };
    const start = subject.position;
    const end = Math.max(start, this.takeUnsearched() ?? 0);
    const hit = yield* this.findLast(timeline, 0, end, ({ position }) => position !== start);
    yield* timeline.seek(hit?.position ?? 0);
    return hit ?? { kind: 'begin' };
  }

  /** Goes to just before the last instruction that this code ran. */
  *reverseStep({ isAlone }: Step = {}): Work<Arrival> {
    const { subject, timeline } = this;
    const start = subject.position;
    const time = subject.machine.now;
    this.takeUnsearched();
    const isInHandler = start > time;
    const previous = isInHandler ? time : subject.gaps.current.from - 1;
    if (!timeline || previous < 0) return { kind: 'begin' };

    const target = isInHandler ? previous : previous + IN_HANDLER;
    const stepped = subject.threads.runningId;
    const counts = (): boolean => !isAlone || subject.threads.runningId === stepped;
    const hit = this.points.count > 0 ? yield* this.findLast(timeline, target, start, counts) : null;
    yield* timeline.seek(hit?.position ?? target);
    if (isAlone && subject.machine.now < time - 1) this.unsearchedFrom = start;
    return hit ?? { kind: 'step' };
  }

  private takeUnsearched(): number | null {
    const { unsearchedFrom } = this;
    this.unsearchedFrom = null;
    return unsearchedFrom;
  }

  private *filtered<T>(filter: (hit: Hit) => boolean, work: Work<T>): Work<T> {
    this.points.filter = filter;
    try {
      return yield* work;
    } finally {
      this.points.filter = null;
    }
  }

  /** Returns null if nothing came between. Whoever makes `isDone` true must also pause the machine. */
  private *runTo(time: number, isDone = (): boolean => false): Work<Arrival | null> {
    const { subject } = this;
    while (subject.machine.now < time && !isDone()) {
      if (subject.run.ending) return { kind: 'end' };
      subject.advance(time);
      const hit = this.points.takeHit();
      if (hit) return hit;
      yield;
    }
    return null;
  }

  private *runOneInstruction(): Work<Arrival | null> {
    const { machine, gaps, threads } = this.subject;
    const { exitAddresses, runningId } = threads;
    const { from } = gaps.current;
    let isInterrupted = false;
    const change = (interrupted: boolean): void => {
      if (interrupted !== isInterrupted) machine.pause();
      isInterrupted = interrupted;
    };
    // A process that is killed for its page fault never comes back.
    let isKilled = false;
    const shouldPause = (): boolean => (isKilled ||= isInterrupted && threads.runningId === runningId);
    const removals = exitAddresses.map((address) => machine.observers.breakAt(address, { shouldPause }));
    gaps.onInterrupt = () => change(true);
    gaps.onReturn = (returnedFrom) => returnedFrom === from && change(false);
    try {
      while (!isKilled && (isInterrupted || gaps.current.from === from)) {
        const stop = isInterrupted
          ? yield* this.runTo(Infinity, () => isKilled || !isInterrupted)
          : yield* this.runTo(gaps.current.to + 1, () => isInterrupted);
        if (stop) return stop;
      }
      return null;
    } finally {
      for (const remove of removals) remove();
      gaps.onInterrupt = gaps.onReturn = null;
    }
  }

  private *awaitThread(id: number): Work<Arrival | null> {
    const { machine, threads } = this.subject;
    const eip = threads.resumeAddress(id);
    if (eip === undefined) return null;
    let isThere = false;
    const remove = machine.observers.breakAt(eip, { shouldPause: () => (isThere ||= threads.runningId === id) });
    try {
      return yield* this.runTo(Infinity, () => isThere);
    } finally {
      remove();
    }
  }

  /**
   * The last hit before `end`, and not before the instruction at `start`. It searches from one checkpoint to the next,
   * the latest stretch first, and leaves the machine anywhere.
   */
  private *findLast(timeline: Timeline, start: number, end: number, counts: (hit: Hit) => boolean): Work<Hit | null> {
    const earliest = Math.floor(start);
    // Interrupt entry at that time comes before the instruction, and a handler's instructions after.
    const isInRange = (hit: Hit): boolean => hit.position >= earliest && hit.position < end && counts(hit);
    for (let stretchEnd = Math.ceil(end); stretchEnd > earliest && this.points.count > 0;) {
      timeline.rewind(stretchEnd - 1);
      const stretchStart = timeline.machine.now;
      if (stretchStart < earliest) yield* timeline.seek(earliest);
      const last = yield* this.filtered(({ position }) => position <= end, this.lastHitBefore(stretchEnd, isInRange));
      if (last) return last;
      stretchEnd = stretchStart;
    }
    return null;
  }

  private *lastHitBefore(time: number, counts: (hit: Hit) => boolean): Work<Hit | null> {
    let last: Hit | null = null;
    for (;;) {
      const stop = yield* this.runTo(time);
      if (!stop || !('position' in stop)) return last;
      if (counts(stop)) last = stop;
    }
  }
}
