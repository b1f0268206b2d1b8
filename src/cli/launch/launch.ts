// A launch from start to finish, as `record` and `pintos` both make it.
import type { LiveDebugger } from '../../debug/live.js';
import type { Machine } from '../../emu/machine.js';
import { finishLaunch, type FinishReport, type LaunchPlan } from '../../pintos/launcher/index.js';
import type { Cause } from '../../replay/causes/index.js';
import { ORDERLY_ENDINGS } from '../../replay/endings.js';
import { returnMachine, takeMachine } from '../../replay/machine-cache.js';
import { mentionsPanic } from '../../pintos/output.js';
import { screenLines } from '../../replay/screen-text.js';
import { Run } from '../../replay/run.js';
import { counted } from '../../base/text.js';
import type { Ending } from '../../trace/schema.js';
import { ENVIRONMENT } from '../launcher-environment.js';
import { HostLoop } from './host-loop.js';
import { isTerminalInput, type KeyFeed, streamFeed, terminalFeed } from './key-feeds.js';
import { isOutputClosed, status } from '../output.js';
import { OtherSystemNotes } from './other-system-notes.js';
import type { Recording } from './recording.js';
import { type LaunchOptions, type StartedRun, startRun } from './started-run.js';
import { SignalGuard, signalStatus } from '../signals.js';
import { TerminalScreen } from './terminal-screen.js';
import { enlargeYoungHeap, expectShortRun, tuneV8 } from '../../host/v8-tuning.js';

export type { LaunchOptions };

export interface LaunchResult {
  ending: Ending;
  /** Whose fault it is if the run did not end well. */
  blame: 'kernel' | 'repris' | null;
  /** The failure that -k saw. */
  cause: string | null;
  hasPanicked: boolean;
  signalStatus: number | null;
  /** What the course launcher would print about -g. */
  progress: string[];
  /** A sentence on where the trace is. */
  traceNote?: string;
}

