// npm run bench [-- --rounds N] [--peers LIST] [--against CLONE] [NAME...]: the workloads on repris and its peers.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import {
  type Contender,
  geometricMean,
  hardware,
  isInstalled,
  median,
  QEMU,
  race,
  REPRIS,
  reprisIn,
  type Result,
  speedRatio,
} from './measure.js';

const BUILD = resolve('bench/workloads/build');
/** Each column is how many times as fast the first is as the second. */
const COLUMNS = [
  ['record', 'other build'],
  ['record', 'qemu'],
  ['record', 'qemu-record'],
  ['record', 'v86'],
  ['replay', 'record'],
  ['check', 'replay'],
];

const { values, positionals: filters } = parseArgs({
  options: {
    rounds: { type: 'string', default: '3' },
    against: { type: 'string' },
    peers: { type: 'string', default: 'qemu,qemu-record,v86,replay,check' },
  },
  allowPositionals: true,
});
const wanted = new Set(['record', ...values.peers.split(','), ...(values.against ? ['other build'] : [])]);
if (!isInstalled(QEMU)) {
  console.log('QEMU is missing, so it is left out. On Debian: apt-get install qemu-system-x86');
  ['qemu', 'qemu-record'].forEach((name) => wanted.delete(name));
}
if (!existsSync('node_modules/v86')) {
  console.log('v86 is missing, so it is left out. Run: npm install');
  wanted.delete('v86');
}
try {
  execFileSync('make', ['-sC', 'bench/workloads']);
} catch {
  console.error('The workloads did not build. On Debian: apt-get install make gcc');
  process.exit(2);
}

const scratch = mkdtempSync(join(tmpdir(), 'repris-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

function contendersFor(file: string): Contender[] {
  const elf = join(BUILD, file);
  const trace = join(scratch, 'run.trace');
  const disk = file.startsWith('disk') ? join(scratch, 'disk.img') : null;
  const prepare = (): void => void (disk && copyFileSync(join(BUILD, 'disk.img'), disk));
  const withDisk = (...words: string[]): string[] => (disk ? words : []);
  const record = ['record', '-m', '16', '--multiboot', elf, '-o', trace, ...withDisk(`--hda=${disk}`)];
  const qemu = [QEMU, '-m', '16', '-kernel', elf, '-display', 'none', '-serial', 'stdio', '-net', 'none', '-no-reboot'];
  return (
    [
      { name: 'other build', command: [...reprisIn(values.against ?? '.'), ...record] },
      { name: 'record', command: [...REPRIS, ...record] },
      { name: 'qemu', command: [...qemu, ...withDisk('-drive', `file=${disk},format=raw`)] },
      {
        name: 'qemu-record',
        command: [...qemu, '-icount', `shift=0,rr=record,rrfile=${join(scratch, 'qemu.rr')}`],
      },
      { name: 'v86', command: [process.execPath, resolve('bench/v86.js'), elf, ...withDisk(`${disk}`)] },
      { name: 'replay', command: [...REPRIS, 'replay', trace] },
      { name: 'check', command: [...REPRIS, 'check', trace] },
    ]
      // QEMU 7.2 stalls when it records this disk.
      .filter(({ name }) => wanted.has(name) && !(disk && name === 'qemu-record'))
      .map((contender) => ({ ...contender, prepare }))
  );
}

/** A fast wrong answer is no result. */
function requireSameChecksum(file: string, results: Map<string, Result>): void {
  const answers = [...results].filter(([name]) => name !== 'check');
  const checksums = answers.map(([, { stdout }]) => /checksum (\w+)/.exec(stdout)?.[1]);
  if (checksums.every((checksum) => checksum && checksum === checksums[0])) return;
  throw new Error(`${file} gave ${answers.map(([name], n) => `${checksums[n]} on ${name}`).join(', ')}`);
}

const columns = COLUMNS.filter((pair) => pair.every((name) => wanted.has(name)));
const printRow = (...cells: string[]): void => console.log(`| ${cells.join(' | ')} |`);
console.log(`${hardware()}, median of ${values.rounds} rounds\n`);
printRow('workload', 'record, s', ...columns.map((pair) => pair.join(' vs ')));
printRow('-', '-', ...columns.map(() => '-'));

const rows: number[][] = [];
for (const file of readdirSync(BUILD).filter((name) => name.endsWith('.elf'))) {
  if (filters.length > 0 && !filters.some((filter) => file.includes(filter))) continue;
  const results = race(contendersFor(file), Number(values.rounds));
  requireSameChecksum(file, results);
  const of = (name: string): Result => results.get(name) as Result;
  const ratios = columns.map(([ours, theirs]) => (results.has(theirs) ? speedRatio(of(ours), of(theirs)) : NaN));
  // QEMU spends that one waiting for its own disk thread, which would flatter the mean.
  if (!file.startsWith('disk')) rows.push(ratios);
  printRow(
    file.replace('.elf', ''),
    ...[median(of('record').seconds), ...ratios].map((value) => (Number.isNaN(value) ? '' : value.toFixed(2))),
  );
}
printRow(
  'geometric mean, without disk',
  '',
  ...columns.map((_, n) => geometricMean(rows.map((row) => row[n])).toFixed(2)),
);
