// A polling guest's accesses are stored as loops, and every one of them can be read back.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventCursor } from '../../src/trace/event-codec.js';
import { PackedField, packValue } from '../../src/trace/chunks.js';
import { PackedListReader } from '../../src/trace/packed-list.js';
import { Trace } from '../../src/trace/reader.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { readConsole } from '../../src/replay/console.js';
import { bootHeader } from '../support/boot-sector.js';
import { readTrace } from './independent-reader.js';

const END = { ending: { kind: 'power-off' }, hash: '0'.repeat(16), screen: { cells: new Uint8Array(4000), cursor: 0 } };
const access = (port, direction = 'in', value = 0) => ({ type: 'port', port, direction, size: 1, value });
const POLL = [4, access(0x64)];
/** Enough to fill a chunk, after which the writer looks for loops. */
const WARM_UP = [[POLL], 13_000];

/** Each stretch is the delays and events of a round, and how often it comes. */
function write(stretches, model = 2) {
  const header = bootHeader();
  header.config.model = model;
  const chunks = [];
  const writer = new TraceWriter(header, (bytes) => chunks.push(bytes));
  const events = [];
  let at = 0;
  for (const [round, count] of stretches) {
    for (let n = 0; n < count; n++) for (const [delay, event] of round) events.push({ at: (at += delay), ...event });
  }
  for (const event of events) writer.add(event);
  writer.finish({ ...END, at: at + 1 });
  return { file: Buffer.concat(chunks), events };
}

const text = (events) =>
  events.map(({ at, type, port, direction, value }) => `${at}${type}${port}${direction}${value}`).join();

test('any mixture of loops and other events is read back as it was written, by both readers', () => {
  const event = fc.constantFrom(
    ...[access(0x64), access(0x64, 'in', 1), access(0x70, 'out'), access(0x3f8, 'out', 65)],
    { type: 'irq', line: 0, vector: 32 },
  );
  const stretch = fc.tuple(fc.array(fc.tuple(fc.nat(2), event), { minLength: 1, maxLength: 3 }), fc.nat(150));
  fc.assert(
    fc.property(fc.array(stretch, { minLength: 30, maxLength: 40 }), (stretches) => {
      const { file, events } = write([WARM_UP, ...stretches]);
      const trace = new Trace(file);
      expect(text([...trace.events()]) === text(events)).toBe(true);
      expect(text(readTrace(file).events) === text(events)).toBe(true);
      expect(readConsole(trace).serial.length).toBe(events.filter(({ port }) => port === 0x3f8).length);
    }),
    { numRuns: 3 },
  );
});

test('ten times the polling takes no more room, with interrupts in between, unless the trace is of model 1', () => {
  const tick = [
    [
      [3, { type: 'irq', line: 0, vector: 32 }],
      [9, access(0x20, 'out', 0x20)],
    ],
    1,
  ];
  const polling = (rounds) => [
    WARM_UP,
    ...Array(5)
      .fill([[[POLL, [2, access(0x3fd)]], rounds], tick])
      .flat(),
  ];
  const [short, long, old] = [write(polling(1000)), write(polling(10_000)), write(polling(10_000), 1)];
  expect(long.file.length - short.file.length).toBeLessThan(20);
  expect([old.file[11], long.file[11], old.file.length > long.file.length + 500]).toEqual([1, 2, true]);
});

test.each([
  ['no events', [5, 0, 2]],
  ['no rounds', [5, 1, 0, 0x11, 1, 0x64, 0]],
  ['no time', [5, 1, 2, 0x11, 0, 0x64, 0]],
  ['too few events', [5, 2, 2, 0x11, 1, 0x64, 0]],
  ['another loop', [5, 1, 2, 5, 1, 2, 0x11, 1, 0x64, 0]],
  ['an input', [5, 1, 2, 1, 1, 65, 0]],
  ['serial output', [5, 1, 2, 0x19, 1, 0x3f8, 65]],
  ['an end past all counts', [5, 1, 2 ** 52, 0x11, 4, 0x64, 0]],
])('a loop with %s is damage', (_, list) => {
  const cursor = new EventCursor(
    new PackedListReader(new PackedField(Buffer.from(packValue(list)), 0), ''),
    0,
    [],
    true,
  );
  expect(() => {
    while (cursor.next());
  }).toThrow(/damaged: a loop/);
});
