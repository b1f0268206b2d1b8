import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { InputError } from '../../base/errors.js';
import type { MachineOptions } from '../../emu/machine.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { createCommand, parse, withEngineOptions } from '../arguments.js';
import { LaunchPool } from '../exec/launch-pool.js';
import { writeStandIns } from '../exec/stand-ins.js';
import { SignalGuard, signalStatus } from '../signals.js';
import { ENVIRONMENT } from '../launcher-environment.js';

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

  const folder = explainFileErrors('make a temporary folder', () => mkdtempSync(join(tmpdir(), 'repris-')));
  try {
    writeStandIns(folder);
    const env = {
      ...process.env,
      PATH: `${folder}${delimiter}${process.env.PATH ?? ''}`,
      ...(traces === undefined ? {} : { [ENVIRONMENT.traces]: resolve(traces) }),
      ...(jit ? {} : { [ENVIRONMENT.noJit]: '1' }),
      ...(fastForward ? {} : { [ENVIRONMENT.noFastForward]: '1' }),
    };
    new LaunchPool(folder, env);
    return await runChild(command.args, env);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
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
