import { spawn } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { InputError } from '../../base/errors.js';
import type { MachineOptions } from '../../emu/machine.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { listedFailures } from '../../pintos/suite/results.js';
import { buildIn, describeStaleness, stalenessOf, stalenessOfLaunch } from '../../pintos/tree.js';
import { createCommand, parse, withEngineOptions } from '../arguments.js';
import { forecaster, isMake } from '../exec/forecast.js';
import { LaunchPool } from '../exec/launch-pool.js';
import { RunLedger } from '../exec/run-ledger.js';
import { installStandIns, WAS_CALLED } from '../exec/stand-ins.js';
import { status } from '../output.js';
import { SignalGuard, signalStatus } from '../signals.js';
import { ENVIRONMENT } from '../launcher-environment.js';

/** The exit status of a make whose recipe has failed. */
const MAKE_FAILED = 2;

export async function run(argv: string[]): Promise<number> {
  const command = withEngineOptions(
    createCommand('exec')
      .argument('<COMMAND...>')
      .option('--traces <DIR>', 'keep a trace of each run there, named after its test')
      .passThroughOptions(),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const { traces, jit, fastForward } = command.opts<MachineOptions & { traces?: string }>();

  const folder = installStandIns();
  try {
    const ledger = explainFileErrors(`write in ${folder}`, () => RunLedger.createIn(folder));
    const env = {
      ...process.env,
      PATH: `${folder}${delimiter}${process.env.PATH ?? ''}`,
      // Runs that keep their traces for an outer `repris exec` also keep its ledger.
      ...(traces === undefined && process.env[ENVIRONMENT.ledger] ? {} : { [ENVIRONMENT.ledger]: folder }),
      ...(traces === undefined ? {} : { [ENVIRONMENT.traces]: resolve(traces) }),
      ...(jit ? {} : { [ENVIRONMENT.noJit]: '1' }),
      ...(fastForward ? {} : { [ENVIRONMENT.noFastForward]: '1' }),
    };
    new LaunchPool(folder, env, forecaster(command.args));
    const startedAt = Date.now();
    const exitStatus = await runChild(command.args, env);
    for (const kernelPath of ledger.entries('kernel')) {
      const stale = stalenessOfLaunch({ kernelPath });
      if (stale) status(describeStaleness(stale));
    }
    if (traces !== undefined && !ledger.entries('trace').some((path) => existsSync(path))) {
      status(
        `No trace was recorded in ${traces}: ${whyNoTrace(command.args[0], existsSync(join(folder, WAS_CALLED)), exitStatus)}`,
      );
    }
    if (exitStatus === MAKE_FAILED) await explainFailures(command.args, ledger.entries('kernel'), startedAt);
    return exitStatus;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The kernels are those that the command booted. A `make check` that has nothing to run again boots none. */
async function explainFailures([, ...args]: string[], kernels: string[], startedAt: number): Promise<void> {
  const here = args.includes('check') ? buildIn('.') : null;
  for (const build of kernels.length > 0 ? new Set(kernels.map(dirname)) : here === null ? [] : [resolve(here)]) {
    const names =
      kernels.length === 0 && stalenessOf(build) ? [] : listedFailures(build, kernels.length > 0 ? startedAt : 0);
    if (names.length === 0) continue;
    const { summariseFailures } = await import('../exec/failure-summary.js');
    try {
      summariseFailures(build, names);
    } catch (error) {
      // Nothing that goes wrong here is a reason to end with another status than the command's.
      status(`The failures cannot be explained. ${(error as Error).message}`);
    }
  }
}

function whyNoTrace(program: string, wasCalled: boolean, exitStatus: number): string {
  if (wasCalled)
    return 'each run of pintos ended before it could record. Its errors say why; make keeps them in *.errors.';
  if (exitStatus !== 0) return `${program} failed before it ran pintos.`;
  const cause = isMake(program)
    ? "make skips a test whose output is up to date. Remove those with `find . -name '*.output' -delete`, and run again."
    : 'Only a pintos that is called by that name, with no folder before it, is recorded.';
  return `${program} never ran pintos. ${cause}`;
}

function runChild([program, ...args]: string[], env: NodeJS.ProcessEnv): Promise<number> {
  return new Promise((finish, fail) => {
    const child = spawn(program, args, { env, stdio: 'inherit' });
    const signals = new SignalGuard((signal) => child.kill(signal));
    child.on('exit', () => signals.release());
    child.on('error', ({ code, message }: NodeJS.ErrnoException) =>
      fail(new InputError(`Cannot run ${program}: ${code === 'ENOENT' ? 'there is no such command' : message}.`)),
    );
    child.on('exit', (code, signal) => finish(signal ? signalStatus(signal) : (code ?? 0)));
  });
}
