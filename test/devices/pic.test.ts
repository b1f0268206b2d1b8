// From Intel's 8259A data sheet.
import { beforeEach, describe, expect, it } from 'vitest';
import { Pic } from '../../src/emu/devices/pic.js';

const [MASTER, SLAVE] = [0x20, 0xa0];
const [EOI, SPECIFIC_EOI, ROTATE_ON_EOI, SET_LOWEST, ROTATE_ON_AUTO_EOI] = [0x20, 0x60, 0xa0, 0xc0, 0x80];
const [READ_IRR, READ_ISR, POLL, SPECIAL_MASK] = [0x0a, 0x0b, 0x0c, 0x68];

let pic;

function initialize(port, icw1, ...others) {
  pic.write(port, icw1);
  for (const word of others) pic.write(port + 1, word);
}
function raise(...lines) {
  for (const line of lines) for (const level of [false, true]) pic.setLine(line, level);
}
const take = () => (pic.hasRequest ? pic.acknowledge().vector : null);
function register(port, which) {
  pic.write(port, which);
  return pic.read(port);
}
/** The lines in the order in which a handler would see them. */
function serveAll(eoi = EOI) {
  const lines = [];
  while (pic.hasRequest) {
    lines.push(take() - 0x20);
    if (lines.at(-1) >= 8) pic.write(SLAVE, eoi);
    pic.write(MASTER, eoi);
  }
  return lines;
}

beforeEach(() => {
  pic = new Pic(() => {});
  initialize(MASTER, 0x11, 0x20, 0x04, 0x01);
  initialize(SLAVE, 0x11, 0x28, 0x02, 0x01);
});

describe('priority', () => {
  it("puts the slave's lines between 1 and 3", () => {
    raise(7, 15, 3, 8, 1, 14, 0);
    expect(serveAll()).toEqual([0, 1, 8, 14, 15, 3, 7]);
  });

  it('lets only a higher line interrupt one in service, and ends the highest first', () => {
    raise(4);
    take();
    raise(4, 5);
    expect(take()).toBe(null);
    raise(3);
    expect([take(), register(MASTER, READ_ISR)]).toEqual([0x23, 0x18]);
    pic.write(MASTER, EOI);
    expect([pic.read(MASTER), take()]).toEqual([0x10, null]);
  });

  it('ends the named line at a specific EOI', () => {
    for (const line of [5, 1]) {
      raise(line);
      take();
    }
    pic.write(MASTER, SPECIFIC_EOI | 5);
    expect(register(MASTER, READ_ISR)).toBe(0x02);
  });

  it('needs an EOI on both chips for a line of the slave', () => {
    raise(14, 15);
    take();
    pic.write(MASTER, EOI);
    expect(take()).toBe(null);
    pic.write(SLAVE, EOI);
    expect(take()).toBe(0x2f);
  });

  it.each([
    [0x01, null],
    [0x11, 0x29],
  ])('nests lines of the slave only in the special fully nested mode (ICW4 %i)', (icw4, expected) => {
    initialize(MASTER, 0x11, 0x20, 0x04, icw4);
    raise(14);
    take();
    raise(9);
    expect(take()).toBe(expected);
  });

  it('holds lower lines back while the slave is served in the special fully nested mode', () => {
    initialize(MASTER, 0x11, 0x20, 0x04, 0x11);
    raise(14);
    take();
    raise(4);
    expect(take()).toBe(null);
  });

  it('makes a served line the lowest on a rotating EOI', () => {
    raise(4);
    serveAll(ROTATE_ON_EOI);
    raise(0, 4, 5);
    expect(serveAll()).toEqual([5, 0, 4]);
  });

  it('makes a named line the lowest', () => {
    pic.write(MASTER, SET_LOWEST | 5);
    raise(0, 5, 6, 7);
    expect(serveAll()).toEqual([6, 7, 0, 5]);
  });

  it('keeps nothing in service with automatic EOI, and can rotate then', () => {
    initialize(MASTER, 0x11, 0x20, 0x04, 0x03);
    pic.write(MASTER, ROTATE_ON_AUTO_EOI);
    raise(3);
    take();
    raise(1, 6);
    expect([take(), take(), register(MASTER, READ_ISR)]).toEqual([0x26, 0x21, 0]);
  });
});

describe('masks', () => {
  it('remembers a masked request, which holds no other back', () => {
    pic.write(MASTER + 1, 0x02);
    raise(1, 4);
    expect([serveAll(), register(MASTER, READ_IRR), pic.read(MASTER + 1)]).toEqual([[4], 0x02, 0x02]);
    pic.write(MASTER + 1, 0);
    expect(serveAll()).toEqual([1]);
  });

  it.each([
    ['line 2 of the master', MASTER, 0x04],
    ['its own line', SLAVE, 0x40],
  ])('holds back a request of the slave that is masked at %s', (_where, port, mask) => {
    raise(14);
    pic.write(port + 1, mask);
    expect(take()).toBe(null);
    pic.write(port + 1, 0);
    expect(take()).toBe(0x2e);
  });

  it('lets lower lines past a masked one in service only in the special mask mode', () => {
    raise(3, 6);
    take();
    pic.write(MASTER + 1, 0x08);
    expect(take()).toBe(null);
    pic.write(MASTER, SPECIAL_MASK);
    expect(take()).toBe(0x26);
    pic.write(MASTER, EOI);
    expect(register(MASTER, READ_ISR)).toBe(0x08);
  });
});

describe('triggering and set-up', () => {
  it('asks once for an edge, however long the line stays high', () => {
    raise(4);
    expect(serveAll()).toEqual([4]);
    pic.setLine(4, true);
    expect(take()).toBe(null);
  });

  it('asks for as long as the line is high in level mode', () => {
    pic.setLine(4, true);
    initialize(MASTER, 0x19, 0x20, 0x04, 0x01);
    expect(take()).toBe(0x24);
    pic.write(MASTER, EOI);
    expect(pic.hasRequest).toBe(true);
    pic.setLine(4, false);
    expect(pic.hasRequest).toBe(false);
  });

  it('answers with line 7, not in service, when nothing asks', () => {
    expect([pic.acknowledge().vector, register(MASTER, READ_ISR)]).toEqual([0x27, 0]);
  });

  it('clears the mask, the edges, the rotation and the choice of register at ICW1', () => {
    raise(1);
    pic.write(MASTER + 1, 0xff);
    pic.write(MASTER, SET_LOWEST | 3);
    pic.write(MASTER, READ_ISR);
    initialize(MASTER, 0x11, 0x20, 0x04, 0x01);
    raise(0, 5);
    expect([pic.read(MASTER + 1), pic.read(MASTER), serveAll()]).toEqual([0, 0x21, [0, 5]]);
  });

  it('expects no ICW3 when single, and ignores the low bits of the vector', () => {
    initialize(MASTER, 0x13, 0x47, 0x01, 0xfd);
    raise(1);
    expect([pic.read(MASTER + 1), take()]).toEqual([0xfd, 0x41]);
  });

  it('takes one read after a poll command as an acknowledgement', () => {
    raise(5, 6);
    expect([register(MASTER, POLL), pic.read(MASTER), register(MASTER, READ_ISR)]).toEqual([0x85, 0x40, 0x20]);
    expect(register(MASTER, POLL) & 0x80).toBe(0);
  });
});
