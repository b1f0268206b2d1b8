// Tries every schedule of each scenario, up to a number of preemptions, and says exactly what that showed.
import { availableParallelism } from 'node:os';
import { NotEmulated } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import { shareWork } from '../../host/worker-pool.js';
import type { ScenarioName } from '../../rules/course.js';
import { unlessAborted } from '../../search/batches.js';
import { measureTick, withoutChance } from '../../search/complete/script.js';
import type { Failure } from '../../search/failure.js';
import type { Scenario } from '../../search/schedule.js';
import type { Kernel } from '../kernel.js';
import type { ScenarioText } from './calls.js';
import { Evidence, type Sighting, type VerifiedFinding } from './evidence.js';
import { type BuiltScenario, buildScenario } from './programs.js';
import { scenarioText } from './scenarios.js';
import { noFailures, type Task, type TaskResult, TaskRunner, tasksFor, VERIFY_JOB } from './tasks.js';
import { NO_SECOND_PROCESS } from './trial.js';

export const DEFAULT_SECONDS = 60;
export const MOST_PREEMPTIONS = 8;
/** A thread has to boot and compile for itself, which a search that soon ends does not repay. */
const PATIENCE = { milliseconds: 300, tasksEach: 2 };

/** The console's calls are short, and its faults can take two. */
export function defaultPreemptions(scenario: string): number {
  return scenario === 'console' ? 2 : 1;
}

export interface VerifyOptions {
  preemptions?: number;
  /** For all scenarios together. */
  seconds?: number;
  /** `index` counts from 1. */
  shard?: { index: number; count: number };
  /** Threads to use, this one included. The result does not depend on it. */
  workers?: number;
  /** False leaves out the findings that fail no schedule, such as data races. */
  hazards?: boolean;
  /** Ends the search early, as if time had run out. */
  signal?: AbortSignal;
  onProgress?(doing: string): void;
}

/** This is also the JSON form, so keys may be added but never changed. */
export interface ScenarioRow {
  name: string;
  verdict: 'verified' | 'failed' | 'unfinished' | 'not-testable';
  /** Every schedule with up to this many was tried, and passed. Null if not even those with none did. */
  preemptions: number | null;
  /** How many that was. For a failure, how many were tried in the pass that found it. */
  schedules: number;
  reason: string;
  failure: Failure | null;
}

export interface Verification<TraceForm = Uint8Array> {
  scenarios: ScenarioRow[];
  findings: VerifiedFinding<TraceForm>[];
}

interface Subject {
  name: string;
  built: BuiltScenario;
  /** Each ends with a round that fails undisturbed. `built` lacks those rounds, so that the others can be searched. */
  broken: BuiltScenario[];
}

/** What the tasks of one scenario have come to. */
class Tally {
  /** The first of each round, those with the fewest preemptions first. */
  readonly failed: Sighting[] = [];
  obstacle: string | null = null;
  readonly leads = new Map<string, Sighting>();
  /** By the number of preemptions. */
  private readonly passes: { tasksLeft: number; schedules: number }[];

  constructor(tasks: readonly Task[], bound: number) {
    this.passes = Array.from({ length: bound + 1 }, (_, n) => ({
      tasksLeft: tasks.filter(({ preemptions }) => preemptions === n).length,
      schedules: 0,
    }));
  }

  add({ preemptions, round }: Task, { schedules, isComplete, failed, obstacle, leads }: TaskResult): void {
    if (this.failed.some(({ schedule }) => schedule.round === round)) return;
    const pass = this.passes[preemptions];
    pass.schedules += schedules;
    if (isComplete) pass.tasksLeft--;
    this.obstacle ??= obstacle;
    const sighting = (schedule: Sighting['schedule']): Sighting => ({
      schedule,
      number: schedule.preemptions.length > 0 ? pass.schedules : 0,
    });
    if (failed) this.failed.push(sighting(failed));
    for (const [name, schedule] of leads) if (!this.leads.has(name)) this.leads.set(name, sighting(schedule));
  }

  row(name: string, first: VerifiedFinding | undefined, isShard: boolean): ScenarioRow {
    const { passes, obstacle } = this;
    const failure = first?.failure ?? null;
    const open = passes.findIndex(({ tasksLeft }) => tasksLeft > 0);
    const done = (open < 0 ? passes.length : open) - 1;
    const passed = Math.min(done, (failure?.preemptions ?? Infinity) - 1);
    const preemptions = passed < 0 || obstacle ? null : passed;
    const schedules = failure ? Math.max(1, failure.schedule) : (passes[done]?.schedules ?? 0);
    const row = { name, preemptions, schedules, failure };
    if (failure) return { ...row, verdict: 'failed', reason: failureText(first!.tried, failure) };
    if (obstacle) return { ...row, verdict: 'not-testable', reason: obstacle };
    const all = `${schedules === 1 ? 'the' : 'all'} ${counted(schedules, 'schedule')}${isShard ? ' of this shard' : ''}`;
    const shown = `${all} with ${done > 0 ? 'up to ' : ''}${preemptionsText(done)}`;
    if (open < 0) return { ...row, verdict: 'verified', reason: shown };
    const tried = `${counted(passes[open].schedules, 'schedule')} of those with up to ${open} passed too`;
    return { ...row, verdict: 'unfinished', reason: done < 0 ? 'no schedule was tried' : `${shown} passed; ${tried}` };
  }
}

