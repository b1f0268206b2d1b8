// Turns a run that began at a snapshot into an ordinary trace, and makes sure that the trace shows the same.
import { Machine } from '../../emu/machine.js';
import { ByteLog } from '../../replay/console.js';
import { Recorder } from '../../replay/recorder.js';
import { Run } from '../../replay/run.js';
import { Trace } from '../../trace/reader.js';
import { OUTSIDE_ENDINGS } from '../../trace/schema.js';
import { checkTrace } from '../check-trace.js';
import type { CheckReport } from '../checker.js';
import type { Finding } from '../finding.js';
import type { Scenario } from './schedule.js';
import type { Outcome } from './stage.js';
import { OWN_RULES } from './verdict.js';

export interface Evidence {
  trace: Uint8Array;
  /** What `check` says of it. */
  report: CheckReport;
}

function record({ header, engine }: Scenario, { inputs, ending, endedAt }: Outcome): Uint8Array {
  const run = new Run(new Machine(header.config, engine));
  const chunks: Uint8Array[] = [];
  const recorder = new Recorder(run, header, (bytes) => chunks.push(bytes));
  const advanceTo = (time: number): void => {
    while (!run.ending && run.machine.now < time) run.advance(time);
  };
  for (const { at, input } of inputs) {
    advanceTo(at);
    run.apply(input);
  }
  const outside = OUTSIDE_ENDINGS.find((kind) => kind === ending.kind);
  advanceTo(outside ? endedAt : endedAt + 1);
  if (!run.ending) run.end(outside ?? 'quit');
  recorder.finish(run.complete());
  return Buffer.concat(chunks);
}

/** Throws if the trace does not replay, or lacks one of `expected`: that is a fault of ours. */
export function evidenceOf(scenario: Scenario, outcome: Outcome, expected: readonly Finding[]): Evidence {
  const trace = record(scenario, outcome);
  const serial = new ByteLog();
  const { mismatch, ...report } = checkTrace(new Trace(trace), {
    ...scenario.engine,
    prepare: (machine) => machine.observers.add({ serialOutput: (byte) => serial.push(byte) }),
  });

  if (mismatch) throw new Error(`The trace of a schedule does not replay, from instruction ${mismatch.at}.`);
  if (Buffer.compare(serial.bytes, outcome.serial) !== 0) {
    throw new Error('A schedule prints something else from boot than from its snapshot.');
  }
  const shown = [...OWN_RULES, ...report.findings.map(({ rule }) => rule)];
  const missing = expected.find(({ rule }) => !shown.includes(rule));
  if (missing) throw new Error(`A schedule broke ${missing.rule}, but its trace does not.`);
  return { trace, report };
}
