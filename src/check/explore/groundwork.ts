// The undisturbed runs that come before a search.
import { NotEmulated } from '../../emu/errors.js';
import { describeEnding } from '../../replay/endings.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import type { CheckReport, Race } from '../checker.js';
import { generousLimits, tightLimits } from './limits.js';
import { type Scenario, TYPINGS, UNDISTURBED } from './schedule.js';
import type { Groundwork } from './searcher.js';
import { type Outcome, Stage } from './stage.js';
import { type Place, Survey } from './survey.js';
import { faultOf, linesOf } from './verdict.js';

export interface Preparation extends Pick<CheckReport, 'rulesOff' | 'notes'> {
  groundwork: Groundwork;
  /** Ready for the search. */
  stage: Stage;
  undisturbed: Outcome;
  /** The runs that were watched for races, one for each way of typing. */
  surveyed: Outcome[];
  races: Race[];
}

export async function prepare(scenario: Scenario, signal?: AbortSignal): Promise<Preparation> {
  const symbols = symbolsOf(scenario.header);
  const describeCode = codeDescriber(symbols);
  const stage = await Stage.boot(scenario, symbols, { races: false, signal });
  const undisturbed = await stage.play(UNDISTURBED, generousLimits(scenario), { signal });
  const { ending, pace } = undisturbed;
  if (ending.kind === 'not-emulated') throw new NotEmulated(describeEnding(ending, describeCode));

  const { startAt } = stage;
  const typings = scenario.keys.length > 0 ? [...TYPINGS] : [UNDISTURBED.typing];
  const watched = await Stage.boot(scenario, symbols, { races: true, startAt, signal });
  const [surveyed, places, races]: [Outcome[], Place[][], Race[]] = [[], [], []];
  for (const typing of typings) {
    const survey = new Survey(watched.machine, symbols);
    const outcome = await watched.play({ typing, preemptions: [] }, tightLimits(pace), { signal });
    races.push(...watched.rules.races);
    const racing = new Set(races.flatMap(({ instructions }) => instructions));
    const misordered = new Set(outcome.findings.filter(({ rule }) => rule === 'lock-order').flatMap(linesOf));
    surveyed.push(outcome);
    places.push(survey.finish(typing, racing, (call) => misordered.has(describeCode(call))));
  }
  const groundwork: Groundwork = {
    scenario,
    startAt,
    pace,
    ending: ending.kind,
    knownFaults: undisturbed.findings.map(faultOf),
    typings,
    places: places.flat(),
  };
  const { rulesOff, notes } = watched.rules.report();
  return { groundwork, stage, undisturbed, surveyed, races, rulesOff, notes };
}
