// What TypeScript must go on accepting and refusing. scripts/package-trial.js compiles and runs it, with no other types.
import {
  builtInKernel,
  check,
  explore,
  InputError,
  NotEmulated,
  readTrace,
  record,
  replay,
  startSession,
} from 'repris';
import type { CheckOptions, CheckReport, Ending, Expectations, ExploreOptions, ExploreResult, Finding } from 'repris';
import type { LaunchOptions, RecordOptions, ReplayOptions, ReplayResult, Session, Trace } from 'repris';
import type { TraceEvent, TraceSource, WaitOptions } from 'repris';

const expectations: Expectations = { findings: [], ignore: ['^#'] };
const launch: LaunchOptions = {
  buildDir: builtInKernel('read-cr'),
  machine: ['-m', '4'],
  args: ['-q', 'run', 'line_echo'],
  keyboard: 'ps2',
  expectations,
  jit: true,
  fastForward: true,
};
const trace: Trace = record({ ...launch, keys: 'a\r\r' } satisfies RecordOptions);
const sources: TraceSource[] = [trace, trace.bytes];
const events: TraceEvent[] = [...readTrace(sources[1]).events()];
const ending: Ending | null = trace.ending;
const replayed: ReplayResult = replay(trace, { against: builtInKernel(), ignore: [] } satisfies ReplayOptions);
const report: CheckReport = check(trace, { symbols: `${launch.buildDir}/kernel.o` } satisfies CheckOptions);
const finding: Finding = report.findings[0];
const session: Session = startSession(launch);
const match: string[] = session.waitFor(/Boot/, { window: 'screen', timeoutSeconds: 5 } satisfies WaitOptions);
const search: ExploreOptions = { ...launch, keys: Uint8Array.of(13), runs: 1, seed: 2, workers: 1, expect: /Boot/ };
const found: ExploreResult = await explore(search);

const ports: number[] = events.flatMap((event) => (event.type === 'port' ? [event.port] : []));
const facts = [
  ports.includes(0x60),
  ending?.kind === 'power-off',
  !replayed.isSame,
  finding.rule === 'read-cr',
  match[0] === 'Boot',
  found.trace?.keys === '\r',
];
if (facts.includes(false)) throw new Error(`Not all hold: ${facts}`);

export function refused(error: InputError | NotEmulated): string {
  // @ts-expect-error A launch names its kernel.
  record({ keys: 'a' });
  // @ts-expect-error There are two keyboards.
  record({ ...launch, keyboard: 'usb' });
  // @ts-expect-error Only a port event has a port.
  ports.push(events[0].port);
  return error.message;
}
