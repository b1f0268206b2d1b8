// A MessagePack list that is packed item by item. A run has millions of events, and this way none leaves garbage.

const FIRST_CAPACITY = 1 << 15;
const LARGEST_FIXED_INTEGER = 0x7f;
const UINT_8 = 0xcc;
const UINT_16 = 0xcd;
const UINT_32 = 0xce;
const FLOAT_64 = 0xcb;
const LONGEST_NUMBER = 9;
const ARRAY_32 = 0xdd;
const ARRAY_HEADER_SIZE = 5;

export class PackedList {
  /** In bytes. */
  size = ARRAY_HEADER_SIZE;
  private count = 0;
  private bytes = Buffer.alloc(FIRST_CAPACITY);

  /** The number must be whole, and not negative. */
  addNumber(value: number): void {
    if (this.size + LONGEST_NUMBER > this.bytes.length) this.grow(LONGEST_NUMBER);
    const { bytes, size } = this;
    this.count++;
    if (value <= LARGEST_FIXED_INTEGER) {
      bytes[size] = value;
      this.size = size + 1;
    } else if (value <= 0xff) {
      bytes[size] = UINT_8;
      bytes[size + 1] = value;
      this.size = size + 2;
    } else if (value <= 0xffff) {
      bytes[size] = UINT_16;
      bytes[size + 1] = value >> 8;
      bytes[size + 2] = value;
      this.size = size + 3;
    } else {
      bytes[size] = value <= 0xffffffff ? UINT_32 : FLOAT_64;
      this.size = value <= 0xffffffff ? bytes.writeUInt32BE(value, size + 1) : bytes.writeDoubleBE(value, size + 1);
    }
  }

  addNumbers(first: number, second: number): void {
    this.addNumber(first);
    this.addNumber(second);
  }

  addPacked(item: Uint8Array): void {
    if (this.size + item.length > this.bytes.length) this.grow(item.length);
    this.bytes.set(item, this.size);
    this.size += item.length;
    this.count++;
  }

  /** Starts a new list. The old one's bytes are only lent. */
  take(): Uint8Array {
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
