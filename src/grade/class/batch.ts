// Some of the suite's tests on one kernel. A batch starts afresh, so its results do not depend on what a thread did before.
import { InputError } from '../../base/errors.js';
import { readableLine } from '../../base/text.js';
import { isOutOfMemory } from '../../host/memory-limits.js';
import { runTest, type Suite, type TestVerdict } from '../../pintos/suite/index.js';
import type { Course } from '../../rules/course.js';
import type { SignedFinding } from '../../rules/distinct.js';
import type { RuleOff } from '../../rules/finding.js';
import { type Boot, TestBench } from './bench.js';
import { type Cause, Causes } from './causes.js';

/** Of what a checker says. It may quote all that a kernel has printed. */
const MOST_LINES = 60;
const LONGEST_LINE = 300;

export interface TestResult {
  name: string;
  /** `not-judged` is never the student's doing: repris lacks something, or the checker died. */
  verdict: 'passed' | 'failed' | 'not-judged';
  /** Why it did not pass. These are safe to print. */
  lines: string[];
  cause: Cause | null;
  findings: SignedFinding[];
  isCheckedWhole: boolean;
  /** In Base64. Only a run that did not pass, or that shows something new, keeps it. */
  trace: string | null;
}

export interface Batch {
  tests: TestResult[];
  rulesOff: RuleOff[];
  notes: string[];
}

export function runBatch(suite: Suite, names: string[], kernel: string, course: Course, onTest: () => void): Batch {
  const bench = new TestBench(course);
  const causes = new Causes(bench, course);
  const seen = new Set<string>();
  const tests = names.flatMap((name) => {
    const family = suite.tests.filter(({ runBy }) => runBy === name);
    const boots = new Map<string, Boot>();
    let verdicts: Omit<TestVerdict, 'output'>[];
    try {
      verdicts = runTest(
        suite,
        family[0],
        (plan, { test }) => boots.set(test, bench.boot(plan)).get(test)!.output,
        kernel,
      );
    } catch (error) {
      if (isHostFailure(error)) throw error;
      const message = `${error instanceof InputError ? '' : 'A fault in repris: '}${(error as Error).message}`;
      verdicts = family.map((test) => ({ name: test.name, verdict: 'unchecked', message }));
    }
    onTest();
    // A gap in the first run leaves a disk by which the second cannot be judged.
    const gap = [...boots.values()].find(({ ending }) => ending === 'not-emulated');
    const failed = verdicts.find(({ verdict }) => verdict === 'fail');
    return verdicts.map((verdict): TestResult => {
      const boot = boots.get(verdict.name);
      const { findings = [], isCheckedWhole = true } = boot ?? {};
      const judged = judge(verdict, boot, gap);
      // A persistence test fails along with the test that wrote its disk.
      const cause = boot && !gap && verdict === failed ? causes.of(verdict.name, verdict.message, boot) : null;
      const signatures = findings.flatMap((each) => each.signatures);
      const keepsTrace = judged.verdict !== 'passed' || signatures.some((signature) => !seen.has(signature));
      for (const signature of signatures) seen.add(signature);
      const trace = boot && keepsTrace ? Buffer.from(boot.trace).toString('base64') : null;
      return { name: verdict.name, ...judged, cause, findings, isCheckedWhole, trace };
    });
  });
  return { tests, rulesOff: bench.rulesOff, notes: [...bench.notes] };
}

/** A full disk or the like ends the whole run, which can then be resumed. It must not be kept as a result. */
function isHostFailure(error: unknown): boolean {
  return isOutOfMemory(error) || (((error as Error).cause ?? error) as NodeJS.ErrnoException).errno !== undefined;
}

function judge(
  { verdict, message }: Omit<TestVerdict, 'output'>,
  boot: Boot | undefined,
  gap: Boot | undefined,
): Pick<TestResult, 'verdict' | 'lines'> {
  if (verdict === 'pass') return { verdict: 'passed', lines: [] };
  if (gap) return { verdict: 'not-judged', lines: [gap.howItEnded] };
  if (verdict === 'unchecked') return { verdict: 'not-judged', lines: ['There is no verdict.', ...excerpt(message)] };
  const isTold = !boot || boot.ending === 'power-off' || boot.ending === 'killed';
  return { verdict: 'failed', lines: [...excerpt(message), ...(isTold ? [] : boot.howItEnded.split('\n'))] };
}

function excerpt(message: string): string[] {
  const lines = message.split('\n');
  const shown = lines.slice(0, MOST_LINES).map((line) => readableLine(Buffer.from(line.slice(0, LONGEST_LINE))));
  return lines.length > MOST_LINES ? [...shown, `(and ${lines.length - MOST_LINES} more lines)`] : shown;
}
