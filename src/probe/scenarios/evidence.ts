// Turns what the search met into findings, each with a trace that shows it.
import { CONSOLE_RULES } from '../../rules/console/rule-names.js';
import { type Finding, isHazard } from '../../rules/finding.js';
import { findCollision } from '../../search/complete/collision.js';
import { type RoundOutcome, ScriptRunner } from '../../search/complete/runner.js';
import type { Schedule } from '../../search/complete/script.js';
import { type Failure, stopOf } from '../../search/failure.js';
import type { ExploredFinding } from '../../search/explore.js';
import { rerecord } from '../../search/rerecord.js';
import { faultOf } from '../../search/verdict.js';
import type { BuiltScenario } from './programs.js';
import { Trial } from './trial.js';

/** Each is a run with the race detector on. */
const MOST_LEADS = 60;
/** Each is a run from power-on. */
const MOST_TRACES = 6;

/** Their findings name both sides themselves. */
const TWO_SIDED_RULES = ['use-after-free', 'deadlock', 'read-interleaved'];
/** Of one scenario. More are seldom of more causes. */
const MOST_FAILURES = 4;

/** With a path for `trace`, this is also the JSON form, so keys may be added but never changed. */
export interface VerifiedFinding<TraceForm = Uint8Array> extends ExploredFinding {
  scenario: string;
  /** The round that showed it. */
  tried: string;
  trace: TraceForm;
  /** The schedule that it makes fail, if it does. */
  failure?: Failure;
}

export interface Sighting {
  schedule: Schedule;
  /** Its number among the scenario's schedules, from 1. 0 has no preemption. */
  number: number;
}

/** Plays schedules again with every rule on. One serves all scenarios of a kernel, and reports each fault once. */
export class Evidence {
  readonly findings: VerifiedFinding[] = [];
  private readonly reported = new Set<string>();
  /** By scenario: for each failure, what tells it from others. */
  private readonly stories = new Map<string, string[][]>();
  private watched: ScriptRunner | null = null;

  /** Adds a failing schedule's findings, unless an earlier failure of the scenario has told the same story. */
  async ofFailure(scenario: string, runner: ScriptRunner, trial: Trial, sighting: Sighting): Promise<void> {
    const told = this.stories.get(scenario) ?? this.stories.set(scenario, []).get(scenario)!;
    if (told.length >= MOST_FAILURES) return;
    const { schedule } = sighting;
    const { moment } = trial.starts[schedule.round];
    await runner.play(moment, schedule);
    const outcome = runner.end();
    const failures = trial.failuresIn(schedule, outcome);
    const { keys, typesAhead } = trial.built.script.rounds[schedule.round];
    let collision: Failure['collision'];
    const isOfConsole = failures.some(({ rule }) => rule in CONSOLE_RULES);
    for (const hold of TWO_SIDED_RULES.includes(failures[0].rule) ? [] : outcome.holds.toReversed())
      collision ??= await findCollision(runner, moment, schedule, hold, isOfConsole);
    // A finding with no stack of its own says little of its cause.
    const functions = collision?.accesses.map(({ place }) => place.split(' ')[0]) ?? [];
    const story = [
      String([...new Set(functions)].sort()),
      failures[0].stacks && failures[0].rule !== 'hang' ? faultOf(failures[0]) : '',
    ].filter(Boolean);
    if (story.length === 0) story.push(failures[0].rule);
    if (told.some((other) => other.some((part) => story.includes(part)))) return;
    told.push(story);

    const failure: Failure = {
      schedule: sighting.number,
      rules: [...new Set(failures.map(({ rule }) => rule))],
      typing: keys && typesAhead ? 'ahead' : 'awaited',
      preemptions: outcome.holds.length,
      stops: outcome.holds.map((hold) => stopOf(hold, runner.symbols)),
      ending: outcome.ending.kind,
      ...(collision && { collision }),
    };
    const start = this.findings.length;
    await this.record(scenario, trial, runner, outcome, sighting, failures);
    for (const finding of this.findings.slice(start, start + failures.length)) finding.failure = failure;
  }

  /** What the undisturbed run shows, and the hazards that the leads do. */
  async ofHazards(
    scenario: string,
    built: BuiltScenario,
    leads: readonly Sighting[],
    signal?: AbortSignal,
  ): Promise<void> {
    const runner = (this.watched ??= new ScriptRunner(built.script, true));
    const trial = await Trial.prepare(runner, built, signal);
    // A kernel that lacks a call is not at fault, but one that crashes or races in it is.
    const isFault = ({ rule }: Finding): boolean => !(rule in CONSOLE_RULES) && rule !== 'hang';
    if (trial.stopped?.findings.some((finding) => isFault(finding) && this.isNew(finding))) {
      const round = Math.min(trial.starts.length, built.script.rounds.length - 1);
      const sighting = { schedule: { round, order: 0, preemptions: [] }, number: 0 };
      await this.record(scenario, trial, runner, trial.stopped, sighting, [], isFault);
    }
    const last = { schedule: { round: trial.starts.length - 1, order: 0, preemptions: [] }, number: 0 };
    let traces = 0;
    for (const sighting of trial.starts.length > 0 ? [last, ...leads.slice(0, MOST_LEADS)] : []) {
      await runner.play(trial.starts[sighting.schedule.round].moment, sighting.schedule, signal);
      const outcome = runner.end();
      const counts = (finding: Finding): boolean => sighting === last || isHazard(finding);
      if (!outcome.findings.some((finding) => counts(finding) && this.isNew(finding))) continue;
      await this.record(scenario, trial, runner, outcome, sighting, [], counts);
      if (++traces === MOST_TRACES) return;
    }
  }

  private isNew(finding: Finding): boolean {
    return !this.reported.has(faultOf(finding));
  }

  /** A finding that `check` makes on the trace is given as it does, with its number there. */
  private async record(
    scenario: string,
    { built: { script }, starts, stopped }: Trial,
    { symbols }: ScriptRunner,
    outcome: RoundOutcome,
    { schedule, number }: Sighting,
    failures: readonly Finding[],
    counts: (finding: Finding) => boolean = isHazard,
  ): Promise<void> {
    const { trace, findings: inTrace } = await rerecord(script, symbols, outcome);
    const roundAt = (at: number): number =>
      outcome === stopped
        ? schedule.round
        : Math.max(
            0,
            starts.findLastIndex(({ begunAt }, n) => n <= schedule.round && begunAt <= at),
          );
    const faults = inTrace.map(faultOf);
    const others = inTrace.filter(
      (finding) => counts(finding) && !failures.some((each) => faultOf(each) === faultOf(finding)),
    );
    for (const finding of [...failures, ...others]) {
      if (!failures.includes(finding) && !this.isNew(finding)) continue;
      const index = faults.indexOf(faultOf(finding));
      this.reported.add(faultOf(finding));
      this.findings.push({
        ...(inTrace[index] ?? finding),
        ...{ scenario, tried: script.rounds[roundAt(finding.at)].title, schedule: number, trace },
        ...(index >= 0 && { numberInTrace: index + 1 }),
      });
    }
  }
}
