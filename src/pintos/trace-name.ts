// Naming the trace of a run that a makefile starts.
import { readdirSync, type Stats, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { LaunchPlan } from './launcher/index.js';

/** Linköping's makefiles filter the second into the first. */
const OUTPUT_SUFFIX = /\.(output|allput)$/;
/** The kernel actions that start a test. */
const RUN_ACTIONS = ['run', 'rtkt', 'rukt'];

/**
 * The course's makefiles send a run's output to tests/…/NAME.output. That tells apart tests that run the same program,
 * as every persistence test does. Only a name that two folders share keeps its folder.
 */
function testOfOutput(cwd: string, output: Stats): string | undefined {
  const tests = join(cwd, 'tests');
  if (!output.isFile() || !statSync(tests, { throwIfNoEntry: false })?.isDirectory()) return undefined;
  const paths = readdirSync(tests, { recursive: true, encoding: 'utf8' });
  const found = paths.find((path) => {
    const stats = OUTPUT_SUFFIX.test(path) ? statSync(join(tests, path), { throwIfNoEntry: false }) : undefined;
    return stats?.ino === output.ino && stats.dev === output.dev;
  });
  if (found === undefined) return undefined;
  const test = found.replace(OUTPUT_SUFFIX, '');
  const name = basename(test);
  const isShared = paths.filter((path) => basename(path) === name).length > 1;
  return isShared ? test : name;
}

function testOfArguments({ kernelArguments, gets }: LaunchPlan): string {
  const action = kernelArguments.findIndex((word) => RUN_ACTIONS.includes(word));
  const program = action < 0 ? undefined : kernelArguments[action + 1]?.trim().split(' ')[0];
  const words = [program ?? 'pintos', ...gets.slice(0, 1).map(({ hostPath }) => basename(hostPath))];
  return words.join('-').replace(/[^\w.+-]/g, '_');
}

/** NAME.trace, or NAME.2.trace and so on, whichever `claim` grants first. */
export function tracePathFor(
  folder: string,
  plan: LaunchPlan,
  output: Stats,
  claim: (path: string) => boolean,
): string {
  const name = testOfOutput(plan.cwd, output) ?? testOfArguments(plan);
  for (let run = 1; ; run++) {
    const path = join(folder, `${name}${run > 1 ? `.${run}` : ''}.trace`);
    if (claim(path)) return path;
  }
}
