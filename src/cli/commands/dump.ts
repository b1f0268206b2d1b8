import { InvalidArgumentError, Option } from 'commander';
import { InputError } from '../../base/errors.js';
import { tuneV8 } from '../../host/v8-tuning.js';
import { streamConsole } from '../../replay/console.js';
import { describeEvent, describeMismatch, DEVICE_NAMES, namesOf, registersOf } from '../../replay/describe-events.js';
import { describeEnding } from '../../replay/endings.js';
import { describeKernelEvent, KERNEL_EVENT_TYPES, KernelEvents } from '../../replay/kernel-events.js';
import type { EndEvent } from '../../replay/player.js';
import { escaped, grouped, visible, visibleJson } from '../../base/text.js';
import { screenLines } from '../../replay/screen-text.js';
import { LineReader } from '../../replay/serial-lines.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import { openTrace } from '../../trace/files.js';
import type { Trace } from '../../trace/reader.js';
import type { TraceEvent } from '../../trace/schema.js';
import { createCommand, parse, wholeNumber } from '../arguments.js';
import { reportIfCut } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { isOutputClosed, print, printLines, status } from '../output.js';

const RECORDED_TYPES = ['port', 'irq', 'input', 'stall', 'hash', 'end'];
const TYPES = [...RECORDED_TYPES, ...KERNEL_EVENT_TYPES];
const LAST_PORT = 0xffff;
const TIME_COLUMN = 14;
/** So few that they die young, and the heap does not grow. */
const LINES_PER_WRITE = 256;

type Event = TraceEvent | EndEvent;
type Selector = (event: Event) => boolean;

interface Options {
  json?: boolean;
  summary?: boolean;
  type?: string[];
  port?: Selector[];
  from?: number;
  to?: number;
}

export function run(argv: string[]): number {
  const command = createCommand('dump')
    .argument('<TRACE>')
    .option('--json', 'one JSON object a line')
    .option(
      '--type <TYPES>',
      `only these, with commas between: ${RECORDED_TYPES.join(', ')}; and by a replay: ${KERNEL_EVENT_TYPES.join(', ')}`,
      listOf(parseType),
    )
    .option(
      '--port <PORTS>',
      'only these ports (0x3f8), ranges (0x1f0-0x1f7), devices (uart) or registers (uart.lsr)',
      listOf(parsePort),
    )
    .option('--from <N>', 'from this instruction count on', wholeNumber)
    .option('--to <N>', 'up to and including this one', wholeNumber)
    .addOption(
      new Option('--summary', 'the keys, console and ending instead of events: for reviewing a golden trace').conflicts(
        ['json', 'type', 'port', 'from', 'to'],
      ),
    );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const [path] = command.args;
  tuneV8();
  const trace = openTrace(path);
  if (options.summary) printSummary(trace);
  return reportIfCut(path, trace, options.summary ? ExitStatus.fine : printEvents(trace.requireKernel(), options));
}

function listOf<T>(parseItem: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...text.split(',').map(parseItem)];
}

function parseType(text: string): string {
  if (!TYPES.includes(text)) throw new InvalidArgumentError(`The types are ${TYPES.join(', ')}.`);
  return text;
}

function parsePort(text: string): Selector {
  if (/^\d/.test(text)) {
    const [first, last = first, ...more] = text.split('-').map(wholeNumber);
    if (more.length > 0 || first > last || last > LAST_PORT) {
      throw new InvalidArgumentError('Ports go from 0 to 0xffff, and a range from its lower end.');
    }
    return (event) => event.type === 'port' && event.port >= first && event.port <= last;
  }
  const [device, register] = text.split('.');
  if (!DEVICE_NAMES.includes(device)) throw new InvalidArgumentError(`The devices are ${DEVICE_NAMES.join(', ')}.`);
  if (register !== undefined && !registersOf(device).includes(register)) {
    throw new InvalidArgumentError(`The registers of ${device} are ${registersOf(device).join(', ') || 'not ports'}.`);
  }
  return (event) => {
    const names = namesOf(event);
    return names.device === device && (register === undefined || names.register === register);
  };
}

function printEvents(trace: Trace, { json, type = RECORDED_TYPES, port, from = 0, to = Infinity }: Options): number {
  const isReplayed = KERNEL_EVENT_TYPES.some((each) => type.includes(each));
  const symbols = isReplayed ? symbolsOf(trace.header) : null;
  const kernel = isReplayed ? new KernelEvents(trace, symbols, type) : null;
  if (type.includes('switch') && !kernel?.seesSwitches) {
    throw new InputError(
      'Switches are found by the symbols of a Pintos kernel, and this trace has none. Record it with --symbols kernel.o.',
    );
  }
  const lines: string[] = [];
  const add = <T extends { at: number }>(
    event: T,
    describe: (event: T) => string,
    toJson: (event: T) => string,
  ): void => {
    if (event.at < from) return;
    const line = json ? toJson(event) : `${grouped(event.at).padStart(TIME_COLUMN)}  ${describe(event)}`;
    if (lines.push(line) === LINES_PER_WRITE) printLines(lines.splice(0));
  };
  const kernelEvents = kernel?.events(to);
  let next = kernelEvents?.next().value;
  const addKernelEvents = (before: number): void => {
    for (; next && next.at < before && !isOutputClosed(); next = kernelEvents?.next().value) {
      add(next, describeKernelEvent, visibleJson);
    }
  };
  for (const event of RECORDED_TYPES.some((each) => type.includes(each)) ? recordedEvents(trace) : []) {
    if (event.at > to || isOutputClosed()) break;
    if (!type.includes(event.type) || port?.some((select) => select(event)) === false) continue;
    addKernelEvents(event.type === 'end' ? Infinity : event.at);
    add(event, describeEvent, recordedJson);
  }
  addKernelEvents(Infinity);
  printLines(lines);
  if (!kernel?.mismatch) return ExitStatus.fine;
  status(describeMismatch(kernel.mismatch, codeDescriber(symbols)));
  return ExitStatus.finding;
}

function* recordedEvents(trace: Trace): Generator<Event, void> {
  yield* trace.events();
  if (trace.end) yield { at: trace.end.at, type: 'end', ending: trace.end.ending, hash: trace.end.hash };
}

function recordedJson(event: Event): string {
  const data = 'data' in event ? { data: Buffer.from(event.data).toString('hex') } : {};
  return visibleJson({ ...event, ...data, ...namesOf(event) });
}

function printSummary(trace: Trace): void {
  const { serial, screen, ending } = streamConsole(trace);
  const { findings, ignore, keepPrograms, outputOnly, course } = trace.header.expectations;
  const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);
  printLines([
    `keys: ${escaped(serial.keys.map(({ byte }) => byte))}`,
    ...findings.map((rule) => `expected finding: ${visible(rule)}`),
    ...ignore.map((pattern) => `ignored: ${visible(pattern)}`),
    ...(keepPrograms ? ['programs: those recorded'] : []),
    ...(outputOnly ? ["compared: only the programs' output"] : []),
    ...(course ? [`course: ${visible(course.name)}`] : []),
    ...(trace.header.withoutKernel ? ['kernel: left out, so the trace runs only with --against'] : []),
    'serial:',
  ]);
  const reader = new LineReader();
  for (const lines of reader.batches(serial)) {
    for (const piece of reader.inFull(`${indented(lines).join('\n')}\n`)) print(piece);
    if (isOutputClosed()) return;
  }
  printLines(['screen:', ...indented(screenLines(screen)), `ending: ${ending ? describeEnding(ending) : 'cut short'}`]);
}
