import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseCourse, readCourse } from '../../src/grade/courses.js';
import { packageFile } from '../../src/host/package-files.js';
import { buildProgram, builtInKernel, check, record } from '../../src/index.js';
import { scratchFolder } from '../support/cli.js';

const TEXT = `# Vår kurs
base stanford
count read-echo
skip leak, data-race
forbid bad-fd-exit
allow split-writes 512
suppress lock-order function:sys_read
weight probe 2.5
weight tests/userprog/Halt 3
`;

function saved(contents) {
  const path = join(scratchFolder(), 'course.txt');
  writeFileSync(path, contents);
  return path;
}

test.each([
  ['plain', TEXT],
  ['with a BOM and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
  ['as UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  [
    'as Latin-1, with tabs and a decimal comma',
    Buffer.from(TEXT.replaceAll(' ', '\t').replace('2.5', '2,5'), 'latin1'),
  ],
  [
    'in capitals',
    TEXT.toUpperCase().replace('SYS_READ', 'sys_read').replace('TESTS/USERPROG/HALT', 'tests/userprog/Halt'),
  ],
])('a course file is read %s', (_, contents) => {
  expect(readCourse(saved(contents))).toMatchObject({
    skips: ['read-cr', 'read-interleaved', 'leak', 'data-race'],
    allows: { badFdExit: false, badFdZero: true, splitWritesOver: 512 },
    suppressions: [{ kind: 'lock-order', conditions: [{ subject: 'function', pattern: 'sys_read' }] }],
    weights: { probe: 2.5, 'tests/userprog/Halt': 3 },
  });
});

test.each([
  ['skip read-eco', '"read-eco" is not a rule'],
  ['skip', 'Name a rule'],
  ['only', 'Name a rule'],
  ['{"rules": []}', 'is not a word that starts a line'],
  ['allow split-writes', 'needs a number of bytes'],
  ['allow bad-fd-exit now', '"now" is one word too many'],
  ['weight probe -1', 'needs a number of points after it, not "-1"'],
  ['weight check 2', '"check" has a weight already'],
  ['suppress data-race ticks', '"ticks" is not variable:NAME'],
  ['base stanford', 'base goes first'],
  ['\x1b[2J', '"\\x1b[2J"'],
])('the mistake in %j is named, with its line', (line, problem) => {
  const parse = () => parseCourse(`weight check 1\n\n${line}\n`, 'ours');
  expect(parse).toThrow(/^ours:3: /);
  expect(parse).toThrow(problem);
});

test('only the rules of the course count, with what it allows', () => {
  const calls = buildProgram([
    ['read', 0, { buffer: 2 }, 2],
    ['write', 5, 'x', 1],
    ['read', 5, { buffer: 1 }, 1],
  ]);
  const trace = record({
    buildDir: builtInKernel('stanford-style'),
    programs: { calls },
    args: ['-q', 'run', 'calls'],
    keys: 'a\r',
  });
  const broken = (course) =>
    check(trace, { course })
      .findings.map(({ rule }) => rule)
      .sort();
  expect(broken(undefined)).toEqual(['bad-fd', 'bad-fd', 'read-cr', 'read-echo']);
  expect(broken('Stanford')).toEqual([]);
  expect(broken(saved('base stanford\nforbid bad-fd-zero'))).toEqual(['bad-fd']);
  expect(broken(saved('only read-cr'))).toEqual(['read-cr']);
});

test("a course's suppressions apply", () => {
  const trace = packageFile('traces/variants/lock-order.trace');
  expect(check(trace).findings).toHaveLength(1);
  expect(check(trace, { course: saved('suppress lock-order variable:file_lock') }).findings).toEqual([]);
});
