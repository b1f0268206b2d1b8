// Makes a run that began at a snapshot again from power-on, as an ordinary trace and under every rule.
import { Machine } from '../emu/machine.js';
import { captureSerial } from '../replay/console.js';
import { Recorder } from '../replay/recorder.js';
import { type Driver, Run } from '../replay/run.js';
import { Checker, type Race } from '../rules/checker.js';
import type { Finding } from '../rules/finding.js';
import type { Symbols } from '../symbols/symbols.js';
import { Trace } from '../trace/reader.js';
import { OUTSIDE_ENDINGS } from '../trace/schema.js';
import { runInBatches } from './batches.js';
import type { Outcome } from './schedule-runner.js';
import type { Scenario } from './schedule.js';

export interface Rerecording {
  trace: Uint8Array;
  /** What `check` says of it. */
  findings: Finding[];
  races: readonly Race[];
}

type Repeatable = Pick<Outcome, 'inputs' | 'ending' | 'endedAt' | 'serial'>;

/** Feeds a run the inputs of an outcome, and ends it where that one was ended. */
function repeaterOf({ inputs, ending, endedAt }: Repeatable): Driver {
  const outside = OUTSIDE_ENDINGS.find((kind) => kind === ending.kind);
  const endAt = outside ? endedAt : endedAt + 1;
  let next = 0;
  return {
    dueAt: 0,
    act(run): void {
      const { now } = run.machine;
      while (inputs[next]?.at <= now) run.apply(inputs[next++].input);
      if (now >= endAt) run.end(outside ?? 'quit');
      this.dueAt = inputs[next]?.at ?? endAt;
    },
  };
}

/** Throws if the run goes otherwise than it did: that is a fault of ours. */
export async function rerecord(
  scenario: Omit<Scenario, 'keys'>,
  symbols: Symbols | null,
  outcome: Repeatable,
): Promise<Rerecording> {
  const { header, engine, suppressions, course } = scenario;
  const machine = new Machine(header.config, engine);
  const checker = new Checker(machine, symbols, { suppressions, course });
  const serial = captureSerial(machine);
  const run = new Run(machine);
  const chunks: Uint8Array[] = [];
  const recorder = new Recorder(run, header, (bytes) => chunks.push(bytes));
  run.drivers.push(repeaterOf(outcome));
  await runInBatches(run, undefined);
  const ending = run.complete();
  recorder.finish(ending);
  checker.finish(ending);

  if (machine.now !== outcome.endedAt || Buffer.compare(serial.bytes, outcome.serial) !== 0) {
    throw new Error('A schedule goes otherwise from power-on than from its snapshot.');
  }
  const trace = Buffer.concat(chunks);
  checker.locate(new Trace(trace), engine);
  return { trace, findings: checker.findings, races: checker.races };
}