export function failureText(tried: string, { preemptions }: Failure): string {
  return `${tried}, with ${preemptionsText(preemptions)}`;
}

function preemptionsText(count: number): string {
  return count === 0 ? 'no preemption' : counted(count, 'preemption');
}

async function search(
  subjects: readonly Subject[],
  own: TaskRunner,
  options: VerifyOptions & { deadline: number },
): Promise<Verification> {
  const { shard = { index: 1, count: 1 }, workers: threads = availableParallelism(), deadline, signal } = options;
  const scenarios = subjects.map(({ built }) => built);
  const bounds = subjects.map(({ name }) => options.preemptions ?? defaultPreemptions(name));
  // Every shard makes the undisturbed runs, which say what can be tested.
  const tasks = tasksFor(scenarios, bounds).filter(
    (task, n) => task.preemptions === 0 || n % shard.count === shard.index - 1,
  );
  const tallies = subjects.map(
    (_, n) =>
      new Tally(
        tasks.filter(({ scenario }) => scenario === n),
        bounds[n],
      ),
  );
  const input = { scenarios, tasks, deadline, firstFailures: noFailures(scenarios.length) };
  const addUp = async (): Promise<void> => {
    let next = 0;
    for await (const result of shareWork(VERIFY_JOB, input, tasks.length, {
      threads,
      work: own.workOn(input),
      patience: PATIENCE,
      signal,
    })) {
      const task = tasks[next++];
      if (result.gap) throw new NotEmulated(result.gap);
      tallies[task.scenario].add(task, result);
      options.onProgress?.(`${subjects[task.scenario].name}, with up to ${counted(task.preemptions, 'preemption')}`);
    }
  };
  await unlessAborted(signal, addUp());

  const evidence = new Evidence();
  const rows: ScenarioRow[] = [];
  for (const [n, { name, built, broken }] of subjects.entries()) {
    for (const each of broken) {
      const trial = await own.trialOf(each, false);
      await evidence.ofFailure(name, own.runner, trial, { schedule: trial.failed!, number: 0 });
    }
    for (const failed of tallies[n].failed)
      await evidence.ofFailure(name, own.runner, await own.trialOf(built, false), failed);
    const first = evidence.findings.find(({ scenario, failure }) => scenario === name && failure);
    rows.push(tallies[n].row(name, first, shard.count > 1));
  }
  for (const [n, { name, built }] of options.hazards === false ? [] : subjects.entries()) {
    options.onProgress?.(`${name}, for data races`);
    await unlessAborted(signal, evidence.ofHazards(name, built, [...tallies[n].leads.values()], signal));
  }
  return { scenarios: rows, findings: evidence.findings };
}

function deadlineOf({ seconds = DEFAULT_SECONDS }: VerifyOptions): number {
  return Date.now() + 1000 * seconds;
}

/** A scenario is given by its name, or with a text of the caller's. */
export async function verifyKernel(
  kernel: Kernel,
  scenarios: readonly (ScenarioName | { name: string; text: ScenarioText })[],
  options: VerifyOptions = {},
): Promise<Verification> {
  if (scenarios.length === 0) return { scenarios: [], findings: [] };
  const deadline = deadlineOf(options);
  const texts = scenarios.map((each) =>
    typeof each === 'string' ? { name: each, text: scenarioText(each, kernel.course) } : each,
  );
  let first = buildScenario(kernel, texts[0].text, true);
  const own = new TaskRunner(first, options.signal);
  const canStart = async (built: BuiltScenario): Promise<boolean> =>
    !(await own.trialOf(built)).obstacle?.startsWith(NO_SECOND_PROCESS);
  let usesExec = true;
  if (!(await canStart(first))) {
    const other = buildScenario(kernel, texts[0].text, false);
    if (await canStart(other)) [first, usesExec] = [other, false];
  }
  const subjects: Subject[] = [];
  for (const { name, text } of texts) {
    options.onProgress?.(`${name}, undisturbed`);
    const subject: Subject = {
      name,
      built: subjects.length === 0 ? first : buildScenario(kernel, text, usesExec),
      broken: [],
    };
    for (let { rounds } = text, failed; (failed = (await own.trialOf(subject.built)).failed);) {
      rounds = rounds.toSpliced(failed.round, 1);
      subject.broken.push(subject.built);
      subject.built = buildScenario(kernel, { ...text, rounds }, usesExec);
    }
    subjects.push(subject);
  }
  return search(subjects, own, { ...options, deadline });
}

/** The same for any run of a kernel that ends by powering off, such as one of the tree's tests. */
export async function verifyRun(
  name: string,
  run: Omit<Scenario, 'keys'>,
  options: VerifyOptions = {},
): Promise<Verification> {
  const deadline = deadlineOf(options);
  const header = withoutChance(run.header, measureTick(run.header));
  const rounds = [{ title: `the test ${name}`, orders: [[]], isSearched: true }];
  const built = { script: { ...run, header, gates: null, rounds }, table: new Map() };
  return search([{ name, built, broken: [] }], new TaskRunner(built, options.signal), { ...options, deadline });
}
