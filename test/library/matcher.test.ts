import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { builtInKernel, readTrace } from '../../src/index.js';
import '../../src/library/vitest.js';
import { packageFile } from '../../src/host/package-files.js';
import { scratchFolder } from '../support/cli.js';

const right = readTrace(packageFile('traces/reference/line_echo.trace'));
const wrong = readTrace(packageFile('traces/variants/read-cr.trace'));

const setUpdating = (state) =>
  vi.spyOn(expect.getState().snapshotState, 'snapshotUpdateState', 'get').mockReturnValue(state);
beforeEach(() => void setUpdating('new'));
afterEach(() => void vi.restoreAllMocks());

function golden() {
  const path = join(scratchFolder(), 'golden.trace');
  right.save(path);
  return path;
}

test('a trace or a build that differs fails with the diff and the finding', () => {
  const path = golden();
  expect(right).toMatchGoldenTrace(path);
  for (const received of [wrong, builtInKernel('read-cr')]) {
    expect(() => expect(received).toMatchGoldenTrace(path)).toThrow(/\n\+hejsan\\rhejsan\n[^]*1. read-cr/);
  }
  expect(readFileSync(path).equals(right.bytes)).toBe(true);
});

test('a missing or damaged golden trace fails, also under .not, and is not written', () => {
  const path = join(scratchFolder(), 'golden.trace');
  expect(() => expect(right).not.toMatchGoldenTrace(path)).toThrow('vitest --update');
  expect(existsSync(path)).toBe(false);
  writeFileSync(path, 'text');
  setUpdating('all');
  expect(() => expect(right).toMatchGoldenTrace(path)).toThrow('not a repris trace');
  expect(readFileSync(path, 'utf8')).toBe('text');
});

test('--update makes a golden trace, and replaces it with one that differs', () => {
  const path = join(scratchFolder(), 'new/golden.trace');
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  setUpdating('all');
  expect(right).toMatchGoldenTrace(path, { ignore: ['^#'] });
  expect(wrong).not.toMatchGoldenTrace(path);
  expect(readTrace(path).serial).toBe(right.serial);
  expect(wrong).toMatchGoldenTrace(path);
  expect(readTrace(path)).toMatchObject({
    serial: wrong.serial,
    expectations: { findings: ['read-cr'], ignore: ['^#'] },
  });
  expect(log).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('+hejsan\\rhejsan'));
});
