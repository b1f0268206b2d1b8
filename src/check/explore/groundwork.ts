// The undisturbed runs that come before a search.
import { NotEmulated } from '../../emu/errors.js';
import { describeEnding } from '../../replay/endings.js';
import { codeDescriber } from '../../replay/trace-symbols.js';
import type { RuleOff } from '../checker.js';
import { generousLimits, tightLimits } from './limits.js';
import { type Scenario, TYPINGS, UNDISTURBED } from './schedule.js';
import type { Groundwork } from './searcher.js';
import { type Outcome, Stage } from './stage.js';
import { findStart } from './start.js';
import { Survey } from './survey.js';
import { faultOf, isHazard, linesOf } from './verdict.js';

export interface Preparation {
  groundwork: Groundwork;
  /** Ready for the search. */
  stage: Stage;
  undisturbed: Outcome;
  /** The runs that were watched for races, one for each way of typing. */
  surveyed: Outcome[];
  rulesOff: RuleOff[];
}

export function prepare(scenario: Scenario): Preparation {
  const startAt = findStart(scenario);
  const stage = new Stage(scenario, startAt, { races: false });
  const undisturbed = stage.play(UNDISTURBED, generousLimits(scenario));
  const { ending, pace } = undisturbed;
  const describeCode = codeDescriber(stage.symbols);
  if (ending.kind === 'not-emulated') throw new NotEmulated(describeEnding(ending, describeCode));

  const typings = scenario.keys.length > 0 ? [...TYPINGS] : [UNDISTURBED.typing];
  const watched = new Stage(scenario, startAt, { races: true });
  const surveyed = typings.map((typing) => {
    const survey = new Survey(watched.machine, watched.symbols);
    const outcome = watched.play({ typing, preemptions: [] }, tightLimits(pace));
    const named = new Set(outcome.findings.filter(isHazard).flatMap(linesOf));
    return { outcome, places: survey.finish(typing, (address) => named.has(describeCode(address))) };
  });
  const groundwork: Groundwork = {
    scenario,
    startAt,
    pace,
    ending: ending.kind,
    knownFaults: undisturbed.findings.map(faultOf),
    typings,
    places: surveyed.flatMap(({ places }) => places),
  };
  const { rulesOff } = watched.rules.report();
  return { groundwork, stage, undisturbed, surveyed: surveyed.map(({ outcome }) => outcome), rulesOff };
}
