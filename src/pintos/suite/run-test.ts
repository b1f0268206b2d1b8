// Follows a test's recipe and runs its checker, in a temporary folder that is laid out like the tree.
import { spawnSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, relative, resolve, sep } from 'node:path';
import { explainFileErrors } from '../../host/file-errors.js';
import { type LaunchPlan, makeDisk, parseLauncherArguments, planLaunch } from '../launcher/index.js';
import type { Launch, Suite, SuiteTest } from './makefile.js';

/** All that a run needs of a kernel's build folder. */
export const KERNEL_FILES = ['os.dsk', 'kernel.bin', 'loader.bin', 'kernel.o'] as const;
/** Only a checker that is broken takes this long. */
const CHECKER_TIMEOUT_MS = 600_000;

export interface TestVerdict {
  name: string;
  /** `unchecked`: the checker died before it gave a verdict. */
  verdict: 'pass' | 'fail' | 'unchecked';
  /** What the checker said. It quotes the kernel's output. */
  message: string;
  /** What the checker read. */
  output: Uint8Array;
}

/**
 * Gives the verdicts of every test that the recipe of `test` runs, in the suite's order: so a test and its persistence
 * test come together. `launch` boots the plan, calls `finishLaunch`, and returns all that the launcher would print.
 * The plan's paths are gone afterwards. The kernel is the one in the folder `kernel`.
 */
export function runTest(
  suite: Suite,
  test: SuiteTest,
  launch: (plan: LaunchPlan, step: Launch) => Uint8Array,
  kernel = suite.build,
): TestVerdict[] {
  const root = explainFileErrors('make a temporary folder', () => mkdtempSync(join(tmpdir(), 'repris-')));
  try {
    const cwd = explainFileErrors('write a temporary file', () => layOut(root, suite, test, kernel));
    // A shell costs milliseconds to start, so neighbouring commands share one.
    let commands: string[] = [];
    const runCommands = (): string => {
      const errors = commands.length > 0 ? runShell(commands.join('\n'), cwd, root) : '';
      commands = [];
      return errors;
    };
    for (const step of test.steps) {
      if (step.kind === 'shell') {
        commands.push(`(${step.command}\n)`);
        continue;
      }
      runCommands();
      if (step.kind === 'make-disk') makeDisk(step.args, cwd);
      else {
        const output = launch(planLaunch(parseLauncherArguments(step.args), { cwd }), step);
        explainFileErrors('write a temporary file', () => writeFileSync(join(cwd, step.outputFile), output));
      }
    }
    return suite.tests
      .filter(({ runBy }) => runBy === test.runBy)
      .map(({ name, checker }) => {
        commands.push(checker);
        return verdictOf(name, cwd, runCommands());
      });
  } finally {
    rmSync(root, { recursive: true, force: true });
  }
}

/** Returns the build folder. Its own folders are real, so that nothing is written through a link into the tree. */
function layOut(root: string, { source, build }: Suite, { steps }: SuiteTest, kernel: string): string {
  const cwd = join(root, 'src', relative(source, build));
  const link = (target: string, path: string): void => {
    if (!existsSync(target) || existsSync(path)) return;
    mkdirSync(dirname(path), { recursive: true });
    symlinkSync(target, path);
  };
  mkdirSync(cwd, { recursive: true });
  for (let folder = dirname(build); `${folder}${sep}`.startsWith(source + sep); folder = dirname(folder)) {
    for (const name of readdirSync(folder)) link(join(folder, name), join(root, 'src', relative(source, folder), name));
  }
  for (const name of KERNEL_FILES) link(resolve(kernel, name), join(cwd, name));
  for (const step of steps) {
    if (step.kind !== 'launch') continue;
    mkdirSync(dirname(join(cwd, step.outputFile)), { recursive: true });
    for (const { hostPath } of parseLauncherArguments(step.args).puts) {
      link(resolve(build, hostPath), resolve(cwd, hostPath));
    }
  }
  // The checkers call this after a panic. What they say must not depend on whether the host has one.
  writeFileSync(join(root, 'backtrace'), '#!/bin/sh\n', { mode: 0o755 });
  return cwd;
}

/** Returns what it printed on stderr. */
function runShell(script: string, cwd: string, root: string): string {
  const { error, stderr } = spawnSync('/bin/sh', ['-c', script], {
    cwd,
    // Perl's hashes decide the order of a checker's message.
    env: { ...process.env, PATH: root + delimiter + process.env.PATH, TMPDIR: root, LC_ALL: 'C', PERL_HASH_SEED: '0' },
    stdio: ['ignore', 'ignore', 'pipe'],
    encoding: 'utf8',
    maxBuffer: Infinity,
    timeout: CHECKER_TIMEOUT_MS,
  });
  return error?.message ?? stderr;
}

function verdictOf(name: string, cwd: string, errors: string): TestVerdict {
  const read = (suffix: string): Buffer => {
    const path = join(cwd, name + suffix);
    return existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
  };
  const [result, output] = [read('.result').toString(), read('.output')];
  if (result === '') return { name, verdict: 'unchecked', message: errors.trim(), output };
  const message = result.replace(/^(PASS|FAIL)\n/, '').replace('Translation of call stack:\n', '');
  return { name, verdict: result === 'PASS\n' ? 'pass' : 'fail', message: message.trimEnd(), output };
}
