import { fstatSync, mkdirSync, type Stats } from 'node:fs';
import { dirname } from 'node:path';
import { explainFileErrors } from '../../host/file-errors.js';
import { writeWholeFile } from '../../host/output-file.js';
import {
  BadOption,
  finishLaunch,
  type FinishReport,
  LAUNCHER_OPTIONS,
  type LaunchPlan,
  parseLauncherArguments,
  planLaunch,
} from '../../pintos/launcher/index.js';
import { closingLines } from '../../pintos/output.js';
import { tracePathFor } from '../../pintos/trace-name.js';
import type { FinishedRun, RunAhead } from '../exec/run-ahead.js';
import { RunLedger } from '../exec/run-ledger.js';
import { ExitStatus } from '../exit-status.js';
import { launch, type LaunchOptions } from '../launch/launch.js';
import { pintosOptions } from '../launch/pintos-options.js';
import { ENVIRONMENT } from '../launcher-environment.js';
import { helpText } from '../machine-arguments.js';
import { print, printLines, status } from '../output.js';

const STDOUT = 1;
const STDERR = 2;
/** What the course's script exits with for a bad option. */
const BAD_OPTION = 1;

/** `outputFile` is where standard output ends up, which names the trace. */
export async function run(argv: string[], outputFile?: Stats, ahead?: RunAhead): Promise<number> {
  return asLauncher(async () => {
    const options = parseLauncherArguments(argv);
    if (options.help) {
      print(helpText(['pintos [OPTIONS] -- [KERNEL ARGS]'], LAUNCHER_OPTIONS));
      return ExitStatus.fine;
    }
    const plan = planLaunch(options, { cwd: process.cwd() });
    plan.warnings.forEach(status);
    await noteKernel(plan);
    printLines(plan.progress);
    if (!plan.run.boot) {
      finishLaunch(plan, [], { getFiles: false }).warnings.forEach(status);
      return ExitStatus.fine;
    }
    const trace = await traceFor(plan, outputFile);
    const early = ahead?.take(argv, plan, trace && trace.header);
    if (early && 'changed' in early) return deliver(plan, early, trace?.path);
    const result = await launch(plan, { ...pintosOptions(options, plan), trace }, early);
    printLines([...closingLines(result.ending, result.cause, plan.run.timeoutSeconds), ...result.progress]);
    if (result.blame === 'repris') return ExitStatus.notEmulated;
    return result.signalStatus ?? ExitStatus.fine;
  });
}

/** What `launch` does with a run once it has powered off. */
function deliver(plan: LaunchPlan, { serial, changed, trace }: FinishedRun, tracePath?: string): number {
  serial.flush();
  let report: FinishReport;
  try {
    if (tracePath !== undefined) writeWholeFile(tracePath, 'the trace', Buffer.concat(trace));
  } finally {
    report = finishLaunch(plan, changed, { getFiles: true });
  }
  report.warnings.forEach(status);
  printLines(report.progress);
  return ExitStatus.fine;
}

export async function asLauncher(command: () => Promise<number> | number): Promise<number> {
  try {
    return await command();
  } catch (error) {
    if (!(error instanceof BadOption)) throw error;
    status(error.message);
    return BAD_OPTION;
  }
}

function ledger(): RunLedger | null {
  const folder = process.env[ENVIRONMENT.ledger];
  return folder ? new RunLedger(folder) : null;
}

/** A suite's runs send their errors to files that nobody reads, so `repris exec` speaks for them, once. */
async function noteKernel(plan: LaunchPlan): Promise<void> {
  const isAtTerminal =
    !process.env[ENVIRONMENT.workerFolder] && fstatSync(STDERR).isCharacterDevice() && process.stderr.isTTY;
  const shared = isAtTerminal ? null : ledger();
  if (shared) return void shared.enter('kernel', plan.kernelPath);
  const { describeStaleness, stalenessOfLaunch } = await import('../../pintos/staleness.js');
  const stale = stalenessOfLaunch(plan);
  if (stale) status(describeStaleness(stale));
}

async function traceFor(plan: LaunchPlan, outputFile = fstatSync(STDOUT)): Promise<LaunchOptions['trace']> {
  const folder = process.env[ENVIRONMENT.traces];
  if (!folder) return null;
  const { headerOf } = await import('../trace-header.js');
  const path = tracePathFor(folder, plan, outputFile, (name) => ledger()?.enter('trace', name) ?? true);
  explainFileErrors(`make the folder ${dirname(path)}`, () => mkdirSync(dirname(path), { recursive: true }));
  return { path, header: headerOf(plan), alwaysReplaces: true };
}
