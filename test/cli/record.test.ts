import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { Trace } from '../../src/trace/reader.js';
import { repris, scratchFolder } from '../support/cli.js';
import { recordGuest } from '../support/guest.js';
import { edited, withEvents } from '../support/records.js';
import { LINE_ECHO, pause, start } from './support.js';

const ECHOED = 'hejsan\nhejsan\nab\nab\n\nline_echo: exit(0)\n';
const echoTrace = recordGuest('reference', ['-q', 'run', 'line_echo'], 'hejsan\rab\r\r').trace;

function folderWithTrace(bytes = echoTrace) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'a.trace'), bytes);
  return cwd;
}

test('a trace is small, and replays after its tree is gone; paths may have spaces and accents', () => {
  const cwd = scratchFolder();
  const tree = join(cwd, 'läxa ett');
  cpSync(builtInKernelDir(), join(tree, 'build'), { recursive: true });
  cpSync(join(builtInKernelDir('programs'), 'line_echo'), join(tree, 'mitt prögram'));
  writeFileSync(join(tree, 'mina tangenter å.txt'), '\ufeffhejsan\r\nab\r\n\r\n');
  const flags = ['-o', '../spår 1.trace', '--keys', 'mina tangenter å.txt', '-p', 'mitt prögram', '-a', 'line_echo'];
  const recorded = repris(['record', ...flags, '--fs-disk=2', '-v', '-k', ...LINE_ECHO], { cwd: tree });
  expect(recorded).toEqual({
    status: 0,
    stdout: expect.stringContaining(ECHOED),
    stderr: 'repris: The trace is in ../spår 1.trace.\n',
  });
  expect(readFileSync(join(cwd, 'spår 1.trace')).length).toBeLessThan(200_000);

  rmSync(tree, { recursive: true });
  const replayed = repris(['replay', 'spår 1.trace'], { cwd });
  expect(replayed).toEqual({ status: 0, stdout: recorded.stdout, stderr: expect.stringContaining('Replayed exactly') });
  expect(readdirSync(cwd)).toEqual(['spår 1.trace']);
});

test('a run whose keys run out says so, and keeps its trace', () => {
  const cwd = scratchFolder();
  const { status, stderr } = repris(
    ['record', '--keyboard', 'ps2', '--type', 'Hej', '--', '-F=100', 'run', 'line_echo'],
    { cwd },
  );
  expect([status, stderr]).toEqual([0, expect.stringMatching(/built-in one runs[^]*keys ran out[^]*in repris.trace/)]);
  const trace = new Trace(readFileSync(join(cwd, 'repris.trace')));
  expect(trace.cues.filter(({ keyboard }) => keyboard === 'ps2')).toHaveLength(3);
});

test('4 kB piped in before boot arrives once and in order, however the pipe splits it', async () => {
  const lines = Array.from({ length: 256 }, (_, n) => `line number ${String(n).padStart(3, '0')}`);
  const input = `${lines.join('\n')}\n\n`;
  const cwd = scratchFolder();
  const { stdout } = repris(['record', '-o', 'whole.trace', ...LINE_ECHO], { cwd, input });
  expect(stdout).toContain(`'line_echo':\n${lines.map((line) => `${line}\n${line}\n`).join('')}\nline_echo: exit(0)`);

  const { child, ended, printed } = start(['record', '-o', 'split.trace', ...LINE_ECHO], cwd);
  child.stdin.write(input[0]);
  await printed("'line_echo':\nl");
  for (let at = 1, size = 1; at < input.length; at += size, size *= 3) {
    child.stdin.write(input.slice(at, at + size));
    await pause(10);
  }
  child.stdin.end();
  expect((await ended).stdout).toBe(stdout);
  const [whole, split] = ['whole', 'split'].map((name) => new Trace(readFileSync(join(cwd, `${name}.trace`))));
  expect(split.end.hash).toBe(whole.end.hash);
});

