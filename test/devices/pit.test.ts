// From Intel's 8254 data sheet. One instruction is one timer cycle here, and a count takes effect as it is written.
import { beforeEach, describe, expect, it } from 'vitest';
import { Pit } from '../../src/emu/devices/pit.js';
import { NotEmulated } from '../../src/base/errors.js';
import { TestClock, TestLine } from './support.js';

const [COUNTER_0, COUNTER_1, COUNTER_2, CONTROL, PORT_B] = [0x40, 0x41, 0x42, 0x43, 0x61];
const [LOW, HIGH, BOTH] = [0x10, 0x20, 0x30];
const [LATCH_0, STATUS_0, STATUS_2] = [0x00, 0xe2, 0xe8];
const [OUT, NULL_COUNT] = [0x80, 0x40];

let clock, irq, pit;
beforeEach(() => {
  clock = new TestClock(1_193_182);
  irq = new TestLine();
  pit = new Pit(irq, clock);
});

function writeCount(port, count) {
  pit.write(port, count & 0xff);
  pit.write(port, count >> 8);
}
function program(mode, count, port = COUNTER_0) {
  pit.write(CONTROL, ((port - COUNTER_0) << 6) | BOTH | (mode << 1));
  writeCount(port, count);
}
const readWord = (port = COUNTER_0) => pit.read(port) | (pit.read(port) << 8);
function status(command = STATUS_0, port = COUNTER_0) {
  pit.write(CONTROL, command);
  return pit.read(port);
}
const output2 = () => (pit.read(PORT_B) >> 5) & 1;
function waveform(cycles) {
  let levels = '';
  for (let i = 0; i < cycles; i++, clock.pass(1)) levels += output2();
  return levels;
}

describe('counting', () => {
  it.each([2, 3, 6, 7])('interrupts once a period in mode %i', (mode) => {
    program(mode, 1000);
    clock.pass(999);
    expect(irq.edges).toBe(0);
    clock.pass(4001);
    expect(irq.edges).toBe(5);
  });

  it.each([0, 4])('interrupts only once in mode %i, and counts on through zero', (mode) => {
    program(mode, 100);
    clock.pass(0x20000 + 101);
    expect([irq.edges, readWord()]).toEqual([1, 0xffff]);
  });

  it('takes a count of 0 as 65536', () => {
    program(2, 0);
    clock.pass(65_535);
    expect([irq.edges, readWord()]).toEqual([0, 1]);
    clock.pass(1);
    expect(irq.edges).toBe(1);
  });

  it('counts by two in mode 3, twice a period', () => {
    program(3, 100);
    clock.pass(10);
    expect(readWord()).toBe(80);
    clock.pass(50);
    expect(readWord()).toBe(80);
  });

  it('stops at a control word until the whole count has come', () => {
    program(2, 10);
    pit.write(CONTROL, BOTH | 4);
    pit.write(COUNTER_0, 10);
    clock.pass(100_000);
    expect(irq.edges).toBe(0);
  });

  it('stops at the first byte of a new count in mode 0', () => {
    program(0, 100);
    clock.pass(50);
    pit.write(COUNTER_0, 200);
    clock.pass(500);
    expect(irq.edges).toBe(0);
    pit.write(COUNTER_0, 0);
    clock.pass(200);
    expect(irq.edges).toBe(1);
  });

  it('finishes the period under way before it uses a new count in mode 2', () => {
    program(2, 1000);
    clock.pass(400);
    writeCount(COUNTER_0, 50);
    clock.pass(599);
    expect([irq.edges, readWord(), status() & NULL_COUNT]).toEqual([0, 1, NULL_COUNT]);
    clock.pass(1 + 3 * 50 + 10);
    expect([irq.edges, readWord(), status() & NULL_COUNT]).toEqual([4, 40, 0]);
  });

  it('says that BCD counting is not emulated', () => {
    expect(() => pit.write(CONTROL, BOTH | 1)).toThrow(NotEmulated);
  });
});

