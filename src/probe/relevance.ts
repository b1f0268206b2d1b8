// Which of a run's findings are probe's to report. A fault elsewhere in the kernel is for `check` and `why`.
import { CONSOLE_RULES } from '../rules/console/rule-names.js';
import { type Finding, isHazard, isSymptom } from '../rules/finding.js';
import type { Attempt } from './script-driver.js';

/** Each of these accounts for a call that did not return. */
const LAB_FATES = ['no-return', 'bad-fd', 'read-count', 'write-blocked'];
/** After a call that never returns, other findings are as likely to come from the code that ends a process. */
const RULES_OF_A_LOST_CALL = ['lock-held-at-exit', 'lock-misuse', 'stack-overflow'];

export function isConsoleCall({ step }: Attempt): boolean {
  return step.call === 'read' || step.call === 'write';
}

/** A finding of the lab's rules opens with the call's name. */
export function callOf({ message }: Finding): string | undefined {
  return /^(read|write)\(/.exec(message)?.[1];
}

/** The call that a finding is about, or that it came in. */
export function attemptOf(finding: Finding, attempts: readonly Attempt[]): Attempt | undefined {
  const { at, thread, message } = finding;
  // A lock that is still held shows as the call's iret ends.
  const underWay = attempts.filter((attempt) => attempt.at <= at && at <= attempt.endAt + 1);
  const isNamed = ({ process }: Attempt): boolean => (thread ?? message).includes(`(tid ${process.id})`);
  // The kernel may also stop in an interrupt handler, on any thread's stack.
  const named = underWay.filter(isNamed);
  return (
    named.findLast(isConsoleCall) ??
    named.findLast(({ step }) => step.call !== 'wait') ??
    (isSymptom(finding) ? underWay.findLast(isConsoleCall) : undefined)
  );
}

/** The faults of a read or a write. */
export function faultsOfCalls(findings: readonly Finding[], attempts: readonly Attempt[]): Finding[] {
  const isExplained = findings.some(({ rule }) => LAB_FATES.includes(rule));
  const firstSymptom = findings.find(isSymptom);
  return findings.filter((finding) => {
    if (finding.rule in CONSOLE_RULES) return true;
    const attempt = attemptOf(finding, attempts);
    if (!attempt || !isConsoleCall(attempt) || isHazard(finding)) return false;
    if (isSymptom(finding) && finding !== firstSymptom) return false;
    if (isSymptom(finding) || ['deadlock', 'kernel-fault'].includes(finding.rule)) return !isExplained;
    return attempt.result !== null || RULES_OF_A_LOST_CALL.includes(finding.rule);
  });
}

/** What stopped the kernel. One that only never gets out of `wait` is unfinished, not broken. */
export function stoppersOf(findings: readonly Finding[], attempts: readonly Attempt[]): Finding[] {
  return findings.filter((finding) =>
    finding.rule === 'hang' ? attemptOf(finding, attempts) : isSymptom(finding) || finding.rule === 'deadlock',
  );
}
