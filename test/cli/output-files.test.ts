import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { OutputFile, writeWholeFile } from '../../src/host/output-file.js';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { record } from '../../src/index.js';
import { TraceFolder } from '../../src/probe/trace-folder.js';
import { MAX_CUES } from '../../src/trace/limits.js';
import { Trace } from '../../src/trace/reader.js';
import { TraceWriter } from '../../src/trace/writer.js';
import * as boot from '../support/boot-sector.js';
import { repris, scratchFolder } from '../support/cli.js';
import { BOOT, bootFolder, kernel, shell } from './support.js';

const contents = (folder: string) =>
  Object.fromEntries(fs.readdirSync(folder).map((name) => [name, fs.readFileSync(join(folder, name), 'latin1')]));

test.each([
  ['a new path', false],
  ['a path that is taken', true],
])('of two writers to %s, each commits its own bytes, and the last has the path', (_, isTaken) => {
  const folder = scratchFolder();
  const path = join(folder, 'file');
  if (isTaken) fs.writeFileSync(path, 'old');
  const [long, short] = [1, 2].map(() => new OutputFile(path, 'the trace', { growsInPlace: true }));
  long.write(Buffer.from('long'));
  short.write(Buffer.from('short'));
  short.commit();
  expect(contents(folder).file).toBe('short');
  long.write(Buffer.from('er'));
  long.commit();
  expect(contents(folder)).toEqual({ file: 'longer' });
});

test('a file that is replaced keeps its mode and the link to it, and a read-only one stays', () => {
  const folder = scratchFolder();
  const [path, link] = [join(folder, 'file'), join(folder, 'link')];
  fs.symlinkSync('file', link);
  writeWholeFile(link, 'the page', 'old');
  for (const mode of [0o600, 0o666]) {
    fs.chmodSync(path, mode);
    writeWholeFile(link, 'the page', 'new');
    expect(fs.statSync(path).mode & 0o777).toBe(mode);
  }
  fs.chmodSync(path, 0o444);
  expect(() => writeWholeFile(path, 'the page', 'newer')).toThrow('it is read-only');
  expect(contents(folder)).toEqual({ file: 'new', link: 'new' });
});

describe('with no room', () => {
  test.each([
    ['a page', 'view a.trace', ''],
    ['a report', 'test a.trace --workers 1 --junit old', '1 passed, 0 failed'],
    ['an update', 'test a.trace --workers 1 --update --ignore x', '0 passed, 1 failed'],
    ['a new disk', 'pintos-mkdisk new.dsk 1', ''],
    ['a file from -g', `pintos ${kernel('reference')} --fs-disk=2 -p old -a f -g f -a old -- -q`, 'Powering off'],
    [
      "explore's trace",
      `explore ${kernel('read-cr')} --type 'a\\r' --runs 1 --workers 1 --json -- -q run line_echo`,
      '"trace": null',
    ],
  ])('for %s, the files stay as they were and the report is given', (_, line, report) => {
    const cwd = bootFolder(boot.POWER_OFF);
    fs.writeFileSync(join(cwd, 'old'), 'old');
    record({ buildDir: cwd, machine: BOOT }).save(join(cwd, 'a.trace'));
    const before = contents(cwd);
    const { status, stdout, stderr } = shell(`ulimit -f 0; repris ${line}`, cwd);
    expect([status, stdout, stderr]).toEqual([
      2,
      expect.stringContaining(report),
      expect.stringContaining('Cannot write'),
    ]);
    expect(contents(cwd)).toEqual(before);
  });

  test('for the last of the changes to a disk, none is made', () => {
    const cwd = scratchFolder();
    fs.writeFileSync(join(cwd, 'scratch.dsk'), Buffer.alloc(1024, 'x'));
    fs.writeFileSync(join(cwd, 'data'), Buffer.alloc(8192, 'y'));
    const before = contents(cwd);
    expect(shell(`ulimit -f 4; repris pintos ${kernel('reference')} -p data -- -q`, cwd).status).toBe(2);
    expect(contents(cwd)).toEqual(before);
  });

  test("for a trace, probe's report keeps its finding, and says why it has no trace", () => {
    const folder = scratchFolder();
    fs.symlinkSync('gone/file', join(folder, 'read-cr.trace'));
    const findings = ['read-cr', 'bad-fd'].map((rule) => ({ rule, trace: Buffer.from('trace') }));
    expect(new TraceFolder(folder, false).save({ tree: '.', notes: [], rules: [], findings })).toMatchObject({
      findings: [{ rule: 'read-cr', trace: '' }, { trace: join(folder, 'bad-fd.trace') }],
      notes: [expect.stringContaining('Cannot write the trace')],
    });
  });
});

describe('what a trace cannot hold', () => {
  test('is refused before the run', () => {
    const cwd = bootFolder(boot.say('ran'), boot.POWER_OFF);
    const result = repris(['record', ...BOOT, ...Array(1001).fill('--ignore=x')], { cwd });
    expect(result).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining('at most 1000 patterns') });
    expect(fs.readdirSync(cwd)).toEqual(['boot.img']);
    expect(() => record({ buildDir: builtInKernelDir(), expectations: { ignore: [/x/] } })).toThrow('list of strings');
  });

  test('ends the recording, and readers name the limit', () => {
    const chunks = [];
    const writer = new TraceWriter(boot.bootHeader(boot.POWER_OFF), (bytes) => chunks.push(bytes));
    // Counted and not stored, as two million keys would take the readers seconds.
    for (let n = 0; n < MAX_CUES; n++) writer['tally'].addCue();
    expect(() => writer.add({ at: 1, type: 'input', keyboard: 'serial', byte: 1 })).toThrow('reached a size limit');
    expect(() => new Trace(Buffer.concat(chunks)).requireWhole()).toThrow('size limit (over 2097152 inputs');
    const cwd = scratchFolder();
    fs.writeFileSync(join(cwd, 'a.trace'), Buffer.concat(chunks));
    const { status, stderr } = repris(['dump', 'a.trace'], { cwd });
    expect([status, stderr]).toEqual([2, expect.stringContaining('its recording reached a size limit')]);
  });
});
