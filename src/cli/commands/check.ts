import { existsSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { counted } from '../../base/text.js';
import type { MachineOptions } from '../../emu/machine.js';
import { findTraces } from '../../grade/golden/find-traces.js';
import { expectRunOf, tuneV8 } from '../../host/v8-tuning.js';
import { shareTasks } from '../../host/worker-pool.js';
import { distinctLines, reportLines, summaryLines } from '../../report/findings.js';
import { CHECK_JOB, type CheckFileOptions, checkOpened, type FileCheck } from '../../rules/check-file.js';
import { distinctFindings, jointReport } from '../../rules/distinct.js';
import { openTrace } from '../../trace/files.js';
import { createCommand, engineOptions, parse, withEngineOptions } from '../arguments.js';
import { reportIfCut } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { printLines, status } from '../output.js';
import { progressBar, showProgress } from '../progress.js';
import { courseOption, readRules, ruleFlags, type RuleOptions } from '../rule-options.js';

interface Options extends MachineOptions, RuleOptions {
  json?: boolean;
}

export async function run(argv: string[]): Promise<number> {
  const command = withEngineOptions(
    createCommand('check')
      .argument('<TRACE...>', 'traces, or folders of them; several give each distinct finding once')
      .option('--symbols <FILE>', "the kernel's kernel.o, if the trace holds no symbols")
      .addOption(courseOption())
      .option('--suppressions <FILE>', 'reports to leave out, besides those known of stock Pintos')
      .option('--json', 'print the report as JSON'),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const [path, ...others] = command.args;
  const checking = { ...engineOptions(options), symbols: options.symbols, ...readRules(options) };
  tuneV8();
  if (others.length > 0 || (existsSync(path) && statSync(path).isDirectory())) {
    return checkMany(findTraces(command.args), checking, options);
  }
  const trace = openTrace(path);
  if (options.jit) expectRunOf(trace.duration, { isChecked: true });
  const check = checkOpened(trace, checking);
  const { report, mismatch, isCut } = check;
  if (options.json) printLines([JSON.stringify({ ...report, mismatch, isCut }, null, 2)]);
  else if (!mismatch || report.findings.length > 0) printLines(reportLines(report, path, ruleFlags(options)));
  return conclude(path, check, '');
}

/** Says on stderr what kept a trace from ending well, and gives its exit status. */
function conclude(path: string, check: FileCheck, prefix: string): number {
  const { report, mismatch, ending } = check;
  if (mismatch) {
    status(`${prefix}${mismatch}\nNothing after that point was checked.`);
    return ExitStatus.finding;
  }
  // The finding of a triple fault says the rest, or something better.
  if (ending && ending.kind !== 'power-off') status(prefix + ending.words.split('\n')[0]);
  if (report.findings.length > 0) return reportIfCut(path, check, ExitStatus.finding);
  return reportIfCut(path, check, ending?.kind === 'not-emulated' ? ExitStatus.notEmulated : ExitStatus.fine);
}

async function checkMany(paths: string[], checking: CheckFileOptions, options: Options): Promise<number> {
  const results: (FileCheck | string)[] = [];
  try {
    for await (const result of shareTasks(CHECK_JOB, paths, checking, availableParallelism())) {
      showProgress(progressBar(results.push(result), paths.length));
    }
  } finally {
    showProgress('');
  }
  const checks = results.flatMap((check, n) => (typeof check === 'string' ? [] : { ...check, path: paths[n] }));
  const distinct = distinctFindings(checks.map(({ path, signed }) => ({ name: path, findings: signed })));
  const joint = jointReport(checks.map(({ report }) => report));

  if (options.json) {
    const findings = distinct.map(({ finding, sightings }) => {
      return { ...finding, traces: sightings.map(({ run, number }) => ({ path: run, number })) };
    });
    const traces = results.map((check, n) => {
      const path = paths[n];
      if (typeof check === 'string') return { path, error: check, mismatch: null, isCut: false };
      return { path, error: null, mismatch: check.mismatch, isCut: check.isCut };
    });
    const mismatch = checks.find((check) => check.mismatch)?.mismatch ?? null;
    printLines([
      JSON.stringify({ findings, ...joint, mismatch, isCut: checks.some(({ isCut }) => isCut), traces }, null, 2),
    ]);
  } else if (checks.length > 0) {
    const flags = ruleFlags(options);
    const verdict = distinct.length === 0 ? 'No findings' : counted(distinct.length, 'distinct finding');
    printLines([
      ...distinct.flatMap((each, index) => [...distinctLines(each, index + 1, (path) => path, flags), '']),
      ...summaryLines(`${verdict} in ${counted(checks.length, 'trace')}.`, joint),
    ]);
  }
  const statuses = results.map((check, n) => {
    if (typeof check !== 'string') return conclude(paths[n], check, `${paths[n]}: `);
    status(check.includes(paths[n]) ? check : `${paths[n]}: ${check}`);
    return ExitStatus.badInput;
  });
  // A finding outranks bad input, and that outranks a gap.
  return statuses.filter((each) => each !== ExitStatus.fine).sort()[0] ?? ExitStatus.fine;
}
