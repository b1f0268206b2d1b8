// Runs the contests: undisturbed first, and then under many schedules.
import { counted } from '../../replay/text.js';
import { keysOf } from '../../replay/typist.js';
import { CONSOLE_RULE_NAMES } from '../console/rule-names.js';
import { explore, type ExploreOptions } from '../explore/explore.js';
import type { Abilities } from './alone.js';
import { type Contest, contestsFor, type Starter, STARTERS } from './contests.js';
import type { Kernel } from './kernel.js';
import type { Program } from './program.js';
import { isConsoleCall, type Scorecard } from './scorecard.js';
import { perform, type Session, whatHappened } from './session.js';

/** In instructions. Tried in turn until the calls overlap: loading a program beside a busy one takes many slices. */
const HEAD_STARTS = [0, 4_000_000, 60_000_000];
/** In guest seconds, on top of what the undisturbed run took. */
const SPARE_TIME = 2;
const COMPETITION_RULES = ['read-interleaved', 'write-interleaved', 'write-blocked'];
const NO_SECOND_PROCESS =
  'it takes two processes at once: exec starts none, and neither does a second `run` on the kernel command line';

export type SearchOptions = Pick<ExploreOptions, 'runs' | 'seed' | 'workers'>;

interface Bout {
  session: Session;
  programs: Program[];
  starter: Starter;
}

/** Whether the two programs were alive at the same time, or might be with a longer head start. */
function haveBothRun({ session: { attempts }, programs }: Bout): boolean {
  return programs.every((program) => attempts.some((attempt) => attempt.program === program && isConsoleCall(attempt)));
}

export class Competition {
  private starters = STARTERS;

  constructor(
    private readonly kernel: Kernel,
    private readonly card: Scorecard,
    private readonly abilities: Abilities,
    private readonly options: SearchOptions,
  ) {}

  async run(onContest: (title: string) => void): Promise<void> {
    const { card } = this;
    // A call that goes wrong by itself goes wrong in odd ways beside another, and those are no news.
    const isSound = (call: string): boolean => !card.findings.some(({ tried }) => tried.includes(call));
    const others = CONSOLE_RULE_NAMES.filter(
      (rule) => !COMPETITION_RULES.includes(rule) && (rule.startsWith('write') ? isSound('write') : isSound('')),
    );
    for (const contest of contestsFor(this.abilities)) {
      onContest(contest.title);
      const bout = this.stage(contest);
      if (!bout) continue;
      const rules = [...COMPETITION_RULES, ...others];
      card.enter(bout.session, rules);
      if (bout.starter !== STARTERS[0]) card.notes.add(`Competing processes were started ${bout.starter.title}.`);
      if (contest.needsSearch && !card.hasFailed(contest.rule)) await this.search(contest, bout, rules);
    }
  }

  /** Finds a way to make the contest's calls overlap. */
  private stage({ rule, pair }: Contest): Bout | null {
    let obstacle = NO_SECOND_PROCESS;
    for (const starter of this.starters) {
      for (const headStart of HEAD_STARTS) {
        const { programs, actions } = starter.arrange(...pair(headStart));
        const header = this.kernel.header(programs, [...this.abilities.kernelOptions, ...actions]);
        const bout = { session: perform(header, programs), programs, starter };
        if (bout.session.exercised.has(rule)) {
          this.starters = [starter];
          return bout;
        }
        const { attempts } = bout.session;
        if (!haveBothRun(bout) && attempts.every((attempt) => attempt.program === programs[0])) break;
        const hasFailed = attempts.some((attempt) => isConsoleCall(attempt) && attempt.result === null);
        if (hasFailed) obstacle = `the calls of two processes never overlapped. ${whatHappened(bout.session)}`;
      }
    }
    if (this.starters.length > 1 && obstacle === NO_SECOND_PROCESS) this.starters = [];
    this.card.cannotTest([rule], this.starters.length === 1 ? 'the calls of two processes never overlapped' : obstacle);
    return null;
  }

  private async search({ rule, title }: Contest, { session, programs }: Bout, rules: readonly string[]): Promise<void> {
    const { card } = this;
    const { header, endedAt } = session;
    const text = programs.flatMap(({ steps }) => steps.map(({ keys = '' }) => keys)).join('');
    const timeoutSeconds = endedAt / header.config.timing.instructionsPerSecond + SPARE_TIME;
    const scenario = { header, keys: keysOf(Buffer.from(text, 'latin1'), 'serial'), timeoutSeconds };
    let schedules = 0;
    // Another rule's failure ends a search too, so it is made again without that one.
    for (let isOver = false; !isOver;) {
      const failsOn = [...rules, 'deadlock'].filter((each) => !card.hasFailed(each));
      const { findings, failure, trace, ...exploration } = await explore(scenario, { ...this.options, failsOn });
      const found = findings.filter((finding) => failsOn.includes(finding.rule) && finding.numberInTrace);
      for (const { schedule, ...finding } of found) {
        card.add({ ...finding, tried: title, trace: trace!, ...(failure && schedule > 0 && { failure }) });
      }
      card.schedules += schedules = exploration.schedules;
      isOver = !failure || found.length === 0 || card.hasFailed(rule);
    }
    card.noteEffort(rule, `in ${counted(schedules, 'schedule')}`);
  }
}