describe('replay', () => {
  test('--screen prints the final screen', () => {
    const { status, stdout } = repris(['replay', '--screen', 'a.trace'], { cwd: folderWithTrace() });
    expect([status, stdout]).toEqual([0, expect.stringContaining(ECHOED)]);
  });

  test('names the first event that differs, with its count and function', () => {
    const trace = new Trace(echoTrace);
    const events = [...trace.events()];
    const index = events.findIndex(({ port, value }) => port === 0x3f8 && value === 'j'.charCodeAt(0));
    const cwd = folderWithTrace(withEvents(trace, events.with(index, { ...events[index], value: 0x58 })));
    const { status, stderr } = repris(['replay', 'a.trace'], { cwd });
    expect(status).toBe(1);
    expect(stderr.replaceAll(',', '')).toContain(`at event ${index + 1} instruction ${events[index].at} in `);
    expect(stderr).toMatch(/in \w+ \(\S+:\d+\)\.\n +expected: .* uart.rbr 0x58 'X'.*\n +actual: .* 0x6a 'j'/);
  });

  test.each([
    ['rebuilt', 0, /^$/],
    ['read-cr', 1, /^--- a.trace \(serial\)\n[^]*\n\+hejsan\\rhejsan\n/],
  ])('--against %s exits with %i', (image, status, diff) => {
    const cwd = folderWithTrace();
    const result = repris(['replay', 'a.trace', '--against', builtInKernelDir(image)], { cwd });
    expect([result.status, result.stdout]).toEqual([status, expect.stringMatching(diff)]);
  });

  test('--against a folder with no kernel says what is missing', () => {
    const cwd = folderWithTrace();
    mkdirSync(join(cwd, 'empty'));
    const { status, stderr } = repris(['replay', 'a.trace', '--against', 'empty'], { cwd });
    expect([status, stderr]).toEqual([2, expect.stringContaining('recorded with an os.dsk, and empty has none')]);
  });
});

test('diff compares two traces, and tells of the lines that one asks it to ignore', () => {
  const cwd = folderWithTrace();
  const other = recordGuest('reference', ['-q', 'run', 'line_echo'], 'hejsan\rac\r\r').trace;
  writeFileSync(join(cwd, 'b.trace'), other);
  writeFileSync(
    join(cwd, 'c.trace'),
    edited(other, ({ header }) => (header.expectations.ignore = ['^a.$'])),
  );
  expect(repris(['diff', 'a.trace', 'b.trace'], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('\n-ab\n-ab\n+ac\n+ac\n'),
  });
  expect(repris(['diff', 'a.trace', 'c.trace'], { cwd })).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('As c.trace asks, lines that match /^a.$/ are left out.'),
  });
});

describe('dump', () => {
  const dump = (...flags: string[]) => repris(['dump', 'a.trace', ...flags], { cwd: folderWithTrace() });
  const parsed = ({ stdout }) =>
    stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));

  test('gives a line of JSON an event, by type, register and time', () => {
    const events = parsed(dump('--json', '--type', 'input,end'));
    expect(Buffer.from(events.slice(0, -1).map(({ byte }) => byte)).toString()).toBe('hejsan\rab\r\r');
    expect(events.at(-1)).toMatchObject({ type: 'end', ending: { kind: 'power-off' } });
    const [from, to] = [events[1].at, events[3].at].map(String);
    const read = { type: 'port', port: 0x3f8, direction: 'in', size: 1, device: 'uart', register: 'rbr' };
    expect(parsed(dump('--json', '--port', 'uart.rbr', '--from', from, '--to', to))).toEqual(
      [...Buffer.from('ej')].map((value) => ({ ...read, value, at: expect.any(Number) })),
    );
  });

  test('names devices and registers, and refuses a name that it does not know', () => {
    expect(dump('--port', '0x40-0x43').stdout).toMatch(/^ +[\d,]+ {2}out {3}0x0043 pit.control 0x34\n.*pit.counter0/);
    expect(dump('--port', 'uart.lsb')).toMatchObject({ status: 2, stderr: expect.stringContaining('lsr, msr') });
  });
});
