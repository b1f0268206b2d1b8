import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { InputError } from '../../emu/errors.js';
import type { MachineOptions } from '../../emu/machine.js';
import { packageFile } from '../../package-files.js';
import { explainFileErrors } from '../../trace/file-errors.js';
import { createCommand, parse, withEngineOptions } from '../arguments.js';
import { SignalGuard, signalStatus } from '../host/signals.js';
import { ENVIRONMENT } from '../launcher-environment.js';

/** The names that makefiles call, and our command for each. Linköping's call `spintos` outside Linux. */
const STAND_INS = { pintos: 'pintos', spintos: 'pintos', 'pintos-mkdisk': 'pintos-mkdisk' };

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
    return await runChild(command.args, {
      ...process.env,
      PATH: `${folder}${delimiter}${process.env.PATH ?? ''}`,
      ...(traces === undefined ? {} : { [ENVIRONMENT.traces]: resolve(traces) }),
      ...(jit ? {} : { [ENVIRONMENT.noJit]: '1' }),
      ...(fastForward ? {} : { [ENVIRONMENT.noFastForward]: '1' }),
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function writeStandIns(folder: string): void {
  const quoted = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;
  const repris = [process.execPath, packageFile('dist/repris.cjs')].map(quoted).join(' ');
  for (const [name, command] of Object.entries(STAND_INS)) {
    // Node would read all those certificates at every start, for a program that uses no network.
    const script = `#!/bin/sh\nunset NODE_EXTRA_CA_CERTS\nexec ${repris} ${command} "$@"\n`;
    explainFileErrors('write a temporary file', () => writeFileSync(join(folder, name), script, { mode: 0o755 }));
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
