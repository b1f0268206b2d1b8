// The peak memory of the worker that runs several trees' tests under one `repris exec`. Linux only.
// node scripts/run-ts.js bench/worker-memory.ts BUILD_DIR...
// The tests' outputs in each BUILD_DIR are overwritten.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { shellWord } from '../src/base/text.js';
import { removeTestOutputs, REPRIS, testFilesIn } from './measure.js';

/** The workers are the children of make's parent that run Node. */
const PEAKS = `exec=$(awk '/^PPid/ { print $2 }' /proc/$PPID/status)
for status in $(grep -ls "^PPid:.$exec$" /proc/[0-9]*/status); do grep -q '^Name:.make' $status || grep VmHWM $status; done`;

const builds = process.argv.slice(2).map((path) => resolve(path));
const cwd = mkdtempSync(join(tmpdir(), 'repris-bench-'));
const suites = builds.map((build) => `\t-$(MAKE) -C ${shellWord(build)} -k check >/dev/null 2>&1\n`);
writeFileSync(join(cwd, 'peaks.sh'), PEAKS);
writeFileSync(join(cwd, 'Makefile'), `check:\n${suites.join('')}\t@exec sh peaks.sh\n`);
builds.forEach(removeTestOutputs);
const [node, ...args] = [...REPRIS, 'exec', '--traces', 'traces', 'make', '-s', 'check'];
const { stdout } = spawnSync(node, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
rmSync(cwd, { recursive: true });

const runs = builds.flatMap((build) => testFilesIn(build, /\.output$/)).length;
const peaks = Array.from(stdout.matchAll(/(\d+) kB/g), ([, kilobytes]) => `${Math.round(Number(kilobytes) / 1024)} MB`);
console.log(`${runs} runs of ${builds.length} kernels. Each worker's peak: ${peaks.join(', ')}`);
