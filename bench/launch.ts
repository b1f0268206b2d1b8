// Times one run under a Pintos tree's own launcher and QEMU, and under repris. The tree's `pintos` must be on PATH.
// node scripts/run-ts.js bench/launch.ts BUILD_DIR LAUNCHER ARGS...
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hardware, median, race, REPRIS, requireCourseLauncher, speedRatio } from './measure.js';

const ROUNDS = 11;
const [cwd, ...args] = process.argv.slice(2);
requireCourseLauncher();
const scratch = mkdtempSync(join(tmpdir(), 'repris-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

const commands = {
  QEMU: ['pintos', '--qemu', ...args],
  'repris record': [...REPRIS, 'record', '-o', join(scratch, 'run.trace'), ...args],
  'repris pintos': [...REPRIS, 'pintos', ...args],
};
const contenders = Object.entries(commands).map(([name, command]) => ({ name, command, cwd }));
const results = race(contenders, ROUNDS);
const [qemu] = results.values();
console.log(`${hardware()}, median of ${ROUNDS} rounds`);
for (const [name, result] of results) {
  if (!result.stdout.includes('Powering off')) throw new Error(`The kernel did not finish under ${name}.`);
  console.log(`${name}: ${median(result.seconds).toFixed(2)} s, ${speedRatio(result, qemu).toFixed(2)} times as fast`);
}
