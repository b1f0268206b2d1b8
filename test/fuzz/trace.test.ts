import fc from 'fast-check';
import { pack } from 'msgpackr';
import { expect, test } from 'vitest';
import { InputError } from '../../src/base/errors.js';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { rebuildLaunch } from '../../src/pintos/launcher/index.js';
import { diffConsoles } from '../../src/replay/console-diff.js';
import { readConsole } from '../../src/replay/console.js';
import { describeEvent, describeMismatch } from '../../src/replay/describe-events.js';
import { describeEnding } from '../../src/replay/endings.js';
import { Replay } from '../../src/replay/player.js';
import { recordScript } from '../../src/replay/script.js';
import { codeDescriber, symbolsOf } from '../../src/replay/trace-symbols.js';
import { isPlainMessagePack } from '../../src/trace/plain-msgpack.js';
import { Trace } from '../../src/trace/reader.js';
import { bootHeader, code, ECHO, say, USE_PCI } from '../support/boot-sector.js';
import { guestHeader } from '../support/guest.js';
import { edited, recordsOf } from '../support/records.js';
import { rounds } from './rounds.js';

const OUTPUT_BLOCK = code('be 007c  b9 0800  f3 6e'); // mov si, 0x7c00; mov cx, 8; rep outsb
const FULL_STOP = 0x2e;
const { sections, tables, omitted } = guestHeader().symbols;
const original = recordScript(
  {
    ...bootHeader(say('hi\n'), OUTPUT_BLOCK, ECHO, USE_PCI),
    symbols: { sections, tables: { '.symtab': tables['.symtab'], '.strtab': tables['.strtab'] }, omitted },
    recipe: { family: 'linkoping', kernel: '', puts: [], layout: null },
    expectations: { findings: ['hang'], ignore: ['^x'] },
  },
  [],
  { prepare: (run) => run.apply({ type: 'input', keyboard: 'serial', byte: FULL_STOP }) },
).trace;

/** Does what the commands do with a trace. Only an InputError may stop it. */
function use(bytes: Uint8Array): 'refused' | 'cut' | 'differs' | 'replays' {
  try {
    const trace = new Trace(bytes);
    const describeCode = codeDescriber(symbolsOf(trace.header));
    const shown = readConsole(trace);
    const replay = new Replay(trace, { jit: false });
    const mismatch = replay.complete();
    const reports = [
      ...trace.cues.map((event) => describeEvent(event)),
      diffConsoles(shown, { ...shown, serial: new Uint8Array() }, trace.header.expectations),
      trace.end ? describeEnding(trace.end.ending, describeCode) : '',
      mismatch ? describeMismatch(mismatch, describeCode) : '',
    ];
    expect(reports.join('')).not.toMatch(/[\x00-\x09\x0b-\x1f\x7f-\x9f]/);
    rebuildLaunch(trace.header.recipe, trace.header.config, builtInKernelDir());
    return trace.isCut ? 'cut' : mismatch ? 'differs' : 'replays';
  } catch (error) {
    if (error instanceof InputError) return 'refused';
    throw error;
  }
}

test('a trace with any one bit flipped is refused', () => {
  expect(use(original)).toBe('replays');
  const place = fc.oneof(fc.nat(60), fc.noBias(fc.nat(original.length - 1)));
  fc.assert(
    fc.property(place, fc.nat(7), (at, bit) => {
      const flipped = Buffer.from(original);
      flipped[at] ^= 1 << bit;
      expect(() => new Trace(flipped)).toThrow(InputError);
    }),
    rounds(300),
  );
});

test('a trace that is cut anywhere is refused, or known to be cut', () => {
  const length = fc.oneof(
    fc.nat(original.length - 1),
    fc.nat(400).map((lost) => original.length - 1 - lost),
  );
  fc.assert(
    fc.property(length, (kept) => ['refused', 'cut'].includes(use(original.subarray(0, kept)))),
    rounds(12),
  );
});

function pathsIn(value, path = []) {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return [path];
  const keys = Object.keys(value).filter((_, n, all) => n < 25 || n > all.length - 25);
  return [path, ...keys.flatMap((key) => pathsIn(value[key], [...path, key]))];
}

test('damaged records under valid checksums give a message, or a replay that ends', () => {
  const paths = pathsIn(recordsOf(original)).filter((path) => path.length > 0);
  const value = fc.oneof(
    fc.nat(64),
    fc.constantFrom(
      -1,
      0.5,
      NaN,
      Infinity,
      255,
      256,
      511,
      512,
      65536,
      2 ** 31,
      2 ** 32,
      2 ** 53 - 1,
      1e300,
      null,
      true,
    ),
    fc.constantFrom('', '\x1b[2J\x9b', '(', '__proto__', '../x', 'end', 'events', 'disk', 'symbols', 'header'),
    fc.constantFrom('triple-fault', 'halted', 'quit', 'plain', 'stanford', [], {}, [[]], { length: 1e9 }),
    fc.uint8Array(),
    fc.jsonValue({ maxDepth: 2 }),
  );
  const change = fc.tuple(fc.noBias(fc.constantFrom(...paths)), fc.option(value, { nil: undefined }));
  const outcomes = new Set();
  fc.assert(
    fc.property(fc.array(change, { minLength: 1, maxLength: 2 }), (changes) => {
      const bytes = edited(original, (_, records) => {
        for (const [path, next] of changes) {
          const parent = path.slice(0, -1).reduce((inner, key) => inner?.[key], records);
          if (typeof parent !== 'object' || parent === null) continue;
          if (next === undefined && Array.isArray(parent)) parent.splice(Number(path.at(-1)), 1);
          else if (next === undefined) delete parent[path.at(-1)];
          else parent[path.at(-1)] = structuredClone(next);
        }
      });
      outcomes.add(use(bytes));
    }),
    rounds(100),
  );
  expect([...outcomes]).toEqual(expect.arrayContaining(['refused', 'differs', 'replays']));
});

test('the look at MessagePack takes every plain value, and no part of one', () => {
  const value = fc.array(fc.oneof(fc.jsonValue(), fc.integer(), fc.string({ size: 'large' }), fc.uint8Array()));
  fc.assert(
    fc.property(value, fc.nat(), (plain, cut) => {
      const bytes = Buffer.from(pack(plain));
      expect(isPlainMessagePack(bytes)).toBe(true);
      expect(isPlainMessagePack(bytes.subarray(0, cut % bytes.length))).toBe(false);
    }),
    rounds(50),
  );
  for (const extension of [new Date(0), undefined]) expect(isPlainMessagePack(pack([extension]))).toBe(false);
});
