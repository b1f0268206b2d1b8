// gdb's `monitor` commands.
import { grouped, latin1, readableLine } from '../base/text.js';
import { screenLines } from '../replay/screen-text.js';
import type { Subject } from './subject.js';
import { Timeline } from './timeline.js';

const SERIAL_LINES_SHOWN = 40;
const SERIAL_BYTES_SHOWN = 8000;

const COMMANDS = new Map<string, { help: string; run(subject: Subject): string[] }>([
  ['when', { help: 'the instruction count, as --at takes it', run: when }],
  ['screen', { help: 'the VGA screen', run: ({ machine }) => screenLines(machine.inspector.screen()) }],
  ['serial', { help: `the last ${SERIAL_LINES_SHOWN} lines of serial output`, run: serialLines }],
]);

function when(subject: Subject): string[] {
  const total = subject instanceof Timeline ? ` of ${grouped(subject.trace.duration)}` : '';
  return [`Instruction ${grouped(subject.machine.now)}${total}.`];
}

function serialLines({ serial }: Subject): string[] {
  const lines = latin1(serial.bytes.subarray(-SERIAL_BYTES_SHOWN)).replace(/\n$/, '').split('\n');
  return lines.slice(-SERIAL_LINES_SHOWN).map((line) => readableLine(Buffer.from(line, 'latin1')));
}

/** Anything unknown gets the list of commands. */
export function runMonitorCommand(subject: Subject, name: string): string[] {
  const command = COMMANDS.get(name.trim());
  return command?.run(subject) ?? [...COMMANDS].map(([each, { help }]) => `monitor ${each.padEnd(8)}${help}`);
}
