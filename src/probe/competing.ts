// Runs the contests: undisturbed first, and then under many schedules.
import { NO_RESULT, STDIN, STDOUT, SystemCallNumber } from '../pintos/system-calls.js';
import { keysOf } from '../replay/typist.js';
import { COMPETITION_RULES, type ConsoleRule } from '../rules/console/rule-names.js';
import type { Course } from '../rules/course.js';
import { type Finding, isSymptom } from '../rules/finding.js';
import { activityOf } from '../search/activities.js';
import { type Preparation, prepare } from '../search/baseline.js';
import { exploreFrom, type ExploreOptions } from '../search/explore.js';
import type { Abilities } from './alone.js';
import { type Contest, contestsFor, LONGEST_CALL, SETTLING_PAUSE, type Starter, STARTERS } from './contests.js';
import type { Kernel } from './kernel.js';
import { callOf, faultsOfCalls, isConsoleCall, stoppersOf } from './relevance.js';
import { readerScenario, writerScenario } from './scenarios/scenarios.js';
import { verifyKernel } from './scenarios/verify.js';
import type { ProbeFinding, Scorecard } from './scorecard.js';
import type { Attempt } from './script-driver.js';
import { type Session, whatHappened } from './session.js';

export const DEFAULT_PROBE_RUNS = 30;
/** In instructions. Tried in turn until the calls overlap: loading a program beside a busy one takes many slices. */
const HEAD_STARTS = [0, SETTLING_PAUSE, 8_000_000, 60_000_000];
/** In guest seconds, on top of what the undisturbed run took. */
const SPARE_TIME = 2;
/** A thread has to boot the kernel for itself, which a shorter search does not repay. */
const LEAST_RUNS_FOR_THREADS = 300;
const NO_SECOND_PROCESS = 'it takes two processes at once: make exec work, or let the kernel go on to a second `run`';
const NO_OVERLAP = 'the calls of two processes never overlapped: see that exec returns while the child runs';

