import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { latin1 } from '../../src/base/text.js';
import { repris, scratchFolder } from '../support/cli.js';
import { recordGuest } from '../support/guest.js';
import { dataInPage, MARKUP } from './support.js';

describe('repris view', () => {
  const { trace } = recordGuest('reference', ['-q', 'run', 'line_echo'], `${MARKUP}\r\r`);

  function view(bytes: Uint8Array, ...flags: string[]) {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'run.trace'), bytes);
    return { cwd, ...repris(['view', 'run.trace', ...flags], { cwd }) };
  }

  it("writes one file that holds none of the guest's text as markup, and no path", () => {
    const { cwd, status } = view(trace, '-o', 'page.html');
    const page = join(cwd, 'page.html');
    const data = dataInPage(page);
    expect(status).toBe(0);
    expect(readFileSync(page, 'utf8')).not.toContain('hacked');
    expect(latin1(data.serial.byte)).toContain(MARKUP);
    expect(JSON.stringify(data)).not.toContain(cwd);
  });

  it('draws a cut trace as far as it goes, and says so', () => {
    const { cwd, status, stderr } = view(trace.subarray(0, -5));
    expect([status, stderr]).toEqual([2, expect.stringContaining('cut short')]);
    expect(dataInPage(join(cwd, 'run.html')).ending).toContain('cut short');
  });

  it.each([
    [['-o', './run.trace'], /that is the trace/],
    [['--from', '99999999999'], /past the end/],
  ])('refuses %j, and leaves the trace alone', (flags, message) => {
    const { cwd, status, stderr } = view(trace, ...flags);
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(readFileSync(join(cwd, 'run.trace')).equals(trace)).toBe(true);
  });
});
