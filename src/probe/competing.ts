// Runs the contests: undisturbed first, and then under many schedules.
import { counted } from '../base/text.js';
import { mentionsPanic } from '../pintos/output.js';
import { STDIN, STDOUT, SystemCallNumber } from '../pintos/system-calls.js';
import { keysOf } from '../replay/typist.js';
import { CONSOLE_RULE_NAMES, type ConsoleRule } from '../rules/console/rule-names.js';
import type { Course } from '../rules/course.js';
import type { Finding } from '../rules/finding.js';
import { activityOf } from '../search/activities.js';
import { type Preparation, prepare } from '../search/baseline.js';
import { exploreFrom, type ExploreOptions } from '../search/explore.js';
import type { Abilities } from './alone.js';
import { type Contest, contestsFor, SETTLING_PAUSE, STARTERS } from './contests.js';
import type { Kernel } from './kernel.js';
import { NO_RESULT, type Program } from './program.js';
import { callOf, type ProbeFinding, type Scorecard } from './scorecard.js';
import { perform, type Session, whatHappened } from './session.js';

/** In instructions. Tried in turn until the calls overlap: loading a program beside a busy one takes many slices. */
const HEAD_STARTS = [0, SETTLING_PAUSE, 8_000_000, 60_000_000];
/** In guest seconds, on top of what the undisturbed run took. */
const SPARE_TIME = 2;
/** A thread has to boot the kernel for itself, which a shorter search does not repay. */
const LEAST_RUNS_FOR_THREADS = 300;
const COMPETITION_RULES: readonly string[] = ['read-interleaved', 'write-interleaved', 'write-blocked'];
const NO_SECOND_PROCESS = 'it takes two processes at once, and neither exec nor a second `run` gives that yet';
const NO_OVERLAP = 'the calls of two processes never overlapped';

export type SearchOptions = Pick<ExploreOptions, 'runs' | 'seed' | 'workers'> & { course?: Course };

interface Bout {
  session: Session;
  programs: Program[];
}

export class Competition {
  /** Those still to be tried. */
  private starters = STARTERS;
  private obstacle = NO_SECOND_PROCESS;
  /** A call that goes wrong by itself goes wrong in odd ways beside another, and those are no news. */
  private readonly rules: readonly string[];

  constructor(
    private readonly kernel: Kernel,
    private readonly card: Scorecard,
    private readonly abilities: Abilities,
    private readonly options: SearchOptions & { runs: number },
  ) {
    this.rules = card.findings.length === 0 ? CONSOLE_RULE_NAMES : COMPETITION_RULES;
  }

  async run(onContest: (title: string) => void): Promise<void> {
    const { card } = this;
    const earlier = [...card.findings];
    for (const contest of contestsFor(this.abilities)) {
      onContest(contest.title);
      const bout = this.stage(contest);
      if (!bout) {
        card.cannotTest(contest.rules, this.obstacle);
        continue;
      }
      card.enter(bout.session, this.rules);
      if (contest.needsSearch) await this.search(contest, bout);
    }
    // Pintos's input queue, for one, can panic under two readers at once. The same lock cures that.
    if (!card.hasFailed('read-interleaved')) return;
    const isSymptom = (finding: ProbeFinding): boolean =>
      !earlier.includes(finding) && !COMPETITION_RULES.includes(finding.rule) && callOf(finding) !== 'write';
    card.demote(isSymptom, 'Two reads at once can also lead to this:');
  }

  /** Finds a way to make the contest's calls overlap. */
  private stage({ rules, pair }: Contest): Bout | null {
    for (const starter of this.starters) {
      for (const headStart of HEAD_STARTS) {
        const { programs, actions } = starter.arrange(...pair(headStart));
        const header = this.kernel.header(programs, [...this.abilities.kernelOptions, ...actions]);
        header.config.timing = { ...header.config.timing, ...starter.timing };
        const bout = { session: perform(header, programs), programs };
        if (bout.session.exercised.has(rules[0])) {
          if (starter !== STARTERS[0]) this.card.notes.add(`Competing processes were started ${starter.title}.`);
          this.starters = [starter];
          this.obstacle = NO_OVERLAP;
          return bout;
        }
        if (mentionsPanic(bout.session.output)) {
          this.card.notes.add(`A second process could not be started ${starter.title}. ${whatHappened(bout.session)}`);
          break;
        }
        const exec = bout.session.attempts.find(({ step }) => step.call === 'exec');
        const hasSecondRun = bout.session.attempts.some(({ program }) => program === programs[1]);
        if (exec && hasSecondRun) this.obstacle = NO_OVERLAP;
        // Else it may only have lacked the time: the kernel can power off when the first is done.
        const isRefused = exec && [null, -1, NO_RESULT].includes(exec.result);
        if (!hasSecondRun && (isRefused || headStart > SETTLING_PAUSE)) break;
      }
    }
    if (this.obstacle === NO_SECOND_PROCESS) this.starters = [];
    return null;
  }

  private async search({ rules, title }: Contest, { session: { header, endedAt }, programs }: Bout): Promise<void> {
    const open = rules.filter((rule) => !this.card.hasFailed(rule));
    if (open.length === 0) return;
    const steps = programs.flatMap((program) => program.steps);
    const keys = keysOf(Buffer.from(steps.map((step) => step.keys ?? '').join(''), 'latin1'), 'serial');
    const timeoutSeconds = endedAt / header.config.timing.instructionsPerSecond + SPARE_TIME;
    const preparation = await prepare({ header, keys, timeoutSeconds });
    const describe = (finding: Finding): string => steps.find(({ call }) => call === callOf(finding))?.title ?? title;
    for (const rule of open) await this.searchFor(rule, aimedAt(preparation, rule), describe);
  }

  /** A search ends at its first failure, so one that ends at another rule's is made again without that. */
  private async searchFor(
    rule: ConsoleRule,
    preparation: Preparation,
    describe: (finding: Finding) => string,
  ): Promise<void> {
    const { card, options } = this;
    const workers = options.runs < LEAST_RUNS_FOR_THREADS ? 1 : options.workers;
    let tried = 0;
    while (!card.hasFailed(rule)) {
      const failsOn = [...this.rules, 'deadlock'].filter((each) => !card.hasFailed(each));
      const { findings, failure, trace, schedules } = await exploreFrom(preparation, { ...options, workers, failsOn });
      tried = schedules;
      const found = findings.filter((finding) => failsOn.includes(finding.rule) && finding.numberInTrace);
      for (const { schedule, ...finding } of found) {
        card.add({ ...finding, tried: describe(finding), trace: trace!, ...(failure && schedule > 0 && { failure }) });
      }
      if (!failure || found.length === 0) break;
    }
    card.schedules += tried;
    card.noteEffort(rule, `in ${counted(tried, 'schedule')}`);
  }
}

/** Most of a run is spent starting and ending processes. This keeps the preemptions to the call that a rule is about. */
function aimedAt(preparation: Preparation, rule: ConsoleRule): Preparation {
  const [number, fd] = rule.startsWith('read') ? [SystemCallNumber.read, STDIN] : [SystemCallNumber.write, STDOUT];
  const activity = activityOf({ number, args: [fd] });
  const places = preparation.baseline.places.filter((place) => place.activity === activity);
  return { ...preparation, baseline: { ...preparation.baseline, places } };
}
