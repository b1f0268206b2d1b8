import { spawn } from 'node:child_process';
import { Option } from 'commander';
import { InputError } from '../../base/errors.js';
import { counted, grouped } from '../../base/text.js';
import { findKernelObject, gdbArguments, gdbLine } from '../../debug/gdb-command.js';
import { GdbServer } from '../../debug/server.js';
import { IN_HANDLER } from '../../debug/subject.js';
import { Timeline } from '../../debug/timeline.js';
import type { MachineOptions } from '../../emu/machine.js';
import { DEFAULT_GDB_PORT, LAST_GDB_PORT } from '../../pintos/launcher/options.js';
import { symbolsOf } from '../../replay/trace-symbols.js';
import { findingLines } from '../../report/findings.js';
import { checkTrace } from '../../rules/check-trace.js';
import type { Symbols } from '../../symbols/symbols.js';
import { openTrace } from '../../trace/files.js';
import type { Trace } from '../../trace/reader.js';
import { createCommand, engineOptions, numberWithin, parse, wholeNumber, withEngineOptions } from '../arguments.js';
import { reportIfCut } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { printLines, status } from '../output.js';
import { courseOption, readRules, type RuleOptions } from '../rule-options.js';

const ANY_PORT = 0;

interface Options extends MachineOptions, RuleOptions {
  port?: number;
  at?: number;
  finding?: number;
  gdb?: boolean;
}

export async function run(argv: string[]): Promise<number> {
  const command = withEngineOptions(
    createCommand('debug')
      .argument('<TRACE>')
      .argument('[GDB ARGS...]', 'with --gdb: more arguments for gdb, after --')
      .option('--at <N>', 'start at this instruction count', wholeNumber)
      .addOption(
        new Option('--finding <K>', 'start at this finding of `repris check`').argParser(wholeNumber).conflicts('at'),
      )
      .addOption(courseOption())
      .option('--suppressions <FILE>', 'with --finding: the file that `repris check` was given')
      .option('--gdb', 'start gdb too (the one in $GDB, if that is set)')
      .option(
        '--port <N>',
        `listen on this port of 127.0.0.1 (default: ${DEFAULT_GDB_PORT}; any with --gdb)`,
        numberWithin(ANY_PORT, LAST_GDB_PORT),
      )
      .option('--symbols <FILE>', "the kernel's kernel.o, if it is not in . or build/"),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const [path, ...moreForGdb] = command.args;
  if (moreForGdb.length > 0 && !options.gdb) {
    throw new InputError(`debug takes one trace. To pass "${moreForGdb[0]}" to gdb, add --gdb.`);
  }
  const trace = openTrace(path);
  reportIfCut(path, trace);
  const kernelObject = options.symbols ?? findKernelObject(path, trace.header.config);
  const symbols = symbolsOf(trace.header, kernelObject ?? undefined);
  const start = options.finding === undefined ? (options.at ?? 0) : findingTime(trace, symbols, options);
  if (start > trace.duration) {
    throw new InputError(
      `--at ${grouped(start)} is past the end: ${path} has ${counted(trace.duration, 'instruction')}.`,
    );
  }

  const timeline = new Timeline(trace, symbols, engineOptions(options));
  const port = options.port ?? (options.gdb ? ANY_PORT : DEFAULT_GDB_PORT);
  const server = await GdbServer.listen(timeline, { port, portOption: '--port N', warn: status });
  Array.from(timeline.seek(start + IN_HANDLER));
  if (kernelObject === null) {
    status("This trace's kernel.o is not in . or build/, so gdb will know no names. Give it with --symbols FILE.");
  }
  if (options.gdb) return runGdb([...gdbArguments(kernelObject, server.address), ...moreForGdb], server);
  status(`At instruction ${grouped(start)} of ${grouped(trace.duration)}. Run this in another terminal:`);
  printLines([gdbLine(kernelObject, server.address)]);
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

async function runGdb(gdbArgs: string[], server: GdbServer): Promise<number> {
  const program = process.env.GDB || 'gdb';
  // Ctrl-C in this terminal is meant for gdb.
  process.on('SIGINT', () => {});
  const exit = new Promise<number>((resolve, reject) => {
    spawn(program, gdbArgs, { stdio: 'inherit' })
      .on('exit', (code) => resolve(code ?? ExitStatus.badInput))
      .on('error', ({ code }: NodeJS.ErrnoException) =>
        reject(new InputError(`Cannot start ${program} (${code}). Install gdb, or name one for i386 in GDB.`)),
      );
  }).finally(() => server.close());
  const [exitStatus] = await Promise.all([exit, server.serve()]);
  return exitStatus;
}
