import { describe, expect, test } from 'vitest';
import { sourcePath } from '../../src/symbols/paths.js';
import { load, WITH_DWARF } from './kernels.js';

const PATHS = { 'main.c': 'src/core/main.c', 'shapes.h': 'src/core/shapes.h', 'device.c': 'src/drivers/device.c' };

describe.each([...WITH_DWARF, 'plain'])('In %s', (name) => {
  const { symbols, expected, memoryAt } = load(name);

  test('nothing is reported as damaged', () => {
    expect(symbols.problems).toEqual([]);
    expect(symbols.hasDebugInfo).toBe(name !== 'plain');
  });

  test('functions and variables are where nm has them', () => {
    expect(expected.symbols.length).toBeGreaterThan(10);
    for (const [symbol, start, size, kind] of expected.symbols) {
      expect(symbols.addressesOf(symbol)).toContain(start);
      const plainName = symbol.replace(/\.(\d+|cold|part\.0)$/, '').replace('next_serial.', '');
      for (const address of [start, start + size - 1]) {
        const found = kind === 't' ? symbols.functionAt(address) : symbols.variableAt(address);
        expect(found).toMatchObject({ name: plainName, start, end: start + size });
      }
    }
  });

  test('the backtrace at every instruction is the calls that QEMU made to get there', () => {
    expect(expected.steps.length).toBeGreaterThan(80);
    for (const step of expected.steps) {
      const found = symbols.backtrace(step.eip, step.ebp, step.esp, memoryAt(step));
      expect(found, symbols.describeCode(step.eip)).toEqual(step.callers);
    }
  });
});

describe.each(WITH_DWARF)('In %s', (name) => {
  const { symbols, expected, memoryAt, linked } = load(name);
  const node = symbols.structLayout('node');

  test('every byte of code has the line that readelf gives it', () => {
    expect(expected.lines.length).toBeGreaterThan(30);
    expected.lines.forEach(([start, file, line], index) => {
      if (line === 0) return;
      for (let address = start; address < expected.lines[index + 1][0]; address++) {
        expect(symbols.lineAt(address)).toEqual({ file: PATHS[file], line });
      }
    });
    expect(symbols.lineAt(symbols.addressOf('start'))).toBeUndefined();
  });

  test('a line leads back to where its code starts', () => {
    const starts = expected.lines.filter(([, file, line]) => file === 'main.c' && line === 20).map(([start]) => start);
    expect(symbols.addressesOfLine('core/main.c', 20)[0]).toBe(starts[0]);
    expect(starts).toEqual(expect.arrayContaining(symbols.addressesOfLine('main.c', 20)));
    expect(symbols.addressesOfLine('ain.c', 20)).toEqual([]);
    expect(symbols.addressesOfLine('main.c', 2)).toEqual([]);
  });

  test('structs are laid out as gdb says', () => {
    expect(Object.keys(expected.structs)).toHaveLength(3);
    for (const [type, layout] of Object.entries(expected.structs)) {
      const { size, members } = symbols.structLayout(type.replace('struct ', ''));
      const inBits = members.map((each) => [
        each.name,
        8 * each.offset + (each.bits?.offset ?? 0),
        each.bits?.size ?? 8 * each.size,
      ]);
      expect({ size, members: inBits }).toEqual(layout);
    }
  });

  test('types are spelled as in the source', () => {
    expect(Object.fromEntries(node.members.map((member) => [member.name, member.type.name]))).toMatchObject({
      latch: 'struct latch',
      serials: 'serial_t[2][3]',
      names: 'const char *const *',
      visit: 'int (*)(...)',
      colour: 'enum colour',
      text: 'char[]',
    });
  });

  test('a pointer to a struct that another file defines leads to its members', () => {
    const { target } = node.members.find((member) => member.name === 'device').type;
    expect(target.members.map((member) => member.name)).toEqual(['port', 'latch']);
  });

  test('structs are found by size, once each, and by file when two share a name', () => {
    const tags = symbols.structsOfSize(12).map((type) => type.tag);
    expect(tags.sort()).toEqual(['device', 'tally_t']);
    expect(symbols.structLayout('slot', 'main.c').size).toBe(4);
    expect(symbols.structLayout('slot', 'drivers/device.c').size).toBe(6);
  });

  test('an address is named down to the member or element', () => {
    const pathAt = (variable, offset, stopAt) => symbols.variableAt(linked(variable) + offset, stopAt).path;
    expect(pathAt('table', 3 * 12 + 8)).toBe('table[3].count');
    expect(pathAt('table', 4)).toBe('table[0].total');
    expect(pathAt('primes', 12)).toBe('primes[3]');
    expect(pathAt('root', 1)).toBe('root+1');
    expect(pathAt('root', 4)).toBe('root.latch.owner');
    expect(pathAt('root', 4, 'latch')).toBe('root.latch');
    expect(pathAt('root', 22)).toBe('root.serials[1][2]');
    expect(pathAt('root', 28)).toBe('root.number');
    expect(pathAt('root', 28, 'latch')).toBe('root.spare');
    expect(symbols.memberPath(node, node.size + 9).path).toBe('.text[9]');
    expect(symbols.variableAt(linked('descend'))).toBeUndefined();
  });

  test('statics keep their own name, file and function', () => {
    const [, serial] = expected.symbols.find(([symbol]) => /^serial\.|\.serial$/.test(symbol));
    expect(symbols.variableAt(serial)).toMatchObject({ path: 'serial', function: 'next_serial', line: 14 });
    expect(symbols.addressOf('serial')).toBe(serial);
    expect(symbols.addressesOf('state')).toHaveLength(2);
    for (const file of ['main.c', 'device.c']) {
      expect(symbols.variableAt(symbols.addressOf('state', file)).file).toBe(PATHS[file]);
    }
  });

  test('the locals of a caller are in scope and where gdb finds them', () => {
    const step = expected.steps.find((each) => each.guard);
    const frames = symbols.stackFrames(step.eip, step.ebp, step.esp, memoryAt(step));
    const declared = (list) => list.map((local) => `${local.type.name} ${local.name}`);
    const { parameters, locals } = symbols.localsAt(frames[1].code);
    expect(declared(parameters)).toEqual(['int depth', 'struct node * node']);
    expect(declared(locals)).toEqual(['struct latch guard', 'int round', 'struct latch inner']);
    expect(symbols.stackVariableAt(step.guard, frames, 'latch')).toMatchObject({ path: 'guard', function: 'descend' });
    expect(symbols.stackVariableAt(step.inner + 4, frames).path).toBe('inner.waiters');
    expect(symbols.describeCall(step.callers[0])).toBe('descend (src/core/main.c:28)');
    expect(symbols.localsAt(linked('descend')).locals.map((local) => local.name)).not.toContain('inner');
  });
});

