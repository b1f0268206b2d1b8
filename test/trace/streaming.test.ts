import { mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { structuredPatch } from 'diff';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { readableLine } from '../../src/base/text.js';
import { readTrace } from '../../src/library/trace.js';
import { diffConsoles, diffInPieces } from '../../src/replay/console-diff.js';
import { diffLines } from '../../src/replay/line-diff.js';
import { RecordedSerial } from '../../src/replay/recorded-serial.js';
import { LineReader } from '../../src/replay/serial-lines.js';
import { inMemory } from '../../src/trace/chunks.js';
import { openTrace } from '../../src/trace/files.js';
import { Trace } from '../../src/trace/reader.js';
import { withEvents } from '../support/records.js';
import '../support/seed.js';

const folder = mkdtempSync(join(tmpdir(), 'repris-stream-'));
afterAll(() => rmSync(folder, { recursive: true }));

const BLOCK = 1000;

/** A trace that prints 1.2 MB which do not compress, in blocks. */
function noisyTrace(seed: number) {
  const serial = Buffer.alloc(1200 * BLOCK).map(() => (seed = Math.imul(seed, 1664525) + 1013904223) >>> 24);
  const events = Array.from({ length: serial.length / BLOCK }, (_, at) => {
    const data = serial.subarray(at * BLOCK, (at + 1) * BLOCK);
    return { at, type: 'port', port: 0x3f8, direction: 'out', size: 1, data };
  });
  return { serial, bytes: withEvents(openTrace('test/fixtures/format-1.trace'), events) };
}

function saved(name: string, bytes: Uint8Array) {
  writeFileSync(join(folder, name), bytes);
  return join(folder, name);
}

const printed = (trace: Trace) => Buffer.concat([...trace.events()].map(({ data }) => data));

describe('a large trace', () => {
  const [{ serial, bytes }, other] = [1, 2].map(noisyTrace);

  test('is read a chunk at a time', () => {
    const file = inMemory(bytes);
    const lengths: number[] = [];
    const trace = new Trace({ ...file, read: (offset, length) => (lengths.push(length), file.read(offset, length)) });
    lengths.length = 0;
    expect(printed(trace).equals(serial)).toBe(true);
    expect(lengths.length).toBeGreaterThan(20);
    expect(Math.max(...lengths)).toBeLessThan(64_000);
  });

  test('gives any part of its output again after it has let go of it', () => {
    const recorded = new RecordedSerial(new Trace(bytes), 2);
    expect(recorded.length).toBe(serial.length);
    for (const start of [0, 900_000, 47_000, 1_000_000]) {
      expect(serial.subarray(start, start + 200_000).equals(recorded.subarray(start, start + 200_000))).toBe(true);
    }
  });

  test('is refused when it is opened if its end is damaged, and reported if it is cut', () => {
    const path = saved('damaged.trace', bytes.with(-3, bytes.at(-3)! ^ 1));
    expect(() => openTrace(path)).toThrow(/damaged\.trace: The trace is damaged: the chunk at byte \d+ fails/);
    expect(openTrace(saved('cut.trace', bytes.subarray(0, -3))).isCut).toBe(true);
  });

  test('stays the same when another file takes its name', () => {
    const path = saved('renamed.trace', bytes);
    const trace = openTrace(path);
    renameSync(saved('new.trace', other.bytes), path);
    expect(printed(trace).equals(serial)).toBe(true);
    expect(bytes.equals(trace.bytes)).toBe(true);
  });

  test.each([
    ['overwritten', (path) => writeFileSync(path, other.bytes)],
    ['emptied', (path) => truncateSync(path)],
  ])('that is %s gives an error and no wrong events', (_, change) => {
    const path = saved('changed.trace', bytes);
    const [trace, ofLibrary] = [openTrace(path), readTrace(path)];
    change(path);
    expect(() => printed(trace)).toThrow(`The trace ${path} was overwritten while it was being read.`);
    expect(() => trace.bytes).toThrow('was overwritten');
    expect(printed(ofLibrary).equals(serial) && bytes.equals(ofLibrary.bytes)).toBe(true);
  });

  test('keeps few descriptors open, however many are read', () => {
    const path = saved('many.trace', bytes);
    const before = readdirSync('/dev/fd').length;
    const traces = Array.from({ length: 12 }, () => openTrace(path));
    expect(readdirSync('/dev/fd').length - before).toBeLessThanOrEqual(4);
    expect(printed(traces[0]).equals(serial) && readFileSync(path).equals(traces[1].bytes)).toBe(true);
  });
});

describe('a diff of streams', () => {
  const streamed = (a, b) => diffLines(a.values(), b.values(), (x, y) => x === y);
  function whole(...sides: string[][]) {
    const [a, b] = sides.map((lines) => lines.map((line) => `${line}\n`).join(''));
    return structuredPatch('', '', a, b, '', '', { context: 3 }).hunks.flatMap((hunk) => [
      `@@ -${hunk.oldStart},${hunk.oldLines} +${hunk.newStart},${hunk.newLines} @@`,
      ...hunk.lines,
    ]);
  }

  test('has the hunks of a diff of the whole texts', () => {
    const fate = fc.constantFrom('old', 'new', ...Array(8).fill('both'));
    const lines = fc.array(fc.tuple(fc.constantFrom('a', 'b', 'c', ''), fate), { maxLength: 60, size: 'max' });
    const property = fc.property(lines, (all) => {
      const [a, b] = ['new', 'old'].map((absent) => all.flatMap(([line, where]) => (where === absent ? [] : [line])));
      expect(streamed(a, b)).toEqual(whole(a, b));
    });
    fc.assert(property, { numRuns: 200 });
  });

  test('finds changes that are many windows apart, and counts them together', () => {
    const lines = Array.from({ length: 50_000 }, (_, n) => `line ${n}`);
    const changed = lines.flatMap((line, n) => (n % 9998 < 5 ? [] : n % 7001 === 0 ? [line, 'more'] : [line]));
    expect(streamed(lines, changed)).toEqual(whole(lines, changed));
    const thinned = lines.filter((_, n) => n % 10_000 < 7 || n % 10_000 > 420);
    expect(streamed(lines, thinned)[0]).toBe('@@ from line 8; over 2000 lines differ @@');
  });
});

describe('a line of megabytes', () => {
  const long = `${'a'.repeat(20)}å€\\`.repeat(42_000);
  const screen = { cells: new Uint8Array(4000), cursor: 0 };
  const shown = (text: string, more = {}) => ({ serial: Buffer.from(text), screen, ending: null, ...more });

  test.each([
    ['UTF-8', Buffer.from(long)],
    [
      'other bytes',
      Buffer.concat([Buffer.from('a'.repeat(50_000) + 'å'), Buffer.of(0xff), Buffer.alloc(1 << 20, 'a')]),
    ],
  ])('of %s is never held, and comes out whole', (_, bytes) => {
    const reader = new LineReader();
    const [line] = [...reader.batches(bytes)].flat();
    expect(Math.max(line.length, ...[...reader.inFull(line)].map(({ length }) => length))).toBeLessThan(
      bytes.length / 8,
    );
    expect(reader.whole(line) === `${readableLine(bytes)} [no newline]`).toBe(true);
  });

  test('differs by one character in its middle', () => {
    const changed = `${long.slice(0, 320_000)}b${long.slice(320_001)}`;
    const pieces = [...diffInPieces(shown(`${long}\n`), shown(`${changed}\n`))];
    const [a, b] = [long, changed].map((text) => text.replaceAll('\\', '\\\\'));
    expect(pieces.join('') === `--- before (serial)\n+++ after (serial)\n@@ -1,1 +1,1 @@\n-${a}\n+${b}\n`).toBe(true);
    expect(diffConsoles(shown(`${long}\n`), shown(`${changed}\n`), { ignore: ['^[aåb€\\\\]+$'] })).toBe('');
  });

  test('is the same wherever a debug line lands in it, and as far as a stopped run goes', () => {
    const debug = '# main#1: here\n';
    expect(diffConsoles(shown(`x${debug}${long}Timer: 9 ticks\n`), shown(`x${long}${debug}Timer: 10 ticks\n`))).toBe(
      '',
    );
    expect(diffConsoles(shown(long, { wasInterrupted: true }), shown(`${long}more\n`))).toBe('');
  });
});
