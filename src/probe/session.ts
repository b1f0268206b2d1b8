// One boot of the kernel with our programs, recorded and judged by the lab's rules.
import { NotEmulated } from '../base/errors.js';
import { latin1, visible } from '../base/text.js';
import { Machine } from '../emu/machine.js';
import { complaintIn } from '../pintos/output.js';
import { captureSerial } from '../replay/console.js';
import { describeEnding } from '../replay/endings.js';
import { Recorder } from '../replay/recorder.js';
import { Run } from '../replay/run.js';
import { codeDescriber, symbolsOf } from '../replay/trace-symbols.js';
import { ConsoleRules } from '../rules/console/console-rules.js';
import type { Finding, RuleOff } from '../rules/finding.js';
import type { Ending, TraceHeader } from '../trace/schema.js';
import type { Program } from './program.js';
import { type Attempt, ScriptDriver } from './script-driver.js';

const LONGEST_QUOTE = 160;

export interface Session {
  header: TraceHeader;
  attempts: Attempt[];
  findings: Finding[];
  exercised: ReadonlySet<string>;
  rulesOff: RuleOff[];
  callsJudged: { reads: number; writes: number };
  ending: Ending;
  endedAt: number;
  /** The serial output, as Latin-1. */
  output: string;
  trace: Uint8Array;
}

export function perform(header: TraceHeader, programs: readonly Program[]): Session {
  const machine = new Machine(header.config);
  const run = new Run(machine);
  const chunks: Uint8Array[] = [];
  const recorder = new Recorder(run, header, (bytes) => chunks.push(bytes));
  const rules = new ConsoleRules(machine);
  const serial = captureSerial(machine);
  const { attempts } = new ScriptDriver(run, programs);
  const ending = run.complete();
  if (ending.kind === 'not-emulated') throw new NotEmulated(describeEnding(ending, codeDescriber(symbolsOf(header))));
  recorder.finish(ending);
  rules.finish(ending);
  const { findings, exercised, rulesOff, callsJudged } = rules;
  const [output, trace, endedAt] = [latin1(serial.bytes), Buffer.concat(chunks), machine.now];
  return { header, attempts, findings, exercised, rulesOff, callsJudged, ending, endedAt, output, trace };
}

/** Why a run ended before its programs did, as far as the kernel's own words and the ending tell. */
export function whatHappened({ output, ending, header }: Session): string {
  const complaint = complaintIn(output);
  if (complaint) return `The kernel printed: ${visible(complaint.slice(0, LONGEST_QUOTE))}`;
  if (ending.kind === 'idle' || ending.kind === 'keys-ran-out') return 'The kernel stopped doing anything.';
  return describeEnding(ending, codeDescriber(symbolsOf(header)));
}
