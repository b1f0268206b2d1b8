// Reads MOO, the chunked binary format of SingleStepTests.
import { InputError } from '../src/base/errors.js';

export const REGISTER_NAMES = 'ax bx cx dx cs ss ds es sp bp si di ip flags'.split(' ');

export interface Sample {
  registers: Record<string, number>;
  ram: Map<number, number>;
}

export interface Capture {
  name: string;
  /** The instruction, then hlt. */
  bytes: Buffer;
  hash: string;
  before: Sample;
  /** Only what changed. */
  after: Sample;
  exception?: { vector: number; flagsAddress: number };
}

function* chunks(data: Buffer): Generator<[tag: string, body: Buffer]> {
  for (let at = 0; at < data.length;) {
    const end = at + 8 + data.readUInt32LE(at + 4);
    if (end > data.length) throw new InputError('it is cut short');
    yield [data.toString('latin1', at, at + 4), data.subarray(at + 8, end)];
    at = end;
  }
}

function readSample(data: Buffer): Sample {
  const { REGS: words, 'RAM ': cells } = Object.fromEntries(chunks(data));
  const present = REGISTER_NAMES.filter((_, bit) => (words.readUInt16LE(0) >> bit) & 1);
  const ram = new Map<number, number>();
  for (let at = 4; at < cells.length; at += 5) ram.set(cells.readUInt32LE(at), cells[at + 4]);
  return { registers: Object.fromEntries(present.map((name, i) => [name, words.readUInt16LE(2 + 2 * i)])), ram };
}

export function* readCaptures(file: Buffer): Generator<Capture> {
  if (file.toString('latin1', 0, 4) !== 'MOO ') throw new InputError('it is not a MOO file');
  for (const [tag, body] of chunks(file)) {
    if (tag !== 'TEST') continue;
    const { NAME, BYTS, HASH, INIT, FINA, EXCP } = Object.fromEntries(chunks(body.subarray(4)));
    yield {
      name: NAME.toString('latin1', 4),
      bytes: BYTS.subarray(4),
      hash: HASH.toString('hex'),
      before: readSample(INIT),
      after: readSample(FINA),
      exception: EXCP && { vector: EXCP[0], flagsAddress: EXCP.readUInt32LE(1) },
    };
  }
}
