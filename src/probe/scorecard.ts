// What the runs so far have shown of each rule.
import { counted } from '../base/text.js';
import { CONSOLE_ADVICE } from '../pintos/advice.js';
import { checkTrace } from '../rules/check-trace.js';
import { CONSOLE_RULE_NAMES, CONSOLE_RULES, type ConsoleRule } from '../rules/console/rule-names.js';
import { type Course, DEFAULT_COURSE } from '../rules/course.js';
import { type Finding, isSymptom } from '../rules/finding.js';
import type { Failure } from '../search/explore.js';
import { Trace } from '../trace/reader.js';
import type { CallName } from './alone.js';
import { attemptOf, callOf, faultsOfCalls, stoppersOf } from './relevance.js';
import type { Attempt } from './script-driver.js';
import type { Session } from './session.js';

/** With a path for `trace`, this is also the JSON form, so keys may be added but never changed. */
export interface ProbeFinding<TraceForm = Uint8Array> extends Finding {
  /** What the program was trying. */
  tried: string;
  trace: TraceForm;
  /** Its number in what `check` says of the trace. */
  numberInTrace: number;
  /** The preemptions that it took, if an undisturbed run does not show it. */
  failure?: Failure;
}

export interface RuleRow {
  rule: string;
  verdict: 'passed' | 'failed' | 'not-testable';
  /** What was wrong, why it could not be tested, or how hard it was tried. */
  reason?: string;
}

type Selection = (findings: readonly Finding[], attempts: readonly Attempt[]) => Finding[];

const firstLine = ({ message }: Finding): string => message.split('\n')[0];

export class Scorecard {
  findings: ProbeFinding[] = [];
  readonly callsJudged = { reads: 0, writes: 0 };
  /** What else the student should know, a sentence each. */
  readonly notes = new Set<string>();
  schedules = 0;
  /** The lab's rules that count. */
  readonly rules: readonly ConsoleRule[];
  /** Why a rule about both calls was never put to the test. */
  private brokenCall: string | undefined;
  private hasNotedBadBuffer = false;
  private readonly exercised = new Set<string>();
  private readonly obstacles = new Map<string, string>();
  private readonly claims = new Map<string, string>();
  private readonly schedulesByRule = new Map<string, number>();

  constructor(private readonly course: Course = DEFAULT_COURSE) {
    this.rules = CONSOLE_RULE_NAMES.filter((rule) => !course.skips.includes(rule));
  }

  hasFailed(rule: string, call?: string): boolean {
    return this.findings.some((finding) => finding.rule === rule && (!call || callOf(finding) === call));
  }

  hasPassed(rule: string): boolean {
    return this.exercised.has(rule) && !this.hasFailed(rule);
  }

  /** The rules count as not tested, whatever the runs touched. The first reason stands. */
  cannotTest(rules: readonly string[], reason: string): void {
    for (const rule of rules) if (!this.obstacles.has(rule)) this.obstacles.set(rule, reason);
  }

  /** No read takes keys, or no write prints. What such a call happens to keep to has not passed. */
  noteBroken(call: CallName): void {
    const ofCall = this.findings.filter(({ tried }) => tried.startsWith(`a ${call}`));
    const fault = ofCall.find(({ rule }) => !(rule in CONSOLE_RULES)) ?? ofCall[0];
    const cure = fault ? `: mend the ${fault.rule} failure first` : '';
    const state = fault?.advice === CONSOLE_ADVICE['not-written'] ? 'is not written yet' : `does not work yet${cure}`;
    const own = this.rules.filter((rule) => rule.startsWith(call) || rule === 'write-blocked');
    this.cannotTest(own, `${call} ${state}`);
    this.brokenCall ??= `${call} ${state}`;
  }

  noteSchedules(rule: ConsoleRule, count: number): void {
    this.schedules += count;
    this.schedulesByRule.set(rule, (this.schedulesByRule.get(rule) ?? 0) + count);
  }

  /** `claim` says what the complete search of these rules has shown. */
  noteVerified(rules: readonly string[], count: number, claim: string): void {
    this.schedules += count;
    for (const rule of rules) this.claims.set(rule, claim);
  }

