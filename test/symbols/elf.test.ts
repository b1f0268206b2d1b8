import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../src/base/errors.js';
import { isElf, parseElf } from '../../src/emu/firmware/elf.js';
import { fixture, load } from './kernels.js';

test('The sections hold the bytes that objcopy extracts, at the addresses of the linker script', () => {
  const elf = parseElf(fixture('gcc-5.elf'));
  const flat = fixture('flat.bin');
  const loaded = elf.sections.filter((section) => section.address > 0 && section.data.length > 0);
  expect(loaded.map((section) => section.name)).toEqual(['.text', '.eh_frame', '.data']);
  for (const { address, data, size } of loaded)
    expect(data).toEqual(flat.subarray(address - 0x100000).subarray(0, size));
  expect(elf.entry).toBe(0x10000c);
  expect(elf.segments[0]).toMatchObject({ type: 1, virtualAddress: 0x100000, fileSize: flat.length });
});

test('A file for another machine is refused with the cure', () => {
  for (const [offset, value] of [
    [4, 2],
    [5, 2],
    [18, 40],
  ]) {
    const file = fixture('plain.elf');
    file[offset] = value;
    expect(() => parseElf(file)).toThrow(/-m32/);
  }
  expect(isElf(fixture('flat.bin'))).toBe(false);
  expect(() => parseElf(fixture('flat.bin'))).toThrow(InputError);
});

test('A file cut anywhere is refused', () => {
  const { file } = load('plain');
  for (let length = 0; length < file.length; length += 7) {
    expect(() => parseElf(file.subarray(0, length))).toThrow(InputError);
  }
});

test('A damaged file is refused, or its segments lie inside it', () => {
  const original = fixture('plain.elf');
  const offset = fc.oneof(fc.nat(120), fc.nat(original.length - 1));
  fc.assert(
    fc.property(fc.array(fc.tuple(offset, fc.nat(255)), { minLength: 1 }), (changes) => {
      const file = Buffer.from(original);
      for (const [at, byte] of changes) file[at] = byte;
      let segments = [];
      try {
        ({ segments } = parseElf(file));
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
      return segments.every((each) => each.fileSize === 0 || each.offset + each.fileSize <= file.length);
    }),
    { numRuns: 500 },
  );
});
