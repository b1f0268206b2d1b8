// Times one command of repris in this build and in another, in turn.
// node scripts/run-ts.js bench/against.ts OTHER_CLONE [--dir DIR] [--rounds N] -- ARGUMENTS
// If DIR is a build folder, its tests' outputs are removed before each run.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { hardware, median, race, removeTestOutputs, REPRIS, reprisIn, speedRatio } from './measure.js';

const { values, positionals } = parseArgs({
  options: { dir: { type: 'string', default: '.' }, rounds: { type: 'string', default: '3' } },
  allowPositionals: true,
});
const [other, ...args] = positionals;
const cwd = resolve(values.dir);
const prepare = (): void => void (existsSync(join(cwd, 'kernel.o')) && removeTestOutputs(cwd));
const contenders = [
  { name: 'this build', command: [...REPRIS, ...args], cwd, prepare },
  { name: other, command: [...reprisIn(other), ...args], cwd, prepare },
];
const [ours, theirs] = race(contenders, Number(values.rounds)).values();
console.log(`${hardware()}, median of ${values.rounds} rounds`);
console.log(
  `${median(ours.seconds).toFixed(2)} s against ${median(theirs.seconds).toFixed(2)} s: ` +
    `${speedRatio(ours, theirs).toFixed(2)} times as fast`,
);
