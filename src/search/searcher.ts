// The part of a search that each thread does for itself.
import { codeDescriber } from '../replay/trace-symbols.js';
import { type Finding, isHazard } from '../rules/finding.js';
import { type Ending, OUTSIDE_ENDINGS } from '../trace/schema.js';
import { type Limits, type Pace, patientLimits, tightLimits } from './limits.js';
import { Planner } from './planner.js';
import type { PreemptionPoint } from './point-finder.js';
import type { Outcome, PlayOptions, ScheduleRunner } from './schedule-runner.js';
import type { Scenario, Schedule, Typing } from './schedule.js';
import { isOnlyTestVerdict } from './sleep-watch.js';
import { endingFinding, faultOf } from './verdict.js';

/** What has been learned from the undisturbed runs. Plain data. */
export interface Baseline {
  scenario: Scenario;
  startAt: number;
  pace: Pace;
  ending: Ending['kind'];
  /** The faults that need no unlucky schedule. */
  knownFaults: string[];
  typings: Typing[];
  places: PreemptionPoint[];
}

export interface SearchGoal {
  seed: number;
  /** Only these rules end the search. The default is all that show that something did go wrong. */
  failsOn?: readonly string[];
}

export interface Trial {
  schedule: Schedule;
  outcome: Outcome;
  /** What the undisturbed run does not have. */
  news: Finding[];
  /** Those of them that end the search. */
  failures: Finding[];
  /** The test complained, but may only have been made late. That is left out of `news`. */
  isSetAside: boolean;
}

/** More would save little, and each holds the pages that were written since the last. */
const CHECKPOINTS_A_RUN = 32;
const LEAST_CHECKPOINT_INTERVAL = 30_000;

export class Searcher {
  readonly planner: Planner;

  constructor(
    readonly baseline: Baseline,
    readonly goal: SearchGoal,
    readonly runner: ScheduleRunner,
    readonly signal?: AbortSignal,
  ) {
    const { observers, clock } = runner.machine;
    this.planner = new Planner(baseline.places, baseline.typings, goal.seed);
    // A new address makes its page compile again, so all come at once.
    for (const address of this.planner.hooks) observers.breakAt(address, {})();
    const length = baseline.pace.total * clock.instructionsPerSecond;
    runner.checkpointInterval = Math.max(LEAST_CHECKPOINT_INTERVAL, length / CHECKPOINTS_A_RUN);
  }

  /** A run that is only slow may be taken for one that hangs. */
  tryQuickly(schedule: Schedule, options?: PlayOptions): Promise<Trial> {
    return this.play(schedule, tightLimits(this.baseline.pace), options);
  }

  /** Gives a failing run that was cut off more time. */
  async confirm(trial: Trial, options?: PlayOptions): Promise<Trial> {
    const wasCutOff = OUTSIDE_ENDINGS.some((kind) => kind === trial.outcome.ending.kind);
    if (!wasCutOff || trial.failures.length === 0) return trial;
    return this.play(trial.schedule, patientLimits(this.baseline.pace), options);
  }

  async try(schedule: Schedule, options?: PlayOptions): Promise<Trial> {
    return this.confirm(await this.tryQuickly(schedule, options), options);
  }

  private async play(schedule: Schedule, limits: Limits, options?: PlayOptions): Promise<Trial> {
    return this.judge(schedule, await this.runner.play(schedule, limits, { signal: this.signal, ...options }));
  }

  private judge(schedule: Schedule, outcome: Outcome): Trial {
    const { knownFaults, ending } = this.baseline;
    const news = outcome.findings.filter((finding) => !knownFaults.includes(faultOf(finding)));
    if (![ending, 'power-off'].includes(outcome.ending.kind) && news.every(isHazard)) {
      news.push(endingFinding(outcome.ending, outcome.endedAt, codeDescriber(this.runner.symbols)));
    }
    const isLate = outcome.holds.some(({ overlapsSleep }) => overlapsSleep);
    if (isLate && isOnlyTestVerdict(news.filter((finding) => !isHazard(finding)))) {
      return { schedule, outcome, news: news.filter(isHazard), failures: [], isSetAside: true };
    }
    const failures = news.filter((finding) => this.goal.failsOn?.includes(finding.rule) ?? !isHazard(finding));
    return { schedule, outcome, news, failures, isSetAside: false };
  }
}
