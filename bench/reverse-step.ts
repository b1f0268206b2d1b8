// node scripts/run-ts.js bench/reverse-step.ts: how soon a real gdb gets its answers, late in a long trace. Linux only.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { grouped } from '../src/base/text.js';
import { openTrace } from '../src/trace/files.js';
import { isInstalled, median } from './measure.js';

const BILLION = 1e9;
const WORKLOADS = ['calls-O0', 'paging-O2'];
const ROUNDS = 20;
const LIMITS = { seconds: 0.2, megabytes: 500 };

/** For gdb, whose parent is the server. Each place is reached another way, as that decides which snapshots are near. */
const SCRIPT = `
import gdb, json, os, time

def run(command):
    return gdb.execute(command, to_string=True)

def cpu_seconds():
    # The first number is the nanoseconds that the main thread has run.
    return sum(int(open(f'/proc/{pid}/schedstat').read().split()[0]) for pid in (os.getppid(), os.getpid())) / 1e9

def now():
    return int(run('monitor when').split()[1].replace(',', ''))

def measure(place):
    for command in ('reverse-stepi', 'reverse-step'):
        start, wall, cpu = now(), [], []
        for _ in range(${ROUNDS}):
            before = time.perf_counter(), cpu_seconds()
            run(command)
            wall.append(time.perf_counter() - before[0])
            cpu.append(cpu_seconds() - before[1])
        assert now() < start, 'it did not go back'
        rows.append({'place': place, 'at': start, 'command': command, 'wall': wall, 'cpu': cpu})

rows = []
measure('opened with --at')
run('tbreak cut_power')
run('continue')
measure('after continue')
run('break count_tick if ticks == 2500')
run('reverse-continue')
assert gdb.parse_and_eval('ticks') == 2500
run('delete')
measure('after reverse-continue')
status = dict(line.split(':', 1) for line in open(f'/proc/{os.getppid()}/status'))
print('result', json.dumps({'rows': rows, 'kilobytes': int(status['VmHWM'].split()[0])}))
`;

interface Result {
  rows: { place: string; at: number; command: string; wall: number[]; cpu: number[] }[];
  kilobytes: number;
}

if (!isInstalled('gdb')) {
  console.error('gdb is missing. On Debian: apt-get install gdb');
  process.exit(2);
}
const scratch = mkdtempSync(join(tmpdir(), 'repris-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));
const [trace, script] = [join(scratch, 'run.trace'), join(scratch, 'measure.py')];
const repris = (...args: string[]): string =>
  execFileSync(process.execPath, [resolve('dist/repris.cjs'), ...args], { encoding: 'utf8', stdio: 'pipe' });
writeFileSync(script, SCRIPT);

for (const workload of WORKLOADS) {
  execFileSync('make', ['-sC', 'bench/workloads', `build/${workload}.elf`]);
  const elf = resolve(`bench/workloads/build/${workload}.elf`);
  repris('record', '-m', '16', '--multiboot', elf, '-o', trace);
  const output = repris(
    'debug',
    trace,
    '--symbols',
    elf,
    '--at',
    `${BILLION}`,
    '--gdb',
    '--',
    '-batch',
    '-nx',
    '-x',
    script,
  );
  const { rows, kilobytes }: Result = JSON.parse(/^result (.*)/m.exec(output)?.[1] ?? output);

  console.log(`${workload}: ${grouped(openTrace(trace).duration)} instructions, ${ROUNDS} steps a row\n`);
  console.log('| place | instruction | command | median, ms | slowest, ms | slowest in CPU time, ms |\n|-|-|-|-|-|-|');
  for (const { place, at, command, wall, cpu } of rows) {
    const times = [median(wall), Math.max(...wall), Math.max(...cpu)].map((seconds) => (seconds * 1000).toFixed(1));
    console.log(`| ${[place, grouped(at), command, ...times].join(' | ')} |`);
  }
  const [slowest, megabytes] = [Math.max(...rows.flatMap(({ wall }) => wall)), kilobytes / 1024];
  console.log(`\nSlowest step: ${slowest.toFixed(3)} s (limit ${LIMITS.seconds}).`);
  console.log(`Peak memory of the server: ${megabytes.toFixed(0)} MB (limit ${LIMITS.megabytes}).\n`);
  if (slowest >= LIMITS.seconds || megabytes >= LIMITS.megabytes) process.exitCode = 1;
}
