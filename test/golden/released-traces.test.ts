import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { releasedTraces } from '../../scripts/released-traces.js';
import { packageFile } from '../../src/host/package-files.js';
import { readTrace } from '../../src/index.js';
import { scratchFolder } from '../support/cli.js';

const LIST = 'test/fixtures/released-traces.sha256';
const sha256 = (data) => createHash('sha256').update(data).digest('hex');

test('each released trace is the very file that was released: if one fails to replay, mend the code', () => {
  const released = releasedTraces();
  const present = [...released.keys()].map((path) => [path, sha256(readFileSync(packageFile(path)))]);
  expect(new Map(present)).toEqual(released);
});

test('the list of released traces still begins with those of version 1.0.0', () => {
  const lines = readFileSync(packageFile(LIST), 'utf8').split('\n').slice(0, 33);
  expect(sha256(`${lines.join('\n')}\n`)).toBe('b150d1616d76ffd965531a9d39d0c46747f7b57d2aac0b50f1a5ca856cfd43b9');
});

test('npm run traces adds a new trace, and writes no released one, however its folder is named', () => {
  const cwd = scratchFolder();
  const scenario = (image, rule) => ({ image, rule, args: ['-q', 'run', 'line_echo'], keys: 'a\r\r' });
  const scenarios = [scenario('reference', null), scenario('rebuilt', null), scenario('read-cr', 'read-cr')];
  for (const folder of ['guest', 'traces/reference']) mkdirSync(join(cwd, folder), { recursive: true });
  writeFileSync(join(cwd, 'guest/scenarios.json'), JSON.stringify(scenarios));
  mkdirSync(join(cwd, 'test/fixtures'), { recursive: true });
  writeFileSync(join(cwd, LIST), '0  traces/reference/line_echo.trace\n0  traces/variants/read-cr.trace\n');
  writeFileSync(join(cwd, 'traces/reference/line_echo.trace'), 'as released');
  symlinkSync('traces', join(cwd, 'link'));

  const script = ['scripts/run-ts.js', 'scripts/golden-traces.ts'].map((path) => packageFile(path));
  execFileSync(process.execPath, [...script, 'link'], { cwd });
  expect(readFileSync(join(cwd, 'traces/reference/line_echo.trace'), 'utf8')).toBe('as released');
  expect(existsSync(join(cwd, 'traces/variants/read-cr.trace'))).toBe(false);
  expect(readTrace(join(cwd, 'traces/variants/rebuilt.trace')).keys).toBe('a\r\r');
});
