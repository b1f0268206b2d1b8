// What a run's user programs did on the console, apart from all that the kernel printed of its own.
import { latin1 } from '../../base/text.js';
import type { Machine, MachineOptions } from '../../emu/machine.js';
import { STDOUT, type SystemCall, SystemCallNumber, SystemCalls } from '../../pintos/system-calls.js';
import { type Process, processAt } from '../../pintos/threads.js';
import { diffConsoles, type DiffOptions } from '../../replay/console-diff.js';
import type { Console } from '../../replay/console.js';
import type { Driver, Run } from '../../replay/run.js';
import { checkTrace } from '../../rules/check-trace.js';
import type { Finding } from '../../rules/finding.js';
import type { Trace } from '../../trace/reader.js';
import type { ProcessOutput, ProgramOutput } from '../../trace/schema.js';

/** These see to it that the bytes of a write, and the keys of a read, really appear in the two windows. */
const DISPLAY_RULES = ['write-data', 'read-echo', 'both-windows'];
/** In guest time. Enough to tear a process down and to write out a cache. */
const SECONDS_AFTER_PROGRAMS = 3;
const NO_OUTPUT: ProcessOutput = { name: '', text: new Uint8Array(), hasEnded: false };

export interface ObservedOutput extends ProgramOutput {
  /** One for each rule in `broken`. */
  findings: Finding[];
  replaysExactly: boolean;
}

interface Transcript {
  name: string;
  /** Each with the start of its call. */
  pieces: { at: number; text: string }[];
  /** The call by which the program ended itself. */
  lastCall?: string;
}

/** Replays the trace. */
export function programOutputOf(trace: Trace, { jit, fastForward }: MachineOptions): ObservedOutput {
  const transcripts = new Map<string, Transcript>();
  const transcriptOf = ({ thread, id, name }: Process): Transcript => {
    const key = `${thread} ${id}`;
    if (!transcripts.has(key)) transcripts.set(key, { name, pieces: [] });
    return transcripts.get(key)!;
  };
  const report = checkTrace(trace, {
    jit,
    fastForward,
    symbols: null,
    prepare: (machine) => followCalls(machine, transcriptOf),
    listener: {
      key({ process, callAt, byte }) {
        transcriptOf(process).pieces.push({ at: callAt, text: String.fromCharCode(byte).replace('\r', '\n') });
      },
    },
  });
  const findings = report.findings.filter(({ rule }) => DISPLAY_RULES.includes(rule));
  return {
    processes: [...transcripts.values()].map(outputOf),
    broken: findings.map(({ rule }) => rule),
    findings,
    replaysExactly: !report.mismatch,
  };
}

function followCalls(machine: Machine, transcriptOf: (process: Process) => Transcript): void {
  const { inspector } = machine;
  const written = new WeakMap<SystemCall, Uint8Array>();
  const bufferOf = ({ args: [, buffer = 0, length = 0] }: SystemCall): Uint8Array =>
    inspector.readAvailable(buffer, length);
  const calls = new SystemCalls(machine, {
    entered(call) {
      const { number, args, thread } = call;
      const [first] = args;
      if (number === SystemCallNumber.write && first === STDOUT) written.set(call, bufferOf(call));
      if (number === SystemCallNumber.halt) transcriptOf(processAt(inspector, thread)).lastCall = 'halt()';
      if (number === SystemCallNumber.exit && first !== undefined) {
        transcriptOf(processAt(inspector, thread)).lastCall = `exit(${first | 0})`;
      }
    },
    returned(call) {
      const before = written.get(call);
      if (!before) return;
      // A page of the buffer may have been loaded only during the call.
      const bytes = before.length === call.args[2] ? before : bufferOf(call);
      if (bytes.length === 0 || bytes.length !== call.args[2]) return;
      transcriptOf(processAt(inspector, call.thread)).pieces.push({ at: call.at, text: latin1(bytes) });
    },
  });
  machine.observers.add(calls);
}

/** Ends a run soon after its programs have ended, as a kernel that stays on would otherwise be given minutes. */
export function endAfterPrograms({ drivers, machine }: Run, { processes }: ProgramOutput): void {
  let left = processes.length;
  const stop: Driver = { dueAt: Infinity, act: (run) => run.end('idle') };
  drivers.push(stop);
  const entered = ({ number }: SystemCall): void => {
    if (number !== SystemCallNumber.exit || --left !== 0) return;
    stop.dueAt = machine.now + SECONDS_AFTER_PROGRAMS * machine.clock.instructionsPerSecond;
    machine.pause();
  };
  machine.observers.add(new SystemCalls(machine, { entered }));
}

function outputOf({ name, pieces, lastCall }: Transcript): ProcessOutput {
  const shown = pieces
    .sort((a, b) => a.at - b.at)
    .map(({ text }) => text)
    .join('');
  const end = lastCall ? `${shown === '' || shown.endsWith('\n') ? '' : '\n'}[the program calls ${lastCall}]\n` : '';
  return { name, text: Buffer.from(shown + end, 'latin1'), hasEnded: lastCall !== undefined };
}

/**
 * A diff for each process whose output has no equal in the other run. The order in which processes run is the
 * scheduler's choice, and their names are the kernel's, so neither counts. `recorded` is the console of the first run.
 */
export function diffProgramOutputs(
  [before, after]: readonly ProgramOutput[],
  { screen, wasInterrupted }: Console,
  options: DiffOptions,
): string {
  const diff = (a = NO_OUTPUT, b = NO_OUTPUT): string =>
    Buffer.compare(a.text, b.text) === 0
      ? ''
      : diffConsoles(
          { serial: a.text, screen, ending: null, wasInterrupted },
          { serial: b.text, screen, ending: null },
          { ...options, window: `output of ${a.name || b.name}` },
        );
  const added = [...after.processes];
  const lost = before.processes.filter((process) => {
    const index = added.findIndex((other) => diff(process, other) === '');
    return index < 0 || added.splice(index, 1).length === 0;
  });
  return Array.from({ length: Math.max(lost.length, added.length) }, (_, n) => diff(lost[n], added[n])).join('');
}
