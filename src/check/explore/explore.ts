// Runs one scenario under many schedules, and hands over the simplest one that fails.
import { availableParallelism } from 'node:os';
import { hex } from '../../emu/format.js';
import { codeDescriber } from '../../replay/trace-symbols.js';
import type { Symbols } from '../../symbols/symbols.js';
import type { Ending } from '../../trace/schema.js';
import type { RuleOff } from '../checker.js';
import type { Finding } from '../finding.js';
import { evidenceOf } from './evidence.js';
import { type Preparation, prepare } from './groundwork.js';
import { search } from './pool.js';
import type { Hold } from './preemptor.js';
import type { Scenario, Typing } from './schedule.js';
import { Searcher, type SearchGoal, type Trial } from './searcher.js';
import { shrink } from './shrink.js';
import type { Outcome } from './stage.js';
import { faultOf, linesOf } from './verdict.js';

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
  onProgress?(done: number, total: number): void;
}

export interface ExploredFinding extends Finding {
  /** The first schedule that showed it, from 1. 0 is an undisturbed run. */
  schedule: number;
  /** Its number in what `check` says of the trace, if it is there. */
  numberInTrace?: number;
  /** A data race at whose line the failing schedule stops a thread. */
  changesOutcome?: true;
}

/** A place where a thread was stopped. */
export interface Stop extends Pick<Hold, 'at' | 'thread' | 'turns' | 'others' | 'resumedAt'> {
  /** Innermost first. */
  frames: string[];
}

export interface Failure {
  schedule: number;
  rules: string[];
  typing: Typing;
  /** How many times in all a stopped thread lost the CPU. */
  preemptions: number;
  stops: Stop[];
}

/** Without `trace`, this is also the JSON form, so keys may be added but never changed. */
export interface Exploration {
  /** The failure's first, then races that it proves harmful, then the rest. */
  findings: ExploredFinding[];
  /** The first schedule that went wrong in a way that the undisturbed run does not, shrunk. */
  failure: Failure | null;
  seed: number;
  /** In this shard, up to and including the failure. */
  schedules: number;
  preemptions: number;
  /** How many places in the code there were to choose among. */
  places: number;
  /** The instruction count at which the schedules begin. */
  startAt: number;
  /** Of the undisturbed run. */
  ending: Ending['kind'];
  rulesOff: RuleOff[];
  /** Of the failure, or else of the first finding. Null if there is none. */
  trace: Uint8Array | null;
}

export async function explore(scenario: Scenario, options: ExploreOptions = {}): Promise<Exploration> {
  return exploreFrom(prepare(scenario), options);
}

/** One preparation serves any number of searches, one at a time. */
export async function exploreFrom(preparation: Preparation, options: ExploreOptions = {}): Promise<Exploration> {
  const { seed = DEFAULT_SEED, runs = DEFAULT_RUNS, shard = { index: 1, count: 1 }, failsOn } = options;
  const { groundwork, stage, undisturbed, surveyed } = preparation;
  const goal = { seed, failsOn };
  const searcher = new Searcher(groundwork, goal, stage);
  const { planner } = searcher;
  const first = shard.index - 1;
  const count = Math.max(0, Math.ceil((Math.min(runs, planner.size) - first) / shard.count));
  const share = { goal, first, stride: shard.count, count };
  const results = await search(searcher, share, options.workers ?? availableParallelism(), options.onProgress);

  const again = (index: number): Trial => searcher.try(planner.schedule(index));
  const failedIndex = results.find(({ hasFailed }) => hasFailed)?.index;
  const failed = failedIndex === undefined ? null : shrink(again(failedIndex), searcher);
  const failure = failed && failureOf(failed, failedIndex! + 1, stage.symbols);

  // Each with a way to get the run that showed it.
  const sightings: { findings: Finding[]; schedule: number; run(): Outcome }[] = [
    ...(failed ? [{ findings: failed.failures, schedule: failure!.schedule, run: () => failed.outcome }] : []),
    ...[undisturbed, ...surveyed].map((outcome) => ({ findings: outcome.findings, schedule: 0, run: () => outcome })),
    ...results
      .filter(({ hasFailed }) => !hasFailed)
      .map(({ news, index }) => ({ findings: news, schedule: index + 1, run: () => again(index).outcome })),
  ];
  const shown = sightings.find(({ findings }) => findings.length > 0);
  const evidence = shown && evidenceOf(groundwork.scenario, shown.run(), shown.findings);
  const inTrace = evidence?.report.findings ?? [];
  const stoppedLines = failure?.stops.map(({ frames }) => frames[0]) ?? [];

  const findings = new Map<string, ExploredFinding>();
  for (const sighting of [...sightings, { findings: inTrace, schedule: shown?.schedule ?? 0 }]) {
    for (const finding of sighting.findings) {
      const fault = faultOf(finding);
      if (findings.has(fault)) continue;
      // The trace's own version has the instruction count and thread ids that the debugger will show.
      const index = inTrace.findIndex((other) => faultOf(other) === fault);
      const explored: ExploredFinding = { ...(inTrace[index] ?? finding), schedule: sighting.schedule };
      if (index >= 0) explored.numberInTrace = index + 1;
      if (finding.rule === 'data-race' && linesOf(finding).some((line) => stoppedLines.includes(line))) {
        explored.changesOutcome = true;
      }
      findings.set(fault, explored);
    }
  }
  const failedFaults = failed?.failures.map(faultOf) ?? [];
  const rank = (finding: ExploredFinding): number =>
    failedFaults.includes(faultOf(finding)) ? 0 : finding.changesOutcome ? 1 : 2;
  return {
    findings: [...findings.values()].sort((a, b) => rank(a) - rank(b)),
    failure,
    seed,
    schedules: results.length,
    preemptions: results.reduce((sum, { preemptions }) => sum + preemptions, 0),
    places: planner.siteCount,
    startAt: groundwork.startAt,
    ending: groundwork.ending,
    rulesOff: preparation.rulesOff,
    trace: evidence?.trace ?? null,
  };
}

function failureOf(
  { outcome, schedule: { typing }, failures }: Trial,
  schedule: number,
  symbols: Symbols | null,
): Failure {
  const describeCode = codeDescriber(symbols);
  const stops = outcome.holds.map(
    ({ at, thread, turns, others, resumedAt, address, isInUserCode, returnAddresses }) => {
      const frames = isInUserCode
        ? [`user code at ${hex(address)}`]
        : [describeCode(address), ...returnAddresses.map((next) => describeCode(next - 1))];
      return { at, thread, frames, turns, others, resumedAt };
    },
  );
  const preemptions = stops.reduce((sum, { turns }) => sum + turns, 0);
  return { schedule, rules: [...new Set(failures.map(({ rule }) => rule))], typing, preemptions, stops };
}
