// Reading tables that may hold anything: every read is checked, and the work on one table is limited.

/** Never leaves this folder: it ends up in `Symbols.problems`. */
export class Damaged extends Error {}

// Well over ten times what a Pintos kernel takes. A step keeps a few dozen bytes at most.
const MOST_STEPS = 2_000_000;
const MOST_PROBLEMS = 10;
const LONGEST_STRING = 4096;
const CHARACTERS_A_STEP = 16;
const LONGEST_LEB128 = 10;
const LENGTH_IS_64_BIT = 0xffffffff;
const utf8 = new TextDecoder();

/** The reading of one table. Its parts can point at each other, so its size alone does not bound the work. */
export class Job {
  private steps = 0;
  private failures = 0;
  private readonly strings = new Map<Uint8Array | undefined, Map<number, string>>();

  constructor(
    private readonly table: string,
    private readonly problems: string[],
  ) {}

  get hasGivenUp(): boolean {
    return this.steps > MOST_STEPS || this.failures >= MOST_PROBLEMS;
  }

  spend(steps: number): void {
    this.steps += steps;
    if (this.steps > MOST_STEPS) throw new Damaged('there is too much of it');
  }

  reader(bytes: Uint8Array | undefined, start = 0): Reader {
    if (!bytes) throw new Damaged('a table that it refers to is missing');
    return new Reader(this, bytes, 0, bytes.length).seek(start);
  }

  /** From a table of strings. The units of a kernel share most of their names. */
  stringAt(bytes: Uint8Array | undefined, start: number): string {
    let known = this.strings.get(bytes);
    if (!known) this.strings.set(bytes, (known = new Map()));
    let text = known.get(start);
    if (text === undefined) known.set(start, (text = this.reader(bytes, start).string()));
    else this.spend(1 + text.length / CHARACTERS_A_STEP);
    return text;
  }

  /** Runs `read`, and notes the problem if what it reads is damaged. */
  attempt<T>(offset: number, read: () => T): T | undefined {
    if (this.hasGivenUp) return undefined;
    try {
      return read();
    } catch (error) {
      if (!(error instanceof Damaged)) throw error;
      this.failures++;
      this.problems.push(`${this.table} cannot be read at offset 0x${offset.toString(16)}: ${error.message}`);
      return undefined;
    }
  }

  /** Visits a table of units that each start with their length. A damaged unit does not hide the next. */
  eachUnit(bytes: Uint8Array | undefined, visit: (unit: Reader, offset: number) => void): void {
    if (!bytes) return;
    const table = this.reader(bytes);
    while (!table.atEnd) {
      const offset = table.position;
      const unit = this.attempt(offset, () => table.unit());
      if (!unit) return;
      if (!unit.atEnd) this.attempt(offset, () => visit(unit, offset));
    }
  }
}

/** A little-endian cursor. Positions count from the start of the table, also in a part of it. */
export class Reader {
  /** 8 in a unit of 64-bit DWARF. */
  offsetSize = 4;

  constructor(
    readonly job: Job,
    private readonly table: Uint8Array,
    public position: number,
    private readonly end: number,
  ) {}

  get atEnd(): boolean {
    return this.position >= this.end;
  }

  seek(position: number): this {
    if (!(position >= 0 && position <= this.end)) throw new Damaged('an offset points outside its table');
    this.position = position;
    return this;
  }

  /** Moves on, and returns where it was. */
  skip(size: number): number {
    const start = this.position;
    if (!(size >= 0 && start + size <= this.end)) throw new Damaged('it ends too early');
    this.position += size;
    return start;
  }

  byte(): number {
    return this.table[this.position < this.end ? this.position++ : this.skip(1)];
  }

  unsigned(size: number): number {
    const start = this.skip(size);
    let value = 0;
    for (let index = size - 1; index >= 0; index--) value = value * 256 + this.table[start + index];
    return value;
  }

  offset(): number {
    return this.unsigned(this.offsetSize);
  }

  uleb(): number {
    const isShort = this.position < this.end && this.table[this.position] < 0x80;
    return isShort ? this.table[this.position++] : this.leb128(false);
  }

  sleb(): number {
    return this.leb128(true);
  }

  private leb128(isSigned: boolean): number {
    let value = 0;
    for (let index = 0, scale = 1; index < LONGEST_LEB128; index++, scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return isSigned && byte & 0x40 ? value - scale * 128 : value;
    }
    throw new Damaged('a number is too long');
  }

  bytes(size: number): Uint8Array {
    return this.table.subarray(this.skip(size), this.position);
  }

  string(): string {
    const length = this.table.subarray(this.position, this.position + LONGEST_STRING).indexOf(0);
    if (length < 0) throw new Damaged('a name has no end');
    this.job.spend(1 + length / CHARACTERS_A_STEP);
    // Names are printed, and must not be able to steer a terminal.
    return utf8.decode(this.bytes(length + 1).subarray(0, length)).replace(/\p{Cc}/gu, '?');
  }

  /** A reader for the next `size` bytes, which this one skips. */
  part(size: number): Reader {
    const part = new Reader(this.job, this.table, this.skip(size), this.position);
    part.offsetSize = this.offsetSize;
    return part;
  }

  unit(): Reader {
    this.job.spend(1);
    const length = this.unsigned(4);
    this.offsetSize = length === LENGTH_IS_64_BIT ? 8 : 4;
    return this.part(length === LENGTH_IS_64_BIT ? this.unsigned(8) : length);
  }
}
