import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { decode } from '../../src/emu/cpu/decoder.js';
import { OPCODES, opcodeKey } from '../../src/emu/cpu/opcodes.js';
import { Assembler } from './assembler.js';
import { Image } from './image.js';
import { CODE, SELECTOR } from './layout.js';
import { DIGEST_LENGTH } from './outcome.js';
import { ENGINES, RECORDED, againstManual, allGroups, digestsByGroup, runOnRepris } from './suite.js';

const PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf0, 0xf2, 0xf3];
/** The table's names for instructions that stop the machine as not emulated. */
const MISSING = ['simd', 'msr', 'extension'];

const assembler = new Assembler();
const groups = allGroups();
const image = new Image(groups, assembler);
const recorded = JSON.parse(readFileSync(RECORDED, 'utf8')).digests;

/** The opcode table's keys for a case's instructions, as far as they can be read in a row. */
function keysOf({ code, start }) {
  let bytes = typeof code === 'string' ? [...assembler.assemble(code, CODE)] : code;
  const keys = [];
  while (bytes.length > 0 && keys.length < 32) {
    const at = bytes.findIndex((byte) => !PREFIXES.includes(byte));
    const [opcode, modrm] = bytes[at] === 0x0f ? [0x0f00 | bytes[at + 1], bytes[at + 2]] : bytes.slice(at);
    keys.push(opcodeKey(opcode) in OPCODES ? opcodeKey(opcode) : `${opcodeKey(opcode)}/${(modrm >> 3) & 7}`);
    if (at > 4) break;
    bytes = bytes.slice(decode((n) => bytes[n] ?? 0, start?.cs !== SELECTOR.userCode16).length);
  }
  return keys;
}

describe('the conformance image (scripts/conformance.ts shows what differs)', () => {
  it('has a case for every opcode that the CPU implements', () => {
    // A case that expects the instruction to be refused does not count.
    const running = image.cases.filter((test) => ![6, 13].includes(test.expect?.vector));
    const covered = new Set(running.flatMap(keysOf));
    const implemented = Object.keys(OPCODES).filter((key) => !MISSING.includes(OPCODES[key]));
    expect(implemented.filter((key) => !covered.has(key))).toEqual([]);
  });

  it.each(Object.keys(ENGINES))('ends each case as QEMU and the manual do, with the %s', (engine) => {
    const outcomes = runOnRepris(image, ENGINES[engine]);
    const againstTheManual = image.cases.flatMap((test, i) =>
      againstManual(test, outcomes[i]).map((problem) => `${test.name}: ${problem}`),
    );
    expect(againstTheManual).toEqual([]);

    const digests = digestsByGroup(groups, outcomes);
    const nth = (row, i) => row?.slice(i * DIGEST_LENGTH, (i + 1) * DIGEST_LENGTH);
    const unlikeQemu = groups.flatMap(({ name, cases }) =>
      cases.filter((_, i) => nth(digests[name], i) !== nth(recorded[name], i)),
    );
    expect(unlikeQemu.map((test) => test.name)).toEqual([]);
  });
});
