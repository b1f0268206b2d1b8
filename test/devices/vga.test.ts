// From IBM's VGA technical reference: the CRT controller.
import { beforeEach, expect, it } from 'vitest';
import { Vga } from '../../src/emu/devices/vga.js';
import { NotEmulated } from '../../src/base/errors.js';
import { PortBus } from '../../src/emu/port-bus.js';

const [INDEX, DATA, INPUT_STATUS] = [0x3d4, 0x3d5, 0x3da];

let vga, bus;
beforeEach(() => {
  [vga, bus] = [new Vga(), new PortBus()];
  bus.attach(vga, 0x3c0, 0x20);
});

it('takes index and data in one 16-bit write', () => {
  bus.write(INDEX, 2, 0x070e);
  bus.write(INDEX, 2, 0xcf0f);
  expect(vga.cursor).toBe(1999);
});

it('keeps the index, and reads the cursor back', () => {
  vga.cursor = 0x1a5;
  bus.write(INDEX, 1, 0x0e);
  expect([bus.read(DATA, 1), bus.read(DATA, 1)]).toEqual([0x01, 0x01]);
  bus.write(INDEX, 1, 0x0f);
  expect(bus.read(INDEX, 2)).toBe(0xa50f);
});

it('keeps the start address and the shape of the cursor apart from its place', () => {
  for (const word of [0x010c, 0x400d, 0x200a, 0x0f0b, 0xff30]) bus.write(INDEX, 2, word);
  expect([vga.start, vga.cursor]).toEqual([0x140, 0]);
});

it('goes in and out of vertical retrace', () => {
  const seen = new Set(Array.from({ length: 4 }, () => bus.read(INPUT_STATUS, 1) & 0x08));
  expect(seen).toEqual(new Set([0, 0x08]));
});

it('says that a change of mode is not emulated', () => {
  expect(() => bus.write(0x3c2, 1, 0x63)).toThrow(NotEmulated);
});
