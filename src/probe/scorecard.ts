// What the runs so far have shown of each rule.
import { Trace } from '../trace/reader.js';
import { checkTrace } from '../rules/check-trace.js';
import { CONSOLE_RULE_NAMES, CONSOLE_RULES, type ConsoleRule } from '../rules/console/rule-names.js';
import type { Failure } from '../search/explore.js';
import type { Finding } from '../rules/finding.js';
import type { Attempt } from './script-driver.js';
import { NO_RESULT } from './program.js';
import { type Session, whatHappened } from './session.js';

/** Each of these accounts for a call that did not return. */
const LAB_FATES = ['no-return', 'bad-fd', 'read-count', 'write-blocked'];
const KERNEL_FATES = ['deadlock', 'hang', 'panic', 'triple-fault', 'lock-held-at-exit'];

/** With a path for `trace`, this is also the JSON form, so keys may be added but never changed. */
export interface ProbeFinding<TraceForm = Uint8Array> extends Finding {
  /** What the program was trying. */
  tried: string;
  trace: TraceForm;
  /** Its number in what `check` says of the trace, if it is there. */
  numberInTrace?: number;
  /** The preemptions that it took, if an undisturbed run does not show it. */
  failure?: Failure;
}

export interface RuleRow {
  rule: string;
  verdict: 'passed' | 'failed' | 'not-testable';
  /** What was wrong, why it could not be tested, or how hard it was tried. */
  reason?: string;
}

export function isConsoleCall({ step }: Attempt): boolean {
  return step.call === 'read' || step.call === 'write';
}

export class Scorecard {
  findings: ProbeFinding[] = [];
  readonly callsJudged = { reads: 0, writes: 0 };
  /** What else the student should know, a sentence each. */
  readonly notes = new Set<string>();
  schedules = 0;
  private readonly exercised = new Set<string>();
  private readonly obstacles = new Map<string, string>();
  private readonly efforts = new Map<string, string>();

  hasFailed(rule: string): boolean {
    return this.findings.some((finding) => finding.rule === rule);
  }

  /** The rules count as not tested, whatever the runs touched. The first reason stands. */
  cannotTest(rules: readonly string[], reason: string): void {
    for (const rule of rules) if (!this.obstacles.has(rule)) this.obstacles.set(rule, reason);
  }

  noteEffort(rule: ConsoleRule, effort: string): void {
    this.efforts.set(rule, effort);
  }

  /** Keeps each rule's first finding in `read`, and in `write`. Given `rules`, it leaves out the lab's others. */
  enter(session: Session, rules: readonly string[] = CONSOLE_RULE_NAMES): void {
    const { attempts, callsJudged, trace } = session;
    this.callsJudged.reads += callsJudged.reads;
    this.callsJudged.writes += callsJudged.writes;
    for (const rule of rules) if (session.exercised.has(rule)) this.exercised.add(rule);
    for (const { rule, reason } of session.rulesOff) this.cannotTest([rule], reason);

    const news = session.findings.filter((finding) => rules.includes(finding.rule) && this.isNew(finding));
    const isExplained = session.findings.some(({ rule }) => LAB_FATES.includes(rule));
    const lost = isExplained ? undefined : attempts.find((each) => isConsoleCall(each) && each.result === null);
    if (news.length === 0 && !lost) return;

    const inTrace = checkTrace(new Trace(trace)).findings;
    const add = (finding: Finding, attempt: Attempt | undefined): void => {
      const index = inTrace.findIndex(({ rule, at }) => rule === finding.rule && at === finding.at);
      const tried = attempt?.step.title ?? 'a call';
      const hint =
        attempt?.result === NO_RESULT ? ' That number was in eax before the call: the kernel set no result.' : '';
      const message = finding.message + (finding.message.includes(String(NO_RESULT)) ? hint : '');
      this.add({ ...finding, message, tried, trace, ...(index >= 0 && { numberInTrace: index + 1 }) });
    };
    for (const finding of news.sort((a, b) => a.at - b.at)) add(finding, attemptOf(finding, attempts));
    if (lost) add(inTrace.find(({ rule }) => KERNEL_FATES.includes(rule)) ?? neverReturned(lost, session), lost);
  }

  add(finding: ProbeFinding): void {
    if (this.isNew(finding)) this.findings.push(finding);
  }

  /** Turns findings into notes, where they only follow from another. */
  demote(isSymptom: (finding: ProbeFinding) => boolean, preamble: string): void {
    for (const { message } of this.findings.filter(isSymptom)) this.notes.add(`${preamble} ${message.split('\n')[0]}`);
    this.findings = this.findings.filter((finding) => !isSymptom(finding));
  }

  private isNew(finding: Finding): boolean {
    return !this.findings.some((other) => other.rule === finding.rule && callOf(other) === callOf(finding));
  }

  /** The lab's rules, and then any other that was broken. */
  rows(): RuleRow[] {
    const rules = new Set([...CONSOLE_RULE_NAMES, ...this.findings.map(({ rule }) => rule)]);
    return [...rules].map((rule): RuleRow => {
      const finding = this.findings.find((each) => each.rule === rule);
      if (finding) return { rule, verdict: 'failed', reason: finding.message };
      const missing = this.exercised.has(rule)
        ? undefined
        : `no run got as far as ${CONSOLE_RULES[rule as ConsoleRule]}`;
      const obstacle = this.obstacles.get(rule) ?? missing;
      if (obstacle) return { rule, verdict: 'not-testable', reason: obstacle };
      return { rule, verdict: 'passed', reason: this.efforts.get(rule) };
    });
  }
}

/** A finding of the lab's rules opens with the call's name. */
export function callOf({ message }: Finding): string | undefined {
  return /^(read|write)\(/.exec(message)?.[1];
}

function attemptOf(finding: Finding, attempts: readonly Attempt[]): Attempt | undefined {
  return attempts.findLast(
    ({ at, endAt, step }) => at <= finding.at && finding.at <= endAt && step.call === callOf(finding),
  );
}

function neverReturned({ step, at }: Attempt, session: Session): Finding {
  return {
    rule: 'hang',
    message: `${step.call}(${step.fd}, …, ${step.length}) should return, but never did. ${whatHappened(session)}`,
    at,
    advice: 'See that each loop ends, and that every way out of a call releases the locks that it took.',
  };
}
