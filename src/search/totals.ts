// Adds up the schedules of a search in their order, and says where it ends.
import { COMPETITION_RULES, CONSOLE_RULES } from '../rules/console/rule-names.js';
import type { Finding } from '../rules/finding.js';
import type { Searcher, Trial } from './searcher.js';
import { faultOf } from './verdict.js';

/** Whoever gives keys asks about the keyboard, and others ask about locking. Another fault must not hide the answer. */
const SCHEDULES_FOR_WANTED_RULES = 50;

/** What goes from a worker to the main thread. */
export interface Result {
  index: number;
  news: Finding[];
  preemptions: number;
  isSetAside: boolean;
  /** A provisional failure gives way to a final one that comes before `endIndex`. */
  failure: 'final' | 'provisional' | null;
  /** The first schedule that this one makes it needless to try. */
  endIndex: number;
}

export function resultOf(index: number, trial: Trial, { baseline, goal }: Searcher): Result {
  const { news, failures, isSetAside, outcome } = trial;
  const result = { index, news, isSetAside, preemptions: outcome.holds.reduce((sum, { turns }) => sum + turns, 0) };
  if (failures.length === 0) return { ...result, failure: null, endIndex: Infinity };
  const isWanted = ({ rule }: Finding): boolean =>
    baseline.scenario.keys.length > 0
      ? rule in CONSOLE_RULES
      : !(rule in CONSOLE_RULES) || COMPETITION_RULES.includes(rule);
  const isFinal = goal.failsOn || failures.some(isWanted);
  return isFinal
    ? { ...result, failure: 'final', endIndex: index + 1 }
    : { ...result, failure: 'provisional', endIndex: Math.max(index + 1, SCHEDULES_FOR_WANTED_RULES) };
}

export class SearchTotals {
  schedules = 0;
  preemptions = 0;
  setAside = 0;
  endIndex = Infinity;
  /** What the other schedules showed, each fault with the first that did. */
  readonly sightings = new Map<string, { finding: Finding; index: number }>();
  private failed: Result | null = null;

  get failedIndex(): number | null {
    return this.failed?.index ?? null;
  }

  add(result: Result): void {
    this.schedules++;
    this.preemptions += result.preemptions;
    if (result.isSetAside) this.setAside++;
    this.endIndex = Math.min(this.endIndex, result.endIndex);
    const isChosen = result.failure === 'final' || (result.failure === 'provisional' && !this.failed);
    const other = isChosen ? this.failed : result;
    if (isChosen) this.failed = result;
    for (const finding of other?.news ?? []) {
      const fault = faultOf(finding);
      if (other!.index < (this.sightings.get(fault)?.index ?? Infinity)) {
        this.sightings.set(fault, { finding, index: other!.index });
      }
    }
  }
}
