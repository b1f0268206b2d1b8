// The docs' examples, run as they are written. They need sh and git.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/host/package-files.js';
import { CLI, scratchFolder } from '../support/cli.js';
import { examplesIn, writeLibraryExamples, writePintosTree } from '../library/examples.js';

const TIMEOUT = 300_000;

function run(cwd, program, args, env = {}) {
  const { status, stdout, stderr } = spawnSync(program, args, {
    cwd,
    encoding: 'utf8',
    env: { ...process.env, ...env },
  });
  expect(status, `${args.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

test(
  'the examples of the library run',
  () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(packageFile('.'), join(folder, 'node_modules/repris'), 'junction');
    symlinkSync(packageFile('node_modules/vitest'), join(folder, 'node_modules/vitest'), 'junction');
    const { programs, suite } = writeLibraryExamples(folder);
    expect(programs).toHaveLength(6);
    const imports = programs.map((name) => `await import('./${name}');`).join('');
    run(folder, process.execPath, ['--input-type=module', '--eval', imports]);
    const report = run(folder, process.execPath, ['node_modules/vitest/vitest.mjs', 'run', '--update', suite]);
    expect(report).toContain('2 passed');
  },
  TIMEOUT,
);

test(
  'the commands and CI jobs for golden traces run, and git diff shows what an update changed',
  () => {
    const folder = scratchFolder();
    writePintosTree(folder);
    symlinkSync(CLI, join(folder, 'repris'));
    const PATH = [folder, dirname(process.execPath), process.env.PATH].join(delimiter);
    const shell = (cwd, script) => run(cwd, 'sh', ['-ec', script], { PATH, CI_NODE_INDEX: 1, CI_NODE_TOTAL: 2 });
    const userprog = join(folder, 'src/userprog');
    shell(folder, 'git init -q');
    const outputs = examplesIn('golden-traces.md', 'sh').map((script) => shell(userprog, script));
    expect(outputs[0]).toContain(examplesIn('golden-traces.md', 'text')[0]);

    const jobs = examplesIn('golden-traces.md', 'yaml').map((job) => /npx (repris .*)/.exec(job)[1]);
    expect(jobs.map((job) => /\d+ passed/.exec(shell(folder, job))[0])).toEqual(['2 passed', '1 passed']);
    expect(readFileSync(join(folder, 'report.xml'), 'utf8')).toContain('src/userprog/traces/echo.trace');

    const update = `repris test traces/echo.trace --update --against "${packageFile('guest/images/read-cr')}"`;
    const diff = shell(userprog, `git add traces; ${update} >/dev/null; git diff --no-color --no-ext-diff`);
    expect(diff).toMatch(/^\+expected finding: read-cr$[^]*^\+ +hejsan\\rhejsan$/m);
  },
  TIMEOUT,
);
