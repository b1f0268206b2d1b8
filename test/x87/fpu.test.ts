import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Fpu } from '../../src/emu/cpu/x87/fpu.js';
import { NotEmulated } from '../../src/base/errors.js';
import { GROUPS, areClose, describeRecord, digest, emulate, hostFor, makeCases } from './cases.js';
import { outcome, recordedCount, withoutPointers } from './cases.js';

const { results } = JSON.parse(readFileSync(new URL('hardware.json', import.meta.url), 'utf8'));

const [FLD1, FLDZ, FDIVP, FLDCW, FRSTOR, FNSTSW_AX, FNCLEX] = [0x1e8, 0x1ee, 0x6f9, 0x128, 0x520, 0x7e0, 0x3e2];

function run(fpu, codes, memory = new Uint8Array(108)) {
  const host = hostFor(memory);
  for (const code of codes) fpu.execute(code, 4, host);
  return host;
}

describe('against a real x87 (scripts/conformance-x87.ts shows the cases that differ)', () => {
  it('gives the same bits for every encoding that is not transcendental', () => {
    const differing = GROUPS.filter((group) => !group.approximate).filter((group) => {
      const records = makeCases(group, recordedCount(group)).map(emulate).map(withoutPointers);
      return digest(records) !== results[group.name];
    });
    expect(differing.map((group) => group.name)).toEqual([]);
  });

  it.each(GROUPS.filter((group) => group.approximate))('is within one unit in the last place for $name', (group) => {
    const expected = Buffer.from(results[group.name], 'base64');
    const differing = makeCases(group, recordedCount(group)).filter((input, i) => {
      const actual = outcome(emulate(input));
      return !areClose(actual, expected.subarray(i * actual.length));
    });
    expect(differing.map(describeRecord)).toEqual([]);
  });
});

describe('the x87', () => {
  it('changes nothing when a memory operand faults', () => {
    const fault = () => {
      throw new RangeError('page fault');
    };
    const host = { ...hostFor(new Uint8Array()), read: fault, write: fault };
    let faults = 0;
    for (const { name, codes } of GROUPS.filter((group) => group.name.includes('/'))) {
      const fpu = new Fpu();
      run(fpu, [FLD1, FLDZ, FDIVP, FLD1]);
      const before = structuredClone(fpu.state);
      try {
        expect(fpu.execute(codes[0], 4, host), name).toBe(false);
      } catch (error) {
        expect(error, name).toBeInstanceOf(RangeError);
        faults++;
      }
      expect(fpu.state, name).toEqual(before);
    }
    // Four of the 64 memory forms are invalid.
    expect(faults).toBe(60);
  });

  it('goes on from a cloned state', () => {
    const [first, second] = [new Fpu(), new Fpu()];
    run(first, [FLD1, FLDZ]);
    second.state = structuredClone(first.state);
    // TOP is 7, and a division by zero is flagged.
    expect(run(second, [FDIVP, FNSTSW_AX]).ax).toBe(0x3804);
    expect(run(first, [FNSTSW_AX]).ax).toBe(0x3000);
  });

  it('stops at an unmasked exception, and names it', () => {
    const fpu = new Fpu();
    run(fpu, [FLDCW, FLD1, FLDZ], Uint8Array.of(0x7b, 0x03));
    expect(() => run(fpu, [FDIVP])).toThrow(NotEmulated);
    expect(() => fpu.wait()).toThrow(/zero divide.*0x037b/);
  });

  it('lets a pending exception be read and cleared without a wait', () => {
    const fpu = new Fpu();
    const image = new Uint8Array(108);
    image[4] = 0x01;
    expect(run(fpu, [FRSTOR, FNSTSW_AX], image).ax).toBe(0x8081);
    expect(() => run(fpu, [FLD1])).toThrow(NotEmulated);
    run(fpu, [FNCLEX]);
    expect(() => fpu.wait()).not.toThrow();
  });
});
