// After a failing `make check`: the causes of as many failures as a few seconds allow.
import { relative } from 'node:path';
import { problemOf } from '../../base/errors.js';
import { shellWord } from '../../base/text.js';
import { expectShortRun, tuneV8 } from '../../host/v8-tuning.js';
import { lastFailureOf, symptomOf } from '../../pintos/suite/results.js';
import { findTest, readSuite } from '../../pintos/suite/index.js';
import { type Failure, summaryLines, type Unexplained } from '../../report/why.js';
import { explainTest } from '../../why/explain-test.js';
import { status } from '../output.js';
import { shortName } from '../test-option.js';
import { headerOf } from '../trace-header.js';

const BUDGET_MS = 4000;
/** So that one long test does not take all the time. */
const TEST_BUDGET_MS = 2500;

class OutOfTime extends Error {}

export function summariseFailures(build: string, names: string[]): void {
  const spent = stopwatch();
  const suite = readSuite(build);
  const failures: Failure[] = [];
  const unexplained: Unexplained[] = [];
  const examples = new Map<string, string>();
  tuneV8();
  expectShortRun();
  for (const { name: fullName, symptom } of oneOfEachFirst(build, names)) {
    const name = shortName(suite, fullName);
    const deadline = Math.min(BUDGET_MS, names.length > 1 ? spent() + TEST_BUDGET_MS : Infinity);
    const checkTime = (): void => {
      if (spent() > deadline) throw new OutOfTime();
    };
    try {
      problemOf(() => {
        checkTime();
        const outcome = explainTest(suite, findTest(suite, fullName), { headerOf, checkTime });
        if (outcome.verdict === 'fail') failures.push({ name, trace: null, ...outcome.explanation });
      });
    } catch (error) {
      if (!(error instanceof OutOfTime)) throw error;
    }
    if (failures.at(-1)?.name !== name) unexplained.push({ name, like: examples.get(symptom) });
    else if (!examples.has(symptom)) examples.set(symptom, name);
  }
  const folder = relative('.', build);
  const command = folder === '' || folder === 'build' ? 'repris why' : `cd ${shellWord(folder)} && repris why`;
  status(summaryLines(failures, unexplained, command).join('\n'));
}

/** In milliseconds. Time in which a busy host ran something else does not count. */
function stopwatch(): () => number {
  const [start, usage] = [performance.now(), process.cpuUsage()];
  return () => {
    const { user, system } = process.cpuUsage(usage);
    return Math.min(performance.now() - start, (user + system) / 1000);
  };
}

/** One test for each symptom, the commonest symptom first, and then a second of each, and so on. */
function oneOfEachFirst(build: string, names: string[]): { name: string; symptom: string }[] {
  const groups = new Map<string, string[]>();
  for (const name of names) {
    const symptom = symptomOf(name, lastFailureOf(build, name) ?? '');
    groups.set(symptom, [...(groups.get(symptom) ?? []), name]);
  }
  const ranked = [...groups].sort(([, a], [, b]) => b.length - a.length);
  const turns = ranked.flatMap(([symptom, group]) => group.map((name, turn) => ({ name, symptom, turn })));
  return turns.sort((a, b) => a.turn - b.turn);
}
