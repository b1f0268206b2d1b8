import { describe, expect, test } from 'vitest';
import { ReadJudge } from '../../src/rules/console/judge-reads.js';
import { matchEcho, matchWrite } from '../../src/rules/console/output-match.js';
import { initialState } from '../../src/rules/console/state.js';

const bytes = (text: string) => Buffer.from(text, 'latin1');
const marks = (text: string) => [...bytes(text)];

describe("a write's output", () => {
  const isRight = (shown: string, data = 'hello\n') => matchWrite(marks(shown), bytes(data), bytes('next\0')) !== null;

  test.each(['hello\n', '# write 6\nhello\n', 'hello\n# done\n', 'hel# half way\nlo\n', 'hello\r\n'])(
    'may be %j',
    (shown) => expect(isRight(shown)).toBe(true),
  );

  test.each(['', 'hello', 'hell\n', 'hello\nnext', 'hello\nhello\n', 'hheelloo\n'])('may not be %j', (shown) =>
    expect(isRight(shown)).toBe(false),
  );

  test('may not gain a newline, as from puts', () => expect(isRight('hello\n\n')).toBe(false));
});

describe('an echo', () => {
  test.each([
    ['ab\n', 'ab\r'],
    ['ab\r\n', 'ab\r'],
    ['a\b \bc', 'a\x7fc'],
    ['ac', 'a\0c'],
    ['# key\na# key\nb', 'ab'],
  ])('%j shows the keys %j', (shown, keys) => expect(matchEcho(marks(shown), marks(keys))).toBe(true));

  test.each([
    ['a', 'ab'],
    ['ba', 'ab'],
    ['**', 'ab'],
    ['# read called by main\n', 'ab'],
  ])('%j does not show the keys %j', (shown, keys) => expect(matchEcho(marks(shown), marks(keys))).toBe(false));
});

describe.each(['queued', 'doubtful'])('two overlapping reads of %s keys', (status) => {
  /** The buffers are in the order that the reads ended. */
  function rulesBroken(...buffers: string[]) {
    const state = initialState();
    state.keys = marks('abcdefgh').map((byte) => ({ keyboard: 'serial', byte, at: 0, status, isEchoedEarly: true }));
    const reads = buffers.map((text, n) => ({
      ...{ name: 'read', fd: 0, buffer: 0x1000, length: text.length, result: text.length, data: bytes(text) },
      ...{ system: { at: 1 + n }, endAt: 10 + n, keysAtEnd: 8, process: { name: 'reader', id: n } },
      ...{ stores: [], storeCount: text.length, rests: [] },
    }));
    new ReadJudge(state, {}, reads).judge();
    return [...state.suspects.values()].map(({ finding }) => finding.rule);
  }

  test('may take their runs in either order', () => {
    expect([rulesBroken('abcd', 'efgh'), rulesBroken('efgh', 'abcd')]).toEqual([[], []]);
  });

  test('may not take turns', () => expect(rulesBroken('aceg', 'bdfh')).toEqual(['read-interleaved']));

  test('may not have one run inside the other', () =>
    expect(rulesBroken('cdef', 'abgh')).toEqual(['read-interleaved']));
});
