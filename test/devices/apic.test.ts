// From Intel's manual (volume 3, the APIC chapter) and the 82093AA data sheet.
import { beforeEach, describe, expect, it } from 'vitest';
import { IoApic } from '../../src/emu/devices/io-apic.js';
import { LocalApic } from '../../src/emu/devices/local-apic.js';
import { TestClock } from './support.js';

const [VERSION, TPR, PPR, EOI, SPURIOUS, ISR, IRR, ICR_LOW, ICR_HIGH] = [
  0x30, 0x80, 0xa0, 0xb0, 0xf0, 0x100, 0x200, 0x300, 0x310,
];
const [TIMER, LINT0, INITIAL, CURRENT, DIVIDE] = [0x320, 0x350, 0x380, 0x390, 0x3e0];
const [MASKED, PERIODIC, LEVEL, REMOTE_IRR, DELIVERY_STATUS] = [0x10000, 0x20000, 0x8000, 0x4000, 0x1000];
const BY_ONE = 0xb;

let clock, local, io;
beforeEach(() => {
  // One instruction is one bus cycle.
  clock = new TestClock(1e9);
  local = new LocalApic(
    clock,
    () => {},
    (vector) => io.endOfInterrupt(vector),
  );
  io = new IoApic((vector, line) => local.request(vector, line));
});

const write = (...pairs) => pairs.forEach(([offset, value]) => local.writeRegister(offset, value));
const read = (...offsets) => offsets.map((offset) => local.readRegister(offset));
const take = () => (local.hasRequest ? local.acknowledge().vector : null);
function serve() {
  const vector = take();
  write([EOI, 0]);
  return vector;
}
const request = (...vectors) => vectors.forEach((vector) => local.request(vector, 0));

describe('the local APIC', () => {
  it('serves the highest vector first, and nests only a higher class', () => {
    request(0x31, 0x42, 0x41);
    expect([take(), take(), read(PPR, ISR + 0x20, IRR + 0x20, IRR + 0x10)]).toEqual([
      0x42,
      null,
      [0x40, 4, 2, 1 << 17],
    ]);
    request(0x4f, 0x50);
    expect([serve(), take()]).toEqual([0x50, null]);
    write([EOI, 0]);
    expect([serve(), serve(), serve(), serve()]).toEqual([0x4f, 0x41, 0x31, null]);
  });

  it('holds one request for a vector besides the one in service', () => {
    request(0x40);
    take();
    request(0x40, 0x40);
    write([EOI, 0]);
    expect([serve(), serve()]).toEqual([0x40, null]);
  });

  it('holds back the classes up to the task priority', () => {
    write([TPR, 0x45]);
    request(0x4f);
    expect([take(), read(PPR)]).toEqual([null, [0x45]]);
    write([TPR, 0x3f]);
    expect(take()).toBe(0x4f);
  });

  it('masks every local vector while it is disabled', () => {
    write([TIMER, 0x20], [SPURIOUS, 0xff], [LINT0, 0x700], [SPURIOUS, 0x1ff]);
    expect([read(TIMER, LINT0), local.passesPic]).toEqual([[MASKED | 0x20, MASKED | 0x700], false]);
  });

  it('passes the 8259s on until LINT0 is masked', () => {
    expect(local.passesPic).toBe(true);
    write([LINT0, MASKED | 0x700]);
    expect(local.passesPic).toBe(false);
  });

  it('keeps its read-only registers', () => {
    const before = read(VERSION, PPR, ISR, IRR, CURRENT);
    for (const offset of [VERSION, PPR, ISR, IRR, CURRENT]) write([offset, -1]);
    expect(read(VERSION, PPR, ISR, IRR, CURRENT)).toEqual(before);
  });

  it.each([
    ['to itself', 0, 0x40050, 0x50],
    ['to its own ID', 0, 0x50, 0x50],
    ['to the broadcast ID', 0xff, 0x50, 0x50],
    ['to another ID', 1, 0x50, null],
    ['to all others', 0, 0xc0050, null],
    ['with an illegal vector', 0, 0x4000f, null],
    ['that ends an INIT', 0, 0x88500, null],
  ])('sends a message %s, and is then idle', (_what, destination, command, vector) => {
    write([ICR_HIGH, destination << 24], [ICR_LOW, command]);
    expect([take(), read(ICR_LOW)[0] & DELIVERY_STATUS]).toEqual([vector, 0]);
  });
});

describe("the local APIC's timer", () => {
  it.each([
    [0x0, 2],
    [0x3, 16],
    [0x8, 32],
    [0xa, 128],
    [BY_ONE, 1],
  ])('with divide code %i counts every %i cycles, once', (code, divisor) => {
    write([DIVIDE, code], [TIMER, 0x20], [INITIAL, 100]);
    clock.pass(99 * divisor);
    expect([take(), read(CURRENT)]).toEqual([null, [1]]);
    clock.pass(divisor);
    expect(serve()).toBe(0x20);
    clock.pass(1000 * divisor);
    expect([take(), read(CURRENT)]).toEqual([null, [0]]);
  });

  it('reloads when periodic, and counts on while masked', () => {
    write([DIVIDE, BY_ONE], [TIMER, MASKED | PERIODIC | 0x20], [INITIAL, 100]);
    clock.pass(330);
    expect([take(), read(CURRENT)]).toEqual([null, [70]]);
    write([TIMER, PERIODIC | 0x20]);
    clock.pass(70);
    expect(take()).toBe(0x20);
  });

  it('stops at an initial count of 0', () => {
    write([DIVIDE, BY_ONE], [TIMER, PERIODIC | 0x20], [INITIAL, 100], [INITIAL, 0]);
    clock.pass(1000);
    expect([take(), read(CURRENT)]).toEqual([null, [0]]);
  });
});

describe('the I/O APIC', () => {
  const entry = (pin) => 0x10 + 2 * pin;
  function indirect(index, value) {
    io.writeRegister(0, index);
    if (value !== undefined) io.writeRegister(0x10, value);
    return io.readRegister(0x10);
  }

  it('has 24 pins, all masked at first, and four bits of ID', () => {
    expect([indirect(1, 0), indirect(entry(0)), indirect(entry(23))]).toEqual([0x170011, MASKED, MASKED]);
    expect([indirect(0, -1), io.readRegister(0)]).toEqual([0x0f000000, 0]);
  });

  it('sends an edge once, and forgets one that came while masked', () => {
    io.setLine(4, true);
    indirect(entry(4), 0x24);
    expect(take()).toBe(null);
    for (const level of [false, true]) io.setLine(4, level);
    expect(serve()).toBe(0x24);
    io.setLine(4, true);
    expect(take()).toBe(null);
  });

  it('sends a level again after each EOI for as long as it is high', () => {
    io.setLine(11, true);
    indirect(entry(11), LEVEL | 0x2b);
    expect([indirect(entry(11)) & REMOTE_IRR, serve(), take()]).toEqual([REMOTE_IRR, 0x2b, 0x2b]);
    io.setLine(11, false);
    write([EOI, 0]);
    expect([indirect(entry(11)) & REMOTE_IRR, take()]).toEqual([0, null]);
  });

  it("keeps an entry's status bits from being written", () => {
    expect(indirect(entry(5), REMOTE_IRR | DELIVERY_STATUS | 0x25)).toBe(0x25);
  });

  it('has the timer on pin 2', () => {
    indirect(entry(0), 0x30);
    indirect(entry(2), 0x32);
    io.setLine(0, true);
    expect([serve(), serve()]).toEqual([0x32, null]);
  });
});
