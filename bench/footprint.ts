// Peak memory beside QEMU's, and what idle time adds to a trace: node scripts/run-ts.js bench/footprint.ts
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hardware, isInstalled, QEMU, REPRIS } from './measure.js';

const KERNEL = 'guest/images/reference/kernel.o';
const LINES = [10_000, 100_000, 1_000_000];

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

console.log(
  `${hardware()}\n\n| lines written | record, MB | replay, MB | check, MB | QEMU, MB |\n| - | - | - | - | - |`,
);
for (const lines of LINES) {
  const args = ['-q', 'run', `writers 20 ${lines / 2}`];
  const qemu = [QEMU, '-m', '4', '-nographic', '-kernel', KERNEL, '-append', `-q run '${args[2]}'`];
  const commands = [
    [...record, '--', '-q', 'run', `'${args[2]}'`],
    [...REPRIS, 'replay', trace],
    [...REPRIS, 'check', trace],
    // It takes too long over the others.
    ...(lines === LINES[0] ? [qemu] : []),
  ];
  console.log(`| ${[lines, ...commands.map(peakMegabytes)].join(' | ')} |`);
}
console.log(`\nAn idle minute at 1000 Hz adds ${traceBytesAfter(120) - traceBytesAfter(60)} bytes to a trace.`);
