import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseSuppressions, readSuppressions } from '../../src/rules/suppressions.js';
import { scratchFolder } from '../support/cli.js';
import { check, LINES } from './support.js';

const rulesUnder = (line, image = 'check-then-act', programs = ['spawners'], keys = '') =>
  check(image, programs, keys, { suppressions: parseSuppressions(line, 'my.supp') }).rules;

describe('a suppression', () => {
  it.each([
    'data-race variable:process',
    'data-race function:process_*_state file:process.c',
    'data-race access:faults/*',
  ])('leaves out the race that it matches: %s', (line) => expect(rulesUnder(line)).toEqual([]));

  it('leaves all else in', () => {
    const lines = [
      'data-race variable:proc',
      'data-race variable:process.state function:elsewhere',
      'data-race file:ess.c',
      'data-race access:thread.c',
      'lock-order variable:process.state',
    ];
    expect(rulesUnder(lines.join('\n'))).toEqual(['data-race']);
  });

  it('works for the rules about locks', () => {
    expect(rulesUnder('sleep-in-interrupt variable:receive_lock', 'sleep-in-interrupt', ['line_echo'], LINES)).toEqual(
      [],
    );
    expect(rulesUnder('lock-order function:sys_read', 'lock-order', ['line_echo', 'line_echo'], LINES + LINES)).toEqual(
      [],
    );
  });

  it('no-order stops data under a lock from ordering threads', () => {
    expect(rulesUnder('no-order function:sys_exec', 'unusual-locking')).toContain('data-race');
  });
});

describe('a suppression file', () => {
  const text = '# Räknare\r\n\r\ndata-race\tvariable:a.b  function:f # why\r\n';
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');

  it.each([
    ['UTF-8 with CRLF', Buffer.from(text)],
    ['UTF-8 with a byte order mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16 LE', utf16],
    ['UTF-16 BE', Buffer.from(utf16).swap16()],
    ['UTF-16 without a mark', utf16.subarray(2)],
    ['Latin-1 with CR alone', Buffer.from(text.replaceAll('\n', ''), 'latin1')],
  ])('may be %s', (_title, bytes) => {
    const path = join(scratchFolder(), 'my.supp');
    writeFileSync(path, bytes);
    const conditions = [
      { subject: 'variable', pattern: 'a.b' },
      { subject: 'function', pattern: 'f' },
    ];
    expect(readSuppressions(path)).toEqual([{ kind: 'data-race', conditions }]);
  });

  it.each([
    ['race variable:x', '"race" is not one of data-race, '],
    ['data-race', 'data-race needs something to match.'],
    ['data-race ticks', '"ticks" is not variable:NAME'],
    ['data-race variable:', '"variable:" is not variable:NAME'],
    ['no-order variable:x', 'no-order takes a function or a file.'],
    ['lock-order access:a.c', 'Only data-race takes access:FILE.'],
    ['\x1b[2J', '"\\x1b[2J" is not one of'],
  ])('is refused with its line number for %j', (line, problem) => {
    expect(() => parseSuppressions(`# first\n${line}`, 'my.supp')).toThrow(`my.supp:2: ${problem}`);
  });
});
