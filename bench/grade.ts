// Times `repris grade` against `repris exec make check` on each hand-in's kernel, and compares their verdicts.
// node scripts/run-ts.js bench/grade.ts TEACHER_TREE HANDIN...
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { nameHandIns } from '../src/grade/class/names.js';
import { packageFile } from '../src/host/package-files.js';
import { readHandIn, readSuite } from '../src/pintos/suite/index.js';
import { findBuild } from '../src/pintos/tree.js';

const [tree, ...handIns] = process.argv.slice(2);
const suite = readSuite(findBuild(tree));
const scratch = mkdtempSync(join(tmpdir(), 'repris-bench-'));

function secondsOf(args: string[], cwd?: string): number {
  const start = performance.now();
  spawnSync(process.execPath, [packageFile('dist/repris.cjs'), ...args], { cwd, stdio: 'ignore' });
  return (performance.now() - start) / 1000;
}

const grading = secondsOf(['grade', '--tests', tree, '-o', join(scratch, 'grades'), ...handIns]);
let making = 0;
for (const { path, folder } of nameHandIns(handIns)) {
  const copy = join(scratch, 'trees', folder);
  const build = join(copy, relative(suite.source, suite.build));
  cpSync(suite.source, copy, { recursive: true, preserveTimestamps: true });
  const kernel = Object.entries(readHandIn(path, suite));
  for (const [name, bytes] of kernel) writeFileSync(join(build, name), bytes);
  for (const { name } of suite.tests) {
    for (const suffix of ['.output', '.result']) rmSync(join(build, name + suffix), { force: true });
  }
  making += secondsOf(['exec', 'make', '-k', ...kernel.map(([name]) => `--old-file=${name}`), 'results'], build);

  const results = readFileSync(join(scratch, 'grades', folder, 'results.json'), 'utf8');
  const { tests } = JSON.parse(results) as { tests: { name: string; status: string }[] };
  const different = suite.tests.filter(({ name }) => {
    const file = join(build, `${name}.result`);
    const status = existsSync(file) && readFileSync(file, 'utf8') === 'PASS\n' ? 'passed' : 'failed';
    return tests.find((test) => test.name === name)?.status !== status;
  });
  console.log(`${folder}: ${different.map(({ name }) => name).join(' ') || 'the same verdicts'}`);
  if (different.length > 0) process.exitCode = 1;
}
console.log(`grade ${grading.toFixed(0)} s; make check ${making.toFixed(0)} s; ratio ${(grading / making).toFixed(2)}`);
rmSync(scratch, { recursive: true });
