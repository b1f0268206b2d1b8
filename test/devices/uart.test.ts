// From National Semiconductor's PC16550D data sheet.
import { beforeEach, describe, expect, it } from 'vitest';
import { Uart } from '../../src/emu/devices/uart.js';
import { TestClock, TestLine } from './support.js';

const [DATA, IER, IIR, LCR, MCR, LSR, MSR, SCRATCH] = Array.from({ length: 8 }, (_, i) => 0x3f8 + i);
const FCR = IIR;
const [ON_RECEIVED, ON_EMPTY, ON_LINE_STATUS] = [1, 2, 4];
const [READY, OVERRUN, IDLE] = [0x01, 0x02, 0x60];
const LOOPBACK = 0x10;
/** One instruction is one bit at a divisor of 1. */
const CHARACTER_TIME = 10;

let clock, irq, uart, sent;
beforeEach(() => {
  [clock, irq, sent] = [new TestClock(115_200), new TestLine(), []];
  uart = new Uart(irq, clock, CHARACTER_TIME, { sent: (byte) => sent.push(byte), taken() {} });
  write([LCR, 0x83], [DATA, 1], [IER, 0], [LCR, 0x03]);
});

const write = (...pairs) => pairs.forEach(([port, value]) => uart.write(port, value));
const read = (...ports) => ports.map((port) => uart.read(port));
const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1);
const receive = (bytes) => bytes.forEach((byte) => uart.receive(byte));
function drain() {
  const bytes = [];
  while (uart.read(LSR) & READY) bytes.push(uart.read(DATA));
  return bytes;
}

describe('registers', () => {
  it('starts idle', () => {
    expect(read(IER, IIR, MCR, LSR)).toEqual([0, 0x01, 0, IDLE]);
  });

  it('puts the divisor in place of the data and IER while DLAB is set', () => {
    write([IER, ON_LINE_STATUS], [LCR, 0x80], [DATA, 0x34], [IER, 0x12]);
    receive([7]);
    expect(read(DATA, IER)).toEqual([0x34, 0x12]);
    write([LCR, 0x03]);
    expect([read(DATA, IER), sent]).toEqual([[7, ON_LINE_STATUS], []]);
  });

  it('keeps four bits of IER, five of MCR and all of the scratch register', () => {
    write([IER, 0xff], [MCR, 0xff], [SCRATCH, 0xa5]);
    expect(read(IER, MCR, SCRATCH)).toEqual([0x0f, 0x1f, 0xa5]);
  });

  it('loops data and the modem lines back', () => {
    write([MCR, LOOPBACK], [DATA, 0xae]);
    clock.pass(CHARACTER_TIME);
    expect([drain(), sent]).toEqual([[0xae], []]);
    const inputs = [1, 2, 4, 8].map((output) => {
      write([MCR, LOOPBACK | output]);
      return uart.read(MSR) & 0xf0;
    });
    expect(inputs).toEqual([0x20, 0x10, 0x40, 0x80]);
  });
});

describe('the interrupt for an empty transmitter', () => {
  it('comes each time it is enabled, and reading IIR clears it', () => {
    for (const edges of [1, 2]) {
      write([IER, 0], [IER, ON_EMPTY]);
      expect([irq.edges, read(IIR, IIR), irq.level]).toEqual([edges, [0x02, 0x01], false]);
    }
  });

  it('is cleared by a write, and comes again when the byte has gone', () => {
    write([IER, ON_EMPTY], [DATA, 0x41]);
    clock.pass(CHARACTER_TIME - 1);
    expect([irq.level, read(LSR)]).toEqual([false, [0]]);
    clock.pass(1);
    expect([irq.edges, read(LSR, IIR), sent]).toEqual([2, [IDLE, 0x02], [0x41]]);
  });

  it('waits, when enabled during a byte, until that has gone', () => {
    write([DATA, 0x41], [IER, ON_EMPTY]);
    expect(irq.level).toBe(false);
    clock.pass(CHARACTER_TIME);
    expect(irq.level).toBe(true);
  });
});

describe('IIR', () => {
  it('gives line status, then data, then the transmitter, each until its own cure', () => {
    write([IER, ON_RECEIVED | ON_EMPTY | ON_LINE_STATUS]);
    receive([1, 2]);
    expect(read(IIR, IIR, LSR)).toEqual([0x06, 0x06, IDLE | OVERRUN | READY]);
    expect(read(IIR, IIR, DATA)).toEqual([0x04, 0x04, 2]);
    expect([irq.level, read(IIR, IIR), irq.level]).toEqual([true, [0x02, 0x01], false]);
  });

  it('hides a cause that is not enabled, until it is', () => {
    receive([1]);
    expect([irq.level, read(IIR)]).toEqual([false, [0x01]]);
    write([IER, ON_RECEIVED]);
    expect([irq.level, read(IIR)]).toEqual([true, [0x04]]);
  });
});

describe('the FIFO', () => {
  it('holds sixteen bytes, and loses the seventeenth', () => {
    write([FCR, 1]);
    receive(upTo(17));
    expect(read(IIR, LSR, LSR)).toEqual([0xc1, IDLE | OVERRUN | READY, IDLE | READY]);
    expect(drain()).toEqual(upTo(16));
  });

  it.each([
    [0x01, 1],
    [0x41, 4],
    [0x81, 8],
    [0xc1, 14],
  ])('with FCR %i interrupts while it holds %i bytes', (fcr, level) => {
    write([FCR, fcr], [IER, ON_RECEIVED]);
    receive(upTo(level - 1));
    expect(irq.level).toBe(false);
    receive([0]);
    expect([irq.level, read(IIR)]).toEqual([true, [0xc4]]);
    read(DATA);
    expect(irq.level).toBe(false);
  });

  it('times out four characters after the last byte came or was read', () => {
    write([FCR, 0xc1], [IER, ON_RECEIVED]);
    receive([1, 2]);
    for (const byte of [1, 2]) {
      clock.pass(4 * CHARACTER_TIME - 1);
      expect(irq.level).toBe(false);
      clock.pass(1);
      expect([irq.level, read(IIR, DATA, IIR)]).toEqual([true, [0xcc, byte, 0xc1]]);
    }
    clock.pass(1000);
    expect(irq.level).toBe(false);
  });

  it('keeps a timeout that has come when another byte arrives', () => {
    write([FCR, 0xc1], [IER, ON_RECEIVED]);
    receive([1]);
    clock.pass(4 * CHARACTER_TIME);
    receive([2]);
    expect([irq.level, read(IIR)]).toEqual([true, [0xcc]]);
  });

  it.each([
    ['its reset bit', 0x03, []],
    ['being turned off', 0x00, []],
    ["neither the transmitter's reset nor a new level", 0x45, [1, 2]],
  ])('is emptied by %s', (_how, fcr, left) => {
    write([FCR, 1]);
    receive([1, 2]);
    write([FCR, fcr]);
    expect(drain()).toEqual(left);
  });

  it('ignores the other bits of FCR while it is off', () => {
    write([IER, ON_RECEIVED]);
    receive([1]);
    write([FCR, 0xc6]);
    expect(read(IIR, DATA)).toEqual([0x04, 1]);
  });
});
