// One boot of the kernel with our programs, recorded and judged by every rule but data-race.
import { NotEmulated } from '../base/errors.js';
import { latin1, visible } from '../base/text.js';
import { complaintIn, mentionsExitOf } from '../pintos/output.js';
import { hasDied } from '../pintos/threads.js';
import { captureSerial } from '../replay/console.js';
import { describeEnding } from '../replay/endings.js';
import { returnMachine, takeMachine } from '../replay/machine-cache.js';
import { Recorder } from '../replay/recorder.js';
import { Run } from '../replay/run.js';
import { codeDescriber, symbolsOf } from '../replay/trace-symbols.js';
import { Checker, type CheckReport } from '../rules/checker.js';
import type { ConsoleRule } from '../rules/console/rule-names.js';
import type { Course } from '../rules/course.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Ending, TraceHeader } from '../trace/schema.js';
import type { Program } from './program.js';
import { type Attempt, ScriptDriver } from './script-driver.js';

const LONGEST_QUOTE = 160;

export interface Session extends Pick<CheckReport, 'findings' | 'rulesOff' | 'callsJudged'> {
  header: TraceHeader;
  programs: readonly Program[];
  attempts: Attempt[];
  /** The lab's rules that the run could have broken. */
  exercised: ConsoleRule[];
  ending: Ending;
  endedAt: number;
  /** At the end, the process of the last call had not begun to exit. */
  hasLiveProcess: boolean;
  /** The serial output, as Latin-1. */
  output: string;
  trace: Uint8Array;
}

export function perform(
  header: TraceHeader,
  symbols: Symbols | null,
  programs: readonly Program[],
  course: Course,
): Session {
  const machine = takeMachine(header.config, {}, symbols);
  const run = new Run(machine);
  const chunks: Uint8Array[] = [];
  const recorder = new Recorder(run, header, (bytes) => chunks.push(bytes));
  const checker = new Checker(machine, symbols, { races: false, course });
  const serial = captureSerial(machine);
  const { attempts } = new ScriptDriver(run, programs, checker.model);
  const ending = run.complete();
  if (ending.kind === 'not-emulated') throw new NotEmulated(describeEnding(ending, codeDescriber(symbols)));
  recorder.finish(ending);
  checker.finish(ending);
  const { findings, rulesOff, callsJudged } = checker.report();
  const [output, trace] = [latin1(serial.bytes), Buffer.concat(chunks)];
  const last = attempts.at(-1)?.process;
  const isExiting =
    last &&
    (hasDied(machine.inspector, last) ||
      checker.model?.threadAt(last.thread)?.isExiting ||
      mentionsExitOf(last.name, output));
  const isKilled = findings.some(({ rule }) => rule === 'no-return' || rule === 'bad-fd');
  const endedAt = machine.now;
  returnMachine(machine);
  return {
    header,
    programs,
    attempts,
    findings,
    exercised: [...checker.exercised],
    rulesOff,
    callsJudged,
    ending,
    endedAt,
    hasLiveProcess: !isExiting && !isKilled,
    output,
    trace,
  };
}

/** Why a run ended before its programs did, as far as the kernel's own words and the ending tell. */
export function whatHappened({ output, ending, header }: Session): string {
  const complaint = complaintIn(output);
  if (complaint) return `The kernel printed: ${visible(complaint.slice(0, LONGEST_QUOTE))}`;
  if (ending.kind === 'idle' || ending.kind === 'keys-ran-out') return 'The kernel stopped doing anything.';
  return describeEnding(ending, codeDescriber(symbolsOf(header)));
}