describe('Without DWARF', () => {
  const { symbols, linked } = load('plain');

  test('code and data are named by offset', () => {
    expect(symbols.describeCode(linked('hold'))).toBe('hold');
    expect(symbols.describeCode(linked('hold') + 17)).toBe('hold+0x11');
    expect(symbols.describeCode(0xc0ffee00 | 0)).toBe('0xc0ffee00');
    expect(symbols.variableAt(linked('table') + 44).path).toBe('table+44');
    expect(symbols.structLayout('node')).toBeUndefined();
  });

  test('an assembly label reaches to the next', () => {
    const [start, end] = [symbols.addressOf('saves_registers'), symbols.addressOf('interrupted')];
    expect(symbols.functionAt(end - 1)).toEqual({ name: 'saves_registers', start, end });
  });

  test('a backtrace ends at a loop in the stack, at missing memory and at its limit', () => {
    const inside = linked('descend') + 20;
    const stack = (next) => (address) => (address >= 0x100000 ? 0x90909090 : address % 16 ? inside : next(address));
    const [loop, endless] = [stack(() => 0x8000), stack((address) => address + 16)];
    expect(symbols.backtrace(inside, 0x8000, 0x7ff0, loop)).toEqual([inside]);
    expect(symbols.backtrace(inside, 0x8000, 0x7ff0, () => undefined)).toEqual([]);
    expect(symbols.backtrace(inside, 0x8000, 0x7ff0, endless)).toHaveLength(64);
  });

  test('a call through a null pointer shows who made it', () => {
    const caller = linked('run') + 20;
    expect(symbols.backtrace(0, 0, 0x8000, (address) => (address === 0x8000 ? caller : undefined))).toEqual([caller]);
  });
});

test.each([
  ['../../userprog/syscall.c', '/home/a/pintos/src/userprog/build', 'userprog/syscall.c'],
  ['./proc.c', '/xv6', 'proc.c'],
  ['/home/a/os/lib/list.c', '/home/a/os/build', 'lib/list.c'],
  ['/usr/include/stdint.h', '/home/a/os', '/usr/include/stdint.h'],
  ['..\\lib\\list.c', 'C:\\os\\build', 'lib/list.c'],
])('%s, compiled in %s, is called %s', (path, directory, expected) => {
  expect(sourcePath(path, directory)).toBe(expected);
});
