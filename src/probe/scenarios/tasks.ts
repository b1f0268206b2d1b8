// The search of all scenarios, cut into tasks for any number of threads and shards.
import { NotEmulated } from '../../base/errors.js';
import type { Job, Work } from '../../host/worker-pool.js';
import { isHazard } from '../../rules/finding.js';
import { ScriptRunner } from '../../search/complete/runner.js';
import type { Schedule } from '../../search/complete/script.js';
import { BoundedSearch } from '../../search/complete/search.js';
import { faultOf } from '../../search/verdict.js';
import type { BuiltScenario } from './programs.js';
import { Trial } from './trial.js';

/** The undisturbed run is cut into this many parts, by the number of preemptions. Each cut costs a schedule or so. */
const partsFor = (preemptions: number): number => [1, 2][preemptions] ?? 4;
/** For one of the tree's tests, which is a single long round. */
const PARTS_OF_A_TEST = 32;
const MOST_ROUNDS = 32;
const NO_TASK = 2 ** 31 - 1;

export interface Task {
  scenario: number;
  preemptions: number;
  round: number;
  order: number;
  part: { index: number; count: number };
}

export interface TaskInput {
  scenarios: readonly BuiltScenario[];
  tasks: readonly Task[];
  /** As `Date.now` counts. */
  deadline: number;
  /** Shared among the threads: for each round, by `roundKey`, the first task that is known to fail. Later ones are not needed. */
  firstFailures: Int32Array;
}

export interface TaskResult {
  schedules: number;
  /** False if time ran out, or a run was too long. */
  isComplete: boolean;
  failed: Schedule | null;
  /** Why the round cannot be run. */
  obstacle: string | null;
  /** What repris lacks for it. */
  gap: string | null;
  /** Schedules that may show a hazard which the undisturbed run does not, each under a name for that hazard. */
  leads: [string, Schedule][];
}

/** Fewer preemptions come first, so the first failure is among the simplest, and time that runs out leaves a bound. */
export function tasksFor(scenarios: readonly BuiltScenario[], bounds: readonly number[]): Task[] {
  const tasks: Task[] = [];
  for (let preemptions = 0; preemptions <= Math.max(...bounds); preemptions++) {
    for (const [scenario, { script }] of scenarios.entries()) {
      const count = script.gates || preemptions === 0 ? partsFor(preemptions) : PARTS_OF_A_TEST;
      for (const [round, { orders, isSearched }] of script.rounds.entries()) {
        if (preemptions > bounds[scenario] || !isSearched) continue;
        for (const order of orders.keys())
          for (let index = 0; index < count; index++)
            tasks.push({ scenario, preemptions, round, order, part: { index, count } });
      }
    }
  }
  return tasks;
}

function roundKey({ scenario, round }: Pick<Task, 'scenario' | 'round'>): number {
  return scenario * MOST_ROUNDS + round;
}

export function noFailures(scenarioCount: number): Int32Array {
  const bytes = Int32Array.BYTES_PER_ELEMENT * roundKey({ scenario: scenarioCount, round: 0 });
  return new Int32Array(new SharedArrayBuffer(bytes)).fill(NO_TASK);
}

/** What each thread keeps: one machine, and the scenarios that it has prepared. */
export class TaskRunner {
  private readonly trials = new Map<BuiltScenario, Trial>();
  private readonly search: BoundedSearch;

  constructor(
    { script }: BuiltScenario,
    private readonly signal?: AbortSignal,
  ) {
    this.search = new BoundedSearch(new ScriptRunner(script, false));
  }

  get runner(): ScriptRunner {
    return this.search.runner;
  }

  async trialOf(built: BuiltScenario, heedsSignal = true): Promise<Trial> {
    if (!this.trials.has(built))
      this.trials.set(built, await Trial.prepare(this.runner, built, heedsSignal ? this.signal : undefined));
    return this.trials.get(built)!;
  }

  workOn(input: TaskInput): Work<TaskResult> {
    return async (index) => {
      const result: TaskResult = {
        schedules: 0,
        isComplete: false,
        failed: null,
        obstacle: null,
        gap: null,
        leads: [],
      };
      try {
        await this.perform(input, index, result);
      } catch (error) {
        if (!(error instanceof NotEmulated)) throw error;
        result.gap = error.message;
      }
      const key = roundKey(input.tasks[index]);
      if (result.failed && index < Atomics.load(input.firstFailures, key))
        Atomics.store(input.firstFailures, key, index);
      return result;
    };
  }

  private async perform(input: TaskInput, index: number, result: TaskResult): Promise<void> {
    const { scenario, preemptions, round, order, part } = input.tasks[index];
    const isWanted = (): boolean =>
      index <= Atomics.load(input.firstFailures, roundKey({ scenario, round })) &&
      (preemptions === 0 || Date.now() < input.deadline);
    if (!isWanted()) return;
    const trial = await this.trialOf(input.scenarios[scenario]);
    if (round >= trial.starts.length) return void Object.assign(result, { obstacle: trial.obstacle, isComplete: true });
    const leads = new Map<string, Schedule>();
    const follow = (name: string, schedule: Schedule): void => void (leads.has(name) || leads.set(name, schedule));
    const end = await this.search.run(
      trial.starts[round].moment,
      { round, order },
      {
        preemptions,
        part,
        signal: this.signal,
        raced: (instruction, schedule) => follow(String(instruction), schedule),
        visit(schedule, outcome) {
          result.schedules++;
          for (const hazard of outcome.findings.filter(isHazard)) follow(faultOf(hazard), schedule);
          if (trial.failuresIn(schedule, outcome).length > 0) result.failed = schedule;
          return !result.failed && (preemptions === 0 || isWanted());
        },
      },
    );
    Object.assign(result, { isComplete: end === 'complete', leads: [...leads] });
  }
}

export const VERIFY_JOB: Job<TaskInput, TaskResult> = {
  name: 'verify',
  start: (input) => new TaskRunner(input.scenarios[0]).workOn(input),
};
