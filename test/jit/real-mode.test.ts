import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Machine } from '../../src/emu/machine.js';
import { bootHeader, code, dword } from '../support/boot-sector.js';

const word = (value) => dword(value).subarray(0, 2);
const registers = fc.constantFrom(0, 2, 3, 5, 6, 7);

/** An ALU instruction or a move, in any size and addressing form, that leaves CX and SP alone. */
const instructions = fc
  .record({
    prefixes: fc.subarray([0x26, 0x66, 0x67]),
    opcode: fc.constantFrom(0x00, 0x01, 0x03, 0x09, 0x11, 0x1b, 0x23, 0x29, 0x31, 0x39, 0x85, 0x87, 0x88, 0x89, 0x8b),
    mod: fc.constantFrom(1, 3),
    reg: registers,
    rm: registers,
    displacement: fc.nat(255),
  })
  .map(({ prefixes, opcode, mod, reg, rm, displacement }) =>
    Buffer.of(...prefixes, opcode, (mod << 6) | (reg << 3) | rm, ...(mod === 1 ? [displacement] : [])),
  );

const loops = fc.record({
  body: fc.array(instructions, { minLength: 1, maxLength: 6 }),
  // loop; loop on ECX; dec cx, jnz; dec cx, jg
  ending: fc.constantFrom('e2', '67 e2', '49 75', '49 7f'),
  // The last is the loop's own, and some offsets lie at the end of a segment.
  segment: fc.constantFrom(0x1000, 0x8f80, 0x07c0),
  values: fc.array(fc.oneof(fc.nat(0x1ff), fc.integer({ min: 0xff00, max: 0xffff })), { minLength: 4, maxLength: 4 }),
});

function program({ body, ending, segment, values }) {
  const loop = Buffer.concat([...body, code('47'), code(ending)]); // inc di
  const setUp = Buffer.concat([
    // A fault starts it again: mov word [13 * 4], 0x7c00; mov word [13 * 4 + 2], 0; and the same for vector 12.
    code('31c0 8ed8  c7063400007c a33600  c7063000007c a33200  bc007c'),
    Buffer.concat([code('b8'), word(segment), code('8ec0 8ed8')]),
    ...[0xbb, 0xbd, 0xbe, 0xbf].map((opcode, n) => Buffer.concat([Buffer.of(0x66, opcode), dword(values[n])])),
    code('66b9 90010000  fb'),
  ]);
  // The next round comes by another CS, with other data segments: jmp 0x7b0:0x100 + the loop's offset.
  const again = Buffer.concat([code('8cc0 40 8ec0  b9 6400  ea'), word(0x100 + setUp.length), word(0x07b0)]);
  return [setUp, loop, Buffer.of(-loop.length - 1), again];
}

it('runs a loop in real mode to the same state at the same times, interpreted or compiled', () => {
  let instructions = 0;
  let interpreted = 0;
  fc.assert(
    fc.property(loops, (loop) => {
      const { config } = bootHeader(...program(loop));
      const [reference, compiled] = [false, { threshold: 300 }].map(
        (jit) => new Machine(config, { jit, fastForward: false }),
      );
      const { fetch } = compiled.cpu.code;
      compiled.cpu.code.fetch = (...args) => (interpreted++, fetch.apply(compiled.cpu.code, args));
      for (let until = 701; until < 6000; until += 701) {
        for (const machine of [reference, compiled]) machine.run(until);
        expect([compiled.now, compiled.hash()]).toEqual([reference.now, reference.hash()]);
      }
      instructions += compiled.now;
    }),
    { numRuns: Number(process.env.REPRIS_RUNS ?? 50), endOnFailure: true },
  );
  // Otherwise the interpreter has only been compared with itself.
  expect(interpreted / instructions).toBeLessThan(0.7);
});
