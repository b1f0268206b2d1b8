// A look at MessagePack from a stranger before a decoder gets it: https://github.com/msgpack/msgpack/blob/master/spec.md
import { MAX_CHUNK_VALUES, overLimit } from './limits.js';

const FIXED_MAP = 0x80;
const FIXED_ARRAY = 0x90;
const FIXED_TEXT = 0xa0;
const NIL = 0xc0;
const NEGATIVE_INTEGER = 0xe0;
const NOT_PLAIN = -1;

/** The size of the field after a token, and whether it counts bytes, values or pairs. Extensions are left out. */
type Form = readonly [fieldSize: number, counts?: 'bytes' | 'values' | 'pairs'];
// prettier-ignore
const FORMS: readonly (Form | null)[] = [
  [0], null, [0], [0], // nil, unused, false, true
  [1, 'bytes'], [2, 'bytes'], [4, 'bytes'], null, null, null, // bin, ext
  [4], [8], [1], [2], [4], [8], [1], [2], [4], [8], // float, uint, int
  null, null, null, null, null, // fixext
  [1, 'bytes'], [2, 'bytes'], [4, 'bytes'], // str
  [2, 'values'], [4, 'values'], [2, 'pairs'], [4, 'pairs'], // array, map
];

/** Whether the bytes are exactly one value, with no extension types. Throws if there is too much in it. */
export function isPlainMessagePack(bytes: Buffer): boolean {
  return endOfValue(bytes, 0) === bytes.length;
}

/** Where the value under a key lies, if plain MessagePack is a map that has one. `isKey` gets each packed key. */
export function findField(bytes: Buffer, isKey: (key: Buffer) => boolean): { start: number; end: number } | null {
  const form = FORMS[bytes[0] - NIL];
  const isFixed = bytes[0] >= FIXED_MAP && bytes[0] < FIXED_ARRAY;
  if (!isFixed && form?.[1] !== 'pairs') return null;
  let end = 1 + (form?.[0] ?? 0);
  for (let left = isFixed ? bytes[0] - FIXED_MAP : bytes.readUIntBE(1, end - 1); left > 0; left--) {
    const start = endOfValue(bytes, end);
    const isFound = isKey(bytes.subarray(end, start));
    end = left === 1 ? bytes.length : endOfValue(bytes, start);
    if (isFound) return { start, end };
  }
  return null;
}

export function endOfValue(bytes: Buffer, start: number): number {
  let position = start;
  let values = 1;
  for (let seen = 0; seen < values; seen++) {
    if (position >= bytes.length) return NOT_PLAIN;
    const token = bytes[position++];
    if (token < FIXED_MAP || token >= NEGATIVE_INTEGER) continue;
    if (token < FIXED_ARRAY) values += 2 * (token - FIXED_MAP);
    else if (token < FIXED_TEXT) values += token - FIXED_ARRAY;
    else if (token < NIL) position += token - FIXED_TEXT;
    else {
      const form = FORMS[token - NIL];
      if (!form || position + form[0] > bytes.length) return NOT_PLAIN;
      const count = form[1] ? bytes.readUIntBE(position, form[0]) : 0;
      position += form[0];
      if (form[1] === 'bytes') position += count;
      else values += form[1] === 'pairs' ? 2 * count : count;
    }
    if (values > MAX_CHUNK_VALUES) throw overLimit(`a chunk of over ${MAX_CHUNK_VALUES} values`);
  }
  return position;
}
