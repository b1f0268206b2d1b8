import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import * as library from '../../src/index.js';
import { repris, scratchFolder } from '../support/cli.js';

const { builtInKernel, check, explore, InputError, NotEmulated, readTrace, record, replay, startSession } = library;
const ECHO = { buildDir: builtInKernel(), args: ['-q', 'run', 'line_echo'] };

test('the library and the command line record the same bytes, and check them alike', () => {
  const path = join(scratchFolder(), 'a.trace');
  const buildDir = builtInKernel('read-cr');
  repris(['record', '-o', path, '--ignore', '^#', '--type', 'å\\r\\r', '--', ...ECHO.args], { cwd: buildDir });
  const trace = record({ ...ECHO, buildDir, keys: 'å\r\r', expectations: { ignore: ['^#'] } });
  expect(readFileSync(path).equals(trace.bytes)).toBe(true);
  expect(trace).toMatchObject({ keys: 'å\r\r', serial: expect.stringContaining('å\r'), ending: { kind: 'power-off' } });
  expect(JSON.parse(repris(['check', path, '--json']).stdout)).toMatchObject(check(trace));
});

test('a trace that was cut short can be read, but gets no verdict', () => {
  const cut = record({ ...ECHO, keys: '\r' }).bytes.subarray(0, -10);
  expect(readTrace(cut)).toMatchObject({ ending: null, serial: expect.stringContaining('exit(0)') });
  expect(() => check(cut)).toThrow('cut short');
  expect(() => replay(cut)).toThrow('cut short');
});

test.each([
  ['a misspelt option', () => record({ ...ECHO, type: 'a' }), 'no option "type"'],
  ['no build folder', () => record({}), 'Give buildDir'],
  ['a folder with no kernel', () => record({ buildDir: scratchFolder() }), 'kernel'],
  ['a command line for a list', () => record({ ...ECHO, args: '-q run x' }), 'lists of words'],
  ['a file to copy out', () => record({ ...ECHO, machine: ['-g', 'x'] }), 'copies no file out'],
  ['a key that PS/2 lacks', () => record({ ...ECHO, keyboard: 'ps2', keys: 'å' }), 'cannot type "å"'],
  ['an unknown variant', () => builtInKernel('programs'), 'read-cr'],
  ['what is no trace', () => check(undefined), 'Give a trace'],
  ['a missing trace', () => readTrace('missing.trace'), 'missing.trace'],
  ['no schedules', () => explore({ ...ECHO, runs: 0 }), 'runs is a whole number'],
])('%s is an InputError', async (_, action, message) => {
  const error = await (async () => action())().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(message);
});

test('what we do not emulate is thrown as our gap', () => {
  const disk = Buffer.alloc(512);
  // mov eax, cr4; or ah, 2 (OSFXSR); mov cr4, eax; movaps xmm0, xmm0
  disk.set([0x0f, 0x20, 0xe0, 0x80, 0xcc, 0x02, 0x0f, 0x22, 0xe0, 0x0f, 0x28, 0xc0]);
  disk.writeUInt16LE(0xaa55, 510);
  const buildDir = scratchFolder();
  writeFileSync(join(buildDir, 'sse.img'), disk);
  expect(() => record({ buildDir, machine: ['--hda', 'sse.img'] })).toThrow(NotEmulated);
});

describe('a session', () => {
  test('finds each piece of serial output once, and gives a trace that replays', () => {
    const session = startSession(ECHO);
    session.type('åb\r');
    expect(session.waitFor(/(å)b\n/g)).toEqual(['åb\n', 'å']);
    session.waitFor('åb\n');
    expect(() => session.waitFor('åb\n')).toThrow(/Waited in vain for "åb\\n". The guest waits for keys.[^]*\| åb/);
    session.type('x.y');
    expect(() => session.waitFor('.x', { window: 'screen', timeoutSeconds: 0.1 })).toThrow('timeout of 0.1');
    expect(session.waitFor('x.y', { window: 'screen' })).toEqual(['x.y']);
    const trace = session.stop();
    expect(trace).toMatchObject({ keys: 'åb\rx.y', serial: session.serial, ending: { kind: 'quit' } });
    expect(replay(trace).isSame).toBe(true);
    expect(() => session.type('z')).toThrow('stopped from outside');
  });

  test('says so when the guest ends before the text comes', () => {
    const session = startSession({ ...ECHO, keyboard: 'ps2' });
    session.type('\r');
    expect(() => session.waitFor('never')).toThrow(/The guest powered off.[^]*\| Powering off/);
    expect(session.finish().ending).toEqual({ kind: 'power-off' });
  });

  test('gives the same trace with and without the JIT', () => {
    const [first, second] = [true, false].map((jit) => {
      const session = startSession({ ...ECHO, jit, fastForward: jit });
      session.waitFor('Executing');
      session.type('a\r\r');
      return Buffer.from(session.finish().bytes);
    });
    expect(first.equals(second)).toBe(true);
  });
});