export type SearchOptions = Pick<ExploreOptions, 'runs' | 'seed' | 'workers'> & { course?: Course };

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
    private readonly options: SearchOptions,
  ) {
    this.rules = card.rules.filter((rule) => card.findings.length === 0 || COMPETITION_RULES.includes(rule));
  }

  async run(onContest: (title: string) => void): Promise<void> {
    const { card } = this;
    const earlier = [...card.findings];
    const open: [Contest, Session][] = [];
    for (const contest of contestsFor(this.abilities, this.kernel.course)) {
      if (!card.rules.includes(contest.rule) || card.hasFailed(contest.rule)) continue;
      onContest(contest.title);
      const session = this.overlap(contest);
      if (!session) continue;
      card.enter(session, this.rules);
      open.push([contest, session]);
    }
    onContest('other schedules');
    const isSampling = this.options.runs !== undefined || this.options.seed !== undefined;
    const settled = isSampling || !this.kernel.hasSymbols ? [] : await this.verify(open.map(([{ rule }]) => rule));
    for (const [contest, session] of open) await this.search(contest, session, settled);
    // Pintos's input queue, for one, can panic under two readers at once. The same lock cures that.
    if (!card.hasFailed('read-interleaved')) return;
    const follows = (finding: ProbeFinding): boolean =>
      !earlier.includes(finding) &&
      (isSymptom(finding) || (callOf(finding) === 'read' && !COMPETITION_RULES.includes(finding.rule)));
    card.demote(follows, 'Two reads at once can also lead to this:');
  }

  /** Finds a way to make the contest's calls overlap. If there is none to judge, it notes why on the card. */
  private overlap({ rule, pair }: Contest): Session | null {
    const { card, kernel } = this;
    const stopped = new Map<Starter, Session>();
    for (const starter of this.starters) {
      for (const headStart of HEAD_STARTS) {
        const { programs, actions } = starter.arrange(...pair(headStart));
        const session = kernel.run(programs, [...this.abilities.kernelOptions, ...actions], starter.timing);
        const { attempts, findings } = session;
        if (
          session.exercised.includes(rule) ||
          (hasOverlap(attempts) && faultsOfCalls(findings, attempts).some((fault) => !card.hasFailed(fault.rule)))
        ) {
          for (const [{ title }, failed] of stopped)
            card.notes.add(`A second process could not be started ${title}. ${whatHappened(failed)}`);
          if (starter !== STARTERS[0]) card.notes.add(`Competing processes were started ${starter.title}.`);
          this.starters = [starter];
          this.obstacle = NO_OVERLAP;
          return session;
        }
        const [known] = hasOverlap(attempts) ? faultsOfCalls(findings, attempts) : [];
        const wasStopped = stoppersOf(findings, attempts).length > 0;
        if (known && !wasStopped) {
          card.cannotTest([rule], `the competing calls break ${known.rule}, which hides it: mend that first`);
          return null;
        }
        if (wasStopped) {
          stopped.set(starter, session);
          break;
        }
        const exec = attempts.find(({ step }) => step.call === 'exec');
        const hasSecondRun = attempts.some(({ program }) => program === programs[1]);
        if (exec && hasSecondRun) this.obstacle = NO_OVERLAP;
        // Else it may only have lacked the time: the kernel can power off when the first is done.
        const isRefused = exec && [null, -1, NO_RESULT].includes(exec.result);
        if (!hasSecondRun && (isRefused || headStart > SETTLING_PAUSE)) break;
      }
    }
    const [first] = stopped.values();
    if (first) this.obstacle = `a ${card.enterStopped(first)} stops a run of two processes: mend that first`;
    if (this.obstacle !== NO_OVERLAP) this.starters = [];
    card.cannotTest([rule], this.obstacle);
    return null;
  }

  /** Tries every schedule with one preemption, and gives the rules that need no more. */
  private async verify(rules: readonly ConsoleRule[]): Promise<string[]> {
    const { card, kernel, abilities } = this;
    const { read, write } = abilities.splitLength;
    const capped = (length?: number): number | undefined => length && Math.min(length, LONGEST_CALL);
    const halves = [
      { name: 'read-interleaved', text: readerScenario(capped(read)), also: [] },
      {
        name: 'write-interleaved',
        text: writerScenario(kernel.course, abilities.works.read, capped(write)),
        also: ['write-blocked'],
      },
    ].filter(({ name }) => rules.some((rule) => rule === name) && !card.hasFailed(name));
    // With no limit on time, the verdict is the same on every host.
    const options = { preemptions: 1, seconds: Infinity, workers: 1, hazards: false };
    const { scenarios, findings } = await verifyKernel(kernel, halves, options);
    for (const { scenario: _scenario, schedule, numberInTrace, failure, ...finding } of findings) {
      const counts = [...this.rules, 'deadlock'].includes(finding.rule) && numberInTrace && failure;
      if (counts) card.add({ ...finding, numberInTrace, ...(schedule > 0 && { failure }) });
    }
    return halves.flatMap(({ name, also }, n) => {
      const { verdict, schedules, reason } = scenarios[n];
      if (verdict !== 'verified') return [];
      card.noteVerified([name, ...also], schedules, reason);
      return [name];
    });
  }

  /** Samples schedules, for the rules that are still open. */
  private async search({ searched, title }: Contest, session: Session, settled: readonly string[]): Promise<void> {
    const { header, endedAt, programs } = session;
    const open = searched.filter(
      (rule) => this.rules.includes(rule) && !this.card.hasFailed(rule) && !settled.includes(rule),
    );
    if (open.length === 0) return;
    const steps = programs.flatMap((program) => program.steps);
    const keys = keysOf(Buffer.from(steps.map((step) => step.keys ?? '').join(''), 'latin1'), 'serial');
    const timeoutSeconds = endedAt / header.config.timing.instructionsPerSecond + SPARE_TIME;
    const preparation = await prepare({ header, keys, timeoutSeconds, course: this.kernel.course });
    const describe = (finding: Finding): string =>
      steps.findLast(({ call }) => call === callOf(finding))?.title ?? title;
    for (const rule of open) await this.searchFor(rule, aimedAt(preparation, rule), describe);
  }

  /** A search ends at its first failure, so one that ends at another rule's is made again without that. */
  private async searchFor(
    rule: ConsoleRule,
    preparation: Preparation,
    describe: (finding: Finding) => string,
  ): Promise<void> {
    const { card } = this;
    const { runs = DEFAULT_PROBE_RUNS, seed } = this.options;
    const options = { runs, seed, workers: this.options.workers };
    const workers = options.runs < LEAST_RUNS_FOR_THREADS ? 1 : options.workers;
    let tried = 0;
    while (!card.hasFailed(rule)) {
      const failsOn = [...this.rules, 'deadlock'].filter((each) => !card.hasFailed(each));
      const { findings, failure, trace, schedules } = await exploreFrom(preparation, { ...options, workers, failsOn });
      tried = schedules;
      const found = findings.filter((finding) => failsOn.includes(finding.rule) && finding.numberInTrace);
      for (const { schedule, numberInTrace, ...finding } of found) {
        card.add({
          ...finding,
          tried: describe(finding),
          trace: trace!,
          numberInTrace: numberInTrace!,
          ...(failure && schedule > 0 && { failure }),
        });
      }
      if (!failure || found.length === 0) break;
    }
    card.noteSchedules(rule, tried);
  }
}

function hasOverlap(attempts: readonly Attempt[]): boolean {
  const calls = attempts.filter(isConsoleCall);
  return calls.some((a) => calls.some((b) => a.program !== b.program && a.at < b.at && b.at < a.endAt));
}

/** Most of a run is spent starting and ending processes. This keeps the preemptions to the call that a rule is about. */
function aimedAt(preparation: Preparation, rule: ConsoleRule): Preparation {
  const [number, fd] = rule.startsWith('read') ? [SystemCallNumber.read, STDIN] : [SystemCallNumber.write, STDOUT];
  const activity = activityOf({ number, args: [fd] });
  const places = preparation.baseline.places.filter((place) => place.activity === activity);
  return { ...preparation, baseline: { ...preparation.baseline, places } };
}
