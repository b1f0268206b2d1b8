// Sees to it that every run ends, also when the guest hangs or spins.
import type { Machine } from '../emu/machine.js';
import type { InterruptSource, Observer, Unsubscribe } from '../emu/observers.js';
import type { Driver, Run } from '../replay/run.js';
import type { Typist } from '../replay/typist.js';
import type { Scenario } from './schedule.js';

/** All in guest seconds. */
export interface Limits {
  /** Without touching a device, while waiting for a key that will not come. */
  starved: number;
  /** Without touching a device, whatever the reason. */
  quiet: number;
  /** The part of that which is spent computing. */
  quietComputing: number;
  /** In the whole run. Stalls are not counted. */
  computing: number;
  total: number;
}

/** What a run needed, from which the limits of runs like it are worked out. */
export interface Pace {
  /** The longest silence that came to an end. */
  longestQuiet: number;
  /** Up to the last time that it touched a device. */
  computing: number;
  total: number;
}

const LOOK_INTERVAL = 0.02;
/** A kernel that faults in a loop runs a hundred times slower here, so its time limit would take minutes to reach. */
const MOST_QUIET_FAULTS = 20_000;
const GENEROUS: Limits = { starved: 5, quiet: 120, quietComputing: 30, computing: 120, total: 600 };
/** Longer than the typist waits before it types a key that was not asked for. */
const LEAST_LIMIT = 0.7;
const TIGHT_FACTOR = 3;
const PATIENT_FACTOR = 20;
const LEAST_PATIENT_LIMIT = 5;

/** For a run of which nothing is known. */
export function generousLimits({ timeoutSeconds: seconds }: Scenario): Limits {
  if (!seconds) return GENEROUS;
  return { ...GENEROUS, quiet: seconds, quietComputing: seconds, computing: seconds, total: seconds };
}

/** For the runs of a search. One that they cut off is run again with `patientLimits` before it counts as a failure. */
export function tightLimits(pace: Pace): Limits {
  return scaled(pace, (seconds) => TIGHT_FACTOR * seconds + LEAST_LIMIT);
}

export function patientLimits(pace: Pace): Limits {
  return scaled(pace, (seconds) => PATIENT_FACTOR * seconds + LEAST_PATIENT_LIMIT);
}

function scaled(pace: Pace, scale: (seconds: number) => number): Limits {
  const [quiet, computing, total] = [pace.longestQuiet, pace.computing, pace.total].map(scale);
  return {
    starved: quiet,
    quiet,
    quietComputing: Math.min(quiet, computing),
    computing: computing + quiet,
    total: total + quiet,
  };
}

export interface RunLimiterState {
  dueAt: number;
  pace: Pace;
  startedAt: number;
  idleTimeAtStart: number;
  lastActiveAt: number;
  quietFaults: number;
}

/** Ends a run that has gone past its limits, and measures its pace. */
export class RunLimiter implements Driver, Observer {
  dueAt = 0;
  pace: Pace = { longestQuiet: 0, computing: 0, total: 0 };
  readonly detach: Unsubscribe;
  private readonly machine: Machine;
  private startedAt: number;
  private idleTimeAtStart: number;
  private lastActiveAt: number;
  private stalledAt: number | null = null;
  private stallTime = 0;
  private quietFaults = 0;

  constructor(
    run: Run,
    private readonly typist: Typist,
    private readonly limits: Limits,
  ) {
    const machine = (this.machine = run.machine);
    this.startedAt = this.lastActiveAt = machine.now;
    this.idleTimeAtStart = machine.idleTime;
    run.inputListeners.push(({ type }) => {
      if (type !== 'stall') return;
      this.stalledAt = machine.now;
      typist.activity.touch();
    });
    run.drivers.push(this);
    this.detach = machine.observers.add(this);
  }

  /** Only before the first stall. */
  save(): RunLimiterState {
    const { dueAt, pace, startedAt, idleTimeAtStart, lastActiveAt, quietFaults } = this;
    return { dueAt, pace, startedAt, idleTimeAtStart, lastActiveAt, quietFaults };
  }

  restore(state: RunLimiterState): void {
    Object.assign(this, state);
  }

  /** An interrupt ends a stall. */
  irq(): void {
    if (this.stalledAt !== null) this.stallTime += this.machine.now - this.stalledAt;
    this.stalledAt = null;
  }

  interrupt(_vector: number, source: InterruptSource): void {
    if (source !== 'exception' || ++this.quietFaults !== MOST_QUIET_FAULTS) return;
    this.dueAt = this.machine.now;
    this.machine.pause();
  }

  act(run: Run): void {
    const { machine, limits, typist } = this;
    const { quietSeconds, idleSeconds, isReading } = typist.activity;
    const { computing, total } = this.measure();
    const isWaiting = 2 * idleSeconds > quietSeconds;
    const isStarved = typist.keysLeft === 0 && (isReading || this.isPolled);
    if (machine.isStuck) run.end('stuck');
    else if (isStarved && (isReading ? idleSeconds : quietSeconds) >= limits.starved) run.end('keys-ran-out');
    else if (quietSeconds >= limits.quiet) run.end(isWaiting ? 'idle' : 'timeout');
    else if (quietSeconds - idleSeconds >= limits.quietComputing || this.quietFaults >= MOST_QUIET_FAULTS)
      run.end('timeout');
    else if (computing >= limits.computing || total >= limits.total) run.end('timeout');
    this.dueAt = machine.now + Math.ceil(LOOK_INTERVAL * machine.clock.instructionsPerSecond);
  }

  /** Brings `pace` up to date, and gives the times so far. */
  measure(): Pick<Pace, 'computing' | 'total'> {
    const { now, idleTime, clock } = this.machine;
    const seconds = (time: number): number => time / clock.instructionsPerSecond;
    const total = seconds((this.stalledAt ?? now) - this.startedAt - this.stallTime);
    const computing = total - seconds(idleTime - this.idleTimeAtStart);
    const { lastActiveAt } = this.typist.activity;
    if (lastActiveAt !== this.lastActiveAt) {
      const longestQuiet = Math.max(this.pace.longestQuiet, seconds(lastActiveAt - this.lastActiveAt));
      this.pace = { longestQuiet, computing, total };
      this.lastActiveAt = lastActiveAt;
      this.quietFaults = 0;
    }
    return { computing, total };
  }

  private get isPolled(): boolean {
    const { uart, keyboard } = this.machine.board;
    return uart.isPolled || keyboard.isPolled;
  }
}
