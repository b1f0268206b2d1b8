// From the ATA-3 standard: the registers, and the protocols for PIO data in and out.
import { beforeEach, describe, expect, it } from 'vitest';
import { AtaChannel } from '../../src/emu/devices/ata.js';
import { Disk } from '../../src/emu/devices/disk.js';
import { NotEmulated } from '../../src/base/errors.js';
import { TestClock, TestLine } from './support.js';

const [DATA, ERROR, COUNT, LOW, MID, HIGH, DEVICE, STATUS] = Array.from({ length: 8 }, (_, i) => 0x1f0 + i);
const [COMMAND, CONTROL, ALTERNATE] = [STATUS, 0x3f6, 0x3f6];
const [BSY, DRDY, DRQ, ERR] = [0x80, 0x40, 0x08, 0x01];
const [READ, WRITE, VERIFY, DIAGNOSE, IDENTIFY] = [0x20, 0x30, 0x40, 0x90, 0xec];
const [MASTER, SLAVE, NIEN, SRST] = [0xe0, 0xf0, 0x02, 0x04];
const [SECTORS, DELAY] = [2100, 100];

/** Every word of a sector holds the sector's number. */
const image = new Uint8Array(Uint16Array.from({ length: SECTORS * 256 }, (_, i) => i >> 8).buffer);
const filledWith = (word) => new Array(256).fill(word);

let clock, irq, disk, ata;
function connect(...disks) {
  [clock, irq] = [new TestClock(1e7), new TestLine()];
  ata = new AtaChannel('primaryAta', CONTROL, disks, irq, clock, DELAY);
}
beforeEach(() => connect((disk = new Disk(image)), null));

const read = (...ports) => ports.map((port) => ata.read(port));
const state = (port = ALTERNATE) => ata.read(port) & (BSY | DRDY | DRQ | ERR);
const readSector = () => filledWith(0).map(() => ata.readWide(DATA, 2));
const writeSector = (word) => filledWith(word).forEach(() => ata.writeWide(DATA, 2, word));
function start(command, sector = 0, count = 1, device = MASTER) {
  [count, sector & 0xff, (sector >> 8) & 0xff, sector >> 16, device].forEach((value, i) => ata.write(COUNT + i, value));
  ata.write(COMMAND, command);
}
function finish() {
  clock.pass(DELAY);
  return state(STATUS);
}

describe('reading', () => {
  it('is busy, then interrupts before each sector and not after the last', () => {
    start(READ, 0x123, 2);
    for (const n of [0, 1]) {
      expect([state() & BSY, irq.edges]).toEqual([BSY, n]);
      expect([finish(), irq.edges, readSector()]).toEqual([DRDY | DRQ, n + 1, filledWith(0x123 + n)]);
    }
    expect([finish(), irq.edges]).toEqual([DRDY, 2]);
  });

  it('takes a count of 0 as 256', () => {
    start(READ, 0, 0);
    let sectors = 0;
    for (; finish() & DRQ; sectors++) readSector();
    expect(sectors).toBe(256);
  });

  it('addresses by cylinder, head and sector', () => {
    start(READ, (1 << 8) | 3, 1, 0xa2);
    finish();
    expect(readSector()).toEqual(filledWith((16 + 2) * 63 + 2));
  });

  it('moves two words in a 32-bit access', () => {
    start(READ, 5);
    finish();
    expect(Array.from({ length: 128 }, () => ata.readWide(DATA, 4))).toEqual(new Array(128).fill(0x50005));
    expect(state()).toBe(DRDY);
  });

  it('identifies the disk, with the bytes of text swapped', () => {
    start(IDENTIFY);
    finish();
    const words = readSector();
    const model = words.slice(27, 47).map((word) => String.fromCharCode(word >> 8, word & 0xff));
    expect([words[60], words[61], words[49] & 0x200, words[3], words[6]]).toEqual([SECTORS, 0, 0x200, 16, 63]);
    expect(model.join('')).toBe('repris disk'.padEnd(40));
  });
});

