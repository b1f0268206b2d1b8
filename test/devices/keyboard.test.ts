// From IBM's technical references for the PC/AT and PS/2 keyboard and its 8042 controller.
import { beforeEach, describe, expect, it } from 'vitest';
import { KeyboardController } from '../../src/emu/devices/keyboard.js';
import { TestLine } from './support.js';

const [DATA, COMMAND] = [0x60, 0x64];
const STATUS = COMMAND;
const ACK = 0xfa;

let irq, keyboard, resets;
beforeEach(() => {
  [irq, resets] = [new TestLine(), 0];
  keyboard = new KeyboardController(irq, { taken() {}, reset: () => resets++ });
});

function drain() {
  const bytes = [];
  while (keyboard.read(STATUS) & 1) bytes.push(keyboard.read(DATA));
  return bytes;
}
function command(code, data) {
  keyboard.write(COMMAND, code);
  if (data !== undefined) keyboard.write(DATA, data);
  return drain();
}

describe('keys', () => {
  it.each([
    ['a', [0x1e, 0x9e]],
    ['A', [0x2a, 0x1e, 0x9e, 0xaa]],
    ['?', [0x2a, 0x35, 0xb5, 0xaa]],
    ['\r', [0x1c, 0x9c]],
    [' ', [0x39, 0xb9]],
    ['\x03', [0x1d, 0x2e, 0xae, 0x9d]],
  ])('sends %j in scan set 1, with an interrupt for each byte', (key, codes) => {
    keyboard.type(key.charCodeAt(0));
    expect([drain(), irq.edges, irq.level]).toEqual([codes, codes.length, false]);
  });

  it('gives the last byte again when the buffer is empty', () => {
    keyboard.type(0x61);
    drain();
    expect(keyboard.read(DATA)).toBe(0x9e);
  });

  it('interrupts only while bit 0 of the command byte is set', () => {
    command(0x60, 0x44);
    keyboard.type(0x61);
    expect(irq.edges).toBe(0);
    keyboard.write(COMMAND, 0x60);
    keyboard.write(DATA, 0x45);
    expect(irq.edges).toBe(1);
  });
});

describe('the controller', () => {
  it('passes its tests', () => {
    expect([command(0xaa), command(0xab)]).toEqual([[0x55], [0x00]]);
  });

  it('shows in the command byte that the keyboard is disabled, and takes no key then', () => {
    command(0x60, 0x45);
    command(0xad);
    expect([command(0x20), keyboard.isReady]).toEqual([[0x55], false]);
    command(0xae);
    expect([command(0x20), keyboard.isReady]).toEqual([[0x45], true]);
  });

  it('is never busy, and tells which port was written last', () => {
    keyboard.write(COMMAND, 0xd1);
    expect(keyboard.read(STATUS) & 0x0b).toBe(0x08);
    keyboard.write(DATA, 0xdf);
    expect(keyboard.read(STATUS) & 0x0b).toBe(0x00);
  });

  it('resets the CPU only when bit 0 of the output port goes low', () => {
    command(0xd1, 0xdf);
    command(0xff);
    expect([resets, command(0xd0)[0] & 3]).toEqual([0, 3]);
    command(0xfe);
    command(0xd1, 0xde);
    expect(resets).toBe(2);
  });

  it('hands back a byte written to its output buffer', () => {
    expect(command(0xd2, 0x1e)).toEqual([0x1e]);
  });
});

describe('the keyboard', () => {
  it.each([
    ['reset', [0xff], [ACK, 0xaa]],
    ['echo', [0xee], [0xee]],
    ['identify', [0xf2], [ACK, 0xab, 0x41]],
    ['set the lights', [0xed, 0x07], [ACK, ACK]],
    ['set the repeat rate', [0xf3, 0x20], [ACK, ACK]],
    ['an unknown command', [0xef], [0xfe]],
  ])('answers %s', (_name, bytes, answer) => {
    for (const byte of bytes) keyboard.write(DATA, byte);
    expect(drain()).toEqual(answer);
  });

  it.each([
    [0xf5, false],
    [0xf4, true],
  ])('stops and starts scanning (command %i)', (code, isReady) => {
    keyboard.write(DATA, 0xf5);
    keyboard.write(DATA, code);
    expect([drain(), keyboard.isReady]).toEqual([[ACK, ACK], isReady]);
  });
});
