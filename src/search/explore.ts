// Runs one scenario under many schedules, and hands over the simplest one that fails.
import { availableParallelism } from 'node:os';
import type { RuleOff } from '../rules/checker.js';
import { type Finding, isHazard } from '../rules/finding.js';
import type { Ending } from '../trace/schema.js';
import { type Preparation, prepare } from './baseline.js';
import { unlessAborted } from './batches.js';
import { decisiveRaces } from './decisive-races.js';
import { type Failure, failureOf } from './failure.js';
import { search } from './parallel.js';
import { rerecord } from './rerecord.js';
import type { Outcome } from './schedule-runner.js';
import type { Scenario } from './schedule.js';
import { Searcher, type SearchGoal, type Trial } from './searcher.js';
import { shrink } from './shrink.js';
import { faultOf } from './verdict.js';

export type { Failure, Stop } from './failure.js';
export type { Scenario, Typing } from './schedule.js';

export const DEFAULT_RUNS = 200;
export const DEFAULT_SEED = 1;

export interface ExploreOptions extends Partial<SearchGoal> {
  /** How many schedules to try, in all shards together. */
  runs?: number;
  /** `index` counts from 1. */
  shard?: { index: number; count: number };
  /** Threads to use, this one included. The result does not depend on it. */
  workers?: number;
  /** Ends the search early, with what it has found. Before the search has begun, the promise is rejected. */
  signal?: AbortSignal;
  onProgress?(done: number, total: number): void;
}

export interface ExploredFinding extends Finding {
  /** The first schedule that showed it, from 1. 0 is a run with no added preemption. */
  schedule: number;
  /** Its number in what `check` says of the trace, if it is there. */
  numberInTrace?: number;
  /** A data race: the failure comes and goes as a preemption is moved across one of its accesses. */
  changesOutcome?: true;
}

/** Without `trace`, this is also the JSON form, so keys may be added but never changed. */
export interface Exploration {
  /** Races that change the outcome, then the failure's own, then what else went wrong, then what could. */
  findings: ExploredFinding[];
  /** A schedule that went wrong in a way that the undisturbed run does not, shrunk. */
  failure: Failure | null;
  seed: number;
  /** How many this shard tried. */
  schedules: number;
  preemptions: number;
  /** Schedules in which a test that sleeps was made late and complained. They are not failures. */
  setAside: number;
  /** How many places in the code there were to choose among. */
  places: number;
  /** The instruction count at which the schedules begin. */
  startAt: number;
  /** Of the undisturbed run. */
  ending: Ending['kind'];
  wasInterrupted: boolean;
  rulesOff: RuleOff[];
  notes: string[];
  /** Of the failure, or else of the first finding. Null if there is none. */
  trace: Uint8Array | null;
}

/** A finding, with a way to get a run that shows it. */
interface Sighting {
  finding: Finding;
  schedule: number;
  run(): Outcome | Promise<Outcome>;
}

export async function explore(scenario: Scenario, options: ExploreOptions = {}): Promise<Exploration> {
  return exploreFrom(await prepare(scenario, options.signal), options);
}

/** One preparation serves any number of searches, one at a time. */
export async function exploreFrom(preparation: Preparation, options: ExploreOptions = {}): Promise<Exploration> {
  const { seed = DEFAULT_SEED, runs = DEFAULT_RUNS, shard = { index: 1, count: 1 }, failsOn, signal } = options;
  const { baseline, runner, undisturbed, watchedRuns, rulesOff, notes } = preparation;
  const searcher = new Searcher(baseline, { seed, failsOn }, runner, signal);
  const { planner } = searcher;
  const first = shard.index - 1;
  const count = Math.max(0, Math.ceil((Math.min(runs, planner.size) - first) / shard.count));
  const { workers: threads = availableParallelism(), onProgress } = options;
  const totals = await search(searcher, { first, stride: shard.count, count }, { threads, onProgress });

  // What has been found is handed over also after an interruption.
  const again = (index: number): Promise<Trial> => searcher.try(planner.schedule(index), { signal: undefined });
  const failed = totals.failedIndex === null ? null : await shrink(await again(totals.failedIndex), searcher);
  const failure = failed && failureOf(failed, totals.failedIndex! + 1, runner.symbols);
  const sightings: Sighting[] = [
    ...(failed?.failures ?? []).map((finding) => ({
      finding,
      schedule: failure!.schedule,
      run: () => failed!.outcome,
    })),
    ...[
      ...[undisturbed, ...watchedRuns].flatMap((outcome) =>
        outcome.findings.map((finding) => ({ finding, schedule: 0, run: () => outcome })),
      ),
      ...Array.from(totals.sightings.values(), ({ finding, index }) => ({
        finding,
        schedule: index + 1,
        run: async () => (await again(index)).outcome,
      })),
    ].sort((a, b) => Number(isHazard(a.finding)) - Number(isHazard(b.finding))),
  ];

  const shown = sightings.at(0);
  const recording = shown && (await rerecord(baseline.scenario, runner.symbols, await shown.run()));
  const races = [...preparation.races, ...(recording?.races ?? [])];
  const decisive = failed && (await unlessAborted(signal, decisiveRaces(failed, races, searcher)));
  return {
    findings: merged(sightings, recording?.findings ?? [], decisive ?? new Set()),
    failure,
    seed,
    schedules: totals.schedules,
    preemptions: totals.preemptions,
    setAside: totals.setAside,
    places: planner.siteCount,
    startAt: baseline.startAt,
    ending: baseline.ending,
    wasInterrupted: signal?.aborted ?? false,
    rulesOff,
    notes,
    trace: recording?.trace ?? null,
  };
}

/** Each fault once. The trace is of the first sighting. */
function merged(sightings: readonly Sighting[], inTrace: Finding[], decisive: Set<string>): ExploredFinding[] {
  const faultsInTrace = inTrace.map(faultOf);
  const traced = inTrace.map((finding) => ({ finding, schedule: sightings[0].schedule }));
  const findings = new Map<string, ExploredFinding>();
  for (const { finding, schedule } of [...sightings, ...traced]) {
    const fault = faultOf(finding);
    if (findings.has(fault)) continue;
    // The trace's own version has the instruction count and thread ids that the debugger will show.
    const index = faultsInTrace.indexOf(fault);
    findings.set(fault, {
      ...(inTrace[index] ?? finding),
      schedule,
      ...(index >= 0 && { numberInTrace: index + 1 }),
      ...(decisive.has(fault) && { changesOutcome: true }),
    });
  }
  return [...findings.values()].sort((a, b) => Number(!a.changesOutcome) - Number(!b.changesOutcome));
}
