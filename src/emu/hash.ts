// A fast 64-bit hash of machine state. It detects accidents, not forgeries. Traces store it, so it never changes.

const MULTIPLIER_LOW = 0x9e3779b1 | 0;
const MULTIPLIER_HIGH = 0x85ebca77 | 0;
const float = new DataView(new ArrayBuffer(8));
const encoder = new TextEncoder();

/** The members of an object, in the order in which they are hashed. One that holds objects comes with their order. */
export type HashOrder = readonly (string | readonly [member: string, order: HashOrder])[];

export class Hasher {
  low = 1;
  high = 2;

  words(words: Int32Array, start: number, end: number): void {
    let { low, high } = this;
    for (let i = start; i < end; i++) {
      low = Math.imul(low ^ words[i], MULTIPLIER_LOW);
      low ^= low >>> 15;
      high = Math.imul((high << 13) | (high >>> 19), MULTIPLIER_HIGH) ^ low;
    }
    this.low = low;
    this.high = high;
  }

  word(word: number): void {
    const mixed = Math.imul(this.low ^ word, MULTIPLIER_LOW);
    this.low = mixed ^ (mixed >>> 15);
    this.high = Math.imul((this.high << 13) | (this.high >>> 19), MULTIPLIER_HIGH) ^ this.low;
  }

  /** Plain data. Of an object, only the members that `order` names count. The objects of an array share the order. */
  value(value: unknown, order?: HashOrder): void {
    if (value instanceof Uint8Array) {
      this.word(value.length);
      this.words(new Int32Array(value), 0, value.length);
    } else if (Array.isArray(value)) {
      this.word(value.length);
      for (let i = 0; i < value.length; i++) this.value(value[i], order);
    } else if (typeof value === 'object' && value !== null) {
      if (!order) throw new Error(`The machine model has no order for ${Object.keys(value).join(', ')}.`);
      const members = value as Record<string, unknown>;
      this.word(order.length);
      for (const entry of order) {
        if (typeof entry === 'string') this.value(members[entry]);
        else this.value(members[entry[0]], entry[1]);
      }
    } else if (typeof value === 'string') {
      this.value(encoder.encode(value));
    } else {
      float.setFloat64(0, value === null || value === undefined ? -1 : Number(value) + 0);
      this.word(float.getInt32(0));
      this.word(float.getInt32(4));
    }
  }

  digest(): string {
    return [this.high, this.low].map((half) => (half >>> 0).toString(16).padStart(8, '0')).join('');
  }
}
