import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { latin1 } from '../../src/base/text.js';
import { readSources } from '../../src/view/sources.js';
import { repris, scratchFolder } from '../support/cli.js';
import { writeFiles } from '../support/course-tree.js';
import { guestHeader, recordGuest } from '../support/guest.js';
import { pintosTree } from '../support/tree.js';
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
    expect(data.sources).toBeNull();
    expect(JSON.stringify(data)).not.toContain(cwd);
  });

  it('takes source from the tree that it is run in, and says so, and whether that is the kernel that ran', () => {
    const { top, source, build } = pintosTree('rebuilt');
    writeFiles(source, { 'userprog/syscall.c': 'of this tree' });
    writeFileSync(join(top, 'run.trace'), trace);
    const { stderr } = repris(['view', join(top, 'run.trace')], { cwd: build });
    expect(stderr).toMatch(/holds 1 source file from \.\.\/\.\..*not the one that ran/);
    expect(dataInPage(join(top, 'run.html')).sources.files).toEqual([['userprog/syscall.c', 'of this tree']]);
  });

  it('never opens a path that a trace names', () => {
    const top = scratchFolder();
    writeFiles(top, { 'outside.c': 'x', 'other/linked.c': 'x', 'tree/notes.txt': 'x', 'tree/.git/hidden.c': 'x' });
    writeFiles(top, { 'tree/src/lib/own.c': 'own', 'tree/a/twice.c': 'x', 'tree/b/twice.c': 'x' });
    symlinkSync(join(top, 'outside.c'), join(top, 'tree/link.c'));
    symlinkSync(join(top, 'other'), join(top, 'tree/folder'));
    const names = ['../outside.c', join(top, 'outside.c'), 'link.c', 'folder/linked.c', 'notes.txt', '.git/hidden.c'];
    const frames = [...names, 'twice.c', 'lib/own.c'].map((file) => ({ text: '', isOwn: true, file }));
    expect(readSources(join(top, 'tree'), frames, guestHeader().config).files).toEqual([['lib/own.c', 'own']]);
  });

  it('draws a cut trace as far as it goes, and says so', () => {
    const { cwd, status, stderr } = view(trace.subarray(0, -5));
    expect([status, stderr]).toEqual([2, expect.stringContaining('cut short')]);
    expect(dataInPage(join(cwd, 'run.html')).ending).toContain('cut short');
  });

  it.each([
    [['-o', './run.trace'], /that is the trace/],
    [['--from', '99999999999'], /past the end/],
    [['--at', '99999999999'], /--at .* past the end/],
    [['--source', 'absent'], /not a folder/],
  ])('refuses %j, and leaves the trace alone', (flags, message) => {
    const { cwd, status, stderr } = view(trace, ...flags);
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(readFileSync(join(cwd, 'run.trace')).equals(trace)).toBe(true);
  });
});
