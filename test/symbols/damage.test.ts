import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Symbols } from '../../src/symbols/symbols.js';
import { load, WITH_DWARF } from './kernels.js';

const kernels = WITH_DWARF.map(load);
const gcc4 = load('gcc-4');

const withTables = ({ packed }, tables) => new Symbols({ ...packed, tables: { ...packed.tables, ...tables } });

function askEverything(symbols, { expected, memoryAt }) {
  const names = [];
  for (const [, start, size] of expected.symbols) {
    const variable = symbols.variableAt(start + size - 1, 'latch');
    const type = variable?.type;
    names.push(variable?.path, type?.name, type?.target?.name, symbols.describeCode(start + 5));
    for (const member of type?.members ?? []) names.push(member.type.name, member.type.target?.name);
    for (const local of symbols.localsAt(start + 5)?.parameters ?? []) names.push(local.type.name);
  }
  const step = expected.steps.find((each) => each.guard);
  const frames = symbols.stackFrames(step.eip, step.ebp, step.esp, memoryAt(step));
  names.push(symbols.stackVariableAt(step.guard, frames)?.path, symbols.structLayout('node')?.name);
  symbols.addressesOfLine('main.c', 20);
  return [...names, ...symbols.problems].join(' ');
}

/** A DWARF 4 unit that uses the abbreviations at offset 0. */
function unit(body) {
  const header = Buffer.from([0, 0, 0, 0, 4, 0, 0, 0, 0, 0, 4]);
  header.writeUInt32LE(header.length - 4 + body.length);
  return Buffer.concat([header, Buffer.from(body)]);
}

test('Whatever bytes are changed or cut, every question gets a printable answer and the linker symbols remain', () => {
  const change = fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 0x80, 0xff)));
  const changes = fc.array(change, { minLength: 1, maxLength: 6 });
  const cut = fc.oneof({ arbitrary: fc.constant(0), weight: 5 }, fc.nat(300));
  fc.assert(
    fc.property(fc.constantFrom(...kernels), fc.nat(), changes, cut, (kernel, pick, changes, cut) => {
      const names = Object.keys(kernel.packed.tables);
      const name = pick % 3 === 0 ? '.debug_info' : names[(pick >> 2) % names.length];
      const bytes = Buffer.from(kernel.packed.tables[name]);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      const symbols = withTables(kernel, { [name]: bytes.subarray(0, Math.max(0, bytes.length - cut)) });
      expect(askEverything(symbols, kernel)).not.toMatch(/\p{Cc}/u);
      if (name !== '.symtab' && name !== '.strtab') expect(symbols.addressOf('hold')).toBe(kernel.linked('hold'));
    }),
    { numRuns: Number(process.env.REPRIS_RUNS ?? 600) },
  );
});

test('A damaged unit is reported, and costs only its own file its types', () => {
  const info = Buffer.from(gcc4.packed.tables['.debug_info']);
  info[4] = 9;
  const symbols = withTables(gcc4, { '.debug_info': info });
  expect(symbols.problems).toEqual(['.debug_info cannot be read at offset 0x0: DWARF version 9 is not supported']);
  expect(symbols.variableAt(gcc4.linked('table') + 8).path).toBe('table+8');
  expect(symbols.structLayout('device').size).toBe(12);
  expect(symbols.describeCode(gcc4.linked('run'))).toMatch(/^run \(src\/core\/main.c:\d+\)$/);
});

test('Millions of entries are given up on', () => {
  const abbreviations = Buffer.from([1, 0x11, 1, 0, 0, 2, 0x34, 0, 0, 0, 0]);
  const body = Buffer.alloc(8 << 20, 2).fill(1, 0, 1);
  const symbols = withTables(gcc4, { '.debug_abbrev': abbreviations, '.debug_info': unit(body) });
  expect(symbols.problems).toEqual([expect.stringContaining('too much')]);
  expect(symbols.hasDebugInfo).toBe(false);
});

test('Endless damage makes a short list of problems', () => {
  const symbols = withTables(gcc4, { '.debug_info': Buffer.concat(Array(5000).fill(unit([0x7f]))) });
  expect(symbols.problems).toHaveLength(10);
});

test.each([
  ['typedef', 0x16],
  ['pointer', 0x0f],
  ['array', 0x01],
  ['const', 0x26],
])('A variable whose %s type is made of itself is still named', (_, tag) => {
  const [typeAttribute, typeOffset] = [[0x49, 0x11], 12];
  const abbreviations = [
    [1, 0x11, 1, 0, 0],
    [2, tag, 0, ...typeAttribute, 0, 0],
    [3, 0x34, 0, ...typeAttribute, 0x03, 0x08, 0x02, 0x0a, 0, 0],
    [0],
  ];
  const address = Buffer.alloc(4);
  address.writeUInt32LE(gcc4.linked('table'));
  const info = unit([1, 2, typeOffset, 3, typeOffset, ...Buffer.from('loop\0'), 5, 0x03, ...address, 0]);
  const symbols = withTables(gcc4, { '.debug_abbrev': Buffer.from(abbreviations.flat()), '.debug_info': info });
  const { path, type } = symbols.variableAt(gcc4.linked('table'));
  expect(path).toBe('loop');
  expect(type.name.length).toBeLessThan(100);
});
