import { describe, expect, test } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { replayAgainst } from '../../src/replay/against.js';
import { diffConsoles } from '../../src/replay/console-diff.js';
import { withoutMatches } from '../../src/replay/line-patterns.js';
import { recordScript } from '../../src/replay/script.js';
import { screenRepeatsSerial } from '../../src/replay/teletype.js';
import { Trace } from '../../src/trace/reader.js';
import { guestHeader, recordGuest, typed } from '../support/guest.js';

/** A console whose screen shows the last lines of `screen`. */
function shown(serial: string, { screen = serial, ...rest } = {}) {
  const rows = screen.split('\n').slice(-25);
  const text = rows.map((row) => row.padEnd(80)).join('');
  const cells = Buffer.from(text.padEnd(2000), 'utf16le');
  return {
    serial: Buffer.from(serial, 'latin1'),
    screen: { cells, cursor: 0 },
    ending: { kind: 'power-off' },
    ...rest,
  };
}

const numbered = (count: number, word = 'line') => Array.from({ length: count }, (_, n) => `${word} ${n}\n`).join('');

test('a diff is unified, with control characters made visible', () => {
  const diff = diffConsoles(shown('a\nb\n'), shown('a\nb\r\x1b[2J\x9b', { screen: 'a\nb\n' }), {
    labels: ['x', 'y\x07'],
  });
  expect(diff).toBe('--- x (serial)\n+++ y\\x07 (serial)\n@@ -1,2 +1,2 @@\n a\n-b\n+b\\r\\x1b[2J\\x9b [no newline]\n');
});

test('numbers that move with every build make no difference, and others do', () => {
  const stats = (n: number) =>
    `Loading${'.'.repeat(n)}\nCalibrating timer...  ${n},400 loops/s.\n${n} pages available in user pool.\n` +
    `Timer: ${n} ticks\nhd0:1: ${n} reads, 9 writes\nCall stack:${' 0xc0021a2b'.repeat(n)}.\n`;
  expect(diffConsoles(shown(stats(3)), shown(stats(4)))).toBe('');
  expect(diffConsoles(shown('a: exit(3)\n'), shown('a: exit(4)\n'))).toContain('+a: exit(4)');
});

test('a debug line may land anywhere, but not change', () => {
  const debug = '# main#1: process_wait(1) ENTERED\n';
  const early = shown(`${debug}Name: hej\n${numbered(23)}`);
  expect(diffConsoles(early, shown(`Name: he${debug}j\n${numbered(23)}`))).toBe('');
  expect(diffConsoles(early, shown(`Name: hej\n${numbered(23)}${debug}`))).toBe('');
  expect(diffConsoles(early, shown(`# main#1: oops\nName: hej\n${numbered(23)}`))).toContain('+# main#1: oops');
});

test('lines in another order differ, and the diff says that it is only that', () => {
  expect(diffConsoles(shown('a\nb\n'), shown('b\na\n'))).toContain('\\ The same lines in another order');
});

test('ignored lines may scroll the screen, but hide no blank one', () => {
  const ignore = ['^noise'];
  const noisy = `${numbered(30)}${numbered(5, 'noise')}`;
  expect(diffConsoles(shown(numbered(30)), shown(noisy), { ignore })).toBe('');
  expect(diffConsoles(shown('', { screen: numbered(30) }), shown('', { screen: noisy }), { ignore })).toBe('');
  expect(diffConsoles(shown('noise\na\n'), shown('noise\na\n', { screen: '' }), { ignore })).toContain('(screen)');
});

test('a pattern that backtracks without end is refused', () => {
  expect(() => withoutMatches([`${'a'.repeat(80)}!`], [/^x/, /^(a+)+$/], { patienceMs: 50 })).toThrow(
    '/^(a+)+$/ takes too long',
  );
});

test('a run that was stopped while printing is compared as far as it goes', () => {
  const stopped = shown('a\nb', { ending: { kind: 'quit' }, wasInterrupted: true });
  expect(diffConsoles(stopped, shown('a\nbc\nd\n'))).toBe('');
  expect(diffConsoles(stopped, shown('x\nbc\nd\n'))).toContain('+x');
  expect(diffConsoles(stopped, shown('a\nbc', { ending: { kind: 'halted', eip: 0 } }))).toContain('(ending)');
  expect(diffConsoles({ ...stopped, wasInterrupted: false }, shown('a\nbc\nd\n'))).toContain('+d');
});

test('wholly different long outputs give the start of the difference', () => {
  const diff = diffConsoles(shown(numbered(1100)), shown(numbered(1100, 'other')));
  expect(diff).toContain('@@ from line 1; over 2000 lines differ @@\n-line 0\n');
});

describe('against another build', () => {
  const recorded = recordGuest('reference', ['-q', 'run', 'line_echo'], 'hejsan\rab\r\r');
  const trace = new Trace(recorded.trace);
  const against = (image: string) => replayAgainst(trace, builtInKernelDir(image));

  test('other optimisation flags make no difference', () => {
    const { diff, rerun } = against('rebuilt');
    expect(diff).toBe('');
    expect(new Trace(rerun.trace).duration).not.toBe(trace.duration);
  });

  test('a kernel that keeps \\r shows it', () => {
    const { diff } = against('read-cr');
    expect(diff).toMatch(/^-hejsan\n[^]*^\+.*hejsan\\r/m);
  });

  test('a kernel that wants more keys than the trace has is not waited for', () => {
    const short = new Trace(recordGuest('read-count', ['-F=100', '-q', 'run', 'readers'], 'a\rb\r').trace);
    const { diff } = replayAgainst(short, builtInKernelDir());
    expect(diff).toContain('-The guest powered off.\n+The keys ran out while the guest was waiting for more.');
  });

  test('output that misses the screen shows there only', () => {
    expect(against('both-windows').diff.match(/^--- .*/gm)).toEqual(['--- recorded (screen)']);
  });

  test('PS/2 keys are typed on PS/2 again', () => {
    const ps2 = new Trace(recordScript(guestHeader(), typed('Hej\r\r', 'ps2')).trace);
    const { diff, rerun } = replayAgainst(ps2, builtInKernelDir('rebuilt'));
    expect([diff, new Trace(rerun.trace).cues.map(({ keyboard }) => keyboard)]).toEqual(['', Array(5).fill('ps2')]);
  });

  test("the screen that is expected from the serial output is the kernel's own", () => {
    const keys = `a\tb\bc\r${'\t'.repeat(11)}x\r${'line\r'.repeat(12)}\r`;
    const { screen, serial } = recordGuest('reference', ['-q', 'run', 'line_echo'], keys);
    expect(screenRepeatsSerial(screen, serial)).toBe(true);
    expect(screenRepeatsSerial(screen, serial.subarray(0, -2))).toBe(false);
  });
});
