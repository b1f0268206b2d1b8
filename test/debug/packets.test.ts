import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { mayHold } from '../../src/debug/conditions.js';
import { framePacket, MAX_PACKET_LENGTH, PacketReader } from '../../src/debug/packets.js';
import { packet } from './support.js';

const readAll = (...pieces: string[]) => {
  const reader = new PacketReader();
  return pieces.flatMap((piece) => [...reader.read(piece)]);
};
const anyByte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
const noise = fc.string({
  unit: fc.oneof(anyByte, fc.constantFrom(...'$#}*+-\x0300'), fc.constantFrom('$g#67', '$#00')),
  maxLength: 60,
});

describe('packets', () => {
  it('reads packets, Ctrl-C and a request to resend', () => {
    expect(readAll('+$g#67\x03-$m4015bc,2#5A')).toEqual([
      { kind: 'packet', body: 'g' },
      { kind: 'interrupt' },
      { kind: 'resend' },
      { kind: 'packet', body: 'm4015bc,2' },
    ]);
  });

  it('calls a wrong checksum or an overlong packet garbled, and goes on', () => {
    const kinds = readAll('$g#68', packet('a'.repeat(MAX_PACKET_LENGTH + 1)), '$g#67').map(({ kind }) => kind);
    expect(kinds).toEqual(['garbled', 'garbled', 'packet']);
  });

  it('escapes the four special characters', () => {
    expect(framePacket('$#}*')).toBe(packet('}\x04}\x03}]}\x0a'));
  });

  it('reads any bytes alike however they are cut up', () => {
    fc.assert(
      fc.property(fc.array(noise), (pieces) => {
        expect(readAll(...pieces)).toEqual(readAll(pieces.join('')));
      }),
      { numRuns: 300 },
    );
  });

  it('finds a good packet after any noise', () => {
    const bodies = fc.string({ unit: anyByte }).map((text) => text.replace(/[$#]/g, ''));
    fc.assert(
      fc.property(noise, bodies, (before, body) => {
        expect(readAll(before, packet(body)).at(-1)).toEqual({ kind: 'packet', body });
      }),
      { numRuns: 500 },
    );
  });
});

describe('conditions', () => {
  const context = {
    register: (number: number) => (number === 0 ? 7 : undefined),
    read: (address: number, length: number) =>
      Uint8Array.of(0xfe, 0xff, 0xff, 0xff).subarray(address, address + length),
  };
  const holds = (code: string) => mayHold(Buffer.from(code.replaceAll(' ', ''), 'hex'), context);

  it('compares a register with a constant', () => {
    expect([holds('260000 2207 13 27'), holds('260000 2208 13 27')]).toEqual([true, false]);
  });

  it('loads memory as signed only when told to', () => {
    expect([holds('2200 19 1620 2200 14 27'), holds('2200 19 2200 14 27')]).toEqual([true, false]);
  });

  it.each([
    ['divides by zero', '2200 2200 05 27'],
    ['reads memory that is not mapped', '2240 19 27'],
    ['never ends', '210000'],
    ['is cut short', '22'],
  ])('leaves it to gdb when a condition %s', (_, code) => {
    expect(holds(code)).toBe(true);
  });
});
