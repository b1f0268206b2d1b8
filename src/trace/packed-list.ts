// A MessagePack list that is packed and read item by item. A run has millions of events, and none may leave garbage.
import { damaged, type PackedField, unpackValue } from './chunks.js';
import { endOfValue } from './plain-msgpack.js';

const FIRST_CAPACITY = 1 << 15;
const LARGEST_FIXED_INTEGER = 0x7f;
const BYTES_8 = 0xc4;
const BYTES_16 = 0xc5;
const UINT_8 = 0xcc;
const UINT_16 = 0xcd;
const UINT_32 = 0xce;
const FLOAT_64 = 0xcb;
const LONGEST_NUMBER = 9;
const MOST_NUMBERS = 4;
const NONE = -1;
const FIXED_ARRAY = 0x90;
const FIXED_COUNT = 0x0f;
const ARRAY_16 = 0xdc;
const ARRAY_32 = 0xdd;
const ARRAY_HEADER_SIZE = 5;

export class PackedList {
  /** In bytes. */
  size = ARRAY_HEADER_SIZE;
  private count = 0;
  private bytes = Buffer.alloc(FIRST_CAPACITY);

  /** Adds up to four numbers, which must be whole and not negative. One call does a whole event, as calls are slow. */
  addNumbers(first: number, second = NONE, third = NONE, fourth = NONE): void {
    if (this.size + MOST_NUMBERS * LONGEST_NUMBER > this.bytes.length) this.grow(MOST_NUMBERS * LONGEST_NUMBER);
    const { bytes } = this;
    let { size } = this;
    let count = 0;
    for (
      let value = first;
      value !== NONE;
      value = count === 1 ? second : count === 2 ? third : count === 3 ? fourth : NONE
    ) {
      count++;
      if (value <= LARGEST_FIXED_INTEGER) {
        bytes[size++] = value;
      } else if (value <= 0xff) {
        bytes[size++] = UINT_8;
        bytes[size++] = value;
      } else if (value <= 0xffff) {
        bytes[size++] = UINT_16;
        bytes[size++] = value >> 8;
        bytes[size++] = value;
      } else {
        bytes[size++] = value <= 0xffffffff ? UINT_32 : FLOAT_64;
        size = value <= 0xffffffff ? bytes.writeUInt32BE(value, size) : bytes.writeDoubleBE(value, size);
      }
    }
    this.size = size;
    this.count += count;
  }

  addPacked(item: Uint8Array): void {
    if (this.size + item.length > this.bytes.length) this.grow(item.length);
    this.bytes.set(item, this.size);
    this.size += item.length;
    this.count++;
  }

  /** Starts a new list. The old one's bytes are only lent. */
  take(): Buffer {
    const list = this.bytes.subarray(0, this.size);
    list[0] = ARRAY_32;
    list.writeUInt32BE(this.count, 1);
    this.size = ARRAY_HEADER_SIZE;
    this.count = 0;
    return list;
  }

  private grow(needed: number): void {
    this.bytes = Buffer.concat([this.bytes], 2 * (this.size + needed));
  }
}

export interface ListPlace {
  position: number;
  left: number;
}

/** Takes plain MessagePack, in any of its encodings. The rare ones are left to msgpackr. */
export class PackedListReader {
  /** How many items are yet to be read. */
  left: number;
  private readonly bytes: Buffer;
  private position: number;

  constructor({ bytes, start }: PackedField, what: string) {
    const token = bytes[start];
    const countSize = token === ARRAY_32 ? 4 : token === ARRAY_16 ? 2 : 0;
    if (countSize === 0 && (token & ~FIXED_COUNT) !== FIXED_ARRAY) throw damaged(`${what} is not a list`);
    this.left = countSize === 0 ? token & FIXED_COUNT : bytes.readUIntBE(start + 1, countSize);
    this.bytes = bytes;
    this.position = start + 1 + countSize;
  }

  get place(): ListPlace {
    return { position: this.position, left: this.left };
  }

  set place({ position, left }: ListPlace) {
    this.position = position;
    this.left = left;
  }

  /** Undefined after the last. */
  next(): unknown {
    if (this.left === 0) return undefined;
    this.left--;
    const { bytes, position } = this;
    const token = bytes[position];
    if (token <= LARGEST_FIXED_INTEGER) {
      this.position = position + 1;
      return token;
    }
    if (token === UINT_8 || token === UINT_16) {
      this.position = position + (token === UINT_8 ? 2 : 3);
      return token === UINT_8 ? bytes[position + 1] : (bytes[position + 1] << 8) | bytes[position + 2];
    }
    if (token === BYTES_8 || token === BYTES_16) {
      const start = position + (token === BYTES_8 ? 2 : 3);
      this.position = start + bytes.readUIntBE(position + 1, start - position - 1);
      return bytes.subarray(start, this.position);
    }
    this.position = endOfValue(bytes, position);
    return token === UINT_32 ? bytes.readUInt32BE(position + 1) : unpackValue(bytes.subarray(position, this.position));
  }
}
