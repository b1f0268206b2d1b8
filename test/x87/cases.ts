// Cases for every x87 encoding. A case is a record, laid out as in hardware.c, that running it changes in place.
import { createHash } from 'node:crypto';
import { Fpu, type FpuHost } from '../../src/emu/cpu/x87/fpu.js';
import { Random } from '../conformance/random.js';

export const RECORD_BYTES = 224;
const IMAGE_BYTES = 108;
const [STATUS, TAGS, POINTERS, REGISTERS] = [4, 8, 12, 28];
export const [OPERAND, CODE, FLAGS, AX, OPERAND_SIZE, INVALID] = [108, 216, 218, 220, 222, 223];
const [FLDENV, FLDCW, FNSTENV, FRSTOR, FNSAVE] = [0x120, 0x128, 0x130, 0x520, 0x530];
const [F2XM1, FYL2XP1] = [0x1f0, 0x1f9];
const BIAS = 0x3fff;
const TOP_BIT = 1n << 63n;
const ALL_MASKED = 0x3f;

/** Real chips disagree on these in the last bit, so they are compared within a tolerance. */
const TRANSCENDENTAL = [0x1f0, 0x1f1, 0x1f2, 0x1f3, 0x1f9, 0x1fb, 0x1fe, 0x1ff];

export interface Group {
  name: string;
  codes: number[];
  approximate: boolean;
}

const range = (length: number) => Array.from({ length }, (_, i) => i);
const hex = (value: number) => value.toString(16).toUpperCase();

function group(name: string, codes: number[]): Group {
  return { name, codes, approximate: TRANSCENDENTAL.includes(codes[0]) };
}

/** A group for each memory form, each row of eight register forms, and each of D9 E0 to D9 FF. */
export const GROUPS: Group[] = range(64).flatMap((row) => {
  const [opcode, reg] = [hex(0xd8 + (row >> 3)), row & 7];
  const code = ((row >> 3) << 8) | (reg << 3);
  const forms = range(8).map((index) => code | 0xc0 | index);
  const registerGroups =
    opcode === 'D9' && reg >= 4
      ? forms.map((form) => group(`D9 ${hex(form & 0xff)}`, [form]))
      : [group(`${opcode} ${hex(forms[0] & 0xff)}+i`, forms)];
  return [group(`${opcode} /${reg}`, [code]), ...registerGroups];
});

/** Runs of ones and zeros find ties and carries that random bits never would. */
function bitPattern(random: Random): bigint {
  const noise = (BigInt(random.word()) << 32n) | BigInt(random.word());
  const shift = BigInt(random.below(2) ? random.below(64) : random.pick([10, 11, 39, 40]));
  const bit = 1n << shift;
  return BigInt.asUintN(64, random.pick([noise, noise, noise << shift, -bit, bit, bit - 1n, noise >> shift, 0n, -1n]));
}

/** Exponents near the edges of every integer and real format. */
const EDGES = [0, 0, 0, 15, 31, 59, 63, -64, 127, -126, -149, 1023, -1022, -1074, 16383, -16382, 8192, -8192];

function writeRegister(record: Buffer, offset: number, random: Random, near: number): void {
  const kind = random.below(32);
  let significand = bitPattern(random) | TOP_BIT;
  let exponent = BIAS + (kind < 20 ? near + random.below(5) - 2 : random.pick(EDGES) + random.below(141) - 70);
  exponent = Math.min(Math.max(exponent, 1), 0x7ffe);
  if (kind < 2) [exponent, significand] = [0, 0n];
  else if (kind < 4) [exponent, significand] = [0, bitPattern(random)];
  else if (kind < 6) [exponent, significand] = [0x7fff, TOP_BIT];
  else if (kind < 8) exponent = 0x7fff;
  else if (kind < 9) [exponent, significand] = [random.pick([exponent, 0x7fff]), significand - TOP_BIT];
  record.writeBigUInt64LE(significand, offset);
  record.writeUInt16LE(exponent | (random.below(2) << 15), offset + 8);
}

function writeOperand(record: Buffer, code: number, random: Random, near: number): void {
  for (let i = 0; i < IMAGE_BYTES; i += 4) record.writeUInt32LE(random.word(), OPERAND + i);
  const real = (fractionBits: number, bias: number) => {
    const field = random.pick([0, 2 * bias + 1, random.below(2 * bias), bias, bias + Math.max(near, -bias)]);
    const signAndField = Math.min(field, 2 * bias + 1) + random.below(2) * (2 * bias + 2);
    return (BigInt(signAndField) << BigInt(fractionBits)) | (bitPattern(random) >> BigInt(64 - fractionBits));
  };
  const opcode = 0xd8 + (code >> 8);
  if ([FLDENV, FLDCW, FRSTOR].includes(code)) record[OPERAND] |= random.pick([0, ALL_MASKED]);
  else if (opcode === 0xd8 || opcode === 0xd9) record.writeBigUInt64LE(real(23, 127), OPERAND);
  else if (opcode === 0xdc || opcode === 0xdd) record.writeBigUInt64LE(real(52, 1023), OPERAND);
  else if (code === 0x328) writeRegister(record, OPERAND, random, near);
  else if (code === 0x720)
    record.write(
      range(18)
        .map(() => random.below(10))
        .join(''),
      OPERAND,
      'hex',
    );
  else record.writeBigUInt64LE(bitPattern(random), OPERAND);
}

