// Times a built Pintos tree's own tests under its own launcher and QEMU, and under repris.
// node scripts/run-ts.js bench/suite.ts BUILD_DIR [--rounds N]
// The tree's `pintos` must be on PATH. The tests' outputs in BUILD_DIR are overwritten, and traces/ is added.
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import {
  hardware,
  median,
  race,
  removeTestOutputs,
  REPRIS,
  requireCourseLauncher,
  speedRatio,
  testFilesIn,
} from './measure.js';

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '1' } },
  allowPositionals: true,
});
const cwd = resolve(positionals[0] ?? '.');
requireCourseLauncher();

const passes = (): string[] =>
  testFilesIn(cwd, /\.result$/).filter((name) => readFileSync(join(cwd, 'tests', name), 'latin1').startsWith('PASS'));

const verdicts = new Map<string, string[]>();
const make = ['make', '-k', 'SIMULATOR=--qemu', 'check'];
const contenders = [
  { name: 'repris', command: [...REPRIS, 'exec', '--traces', join(cwd, 'traces'), ...make] },
  { name: 'qemu', command: make },
].map((contender) => ({
  ...contender,
  cwd,
  prepare: () => removeTestOutputs(cwd),
  conclude: () => void verdicts.set(contender.name, passes()),
}));
const [ours, theirs] = race(contenders, Number(values.rounds)).values();
const [ourPasses, theirPasses] = verdicts.values();

console.log(`${hardware()}, median of ${values.rounds} rounds`);
console.log(`repris: ${median(ours.seconds).toFixed(2)} s, ${ourPasses.length} passed`);
console.log(`QEMU: ${median(theirs.seconds).toFixed(2)} s, ${theirPasses.length} passed`);
console.log(`${speedRatio(ours, theirs).toFixed(2)} times as fast`);
const differing = [...ourPasses, ...theirPasses].filter(
  (name) => ourPasses.includes(name) !== theirPasses.includes(name),
);
if (differing.length > 0) console.log(`The verdicts differ in ${differing.join(', ')}`);
process.exitCode = differing.length > 0 ? 1 : 0;
