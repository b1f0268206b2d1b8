import { pack, unpack } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import { Replay } from '../../src/replay/player.js';
import { recordScript } from '../../src/replay/script.js';
import { crc32, portableCrc32 } from '../../src/base/crc32.js';
import { PackedList, PackedListReader } from '../../src/trace/packed-list.js';
import { Trace } from '../../src/trace/reader.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { bootHeader, code, POWER_OFF, say } from '../support/boot-sector.js';
import { guestHeader, typed } from '../support/guest.js';
import { edited, recordsOf, traceOf } from '../support/records.js';
import { readTrace } from './independent-reader.js';

const small = recordScript(bootHeader(say('hi'), POWER_OFF), []).trace;
const comparable = (event) => JSON.stringify({ ...event, data: event.data && Buffer.from(event.data).toString('hex') });

test('a reader written from the documentation sees what the machine did', () => {
  const flags = ['-p', '../programs/line_echo', '-a', 'echo', '-g', 'echo', '-j', '7'];
  const header = guestHeader('reference', ['-q', 'run', 'echo'], flags);
  let interrupts = 0;
  const result = recordScript(header, [...typed('hej\r'), ...typed('\r', 'ps2')], {
    prepare(run) {
      run.machine.observers.add({ irq: () => interrupts++ });
      // The loader has interrupts off, so this lasts until the first hash.
      run.advance(50);
      run.apply({ type: 'stall', duration: 100_000_001 });
    },
  });
  const read = readTrace(Buffer.from(result.trace));

  expect(Object.keys(read.header)).toEqual(['type', 'machine', 'recipe', 'expectations']);
  expect(read.header.machine).toEqual({
    model: 2,
    memoryMb: 4,
    timing: { ...header.config.timing, jitterSeed: 7 },
    disks: header.config.disks.map((disk) => disk?.length ?? null),
    multiboot: null,
  });
  expect(Object.keys(read.header.machine.timing)).toEqual([
    'instructionsPerSecond',
    'diskDelay',
    'serialDelay',
    'jitterSeed',
  ]);
  read.disks.forEach((disk, n) => expect(disk?.equals(header.config.disks[n]) ?? true).toBe(true));
  expect(read.symbols.tables['.strtab'].includes('input_getc')).toBe(true);
  expect(read.serial.toString()).toBe(Buffer.from(result.serial).toString());
  expect(read.serial.toString()).toContain('hej\nhej\n\necho: exit(0)');
  expect(read.end.ending).toEqual({ kind: 'power-off' });
  expect(read.end.screen.cells.filter((_, n) => n % 2 === 0).toString()).toContain('echo: exit(0)');

  const ofType = (type) => read.events.filter((event) => event.type === type);
  expect(ofType('irq')).toHaveLength(interrupts);
  expect(ofType('input').map(({ keyboard }) => keyboard)).toEqual([...Array(4).fill('serial'), 'ps2']);
  expect(ofType('stall')).toEqual([{ at: 50, type: 'stall', duration: 100_000_001 }]);
  expect(ofType('hash')).toEqual([{ at: 100_000_000, type: 'hash', hash: expect.stringMatching(/^[0-9a-f]{16}$/) }]);
  expect(new Set(read.events.filter(({ data }) => data).map(({ direction }) => direction)).size).toBe(2);
  expect(read.events.map(comparable).join()).toBe([...new Trace(result.trace).events()].map(comparable).join());
});

test('the checksum is the standard CRC-32', () => {
  for (const checksum of [crc32, portableCrc32]) expect(checksum(Buffer.from('123456789'))).toBe(0xcbf43926);
});

test('a list that is packed or read item by item is the same as by msgpackr', () => {
  const edges = [7, 8, 16, 32, 52].flatMap((bits) => [2 ** bits - 1, 2 ** bits]);
  const list = new PackedList();
  for (const items of [[0, ...edges, 'text', Buffer.alloc(100_000, 7), ...edges], [], Array(20_000).fill(2 ** 40)]) {
    for (const item of items) {
      if (typeof item === 'number') list.addNumbers(item);
      else list.addPacked(pack(item));
    }
    expect(unpack(list.take())).toEqual(items);
    const reader = new PackedListReader({ bytes: pack(items), start: 0 }, 'it');
    expect([...items, 'end'].map(() => reader.next())).toEqual([...items, undefined]);
  }
});

test("a record's events are found wherever they stand among its keys", () => {
  const reorder = ({ events, ...rest }) => (events ? { later: [{ events: 1 }], events, ...rest } : rest);
  const moved = traceOf(recordsOf(small).map(reorder));
  expect([...new Trace(moved).events()]).toEqual([...new Trace(small).events()]);
});

test('a long string instruction is one value a count, in blocks of at most 64 kB', () => {
  // mov dx, 0x80; mov cx, 0x9000; rep outsw
  const trace = new Trace(recordScript(bootHeader(code('ba 8000  b9 0090  f3 6f'), POWER_OFF), []).trace);
  const blocks = [...trace.events()].filter((event) => 'data' in event);
  expect(blocks.map(({ at, data }) => [at - blocks[0].at, data.length])).toEqual([
    [0, 0x10000],
    [0x8000, 0x2000],
  ]);
  expect(new Replay(trace).complete()).toBeNull();
});

test('idle time and a blank disk take little room', () => {
  const sizeOf = (seconds: number, flags: string[]) => {
    const header = { ...guestHeader('reference', ['-F=100', 'run', 'writers 1'], flags), symbols: null };
    return recordScript(header, [], { timeoutSeconds: seconds }).trace.length;
  };
  expect(sizeOf(21, ['--fs-disk=50']) - sizeOf(1, [])).toBeLessThan(1500);
});

describe('what a later release may add', () => {
  test('keys and records are skipped, wherever they are', () => {
    const later = edited(small, ({ header, disk, end }, records) => {
      for (const fields of [
        ...records,
        header.machine,
        header.machine.timing,
        header.expectations,
        disk.runs[0],
        end.ending,
      ]) {
        fields.later = [1, { two: 2 }];
      }
      for (const at of [records.length, 3, 1]) records.splice(at, 0, { type: 'note', text: 'hello' });
    });
    const trace = new Trace(later);
    expect([trace.isCut, new Replay(trace).complete()]).toEqual([false, null]);
  });

  test('a new model is told as such, whatever its settings look like', () => {
    const later = edited(small, ({ header }) => (header.machine = { model: 99, cores: 2 }));
    expect(() => new Trace(later)).toThrow(/model 99, from a newer repris/);
  });
});

test.each([
  ['a lost chunk of events', (_, records) => records.splice(-2, 1), /events are missing/],
  ['a repeated chunk of events', (_, records) => records.splice(-1, 0, records.at(-2)), /out of order/],
  ['events after the end', ({ events }, records) => records.push(events), /goes on after its end/],
  ['a second header', ({ header }, records) => records.splice(1, 0, header), /second header/],
  ['contents past the end of a disk', ({ disk }) => (disk.runs[0].sector = 1), /sector is out of range/],
  ['a made-up duration', ({ end }, records) => (end.at = records.at(-2).through = 2 ** 52), /hashes are missing/],
])('%s is damage', (_, change, message) => {
  expect(() => new Trace(edited(small, change))).toThrow(message);
});

test('the writer stops rather than make a trace that the reader would refuse', () => {
  const header = { ...bootHeader(), symbols: new Uint8Array(65 << 20) };
  expect(() => new TraceWriter(header, () => {})).toThrow(/a chunk of over 64 MB/);
});
