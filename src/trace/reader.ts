import { InputError } from '../base/errors.js';
import { grouped } from '../base/text.js';
import { SECTOR_SIZE } from '../emu/config.js';
import {
  type Chunk,
  cutTooEarly,
  damaged,
  inflateChunk,
  inMemory,
  PackedField,
  payloadOf,
  splitChunks,
  type TraceBytes,
  unpackChunk,
} from './chunks.js';
import { EventCursor } from './event-codec.js';
import { asBytes, asCount, asFields, asList, asText, type Fields } from './fields.js';
import { MAX_HASH_GAP, SizeTally } from './limits.js';
import { PackedListReader } from './packed-list.js';
import { readConfig, readEnd, readExpectations, readProgramOutput, readTexts } from './records.js';
import type { HashEvent, InputEvent, TraceEnd, TraceEvent, TraceHeader } from './schema.js';

const RECORD_TYPES = ['header', 'disk', 'symbols', 'events', 'limit', 'end'];

/** A trace whose every record has been checked. Its events are read again, a chunk at a time, when they are wanted. */
export class Trace {
  readonly header: TraceHeader;
  /** The events that a replay has to act on, in order. */
  readonly cues: (InputEvent | HashEvent)[] = [];
  /** Null if the file was cut short. */
  end: TraceEnd | null = null;
  /** What the trace would have had if its recording had gone on, as in "over 1024 MB". Null unless a limit cut it. */
  limit: string | null = null;
  /** The instruction count that the trace is complete up to. */
  duration = 0;
  private readonly file: TraceBytes;
  private wholeFile?: Uint8Array;
  private readonly chunks: Chunk[];
  private readonly eventChunks: { chunk: Chunk; listStart: number; at: number }[] = [];
  private readonly spareBuffers: Buffer[] = [];
  private readonly tally = new SizeTally();
  private lastAt = 0;
  private lastHashAt = 0;

  constructor(source: Uint8Array | TraceBytes) {
    if (ArrayBuffer.isView(source)) this.wholeFile = source;
    this.file = ArrayBuffer.isView(source) ? inMemory(source) : source;
    const { chunks, leftOver } = splitChunks(this.file, this.tally);
    const [first] = (this.chunks = chunks);
    if (!first) throw cutTooEarly();
    const { type, machine, recipe, expectations, rules, withoutKernel } = recordIn(first);
    if (type !== 'header') throw damaged('it does not start with a header');
    this.header = {
      config: readConfig(machine),
      recipe,
      symbols: null,
      expectations: readExpectations(expectations),
      ...(rules !== undefined && { rules: readTexts(rules) }),
      ...(withoutKernel !== undefined && { withoutKernel: readProgramOutput(withoutKernel) }),
    };
    for (const chunk of chunks.slice(1)) this.readRecord(chunk);
    if (this.eventChunks.length === 0) throw cutTooEarly();
    if (this.end && leftOver > 0) throw damaged('it goes on after its end');
  }

  /** All of the file. From then on the trace is in memory, and no longer depends on the file. */
  get bytes(): Uint8Array {
    if (this.wholeFile) return this.wholeFile;
    const { file } = this;
    const bytes = file.read(0, file.length);
    file.close?.();
    const copy = { ...inMemory(bytes), changed: file.changed };
    for (const chunk of this.chunks) payloadOf({ ...chunk, file: copy });
    for (const chunk of this.chunks) chunk.file = copy;
    return (this.wholeFile = bytes);
  }

  get isCut(): boolean {
    return this.end === null;
  }

  /** For what gives a verdict: part of a run must never pass for all of it. */
  requireWhole(): this {
    if (!this.isCut) return this;
    const cure = this.limit
      ? `Its recording reached a size limit (${this.limit}). Record a shorter run.`
      : 'Get another copy of it, or record it again.';
    throw new InputError(`The trace is cut short after instruction ${grouped(this.duration)}. ${cure}`);
  }

