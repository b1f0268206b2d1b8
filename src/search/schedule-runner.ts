import { NEVER } from '../emu/clock.js';
import type { Input } from '../emu/machine.js';
import { Run } from '../replay/run.js';
import type { Finding } from '../rules/finding.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Ending } from '../trace/schema.js';
import { runInBatches } from './batches.js';
import { JudgedMachine, type JudgedState } from './judged-machine.js';
import { type Limits, type Pace, RunLimiter, type RunLimiterState } from './limits.js';
import { type Hold, Preemptor } from './preemptor.js';
import type { Scenario, Schedule, Typing } from './schedule.js';
import { SleepWatch } from './sleep-watch.js';
import { findStart } from './start.js';
import { TypingPace, type TypingPaceState } from './typing.js';

const MOST_CHECKPOINTS = 48;

/** How one run went. */
export interface Outcome {
  findings: Finding[];
  ending: Ending;
  endedAt: number;
  /** All that it takes to make the same run again from boot. */
  inputs: { at: number; input: Input }[];
  holds: Hold[];
  pace: Pace;
  serial: Uint8Array;
}

/** A moment of a run in which nothing has been preempted yet. */
interface Checkpoint extends JudgedState {
  typingPace: TypingPaceState;
  limiter: RunLimiterState;
  inputs: Outcome['inputs'];
}

export interface RunnerOptions {
  races: boolean;
  /** Where the schedules begin, if that is known already. */
  startAt?: number;
  signal?: AbortSignal;
}

export interface PlayOptions {
  signal?: AbortSignal;
  /** Uses no checkpoint, for when an observer must see all of the run. */
  fromStart?: boolean;
}

/** A machine that has booted once, and runs any number of schedules from there. */
export class ScheduleRunner extends JudgedMachine {
  /** The least time between two checkpoints. They save time, and change no outcome. */
  checkpointInterval = NEVER;
  private readonly checkpoints: Record<Typing, Checkpoint[]> = { awaited: [], ahead: [], prompt: [] };
  private start: JudgedState;
  private sleepWatch: SleepWatch | null = null;

  private constructor(
    private readonly scenario: Scenario,
    symbols: Symbols | null,
    races: boolean,
  ) {
    super(scenario, symbols, races);
    this.start = this.saveJudged();
  }

  static async boot(scenario: Scenario, symbols: Symbols | null, options: RunnerOptions): Promise<ScheduleRunner> {
    const runner = new ScheduleRunner(scenario, symbols, options.races);
    const startAt = options.startAt ?? (await findStart(runner.machine, scenario, options.signal));
    runner.restoreJudged(runner.start);
    const run = new Run(runner.machine);
    run.drivers.push({ dueAt: startAt, act: () => run.end('quit') });
    await runInBatches(run, options.signal);
    runner.sleepWatch = runner.rules.model && new SleepWatch(runner.rules.model);
    runner.start = runner.saveJudged();
    return runner;
  }

  get startAt(): number {
    return this.start.at;
  }

  async play({ typing, preemptions }: Schedule, limits: Limits, options: PlayOptions = {}): Promise<Outcome> {
    const { machine, rules, transcript, scenario } = this;
    const trigger = preemptions[0]?.trigger;
    const firstAt = trigger && 'at' in trigger && !options.fromStart ? trigger.at : 0;
    const checkpoints = this.checkpoints[typing];
    const checkpoint = checkpoints.findLast(({ at }) => at < firstAt);
    this.restoreJudged(checkpoint ?? this.start);

    const run = new Run(machine);
    const inputs = [...(checkpoint?.inputs ?? [])];
    run.inputListeners.push((input) => inputs.push({ at: machine.now, input }));
    const typingPace = new TypingPace(run, scenario.keys, typing);
    const limiter = new RunLimiter(run, typingPace.typist, limits);
    const preemptor = new Preemptor(run, preemptions, this.symbols, rules.model, this.sleepWatch);
    if (checkpoint) {
      typingPace.restore(checkpoint.typingPace);
      limiter.restore(checkpoint.limiter);
    }

    // A snapshot leaves out a search for a waiting loop that is under way. An interrupt has just ended any.
    let isCheckpointDue = false;
    const stopPausing = machine.observers.add({
      irq: () => {
        const dueAt = (checkpoints.at(-1) ?? this.start).at + this.checkpointInterval;
        isCheckpointDue = machine.now >= dueAt && machine.now < firstAt && checkpoints.length < MOST_CHECKPOINTS;
        if (isCheckpointDue) machine.pause();
      },
    });
    try {
      while (!run.ending) {
        await runInBatches(run, options.signal, () => isCheckpointDue);
        if (run.ending) break;
        checkpoints.push({
          ...this.saveJudged(),
          typingPace: typingPace.save(),
          limiter: limiter.save(),
          inputs: [...inputs],
        });
        isCheckpointDue = false;
      }
    } finally {
      stopPausing();
      for (const driver of [preemptor, limiter, typingPace]) driver.detach();
    }

    limiter.measure();
    return {
      findings: this.findingsAt(run.ending, scenario.expect),
      ending: run.ending,
      endedAt: machine.now,
      inputs,
      holds: preemptor.holds,
      pace: limiter.pace,
      serial: new Uint8Array(transcript.bytes),
    };
  }
}