/** Outside these ranges the manuals leave the result undefined. */
function keepInDomain(record: Buffer, code: number, random: Random): void {
  const limit = code === F2XM1 ? BIAS : code === FYL2XP1 ? BIAS - 2 : 0x7fff;
  const high = record.readUInt16LE(REGISTERS + 8);
  if ((high & 0x7fff) < limit || ((high & 0x7fff) === 0x7fff && code !== FYL2XP1)) return;
  record.writeUInt16LE((high & 0x8000) | (limit - 1 - random.below(4)), REGISTERS + 8);
}

export function makeCases({ name, codes }: Group, count: number): Buffer[] {
  const random = new Random(name);
  return range(count).map((number) => {
    const record = Buffer.alloc(RECORD_BYTES);
    const code = codes[number % codes.length];
    const near = random.pick(EDGES);
    const top = random.below(8);
    record.writeUInt16LE(ALL_MASKED | (random.pick([0, 2, 3, 3]) << 8) | (random.below(4) << 10), 0);
    record.writeUInt16LE((random.word() & (random.below(8) ? 0x4700 : 0x477f)) | (top << 11), STATUS);
    let tags = 0;
    for (const index of range(8)) {
      // The last register is mostly empty, to leave room for a push.
      if (random.below(16) < (index === 7 ? 13 : 1)) tags |= 3 << (2 * ((top + index) & 7));
      if (index < 2 || index === (code & 7)) writeRegister(record, REGISTERS + 10 * index, random, near);
      else record.fill(random.word(), REGISTERS + 10 * index, REGISTERS + 10 * index + 10);
    }
    record.writeUInt16LE(tags, TAGS);
    if ((code & 0xc0) === 0) writeOperand(record, code, random, near);
    keepInDomain(record, code, random);
    record.writeUInt16LE(code, CODE);
    record.writeUInt16LE(random.word() & 0x8d5, FLAGS);
    record[OPERAND_SIZE] = random.pick([2, 4]);
    return record;
  });
}

/** A host whose memory operand is `memory`. */
export function hostFor(memory: Uint8Array): FpuHost & { ax: number; flags: number } {
  return {
    ax: 0,
    flags: 0,
    read: (length) => memory.slice(0, length),
    write: (bytes) => memory.set(bytes),
    setAx(value) {
      this.ax = value;
    },
    getFlags() {
      return this.flags;
    },
    setFlags(flags) {
      this.flags = flags;
    },
  };
}

export function emulate(input: Buffer): Buffer {
  const record = Buffer.from(input);
  const fpu = new Fpu();
  const host = hostFor(record.subarray(OPERAND, CODE));
  host.flags = record.readUInt16LE(FLAGS);
  fpu.execute(FRSTOR, 4, hostFor(record));
  if (fpu.execute(record.readUInt16LE(CODE), record[OPERAND_SIZE] as 2 | 4, host)) {
    fpu.execute(FNSAVE, 4, hostFor(record));
    record.writeUInt16LE(host.flags, FLAGS);
    record.writeUInt16LE(host.ax, AX);
  } else {
    record[INVALID] = 1;
  }
  return record;
}

/** Clears the last instruction's addresses and opcode, which the emulator does not keep. */
export function withoutPointers(record: Buffer): Buffer {
  record.fill(0, POINTERS, REGISTERS - 2);
  if ([FNSTENV, FNSAVE].includes(record.readUInt16LE(CODE))) {
    const size = record[OPERAND_SIZE];
    record.fill(0, OPERAND + 3 * size, OPERAND + 6 * size + 2);
  }
  return record;
}

export function digest(records: Buffer[]): string {
  return createHash('sha256').update(Buffer.concat(records)).digest('base64url').slice(0, 12);
}

/** The status word, ST(0) and ST(1): all that a transcendental instruction gives. */
export function outcome(record: Buffer): Buffer {
  return Buffer.concat([record.subarray(STATUS, STATUS + 2), record.subarray(REGISTERS, REGISTERS + 20)]);
}

/** C1 (rounded up), and underflow (tiny and inexact), both hang on bits beyond the last. */
const STATUS_OF_LAST_BIT = 0x210;

/** Whether two outcomes are at most one unit in the last place apart. */
export function areClose(a: Buffer, b: Buffer): boolean {
  const rank = (bytes: Buffer, offset: number) =>
    (BigInt(bytes.readUInt16LE(offset + 8)) << 63n) | (bytes.readBigUInt64LE(offset) & (TOP_BIT - 1n));
  return (
    ((a.readUInt16LE(0) ^ b.readUInt16LE(0)) & ~STATUS_OF_LAST_BIT) === 0 &&
    [2, 12].every((offset) => (rank(a, offset) - rank(b, offset)) ** 2n <= 1n)
  );
}

export function describeRecord(record: Buffer): string {
  const field = (offset: number, length: number) =>
    Buffer.from(record.subarray(offset, offset + length))
      .reverse()
      .toString('hex');
  if (record[INVALID]) return 'invalid opcode';
  const indexes = [...new Set([0, 1, record[CODE] & 7])];
  return [
    `cw ${field(0, 2)} sw ${field(STATUS, 2)} tags ${field(TAGS, 2)}`,
    ...indexes.map((index) => `st${index} ${field(REGISTERS + 10 * index, 10)}`),
    `memory ${field(OPERAND, 10)} flags ${field(FLAGS, 2)}`,
  ].join(' ');
}

/** How many of a group's cases have their results in hardware.json. */
export const recordedCount = (group: Group) => (group.approximate ? 48 : 400);