  /** For what runs the recorded kernel, or shows its events. */
  requireKernel(): this {
    if (!this.header.withoutKernel) return this;
    throw new InputError(
      'The trace was exported without its kernel, so it cannot be replayed by itself. ' +
        'Run it on your own kernel: give `repris test` or `repris replay` your Pintos tree with --against.',
    );
  }

  /**
   * A new cursor for each chunk of events, from the one with this index on. Each is good until the next is made.
   * `skimsLoops` is for a reader that wants only inputs and serial output.
   */
  *cursors(first = 0, skimsLoops = false): Generator<EventCursor, void> {
    // A buffer that lives as long as a cursor does is freed late, so a new one for each chunk would pile up.
    let buffer = this.spareBuffers.pop() ?? Buffer.alloc(0);
    try {
      for (let index = first; index < this.eventChunks.length; index++) {
        const { chunk, listStart, at } = this.eventChunks[index];
        if (buffer.length < chunk.unpackedLength) buffer = Buffer.alloc(2 * chunk.unpackedLength);
        inflateChunk(chunk).copy(buffer);
        yield this.cursorIn(new PackedField(buffer, listStart), at, skimsLoops);
      }
    } finally {
      this.spareBuffers.push(buffer);
    }
  }

  *events(): Generator<TraceEvent, void> {
    for (const cursor of this.cursors()) while (cursor.next()) yield cursor.event();
  }

  private cursorIn(list: PackedField, at: number, skimsLoops: boolean): EventCursor {
    return new EventCursor(new PackedListReader(list, 'the events'), at, this.header.config.disks, skimsLoops);
  }

  private readRecord(chunk: Chunk): void {
    const record = recordIn(chunk);
    // Other types are for later releases to add.
    if (!RECORD_TYPES.includes(asText(record.type, "a record's type"))) return;
    if (this.end) throw damaged('it goes on after its end');
    if (record.type === 'events') {
      this.readEvents(chunk, record);
    } else if (record.type === 'disk') {
      this.readDisk(record);
    } else if (record.type === 'symbols') {
      this.header.symbols = record.symbols;
    } else if (record.type === 'limit') {
      this.limit = asText(record.what, 'the limit');
    } else if (record.type === 'end') {
      this.end = readEnd(record);
      if (this.end.at !== this.duration) throw damaged('events are missing before its end');
    } else {
      throw damaged('it has a second header');
    }
  }

  private readEvents(chunk: Chunk, record: Fields): void {
    const through = asCount(record.through, 'a time');
    if (record.start !== this.lastAt) throw damaged('a chunk of events is missing or out of order');
    const list = record.events;
    if (!(list instanceof PackedField)) throw damaged('a chunk of events has no list of them');
    this.eventChunks.push({ chunk, listStart: list.start, at: this.lastAt });
    for (const cursor = this.cursorIn(list, this.lastAt, true); cursor.next();) {
      if (cursor.at < this.duration) throw damaged('its time runs backwards');
      this.lastAt = cursor.at;
      if (!cursor.isCue) continue;
      const event = cursor.event() as InputEvent | HashEvent;
      this.tally.addCue();
      this.cues.push(event);
      if (event.type === 'hash' && event.at - this.lastHashAt <= MAX_HASH_GAP) this.lastHashAt = event.at;
    }
    if (through < Math.max(this.duration, this.lastAt)) throw damaged('its time runs backwards');
    if (through - this.lastHashAt > MAX_HASH_GAP) throw damaged('state hashes are missing');
    this.duration = through;
  }

  private readDisk(record: Fields): void {
    const image = this.header.config.disks[asCount(record.disk, "a disk's number")];
    if (!image || this.eventChunks.length > 0) throw damaged("a disk's contents are out of place");
    for (const run of asList(record.runs, "a disk's contents")) {
      const { sector, data } = asFields(run, "a disk's contents");
      const bytes = asBytes(data, "a disk's contents");
      image.set(bytes, asCount(sector, 'a sector', (image.length - bytes.length) / SECTOR_SIZE) * SECTOR_SIZE);
    }
  }
}

function recordIn(chunk: Chunk): Fields {
  return asFields(unpackChunk(chunk, 'events'), `the chunk at byte ${chunk.offset}`);
}