/** Runs the machine, saves the trace and the disks, and says on stderr how it ended unless it powered off. */
export async function launch(plan: LaunchPlan, options: LaunchOptions, underWay?: StartedRun): Promise<LaunchResult> {
  const { keys, keyboard, trace } = options;
  const { timeoutSeconds, realtime, vga } = plan.run;
  if (plan.run.debugger === 'monitor') status('There is no monitor, so --monitor has no effect. Use --gdb.');
  if (vga === 'window') status('There is no window. -t shows the VGA screen in this terminal.');
  const run = underWay?.run ?? new Run(takeMachine(plan.config, options.engine, plan.kernelPath));
  const { machine } = run;
  const gdb = plan.run.debugger === 'gdb' ? await listenForGdb(run, plan) : null;

  const isLive = keys === null && isTerminalInput();
  const { typist, failures, serial, record } = underWay ?? startRun(run, plan, options, isLive);
  const screen = vga === 'terminal' ? new TerminalScreen(machine.inspector) : null;
  const notes = plan.family === 'plain' ? new OtherSystemNotes(machine) : null;

  let recording: Recording | undefined;
  let feed: KeyFeed | undefined;
  const loop = new HostLoop(run, {
    pacing: realtime ? 'all' : isLive ? 'idle' : 'none',
    timeoutSeconds,
    advance: gdb?.advance.bind(gdb),
    flush: () => (screen ? screen.flush() : serial.flushInBackground()),
    checkpoint: () => recording?.flush(),
    waitForHost: () => (gdb?.isHolding ? gdb.untilResumed() : feed?.refill()),
  });
  // Loaded only when needed, as a course's tests start hundreds of runs that keep no trace.
  const recorder = trace && (await import('./recording.js'));
  const signals = new SignalGuard(() => loop.leave());
  if (recorder) recording = new recorder.Recording(run, trace.path, record ?? trace.header);

  let ending: Ending | undefined;
  let traceNote: string | undefined;
  let report: FinishReport;
  try {
    if (keys) typist.add(keys);
    else if (!underWay)
      feed = isLive ? terminalFeed(typist, keyboard, () => loop.leave()) : streamFeed(typist, keyboard);
    tuneV8();
    // Most of a course's runs are over within a second, but a worker of `exec` goes on to hundreds more.
    if (process.env[ENVIRONMENT.workerFolder]) enlargeYoungHeap();
    else if (plan.family !== 'plain' && options.engine.jit) expectShortRun();
    ending = await loop.complete();
    const wasBrokenOff = ending.kind === 'quit' && (signals.received !== null || isOutputClosed());
    const hasFailed = wasBrokenOff || ending.kind === 'boot-failed' || ending.kind === 'not-emulated';
    traceNote = recording?.finish(ending, { keepsOld: hasFailed && !trace?.alwaysReplaces });
  } catch (error) {
    throw recording?.abandon(error) ?? error;
  } finally {
    feed?.close();
    try {
      report = finishLaunch(plan, machine.board.writtenSectors(), { getFiles: ending?.kind === 'power-off' });
    } finally {
      signals.release();
      await (screen ? screen.close() : serial.flushInBackground());
    }
  }
  report.warnings.forEach(status);
  const known = ending.kind === 'power-off' ? null : await explain(ending, plan, machine);
  const isOurGap = ending.kind === 'not-emulated' || known?.kind === 'other-machine';
  const blame = isOurGap ? 'repris' : known || !ORDERLY_ENDINGS.includes(ending.kind) ? 'kernel' : null;
  if (keys && typist.keysLeft > 0) status(`${counted(typist.keysLeft, 'key was', 'keys were')} never typed.`);
  if (typist.keysLeft > 0 && !known) notes?.noteDeafness(keyboard);
  if (blame === 'kernel') notes?.noteSmallMemory();
  if (!screen && !isOurGap) notes?.noteHiddenScreen();
  await gdb?.finish();
  const hasPanicked = screenLines(machine.inspector.screen()).some(mentionsPanic);
  returnMachine(machine);
  return {
    ending,
    blame,
    cause: failures?.cause ?? null,
    hasPanicked,
    signalStatus: signals.received && signalStatus(signals.received),
    progress: report.progress,
    traceNote,
  };
}

async function listenForGdb(run: Run, plan: LaunchPlan): Promise<LiveDebugger> {
  const { LiveDebugger } = await import('../../debug/live.js');
  const { debuggerLine } = await import('../../debug/gdb-command.js');
  const { tryLoadSymbols } = await import('../../replay/kernel-symbols.js');
  const { symbolsOf } = await import('../../replay/trace-symbols.js');
  const { kernelObjectPath, config, family } = plan;
  const symbols = symbolsOf({ config, symbols: tryLoadSymbols(kernelObjectPath, config) });
  const portOption = family === 'linkoping' ? '--dport=N' : '--gdb-port=N';
  const gdb = await LiveDebugger.listen(run, symbols, { port: plan.run.gdbPort, portOption, warn: status });
  status(
    `Waiting for gdb. Use pintos-gdb, or run this in another terminal:\n${debuggerLine('gdb', kernelObjectPath, gdb.address)}`,
  );
  return gdb;
}

/** Says how the run ended, and returns the cause if one is known. */
async function explain(
  ending: Ending,
  { kernelObjectPath, config }: LaunchPlan,
  machine: Machine,
): Promise<Cause | null> {
  const { tryLoadSymbols } = await import('../../replay/kernel-symbols.js');
  const { symbolsOf } = await import('../../replay/trace-symbols.js');
  const { causeOf, explainEnding } = await import('../../replay/causes/index.js');
  const symbols = symbolsOf({ config, symbols: tryLoadSymbols(kernelObjectPath, config) });
  const cause = causeOf(ending, machine, symbols);
  status(explainEnding(ending, machine, symbols, cause));
  return cause;
}
