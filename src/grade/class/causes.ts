// The causes of a batch's failures. Its budget is in counts, as the host's clock would make the reports differ.
import { visible } from '../../base/text.js';
import { isOutOfMemory } from '../../host/memory-limits.js';
import { symptomOf } from '../../pintos/suite/results.js';
import { firstParagraph } from '../../report/why.js';
import type { Course } from '../../rules/course.js';
import { Trace } from '../../trace/reader.js';
import { explain } from '../../why/explain.js';
import type { Boot, TestBench } from './bench.js';

const MOST_EXPLANATIONS = 6;
/** For each. A step is about a million instructions. */
const MOST_STEPS = 2000;

export interface Cause {
  /** These are safe to print. */
  lines: string[];
  /** Where to start a debugger. */
  at: number | null;
}

export class Causes {
  /** The test that was explained for each symptom. */
  private readonly explained = new Map<string, string>();
  private attempts = 0;

  constructor(
    private readonly bench: TestBench,
    private readonly course: Course,
  ) {}

  /** `message` is the checker's. Null if the budget did not reach. */
  of(name: string, message: string, boot: Boot): Cause | null {
    const symptom = symptomOf(name, `FAIL\n${message}`);
    const earlier = this.explained.get(symptom);
    if (earlier !== undefined)
      return { lines: [visible(`It has the same symptom as ${earlier}. Its cause may differ.`)], at: null };
    if (this.attempts++ >= MOST_EXPLANATIONS) return null;
    this.explained.set(symptom, name);
    let steps = 0;
    const checkTime = (): void => {
      if (++steps > MOST_STEPS) throw new Error('The run is too long.');
    };
    try {
      const isLongStall = boot.ending === 'timeout' && !boot.isCheckedWhole;
      const trace = new Trace(isLongStall ? this.bench.recordStall(boot.plan, checkTime) : boot.trace);
      const explanation = explain(trace, { message }, { course: this.course, checkTime });
      return { lines: firstParagraph({ ...explanation, name, trace: null }), at: explanation.at };
    } catch (error) {
      if (isOutOfMemory(error)) throw error;
      // The verdict stands without its cause, and the report names `repris why`.
      return null;
    }
  }
}
