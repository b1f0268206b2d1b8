// Peak memory beside QEMU's, and what idle time adds to a trace: node scripts/run-ts.js bench/footprint.ts
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UART_PORT } from '../src/emu/devices/uart.js';
import { OutputFile } from '../src/host/output-file.js';
import { openTrace } from '../src/trace/files.js';
import { TraceWriter } from '../src/trace/writer.js';
import { hardware, isInstalled, QEMU, REPRIS } from './measure.js';

const KERNEL = 'guest/images/reference/kernel.o';
const LINES = [10_000, 100_000];
const OUTPUT_BYTES = 48 << 20;

if (!isInstalled('time') || !isInstalled(QEMU)) {
  console.error('This needs GNU time and QEMU. On Debian: apt-get install time qemu-system-x86');
  process.exit(2);
}
const scratch = mkdtempSync(join(tmpdir(), 'repris-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));
const trace = join(scratch, 'run.trace');
const record = [...REPRIS, 'record', '-o', trace, '--multiboot', KERNEL];

function peakMegabytes(command: string[]): number {
  const { stderr } = spawnSync('time', ['-f', 'peak %M', ...command], { stdio: ['ignore', 'ignore', 'pipe'] });
  return Math.round(Number(/peak (\d+)/.exec(String(stderr))?.[1]) / 1024);
}

function traceBytesAfter(seconds: number): number {
  // A reader that gets no keys would be given up on, so the guest is left on after its program.
  spawnSync(record[0], [...record.slice(1), '-T', String(seconds), '--', 'run', 'spawners'], { stdio: 'ignore' });
  return statSync(trace).size;
}

/** A trace whose guest only prints. A recording of so much output would take many minutes. */
function tracePrinting(name: string, lineAt: (index: number) => string): string {
  const { header, end } = openTrace(trace);
  const file = new OutputFile(join(scratch, name), 'the trace');
  const writer = new TraceWriter(header, (bytes) => file.write(bytes));
  let at = 0;
  for (let index = 0; at < OUTPUT_BYTES; index++) {
    for (const byte of Buffer.from(lineAt(index))) writer.addPortValue(++at, UART_PORT, 'out', 1, byte);
  }
  writer.finish({ ...end!, at: at + 1 });
  file.commit();
  return file.path;
}

function printRow(cells: (string | number)[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

function printHeading(cells: string[]): void {
  console.log();
  printRow(cells);
  printRow(cells.map(() => '-'));
}

console.log(`${hardware()}\n\nNode alone takes ${peakMegabytes([process.execPath, '-e', '0'])} MB.`);
printHeading(['lines written', 'record', 'replay', 'check', 'dump', 'dump --summary', 'QEMU']);
for (const lines of LINES) {
  const args = ['-q', 'run', `writers 20 ${lines / 2}`];
  const qemu = [QEMU, '-m', '4', '-nographic', '-kernel', KERNEL, '-append', `-q run '${args[2]}'`];
  const commands = [
    [...record, '--', '-q', 'run', `'${args[2]}'`],
    ...[['replay'], ['check'], ['dump'], ['dump', '--summary']].map((command) => [...REPRIS, ...command, trace]),
    // It takes too long over the others.
    ...(lines === LINES[0] ? [qemu] : []),
  ];
  printRow([lines, ...commands.map(peakMegabytes)]);
}
printHeading([`${OUTPUT_BYTES >> 20} MB of output`, 'dump --summary', 'diff, the same', 'diff, a few bytes differ']);
for (const [shape, lineEnd] of [
  ['short lines', '\n'],
  ['one line', ' '],
]) {
  const one = tracePrinting('one.trace', (index) => `This is line ${index}.${lineEnd}`);
  const other = tracePrinting(
    'other.trace',
    (index) => `This is line ${index}${index % 100_000 ? '.' : '!'}${lineEnd}`,
  );
  const commands = [
    ['dump', '--summary', one],
    ['diff', one, one],
    ['diff', one, other],
  ];
  printRow([shape, ...commands.map((command) => peakMegabytes([...REPRIS, ...command]))]);
}
console.log(`\nAn idle minute at 1000 Hz adds ${traceBytesAfter(120) - traceBytesAfter(60)} bytes to a trace.`);
