import { expect, test } from 'vitest';
import { buildProgram, builtInKernel, InputError, probe, record } from '../../src/index.js';

test("a built program makes its calls, and the trace gives each one's arguments, data and result", () => {
  const child = buildProgram([
    ['write', 1, Uint8Array.of(0, 0xff), 2],
    ['exit', 42],
  ]);
  const parent = buildProgram([
    ['exec', 'child'],
    ['wait', { resultOf: 0 }],
    ['read', 0, { buffer: 2 }, 2],
    [99],
    ['write', 1, 0xc0000000, 4],
  ]);
  const trace = record({
    buildDir: builtInKernel(),
    programs: { parent, child },
    args: ['-q', 'run', 'parent'],
    keys: 'å',
  });
  const callsOf = (name) => trace.systemCalls().filter(({ thread }) => thread.startsWith(name));
  expect(callsOf('child')).toMatchObject([
    { name: 'write', data: Uint8Array.of(0, 0xff), result: 2 },
    { name: 'exit', args: [42], result: null, returnedAt: null },
  ]);
  const [exec, wait, read, unknown, bad, ...more] = callsOf('parent');
  expect(exec.text).toBe(`exec("child") = ${wait.args[0]}`);
  expect(wait.result).toBe(42);
  expect(Buffer.from(read.data).toString()).toBe('å');
  expect(unknown).toMatchObject({ number: 99, result: -1 });
  expect([bad.args, bad.returnedAt, more]).toEqual([[1, 0xc0000000 | 0, 4], null, []]);
});

test.each([
  ['no list', 'write', 'Give a list of calls'],
  ['an unknown name', [['print']], 'Call 0 is "print"'],
  ['the result of a later call', [['halt'], ['wait', { resultOf: 1 }]], 'Call 1 has the argument {"resultOf":1}'],
  ['too large a buffer', [['read', 0, { buffer: 1 << 20 }, 1]], 'with N up to 16384'],
  ['a fraction', [['exit', 1.5]], 'a whole number'],
  ['too much data', [['write', 1, new Uint8Array(1 << 20), 1]], 'more than 1 MB'],
])('buildProgram refuses %s', (_, calls, message) => {
  expect(() => buildProgram(calls)).toThrow(InputError);
  expect(() => buildProgram(calls)).toThrow(message);
});

test('probe throws for a tree that it cannot judge, so that no check passes on it', async () => {
  await expect(probe('no/such/tree')).rejects.toThrow(InputError);
  await expect(probe(builtInKernel(), { course: 'mit' })).rejects.toThrow('There is no course "mit"');
});
