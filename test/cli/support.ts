import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { bootSector } from '../support/boot-sector.js';
import { CLI, scratchFolder } from '../support/cli.js';

export const LINE_ECHO = ['--', '-q', 'run', 'line_echo'];
export const BOOT = ['--hda', 'boot.img', '-m', '1'];
export const kernel = (image: string) => `--os-disk=${join(builtInKernelDir(image), 'os.dsk')}`;
export const STACK_TRACE = /^\s+at |fault in repris/m;

/** A folder with a boot.img. */
export function bootFolder(...pieces: Uint8Array[]) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'boot.img'), bootSector(...pieces));
  return folder;
}

/** Runs a shell line, in which `repris` is the built command line. */
export function shell(line: string, cwd: string) {
  const env = { ...process.env, NODE: process.execPath, CLI };
  const script = `repris() { "$NODE" "$CLI" "$@"; }\n${line}`;
  return spawnSync('sh', ['-c', script], { cwd, env, encoding: 'utf8', input: '', timeout: 50_000 });
}

/** Starts the command line, with pipes all round. */
export function start(args: string[], cwd: string) {
  const child = spawn(process.execPath, [CLI, ...args], { cwd });
  onTestFinished(() => void child.kill('SIGKILL'));
  const seen = { stdout: '', stderr: '' };
  child.stdout.on('data', (data) => (seen.stdout += data));
  child.stderr.on('data', (data) => (seen.stderr += data));
  const ended = once(child, 'close').then(([status, signal]) => ({ status, signal, ...seen }));
  return { child, ended, printed: (text: string) => until(() => seen.stdout.includes(text)) };
}

export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export async function until(isDone: () => boolean) {
  while (!isDone()) await pause(20);
}
