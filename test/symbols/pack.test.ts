import fc from 'fast-check';
import { pack, unpack } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../src/base/errors.js';
import { packSymbols, symbolsMatchKernel, validatePackedSymbols } from '../../src/symbols/pack.js';
import { Symbols } from '../../src/symbols/symbols.js';
import { fixture, load } from './kernels.js';

const { packed, linked } = load('gcc-5');

function disk(kernel, sector) {
  const start = Buffer.alloc(sector * 512);
  if (sector > 1) start.writeUInt32LE(sector, 470);
  return Buffer.concat([start, kernel, Buffer.alloc(700)]);
}

test('Packed symbols survive msgpack and validation unchanged', () => {
  expect(validatePackedSymbols(unpack(pack(packed)))).toEqual(packed);
});

test.each(['zlib.elf', 'zlib-gnu.elf'])('The tables of %s are inflated', (name) => {
  expect(packSymbols(fixture(name))).toEqual(packed);
});

test('Tables that cannot be inflated are named, and the linker symbols remain', () => {
  const symbols = new Symbols(packSymbols(fixture('zstd.elf')));
  expect(symbols.problems).toContainEqual(expect.stringContaining('.debug_info was left out'));
  expect(symbols.addressOf('descend')).toBe(linked('descend'));
});

test('A stripped kernel is refused with the cure', () => {
  expect(() => packSymbols(fixture('stripped.elf'))).toThrow(/unstripped/);
});

describe.each([
  ['a Multiboot ELF', fixture('gcc-5.elf')],
  ['a flat image at sector 1', disk(fixture('flat.bin'), 1)],
  ['an ELF at sector 1', disk(fixture('gcc-5.elf'), 1)],
  ['a stripped ELF in a partition', disk(fixture('stripped.elf'), 63)],
])('With %s', (_, image) => {
  test('its own symbols match', () => {
    expect(symbolsMatchKernel(packed, image)).toBe(true);
  });

  test('those of a build with one other constant do not', () => {
    const other = packSymbols(fixture('other.elf'));
    expect(other.tables['.symtab']).toEqual(packed.tables['.symtab']);
    expect(symbolsMatchKernel(other, image)).toBe(false);
  });
});

test('A change to any byte of code or initial data is noticed', () => {
  const sections = packed.sections.filter(({ name }) => name === '.text' || name === '.data');
  expect(sections).toHaveLength(2);
  const image = disk(fixture('flat.bin'), 1);
  for (const { address, size } of sections) {
    for (let at = 512 + address - 0x100000, left = size; left > 0; at++, left--) {
      image[at] ^= 1;
      expect(symbolsMatchKernel(packed, image)).toBe(false);
      image[at] ^= 1;
    }
  }
});

test('Nothing matches an empty or cut image, and an empty fingerprint matches nothing', () => {
  expect(symbolsMatchKernel(packed, new Uint8Array())).toBe(false);
  expect(symbolsMatchKernel(packed, fixture('gcc-5.elf').subarray(0, 2000))).toBe(false);
  expect(symbolsMatchKernel({ ...packed, sections: [] }, fixture('gcc-5.elf'))).toBe(false);
});

test.each([
  ['nothing', null],
  ['text for a table', { ...packed, tables: { '.symtab': 'text' } }],
  ['an enormous table', { ...packed, tables: { '.debug_info': new Uint8Array(17 << 20) } }],
  ['a negative size', { ...packed, sections: [{ ...packed.sections[0], size: -1 }] }],
  ['a fractional address', { ...packed, sections: [{ ...packed.sections[0], address: 0.5 }] }],
])('Symbols with %s are refused', (_, value) => {
  expect(() => validatePackedSymbols(value)).toThrow(InputError);
});

test('Any value in any field is refused, or can be used', () => {
  fc.assert(
    fc.property(fc.constantFrom('sections', 'tables', 'omitted'), fc.anything(), (field, value) => {
      try {
        expect(new Symbols(validatePackedSymbols({ ...packed, [field]: value })).problems).toBeInstanceOf(Array);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    }),
  );
});
