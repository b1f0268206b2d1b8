import { NEVER } from '../../emu/clock.js';
import { type Input, Machine, type Snapshot } from '../../emu/machine.js';
import { Run } from '../../replay/run.js';
import type { Symbols } from '../../symbols/symbols.js';
import type { Ending } from '../../trace/schema.js';
import { Checker, type CheckerState } from '../checker.js';
import type { Finding } from '../finding.js';
import { runInBatches } from './batches.js';
import { type Limits, type Pace, Referee, type RefereeState } from './limits.js';
import { type Hold, Preemptor } from './preemptor.js';
import type { Scenario, Schedule, Typing } from './schedule.js';
import { Sleepers } from './sleepers.js';
import { findStart } from './start.js';
import { Transcript, type TranscriptState } from './transcript.js';
import { Typer, type TyperState } from './typing.js';
import { outputFindings } from './verdict.js';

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

interface StageState {
  at: number;
  machine: Snapshot;
  rules: CheckerState;
  transcript: TranscriptState;
}

/** A moment of a run in which nothing has been preempted yet. */
interface Checkpoint extends StageState {
  typer: TyperState;
  referee: RefereeState;
  inputs: Outcome['inputs'];
}

export interface StageOptions {
  /** Looking for races slows all kernel code, so a search does without. */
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

/** A machine that has booted once, and runs any number of schedules from there. It keeps its compiled code. */
export class Stage {
  readonly machine: Machine;
  readonly rules: Checker;
  /** The least time between two checkpoints. They save time, and change no outcome. */
  checkpointInterval = NEVER;
  private readonly transcript: Transcript;
  private readonly checkpoints: Record<Typing, Checkpoint[]> = { awaited: [], ahead: [], prompt: [] };
  private start: StageState;
  private sleepers: Sleepers | null = null;

  private constructor(
    private readonly scenario: Scenario,
    readonly symbols: Symbols | null,
    races: boolean,
  ) {
    this.machine = new Machine(scenario.header.config, scenario.engine);
    this.rules = new Checker(this.machine, symbols, { races, suppressions: scenario.suppressions });
    this.transcript = new Transcript(this.machine);
    this.start = this.save();
  }

  static async boot(scenario: Scenario, symbols: Symbols | null, options: StageOptions): Promise<Stage> {
    const stage = new Stage(scenario, symbols, options.races);
    const startAt = options.startAt ?? (await findStart(stage.machine, scenario, options.signal));
    stage.restore(stage.start);
    const run = new Run(stage.machine);
    run.drivers.push({ dueAt: startAt, act: () => run.end('quit') });
    await runInBatches(run, options.signal);
    stage.sleepers = stage.rules.model && new Sleepers(stage.rules.model);
    stage.start = stage.save();
    return stage;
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
    this.restore(checkpoint ?? this.start);

    const run = new Run(machine);
    const inputs = [...(checkpoint?.inputs ?? [])];
    run.inputListeners.push((input) => inputs.push({ at: machine.now, input }));
    const typer = new Typer(run, scenario.keys, typing);
    const referee = new Referee(run, typer.typist, limits);
    const preemptor = new Preemptor(run, preemptions, this.symbols, rules.model, this.sleepers);
    if (checkpoint) {
      typer.restore(checkpoint.typer);
      referee.restore(checkpoint.referee);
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
        checkpoints.push({ ...this.save(), typer: typer.save(), referee: referee.save(), inputs: [...inputs] });
        isCheckpointDue = false;
      }
    } finally {
      stopPausing();
      for (const driver of [preemptor, referee, typer]) driver.detach();
    }

    referee.measure();
    rules.finish(run.ending);
    const findings = [...structuredClone(rules.findings), ...outputFindings(transcript, scenario.expect)];
    return {
      findings: findings.sort((a, b) => a.at - b.at),
      ending: run.ending,
      endedAt: machine.now,
      inputs,
      holds: preemptor.holds,
      pace: referee.pace,
      serial: new Uint8Array(transcript.bytes),
    };
  }

  private save(): StageState {
    const { machine, rules, transcript } = this;
    return { at: machine.now, machine: machine.save(), rules: rules.save(), transcript: transcript.save() };
  }

  private restore({ machine, rules, transcript }: StageState): void {
    this.machine.restore(machine);
    this.rules.restore(rules);
    this.transcript.restore(transcript);
  }
}
