// Which runs a `make check` is going to ask for.
import { realpathSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename } from 'node:path';
import { problemOf } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { readSuite } from '../../pintos/suite/index.js';
import type { Forecast } from './run-ahead.js';

const WHOLE_SUITE_GOALS = ['check', 'grade', 'results', 'outputs'];
const PARALLEL_FLAG = /^(-[a-zA-Z]*j|--jobs)/;
const VARIABLE = /^\w+=/;

export function isMake(program: string): boolean {
  return /^g?make$/.test(basename(program));
}

/** The function takes a stand-in's process id. It gives the tests of its folder, if that is another than the last. */
export function forecaster([program, ...args]: readonly string[]): (standIn: number) => Forecast | null {
  const runsSuite = isMake(program) && args.some((word) => WHOLE_SUITE_GOALS.includes(word));
  const hasSpareCore = availableParallelism() > 1 && !args.some((word) => PARALLEL_FLAG.test(word));
  const variables = args.filter((word) => VARIABLE.test(word));
  let lastFolder = '';
  return (standIn) => {
    let forecast: Forecast | null = null;
    if (!runsSuite || !hasSpareCore) return null;
    // Whatever is wrong with the tree, make will say so.
    problemOf(() => {
      const cwd = explainFileErrors('find a folder', () => realpathSync(`/proc/${standIn}/cwd`));
      if (cwd === lastFolder) return;
      lastFolder = cwd;
      const runs = readSuite(cwd, variables).tests.filter(({ name, runBy }) => name === runBy);
      const launches = runs.flatMap(({ steps }) =>
        steps.flatMap((step) => (step.kind === 'launch' ? [step.args] : [])),
      );
      forecast = { cwd, launches };
    });
    return forecast;
  };
}
