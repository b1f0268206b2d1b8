// One scenario on one machine: its undisturbed run, round by round, and what makes a schedule fail.
import { NotEmulated } from '../../base/errors.js';
import { latin1, visible } from '../../base/text.js';
import { complaintIn } from '../../pintos/output.js';
import { describeEnding } from '../../replay/endings.js';
import { codeDescriber } from '../../replay/trace-symbols.js';
import { COMPETITION_RULES, CONSOLE_RULES } from '../../rules/console/rule-names.js';
import { type Finding, isHazard, isSymptom } from '../../rules/finding.js';
import type { Moment, RoundOutcome, ScriptRunner } from '../../search/complete/runner.js';
import { contestPhase, type Schedule } from '../../search/complete/script.js';
import { isOnlyTestVerdict } from '../../search/sleep-watch.js';
import { endingFinding, faultOf } from '../../search/verdict.js';
import { CALL_RESULTS, type FileRules, judgeCalls, showsGrowth } from './call-order.js';
import type { BuiltScenario } from './programs.js';

/** A call that breaks one of these by itself still does its job, so two of it can compete. */
const MINOR_RULES = ['read-cr', 'read-echo', 'read-overrun', 'both-windows'];
const LONGEST_QUOTE = 160;
export const NO_SECOND_PROCESS = 'it takes several processes at once, and they could not be started';

export interface RoundStart {
  /** When its first phase began. */
  begunAt: number;
  /** Where its contest begins. */
  moment: Moment;
  /** The faults that need no contest. */
  known: ReadonlySet<string>;
  fileRules: FileRules;
}

export class Trial {
  /** For each round that can be searched, from the first on. */
  readonly starts: RoundStart[] = [];
  /** Why the next one cannot. */
  obstacle: string | null = null;
  /** The run that showed that. */
  stopped: RoundOutcome | null = null;
  /** Or that it fails undisturbed. */
  failed: Schedule | null = null;

  private constructor(
    private readonly runner: ScriptRunner,
    readonly built: BuiltScenario,
  ) {}

  static async prepare(runner: ScriptRunner, built: BuiltScenario, signal?: AbortSignal): Promise<Trial> {
    const trial = new Trial(runner, built);
    await runner.reset(built.script, signal);
    let grows = false;
    for (const round of built.script.rounds.keys()) {
      const begunAt = runner.machine.now;
      if (!(await runner.prepare(round, signal))) {
        trial.obstacle = trial.obstacleIn(runner.end());
        break;
      }
      const moment = runner.save();
      const prepared = runner.end();
      if (!built.script.rounds[round].isSearched) grows = showsGrowth(prepared.calls, built.table) ?? grows;
      const fileRules = { grows, isBytewise: grows && Boolean(built.script.course?.allows.partialWrites) };
      trial.starts.push({ begunAt, moment, known: new Set(prepared.findings.map(faultOf)), fileRules });
      if (!(await trial.passes(round, signal))) break;
    }
    return trial;
  }

  /** What went wrong in a schedule, and does not without a contest. */
  failuresIn({ round }: Pick<Schedule, 'round'>, outcome: RoundOutcome): Finding[] {
    const { known, fileRules } = this.starts[round];
    const { findings, calls, ending, endedAt, isComplete, holds } = outcome;
    this.requireEmulated(ending);
    // A call that goes wrong by itself goes wrong in odd ways beside another, and those are no news.
    const isCallBroken = [...known].some((fault) => fault in CONSOLE_RULES);
    const news = findings.filter(({ rule, ...rest }) => {
      if (isHazard({ rule, ...rest }) || known.has(faultOf({ rule, ...rest }))) return false;
      if (rule in CONSOLE_RULES) return !isCallBroken || COMPETITION_RULES.includes(rule);
      return rule !== 'file-torn-read' || !this.built.script.gates;
    });
    if (holds.some(({ overlapsSleep }) => overlapsSleep) && isOnlyTestVerdict(news)) return [];
    if (!isComplete)
      return news.length > 0 ? news : [endingFinding(ending, endedAt, codeDescriber(this.runner.symbols))];
    const misfit = judgeCalls(calls, this.built.table, fileRules, endedAt);
    return misfit ? [...news, misfit] : news;
  }

  /** Plays a round undisturbed, and leaves the machine at its end. */
  private async passes(round: number, signal?: AbortSignal): Promise<boolean> {
    const { runner, starts } = this;
    const { script } = this.built;
    const schedule = { round, order: 0, preemptions: [] };
    await runner.play(starts[round].moment, schedule, signal);
    const end = runner.save();
    const outcome = runner.end();
    const failures = this.failuresIn(schedule, outcome);
    const isBreaking = ({ rule }: Finding): boolean => rule in CONSOLE_RULES && !MINOR_RULES.includes(rule);
    if (
      !script.gates
        ? failures.length > 0 || !outcome.isComplete
        : script.rounds[round].isSearched && failures.length > 0
    ) {
      this.failed = schedule;
    } else if (!script.rounds[round].isSearched) {
      const isBroken = !outcome.isComplete || failures.some(({ rule }) => rule === CALL_RESULTS);
      if (isBroken || outcome.findings.some(isBreaking))
        this.obstacle = this.obstacleIn(outcome, [...outcome.findings.filter(isBreaking), ...failures]);
    }
    if (this.obstacle) starts.pop();
    if (this.obstacle || this.failed) return false;
    runner.restore(end);
    return true;
  }

  private requireEmulated(ending: RoundOutcome['ending']): void {
    if (ending.kind === 'not-emulated')
      throw new NotEmulated(describeEnding(ending, codeDescriber(this.runner.symbols)));
  }

  private obstacleIn(outcome: RoundOutcome, faults = outcome.findings.filter(isSymptom)): string {
    const { ending, phase, serial } = (this.stopped = outcome);
    this.requireEmulated(ending);
    const complaint = complaintIn(latin1(serial))?.slice(0, LONGEST_QUOTE);
    const fault = faults.find(({ rule }) => rule !== 'hang')?.message.split('\n')[0];
    const stuck = outcome.calls.findLast(({ result, tag }) => result === null && this.built.table.has(tag));
    const call = stuck && `${this.built.table.get(stuck.tag)!.call.name} does not return.`;
    const sign = fault ?? (complaint && `The kernel printed: ${visible(complaint)}`) ?? call;
    if (phase === 0) return [NO_SECOND_PROCESS, sign ?? 'See that exec returns while the child runs.'].join('. ');
    const round = this.built.script.rounds.findLast((_, n) => contestPhase(n) - 1 <= phase && n <= this.starts.length);
    return `with no other process in a call, ${sign ?? `${round!.title} does not get to its end.`}`;
  }
}