  /** Keeps each rule's first finding in `read`, and in `write`. Given `rules`, it leaves out the lab's others. */
  enter(session: Session, rules: readonly string[] = this.rules): void {
    const { attempts, callsJudged, findings } = session;
    this.callsJudged.reads += callsJudged.reads;
    this.callsJudged.writes += callsJudged.writes;
    for (const rule of session.exercised) if (rules.includes(rule)) this.exercised.add(rule);
    for (const { rule, reason } of session.rulesOff) if (rule in CONSOLE_RULES) this.cannotTest([rule], reason);
    this.addFrom(session, (...run) =>
      faultsOfCalls(...run).filter(({ rule }) => rules.includes(rule) || !(rule in CONSOLE_RULES)),
    );
    if (faultsOfCalls(findings, attempts).length > 0) return;
    // A panic may be all that an unfinished kernel has for a call that it lacks.
    const isWaiting = ({ rule }: Finding): boolean => rule === 'deadlock' || rule === 'hang';
    this.addFrom(session, (...run) => stoppersOf(...run).filter(isWaiting));
    const stopper = stoppersOf(findings, attempts).find((finding) => !isWaiting(finding));
    if (stopper) this.notes.add(`Outside read and write, the kernel stopped: ${firstLine(stopper)}`);
  }

  /** For a run that a fault kept from testing anything. Gives that fault's rule. */
  enterStopped(session: Session): string | undefined {
    this.addFrom(session, stoppersOf);
    return stoppersOf(session.findings, session.attempts)[0]?.rule;
  }

  /** What becomes of a process with a bad buffer is another lab's matter, as long as the others can go on. */
  enterBadBuffer(session: Session): void {
    this.addFrom(session, (...run) => faultsOfCalls(...run).filter(({ rule }) => rule === 'lock-held-at-exit'));
    const harm = session.findings.find((finding) => isSymptom(finding) || finding.rule === 'user-pointer');
    const { title } = session.attempts[0].step;
    if (!harm || this.hasFailed(harm.rule) || this.hasNotedBadBuffer) return;
    this.hasNotedBadBuffer = true;
    this.notes.add(`No rule of this lab covers it, but ${title} gives a ${harm.rule}: ${firstLine(harm)}`);
  }

  add(finding: ProbeFinding): void {
    if (this.isNew(finding)) this.findings.push(finding);
  }

  /** Turns findings into notes, where they only follow from another. */
  demote(follows: (finding: ProbeFinding) => boolean, preamble: string): void {
    for (const finding of this.findings.filter(follows)) this.notes.add(`${preamble} ${firstLine(finding)}`);
    this.findings = this.findings.filter((finding) => !follows(finding));
  }

  /** The lab's rules, and then any other that was broken. */
  rows(): RuleRow[] {
    const rules = new Set([...this.rules, ...this.findings.map(({ rule }) => rule)]);
    return [...rules].map((rule): RuleRow => {
      const finding = this.findings.find((each) => each.rule === rule);
      if (finding) return { rule, verdict: 'failed', reason: finding.message };
      const missing = this.exercised.has(rule)
        ? undefined
        : (this.brokenCall ?? `no run got as far as ${CONSOLE_RULES[rule as ConsoleRule]}`);
      const obstacle = this.obstacles.get(rule) ?? missing;
      if (obstacle) return { rule, verdict: 'not-testable', reason: obstacle };
      const schedules = this.schedulesByRule.get(rule);
      const tried = this.claims.get(rule) ?? (schedules && counted(schedules, 'schedule'));
      return { rule, verdict: 'passed', ...(tried && { reason: `in ${tried}` }) };
    });
  }

  /** The findings are those of `check` on the trace, so that the two always agree. That run is made only for news. */
  private addFrom({ findings, attempts, trace }: Session, select: Selection): void {
    if (!select(findings, attempts).some((finding) => this.isNew(finding))) return;
    const inTrace = checkTrace(new Trace(trace), { course: this.course }).findings;
    for (const finding of select(inTrace, attempts)) {
      const tried = attemptOf(finding, attempts)?.step.title ?? 'starting and ending processes';
      this.add({ ...finding, tried, trace, numberInTrace: inTrace.indexOf(finding) + 1 });
    }
  }

  private isNew(finding: Finding): boolean {
    return !this.findings.some((other) => other.rule === finding.rule && callOf(other) === callOf(finding));
  }
}