describe('byte modes', () => {
  it('clears the high byte when only the low one is written, and reads only that', () => {
    program(2, 0x1234);
    pit.write(CONTROL, LOW | 4);
    pit.write(COUNTER_0, 0x50);
    clock.pass(0x50 + 3);
    expect([irq.edges, pit.read(COUNTER_0), pit.read(COUNTER_0)]).toEqual([1, 0x4d, 0x4d]);
  });

  it('clears the low byte when only the high one is written, and reads only that', () => {
    pit.write(CONTROL, HIGH | 4);
    pit.write(COUNTER_0, 0x03);
    clock.pass(0x301);
    expect([irq.edges, pit.read(COUNTER_0), pit.read(COUNTER_0)]).toEqual([1, 0x02, 0x02]);
  });

  it('lets reads and writes of one counter interleave', () => {
    program(4, 0x1234);
    const low = pit.read(COUNTER_0);
    pit.write(COUNTER_0, 0x78);
    const high = pit.read(COUNTER_0);
    pit.write(COUNTER_0, 0x56);
    expect([low, high, readWord()]).toEqual([0x34, 0x12, 0x5678]);
  });

  it('starts again from the low byte after a control word', () => {
    pit.write(COUNTER_0, 0x99);
    pit.read(COUNTER_0);
    program(2, 0x1234);
    expect(readWord()).toBe(0x1234);
  });
});

describe('latches', () => {
  beforeEach(() => program(2, 0x1000));

  it('holds a count until both bytes are read, and ignores a second latch', () => {
    clock.pass(1);
    pit.write(CONTROL, LATCH_0);
    clock.pass(0x200);
    expect(pit.read(COUNTER_0)).toBe(0xff);
    pit.write(CONTROL, LATCH_0);
    expect([pit.read(COUNTER_0), readWord()]).toEqual([0x0f, 0x0dff]);
  });

  it('drops a latched count at a control word', () => {
    pit.write(CONTROL, LATCH_0);
    program(2, 0x2345);
    expect(readWord()).toBe(0x2345);
  });

  it('reads back the status before the count, whichever was latched first', () => {
    pit.write(CONTROL, 0xd2);
    clock.pass(5);
    expect([status(), readWord(), readWord()]).toEqual([OUT | BOTH | 4, 0x1000, 0x0ffb]);
  });

  it('reads back several counters at once', () => {
    program(0, 0x0300, COUNTER_1);
    pit.write(CONTROL, 0xc6);
    clock.pass(7);
    expect([pit.read(COUNTER_1), readWord(COUNTER_1)]).toEqual([BOTH, 0x0300]);
    expect([pit.read(COUNTER_0), readWord()]).toEqual([OUT | BOTH | 4, 0x1000]);
  });

  it('shows a null count from the control word until the count, and keeps the first status', () => {
    pit.write(CONTROL, BOTH);
    pit.write(CONTROL, STATUS_0);
    writeCount(COUNTER_0, 5);
    expect([status(), status()]).toEqual([NULL_COUNT | BOTH, BOTH]);
    clock.pass(5);
    expect(status()).toBe(OUT | BOTH);
  });
});

describe('the gate and output of counter 2', () => {
  it.each([
    [0, 4, '0000111111'],
    [2, 4, '1110111011'],
    [3, 4, '1100110011'],
    [3, 5, '1110011100'],
    [4, 4, '1111011111'],
  ])('gives the waveform of mode %i for a count of %i', (mode, count, expected) => {
    pit.write(PORT_B, 1);
    program(mode, count, COUNTER_2);
    expect(waveform(10)).toBe(expected);
  });

  it.each([
    [1, '00001111'],
    [5, '11110111'],
  ])('waits for a rising gate in mode %i, and may be triggered again', (mode, expected) => {
    program(mode, 4, COUNTER_2);
    expect(waveform(8)).toBe('11111111');
    for (let trigger = 0; trigger < 2; trigger++) {
      pit.write(PORT_B, 1);
      pit.write(PORT_B, 0);
      expect(waveform(8)).toBe(expected);
    }
  });

  it.each([
    [0, 65],
    [2, 95],
  ])('holds the count while the gate is low in mode %i', (mode, afterwards) => {
    pit.write(PORT_B, 1);
    program(mode, 100, COUNTER_2);
    clock.pass(30);
    pit.write(PORT_B, 0);
    clock.pass(500);
    expect([readWord(COUNTER_2), status(STATUS_2, COUNTER_2) & OUT]).toEqual([70, mode === 2 ? OUT : 0]);
    pit.write(PORT_B, 1);
    clock.pass(5);
    expect([readWord(COUNTER_2), irq.edges]).toEqual([afterwards, 0]);
  });
});
