// `npm start`: the main job from end to end, as commands that anyone can repeat.
import './require-node.js';
import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';

const CLI = 'dist/repris.cjs';
const FINE = 0;
const FINDING = 1;

const STEPS = [
  {
    title: 'Record the built-in kernel while three lines are typed. The program prints each line back.',
    args: ['record', '-o', 'demo.trace', '--type', 'hejsan\\rab\\r\\r', '--', '-q', 'run', 'line_echo'],
    status: FINE,
  },
  {
    title: 'Replay the trace. Every port access and interrupt must come at the same instruction.',
    args: ['replay', 'demo.trace'],
    status: FINE,
  },
  { title: 'Judge its reads, writes and locking by the rules.', args: ['check', 'demo.trace'], status: FINE },
  {
    title: 'Type the same keys on a faulty kernel, which stores Enter as \\r, and compare the consoles.',
    args: ['replay', 'demo.trace', '--against', 'guest/images/read-cr'],
    status: FINDING,
  },
  {
    title: 'Another has no lock round its read loop, which a plain run hides. Search for a schedule that shows it.',
    args: [
      ...['explore', '--os-disk', 'guest/images/read-interleaved/os.dsk', '-o', 'demo-locking.trace'],
      ...['--type', 'abcdefghijklmnop', '--', '-q', 'run', 'readers'],
    ],
    status: FINDING,
  },
  {
    title: 'A last one uses a null result in exec, and blames the process. All that its output shows is an exit(-1).',
    args: [
      ...['record', '--os-disk', 'guest/images/kernel-fault/os.dsk', '-o', 'demo-killed.trace'],
      ...['--', '-q', 'run', 'spawners'],
    ],
    status: FINE,
  },
  {
    title: 'Ask why. repris goes back from the kill to its cause.',
    args: ['why', 'demo-killed.trace'],
    status: FINDING,
  },
];

const quoted = (word) => (/^[\w./=-]+$/.test(word) ? word : `'${word}'`);
const bold = (text) => (process.stdout.isTTY && !process.env.NO_COLOR ? `\x1b[1m${text}\x1b[0m` : text);

process.chdir(resolve(import.meta.dirname, '..'));
for (const [index, { title, args, status }] of STEPS.entries()) {
  console.log(`\n${bold(`# ${index + 1}. ${title}`)}\n$ node ${CLI} ${args.map(quoted).join(' ')}`);
  const result = spawnSync(process.execPath, [CLI, ...args], { stdio: ['ignore', 'inherit', 'inherit'] });
  if (result.status !== status) {
    console.error(`That should have ended with status ${status}, not ${result.status ?? result.signal}.`);
    process.exit(1);
  }
}
console.log(`\n${bold('# Now your own kernel.')}`);
console.log('`npm link` puts `repris` on your PATH. Then, where the kernel is built, run `repris probe`,');
console.log(
  'or `repris exec make check` and then `repris why`. In any command of the lab, `pintos` can be `repris record`.',
);
