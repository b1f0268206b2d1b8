import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { findTraces } from '../../src/grade/golden/find-traces.js';
import { builtInKernel, readTrace } from '../../src/index.js';
import { packageFile } from '../../src/host/package-files.js';
import { repris } from '../support/cli.js';

const scenarios = JSON.parse(readFileSync(packageFile('guest/scenarios.json'), 'utf8'));
const pathOf = ({ image, args }) =>
  packageFile(image === 'reference' ? `traces/reference/${args.at(-1)}.trace` : `traces/variants/${image}.trace`);

// CI also runs them with --no-jit, in .ci/newest-lts.
test('every golden trace replays exactly and gets its findings', () => {
  const { status, stdout } = repris(['test'], { cwd: packageFile('.') });
  expect(stdout.split('\n').filter((line) => !line.startsWith('ok '))).toEqual([
    `${scenarios.length} passed, 0 failed`,
    '',
  ]);
  expect(status).toBe(0);
}, 300_000);

test('each faulty kernel is expected to break its own rule, and the others none', () => {
  const kernels = readdirSync(packageFile('guest/images')).filter((name) => name !== 'programs');
  expect(new Set(scenarios.map(({ image }) => image))).toEqual(new Set(kernels));
  expect(findTraces([packageFile('traces')])).toHaveLength(scenarios.length);
  for (const scenario of scenarios) {
    const { image, rule, alsoBreaks = [] } = scenario;
    const { findings } = readTrace(pathOf(scenario)).expectations;
    expect(
      findings.filter((each) => !alsoBreaks.includes(each)),
      image,
    ).toEqual(rule ? [rule] : []);
  }
});

test('the kernel as it is built today passes a golden trace', () => {
  const { status, stdout } = repris(['test', pathOf(scenarios[0]), '--against', builtInKernel()]);
  expect(stdout).toMatch(/^1 passed, 0 failed$/m);
  expect(status).toBe(0);
});
