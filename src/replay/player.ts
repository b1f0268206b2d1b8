import { Machine, type MachineOptions } from '../emu/machine.js';
import type { Direction } from '../emu/observers.js';
import type { EventCursor } from '../trace/event-codec.js';
import type { Trace } from '../trace/reader.js';
import { type Ending, OUTSIDE_ENDINGS, type TraceEvent } from '../trace/schema.js';
import { EventLog } from './event-log.js';
import { type Driver, Run } from './run.js';

const MAX_STEP = 10_000_000;

/** The end of a run, as something to compare. */
export type EndEvent = { at: number; type: 'end'; ending: Ending; hash: string };

/** The first point at which a replay and its trace differ. */
export interface Mismatch {
  /** How many events agreed before it. */
  index: number;
  at: number;
  eip: number;
  /** Null where one side has nothing at that point. */
  expected: TraceEvent | EndEvent | null;
  actual: TraceEvent | EndEvent | null;
}

/** Gives a run the inputs of a trace, and ends it where the trace ends. */
export class Player implements Driver {
  dueAt = 0;
  /** The next of `trace.cues`. Whoever restores a snapshot sets it back, and `dueAt` to 0. */
  position = 0;

  constructor(
    private readonly trace: Trace,
    private readonly atHash?: () => void,
  ) {}

  act(run: Run): void {
    const { cues, duration, end } = this.trace;
    const { now } = run.machine;
    for (; this.position < cues.length && cues[this.position].at <= now; this.position++) {
      const { at: _at, ...cue } = cues[this.position];
      if (cue.type === 'hash') this.atHash?.();
      else run.apply(cue);
    }
    const outside = end ? OUTSIDE_ENDINGS.find((kind) => kind === end.ending.kind) : 'quit';
    // A machine that stops by a fault does so in the instruction that begins at the recorded time.
    const endsAt = outside ? duration : duration + 1;
    if (now >= endsAt) run.end(outside ?? 'quit');
    this.dueAt = cues[this.position]?.at ?? endsAt;
  }
}

/** A run that gets only a trace's inputs. All else that it does is compared with the trace. */
export class Replay {
  readonly run: Run;
  mismatch: Mismatch | null = null;
  matchedEvents = 0;
  private readonly log: EventLog;
  private readonly cursors: Iterator<EventCursor, void>;
  /** Null after the last event. */
  private cursor: EventCursor | null;

  constructor(
    readonly trace: Trace,
    options: MachineOptions = {},
    machine = new Machine(trace.requireKernel().header.config, options),
  ) {
    this.run = new Run(machine);
    this.cursors = trace.cursors();
    this.cursor = this.cursors.next().value ?? null;
    this.moveOn();
    this.log = new EventLog(this.run, {
      add: this.compare.bind(this),
      addPortValue: this.comparePortValue.bind(this),
    });
    this.run.drivers.push(new Player(trace, () => this.log.takeHash()));
  }

  get machine(): Machine {
    return this.run.machine;
  }

  /** Whether there is more to run. */
  advance(until?: number): boolean {
    const { run, machine } = this;
    // Short steps, so that an event that fails to come is missed in good time.
    run.advance(Math.min(until ?? Infinity, machine.now + MAX_STEP));
    const completeThrough = this.log.completeThrough;
    if (run.ending) this.compareEnding(run.ending);
    else if ((this.cursor?.at ?? Infinity) < completeThrough) this.differ(this.peek(), null, machine.inspector.eip);
    return !run.ending && !this.mismatch;
  }

  complete(): Mismatch | null {
    while (this.advance());
    return this.mismatch;
  }

  /** The event that should come next. */
  private peek(): TraceEvent | null {
    return this.cursor?.event() ?? null;
  }

  private moveOn(): void {
    while (this.cursor && !this.cursor.next()) this.cursor = this.cursors.next().value ?? null;
  }

  private comparePortValue(at: number, port: number, direction: Direction, size: number, value: number): void {
    if (!this.mismatch && this.cursor?.isPortValue(at, port, direction, size, value)) return this.accept();
    this.compare({ at, type: 'port', port, direction, size, value }, this.machine.inspector.instructionAddress);
  }

  private accept(): void {
    this.matchedEvents++;
    this.moveOn();
  }

  private compare(actual: TraceEvent, eip: number): void {
    if (this.mismatch) return;
    const expected = this.peek();
    if (expected && isSameEvent(expected, actual)) {
      this.accept();
    } else if (expected || !this.trace.isCut || actual.at < this.trace.duration) {
      this.differ(expected ?? this.expectedEnd(), actual, eip);
    }
  }

  private compareEnding(ending: Ending): void {
    const { machine } = this;
    this.log.flush();
    const actual: EndEvent = { at: machine.now, type: 'end', ending, hash: machine.hash() };
    const next = this.peek();
    const end = this.expectedEnd();
    // A cut trace may hold events of the very moment that it was cut at, which the replay stops before.
    const agrees = end
      ? !next && end.at === actual.at && end.hash === actual.hash && end.ending.kind === ending.kind
      : Math.min(actual.at, next?.at ?? Infinity) >= this.trace.duration;
    if (!agrees) this.differ(next ?? end, actual, machine.inspector.eip);
  }

  private expectedEnd(): EndEvent | null {
    const { end } = this.trace;
    return end && { at: end.at, type: 'end', ending: end.ending, hash: end.hash };
  }

  private differ(expected: Mismatch['expected'], actual: Mismatch['actual'], eip: number): void {
    const at = Math.min(expected?.at ?? Infinity, actual?.at ?? Infinity);
    this.mismatch ??= { index: this.matchedEvents, at, eip, expected, actual };
    this.machine.pause();
  }
}

function isSameEvent(a: TraceEvent, b: TraceEvent): boolean {
  if (a.at !== b.at) return false;
  if (a.type === 'port' && b.type === 'port') {
    if (a.port !== b.port || a.direction !== b.direction || a.size !== b.size) return false;
    return 'value' in a ? 'value' in b && a.value === b.value : 'data' in b && Buffer.compare(a.data, b.data) === 0;
  }
  if (a.type === 'irq' && b.type === 'irq') return a.line === b.line && a.vector === b.vector;
  if (a.type === 'input' && b.type === 'input') return a.keyboard === b.keyboard && a.byte === b.byte;
  if (a.type === 'stall' && b.type === 'stall') return a.duration === b.duration;
  return a.type === 'hash' && b.type === 'hash' && a.hash === b.hash;
}
