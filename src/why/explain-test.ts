// Runs a test of a build folder as `make check` would, records it, and explains it if its checker fails it.
import { TIMER_IRQ } from '../emu/board.js';
import type { LaunchPlan } from '../pintos/launcher/index.js';
import { isTimeout, lastFailureOf } from '../pintos/suite/results.js';
import { runTest, type Suite, type SuiteTest } from '../pintos/suite/index.js';
import { Recorder } from '../replay/recorder.js';
import type { Driver, Run } from '../replay/run.js';
import { TestRun } from '../replay/test-run.js';
import { Trace } from '../trace/reader.js';
import { withRemarks } from '../trace/remarks.js';
import type { TraceHeader } from '../trace/schema.js';
import { explain, type ExplainOptions, type Explanation } from './explain.js';
import { RepeatedFaults } from './repeated-faults.js';

export interface TestOptions extends ExplainOptions {
  headerOf(plan: LaunchPlan): TraceHeader;
}

export type TestOutcome =
  | { verdict: 'pass' }
  | { verdict: 'unchecked'; message: string }
  /** `name` is the test whose run is explained: the one that was asked about, or one that it builds on. */
  | { verdict: 'fail'; name: string; trace: Uint8Array; explanation: Explanation };

/** Instructions to a second of a test's time limit: about what the launcher gets through on a slow host. */
const COMPUTING_RATE = 200_000_000;
const LOOK_INTERVAL = 2_000_000;
/** A test that is known to time out is ended once it has computed this long with no output and no disk access. */
const LONGEST_SILENCE = 300_000_000;
const LONGEST_REST_SECONDS = 5;

export function explainTest(suite: Suite, test: SuiteTest, options: TestOptions): TestOutcome {
  const traces = new Map<string, Uint8Array>();
  const verdicts = runTest(suite, test, (plan, step) => {
    const run = new TestRun(plan, COMPUTING_RATE);
    const chunks: Uint8Array[] = [];
    const recorder = new Recorder(run, options.headerOf(plan), (bytes) => chunks.push(bytes));
    endWhenHopeless(run, plan, isTimeout(lastFailureOf(suite.build, step.test) ?? ''), options.checkTime);
    recorder.finish(run.complete());
    traces.set(step.test, Buffer.concat(chunks));
    return run.finish();
  });
  const asked = verdicts.find(({ name }) => name === test.name)!;
  if (asked.verdict !== 'fail')
    return asked.verdict === 'pass' ? { verdict: 'pass' } : { verdict: 'unchecked', message: asked.message };
  const failed = verdicts.find(({ verdict }) => verdict === 'fail')!;
  const trace = withRemarks(traces.get(failed.name)!, { verdict: failed.message });
  return { verdict: 'fail', name: failed.name, trace, explanation: explain(new Trace(trace), failed, options) };
}

/** Spares the wait for a time limit. */
export function endWhenHopeless(
  run: Run,
  { puts }: LaunchPlan,
  isKnownToTimeOut: boolean,
  checkTime?: () => void,
): void {
  const { machine } = run;
  const repeats = new RepeatedFaults(machine);
  const work = (): number => machine.now - machine.idleTime;
  let active = { at: 0, work: 0 };
  // Only the tests of the scheduler, which put no program on the disk, sleep for long.
  const longestRest = puts.length > 0 ? LONGEST_REST_SECONDS * machine.clock.instructionsPerSecond : Infinity;
  machine.observers.add(repeats);
  machine.observers.add({ irq: (line) => void (line !== TIMER_IRQ && (active = { at: machine.now, work: work() })) });
  const driver: Driver = {
    dueAt: 0,
    act() {
      checkTime?.();
      const computed = work() - active.work;
      const isSilent = computed > LONGEST_SILENCE || machine.now - active.at - computed > longestRest;
      if (repeats.isEndless || (isKnownToTimeOut && isSilent)) run.end('timeout');
      driver.dueAt = machine.now + LOOK_INTERVAL;
    },
  };
  run.drivers.push(driver);
}
