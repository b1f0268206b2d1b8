// Timing whole processes, in turn, so that a ratio holds when the machine's speed drifts.
import { spawnSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { join, resolve } from 'node:path';

export const REPRIS = reprisIn('.');
export const QEMU = 'qemu-system-i386';

export interface Contender {
  name: string;
  command: string[];
  cwd?: string;
  /** Runs before each round, untimed. */
  prepare?(): void;
  /** Runs after it, likewise. */
  conclude?(): void;
}

export interface Result {
  seconds: number[];
  stdout: string;
}

/** The command line of a built clone. */
export function reprisIn(clone: string): string[] {
  return [process.execPath, resolve(clone, 'dist/repris.cjs')];
}

/** Their paths from the build's `tests` folder. */
export function testFilesIn(build: string, pattern: RegExp): string[] {
  return readdirSync(join(build, 'tests'), { recursive: true, encoding: 'utf8' }).filter((name) => pattern.test(name));
}

export function removeTestOutputs(build: string): void {
  for (const name of testFilesIn(build, /\.(output|result)$/)) rmSync(join(build, 'tests', name));
}

export function hardware(): string {
  return `${cpus().length} x ${cpus()[0].model}, Node ${process.versions.node}`;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

export function isInstalled(program: string): boolean {
  return spawnSync(program, ['--version'], { stdio: 'ignore' }).error === undefined;
}

export function requireCourseLauncher(): void {
  if (isInstalled(QEMU) && spawnSync('sh', ['-c', 'command -v pintos']).status === 0) return;
  console.error("This needs QEMU (on Debian: apt-get install qemu-system-x86), and the tree's utils folder on PATH.");
  process.exit(2);
}

export function race(contenders: Contender[], rounds: number): Map<string, Result> {
  const results = new Map(contenders.map(({ name }) => [name, { seconds: [] as number[], stdout: '' }]));
  // Node would spend a tenth of a second on these certificates, in us and in v86 alike.
  const { NODE_EXTRA_CA_CERTS: _certificates, ...env } = process.env;
  for (let round = 0; round < rounds; round++) {
    for (const { name, command, cwd, prepare, conclude } of contenders) {
      prepare?.();
      const start = performance.now();
      const { stdout } = spawnSync(command[0], command.slice(1), {
        cwd,
        env,
        stdio: ['ignore', 'pipe', 'ignore'],
        encoding: 'latin1',
        maxBuffer: 1 << 28,
      });
      const result = results.get(name) as Result;
      result.seconds.push((performance.now() - start) / 1000);
      result.stdout = stdout;
      conclude?.();
    }
  }
  return results;
}

/** How many times as fast `ours` is as `theirs`: the median over the rounds. */
export function speedRatio(ours: Result, theirs: Result): number {
  return median(ours.seconds.map((seconds, round) => theirs.seconds[round] / seconds));
}
