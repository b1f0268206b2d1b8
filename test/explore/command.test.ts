import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { CLI, repris, scratchFolder } from '../support/cli.js';

test('a shard that finds a fault exits with 1, and saves a trace under a name of its own', () => {
  const cwd = scratchFolder();
  const kernel = ['--os-disk', join(builtInKernelDir('data-race'), 'os.dsk'), '--', '-q', 'run', 'spawners'];
  const { status, stdout } = repris(['explore', '--json', '--shard', '1/1', ...kernel], { cwd });
  const { findings, trace } = JSON.parse(stdout);
  expect(status).toBe(1);
  expect(findings.map(({ rule }: { rule: string }) => rule)).toEqual(['data-race', 'fail-line']);
  expect(trace).toBe('explore-1.trace');
  expect(existsSync(join(cwd, trace))).toBe(true);
});

test.each([
  [['--runs', '0'], '--runs takes a whole number'],
  [['--shard', '3/2'], '--shard takes I/N'],
  [['--shard', '1/8', '--runs', '4'], 'Give at least 8'],
  [['--rule', 'read'], 'read-interleaved'],
  [['--expect', '('], '('],
  [['-o', 'no/such/folder.trace'], 'no/such/folder.trace'],
])('explore %j is refused before the search', (args, message) => {
  const { status, stdout, stderr } = repris(['explore', ...args], { cwd: scratchFolder() });
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toContain(message);
});

test('Ctrl-C ends a search with a word and the usual status, and leaves no file', async () => {
  const cwd = scratchFolder();
  const args = ['explore', '--runs', '1000000', '--', '-q', 'run', 'spawners'];
  const child = spawn(process.execPath, [CLI, ...args], { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  // It says that the built-in kernel runs.
  await once(child.stderr, 'data');
  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([130, null]);
  expect(output).toContain('Interrupted');
  expect(readdirSync(cwd)).toEqual([]);
});