describe('writing', () => {
  it('asks for the first sector without an interrupt, and interrupts after each', () => {
    start(WRITE, 7, 2, MASTER);
    expect([finish(), irq.edges]).toEqual([DRDY | DRQ, 0]);
    writeSector(0x1111);
    expect([state() & BSY, finish(), irq.edges]).toEqual([BSY, DRDY | DRQ, 1]);
    writeSector(0x2222);
    expect([finish(), irq.edges]).toEqual([DRDY, 2]);
    expect([6, 7, 8, 9].map((sector) => disk.read(sector)[510])).toEqual([6, 0x11, 0x22, 9]);
    expect(image[7 * 512]).toBe(7);
  });

  it('reaches the slave', () => {
    const slave = new Disk(image);
    connect(disk, slave);
    start(WRITE, 1, 1, SLAVE);
    writeSector(0x3333);
    expect([disk.read(1)[0], slave.read(1)[0]]).toEqual([1, 0x33]);
  });
});

describe('the interrupt', () => {
  it('is acknowledged by status, and not by alternate status', () => {
    start(IDENTIFY);
    clock.pass(DELAY);
    const levels = [ALTERNATE, STATUS].map((port) => (ata.read(port), irq.level));
    expect(levels).toEqual([true, false]);
  });

  it('stays pending behind nIEN', () => {
    ata.write(CONTROL, NIEN);
    start(READ);
    clock.pass(DELAY);
    expect([state(), irq.edges]).toEqual([DRDY | DRQ, 0]);
    ata.write(CONTROL, 0);
    expect(irq.level).toBe(true);
  });
});

describe('errors and resets', () => {
  it.each([
    ['a read past the end', READ, SECTORS, MASTER, 0x10],
    ['a write past the end', WRITE, SECTORS, MASTER, 0x10],
    ['a verify past the end', VERIFY, SECTORS, MASTER, 0x10],
    ['the top four bits of an address', READ, 0, MASTER | 1, 0x10],
    ['sector 0 of a track', READ, 0, 0xa1, 0x10],
    ['a packet command', 0xa1, 0, MASTER, 0x04],
  ])('reports %s, until the next command', (_what, command, sector, device, error) => {
    start(command, sector, 1, device);
    expect([finish(), ata.read(ERROR), irq.edges]).toEqual([DRDY | ERR, error, 1]);
    start(READ, SECTORS - 1);
    expect(finish()).toBe(DRDY | DRQ);
  });

  it('abandons a command at a soft reset, and shows the signature without an interrupt', () => {
    start(READ, 0x555, 9);
    ata.write(CONTROL, SRST);
    expect(state() & BSY).toBe(BSY);
    ata.write(CONTROL, 0);
    expect([finish(), irq.edges, read(ERROR, COUNT, LOW, MID, HIGH)]).toEqual([DRDY, 0, [1, 1, 1, 0, 0]]);
  });

  it('passes its diagnostic', () => {
    start(DIAGNOSE, 0x555, 9);
    expect([finish(), irq.edges, read(ERROR, COUNT, LOW, MID, HIGH)]).toEqual([DRDY, 1, [1, 1, 1, 0, 0]]);
  });

  it('ignores registers that are written while it is busy', () => {
    start(READ, 4);
    start(READ, 9);
    finish();
    expect(readSector()).toEqual(filledWith(4));
  });

  it('shows status 0 for an absent slave, which runs no command', () => {
    start(IDENTIFY, 0xaa, 0x55, SLAVE);
    expect([finish(), state(), irq.edges, read(COUNT, LOW)]).toEqual([0, 0, 0, [0x55, 0xaa]]);
    ata.write(DEVICE, MASTER);
    expect(state()).toBe(DRDY);
  });

  it('says that DMA is not emulated', () => {
    expect(() => start(0xc8)).toThrow(NotEmulated);
  });
});
