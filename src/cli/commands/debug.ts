import { spawn } from 'node:child_process';
import { Option } from 'commander';
import { InputError } from '../../base/errors.js';
import { counted, grouped } from '../../base/text.js';
import {
  type Debugger,
  debuggerArguments,
  debuggerLine,
  findKernelObject,
  rebuildKernelObject,
} from '../../debug/gdb-command.js';
import { GdbServer } from '../../debug/server.js';
import { IN_HANDLER } from '../../debug/subject.js';
import { Timeline } from '../../debug/timeline.js';
import type { MachineOptions } from '../../emu/machine.js';
import { DEFAULT_GDB_PORT, LAST_GDB_PORT } from '../../pintos/launcher/options.js';
import { programsOf } from '../../pintos/programs.js';
import { symbolsOf } from '../../replay/trace-symbols.js';
import { findingLines } from '../../report/findings.js';
import { checkTrace } from '../../rules/check-trace.js';
import type { Symbols } from '../../symbols/symbols.js';
import { openTrace } from '../../trace/files.js';
import type { Trace } from '../../trace/reader.js';
import { createCommand, engineOptions, numberWithin, parse, wholeNumber, withEngineOptions } from '../arguments.js';
import { reportIfCut, requireWithin } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { printLines, status } from '../output.js';
import { courseOption, readRules, type RuleOptions } from '../rule-options.js';
import { SignalGuard, signalStatus } from '../signals.js';

const ANY_PORT = 0;
const NO_SYMBOLS =
  'This trace holds no symbols, and its kernel.o is not in . or build/, so the debugger will know no names. Give it with --symbols FILE.';
const USING_TRACES_SYMBOLS =
  "This trace's kernel.o is not in . or build/, so the debugger gets the symbols that the trace holds. " +
  'Their lines are those of the source as it was then, and optimised variables are left out.';

interface Options extends MachineOptions, RuleOptions {
  port?: number;
  at?: number;
  finding?: number;
  gdb?: boolean;
  lldb?: boolean;
}

export async function run(argv: string[]): Promise<number> {
  const command = withEngineOptions(
    createCommand('debug')
      .argument('<TRACE>')
      .argument('[GDB ARGS...]', 'with --gdb or --lldb: more arguments for the debugger, after --')
      .option('--at <N>', 'start at this instruction count', wholeNumber)
      .addOption(
        new Option('--finding <K>', 'start at this finding of `repris check`').argParser(wholeNumber).conflicts('at'),
      )
      .addOption(courseOption())
      .option('--suppressions <FILE>', 'with --finding: the file that `repris check` was given')
      .option('--gdb', 'start gdb too (the one in $GDB, if that is set)')
      .addOption(new Option('--lldb', 'start lldb too (the one in $LLDB, if that is set)').conflicts('gdb'))
      .option(
        '--port <N>',
        `listen on this port of 127.0.0.1 (default: ${DEFAULT_GDB_PORT}; any with --gdb or --lldb)`,
        numberWithin(ANY_PORT, LAST_GDB_PORT),
      )
      .option('--symbols <FILE>', "the kernel's kernel.o, if it is not in . or build/"),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const [path, ...moreForGdb] = command.args;
  const started = options.gdb ? 'gdb' : options.lldb ? 'lldb' : null;
  if (moreForGdb.length > 0 && !started) {
    throw new InputError(`debug takes one trace. To pass "${moreForGdb[0]}" to gdb, add --gdb.`);
  }
  const trace = openTrace(path);
  reportIfCut(path, trace);
  const found = options.symbols ?? findKernelObject(path, trace.header.config);
  const symbols = symbolsOf(trace.header, found ?? undefined);
  const start = options.finding === undefined ? (options.at ?? 0) : findingTime(trace, symbols, options);
  requireWithin(trace, path, '--at', start);

  const timeline = new Timeline(trace, symbols, engineOptions(options));
  const port = options.port ?? (started ? ANY_PORT : DEFAULT_GDB_PORT);
  const server = await GdbServer.listen(timeline, { port, portOption: '--port N', warn: status });
  Array.from(timeline.seek(start + IN_HANDLER));
  // An exit, unlike a signal, removes the files that are written for the debugger. Ctrl-C may be meant for that.
  new SignalGuard((signal) => (started && signal === 'SIGINT') || process.exit(signalStatus(signal)));
  const kernelObject = found ?? (symbols && rebuildKernelObject(symbols.packed, trace.header.config));
  if (found === null) status(symbols ? USING_TRACES_SYMBOLS : NO_SYMBOLS);
  const target = [kernelObject, server.address, programsOf(timeline.machine)] as const;
  if (started) return runDebugger(started, [...debuggerArguments(started, ...target), ...moreForGdb], server);
  status(`At instruction ${grouped(start)} of ${grouped(trace.duration)}. Run this in another terminal:`);
  printLines([debuggerLine('gdb', ...target)]);
  status(`Or: ${debuggerLine('lldb', ...target)}`);
  await server.serve();
  return ExitStatus.fine;
}

function findingTime(trace: Trace, symbols: Symbols | null, options: Options): number {
  const { finding: number = 0 } = options;
  // The numbers must be those of `repris check`, which does not look for a kernel.o.
  const checked = options.symbols === undefined ? {} : { symbols };
  const rules = readRules(options);
  const { findings } = checkTrace(trace, { ...engineOptions(options), ...checked, ...rules });
  const finding = findings[number - 1];
  if (!finding) {
    throw new InputError(
      `There is no finding ${number}: the trace has ${counted(findings.length, 'finding')}. \`repris check\` lists them.`,
    );
  }
  status(findingLines(finding, number).join('\n'));
  return Math.min(finding.at, trace.duration);
}

async function runDebugger(name: Debugger, args: string[], server: GdbServer): Promise<number> {
  const variable = name.toUpperCase();
  const program = process.env[variable] || name;
  const exit = new Promise<number>((resolve, reject) => {
    spawn(program, args, { stdio: 'inherit' })
      .on('exit', (code) => resolve(code ?? ExitStatus.badInput))
      .on('error', ({ code }: NodeJS.ErrnoException) =>
        reject(
          new InputError(`Cannot start ${program} (${code}). Install ${name}, or name one for i386 in ${variable}.`),
        ),
      );
  }).finally(() => server.close());
  const [exitStatus] = await Promise.all([exit, server.serve()]);
  return exitStatus;
}
