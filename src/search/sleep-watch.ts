// A test that sleeps counts on the others getting on meanwhile. A stall breaks that promise, with no fault in the kernel.
import { FUNCTIONS } from '../pintos/kernel/functions.js';
import type { KernelModel, KernelThread } from '../pintos/kernel/model.js';
import type { Finding } from '../rules/finding.js';

/** The judgments of the test itself. */
const OUTPUT_RULES = ['fail-line', 'expect'];

/** Tells when one of the scenario's threads sleeps. The kernel's own helpers, which run from boot, do not count. */
export class SleepWatch {
  readonly sleepAddress: number | undefined;
  private readonly helpers: ReadonlySet<number>;

  /** Make it when the scenario begins. */
  constructor(private readonly model: KernelModel) {
    this.sleepAddress = model.symbols.addressOf(FUNCTIONS.sleep);
    this.helpers = new Set(model.threads().flatMap((thread) => (thread.id === 0 ? [] : [thread.id])));
  }

  get isScenarioRunning(): boolean {
    const { current } = this.model;
    return current !== null && !this.helpers.has(current.id);
  }

  get isAnyAsleep(): boolean {
    const { model, helpers, sleepAddress } = this;
    const isAsleep = (thread: KernelThread): boolean =>
      model.framesOf(thread).some(({ code }) => model.symbols.functionAt(code)?.start === sleepAddress);
    return sleepAddress !== undefined && model.threads().some((thread) => !helpers.has(thread.id) && isAsleep(thread));
  }
}

/** Whether the findings say no more than that the test was not content. Pintos's `fail` panics after its line. */
export function isOnlyTestVerdict(findings: readonly Finding[]): boolean {
  const failedAt = findings.find(({ rule }) => rule === 'fail-line')?.at ?? Infinity;
  return findings.length > 0 && findings.every(({ rule, at }) => OUTPUT_RULES.includes(rule) || at >= failedAt);
}
