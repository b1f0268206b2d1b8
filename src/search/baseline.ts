// The undisturbed runs that come before a search.
import { NotEmulated } from '../base/errors.js';
import { describeEnding } from '../replay/endings.js';
import { codeDescriber, symbolsOf } from '../replay/trace-symbols.js';
import type { CheckReport, Race } from '../rules/checker.js';
import { generousLimits, tightLimits } from './limits.js';
import { type Scenario, TYPINGS, UNDISTURBED } from './schedule.js';
import type { Baseline } from './searcher.js';
import { type Outcome, ScheduleRunner } from './schedule-runner.js';
import { type PreemptionPoint, PointFinder } from './point-finder.js';
import { faultOf, linesOf } from './verdict.js';

export interface Preparation extends Pick<CheckReport, 'rulesOff' | 'notes'> {
  baseline: Baseline;
  /** Ready for the search. */
  runner: ScheduleRunner;
  undisturbed: Outcome;
  /** The runs that were watched for races, one for each way of typing. */
  watchedRuns: Outcome[];
  races: Race[];
}

export async function prepare(scenario: Scenario, signal?: AbortSignal): Promise<Preparation> {
  const symbols = symbolsOf(scenario.header);
  const describeCode = codeDescriber(symbols);
  const runner = await ScheduleRunner.boot(scenario, symbols, { races: false, signal });
  const undisturbed = await runner.play(UNDISTURBED, generousLimits(scenario), { signal });
  const { ending, pace } = undisturbed;
  if (ending.kind === 'not-emulated') throw new NotEmulated(describeEnding(ending, describeCode));

  const { startAt } = runner;
  const typings = scenario.keys.length > 0 ? [...TYPINGS] : [UNDISTURBED.typing];
  const watched = await ScheduleRunner.boot(scenario, symbols, { races: true, startAt, signal });
  const [watchedRuns, places, races]: [Outcome[], PreemptionPoint[][], Race[]] = [[], [], []];
  for (const typing of typings) {
    const finder = new PointFinder(watched.machine, symbols);
    const outcome = await watched.play({ typing, preemptions: [] }, tightLimits(pace), { signal });
    races.push(...watched.rules.races);
    const racing = new Set(races.flatMap(({ instructions }) => instructions));
    const misordered = new Set(outcome.findings.filter(({ rule }) => rule === 'lock-order').flatMap(linesOf));
    watchedRuns.push(outcome);
    places.push(finder.finish(typing, racing, (call) => misordered.has(describeCode(call))));
  }
  const baseline: Baseline = {
    scenario,
    startAt,
    pace,
    ending: ending.kind,
    knownFaults: undisturbed.findings.map(faultOf),
    typings,
    places: places.flat(),
  };
  const { rulesOff, notes } = watched.rules.report();
  return { baseline, runner, undisturbed, watchedRuns, races, rulesOff, notes };
}
