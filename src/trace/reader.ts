import { SECTOR_SIZE } from '../emu/config.js';
import { InputError } from '../emu/errors.js';
import { type Chunk, cutTooEarly, damaged, splitChunks, unpackChunk } from './chunks.js';
import { decodeEvents } from './event-codec.js';
import { asBytes, asCount, asFields, asList, type Fields } from './fields.js';
import { readConfig, readEnd, readExpectations } from './records.js';
import {
  type HashEvent,
  type InputEvent,
  isInput,
  type TraceEnd,
  type TraceEvent,
  type TraceHeader,
} from './schema.js';

/** All chunks together. An hour of busy disk traffic takes a small part of it. */
export const MAX_UNPACKED_BYTES = 8 * 2 ** 30;
/** Inputs and hashes are the only events that stay in memory. */
export const MAX_CUES = 1 << 22;

/** A trace whose every record has been checked. Events are unpacked again, a chunk at a time, when they are read. */
export class Trace {
  readonly header: TraceHeader;
  /** The events that a replay has to act on, in order. */
  readonly cues: (InputEvent | HashEvent)[] = [];
  /** Null if the file was cut short. */
  end: TraceEnd | null = null;
  /** The instruction count that the trace is complete up to. */
  duration = 0;
  private readonly eventChunks: Chunk[] = [];
  private lastAt = 0;

  constructor(bytes: Uint8Array) {
    const [first, ...chunks] = splitChunks(bytes);
    if (!first) throw cutTooEarly();
    if (chunks.reduce((sum, chunk) => sum + chunk.unpackedLength, 0) > MAX_UNPACKED_BYTES) {
      throw new InputError(`The trace unpacks to more than the limit of ${MAX_UNPACKED_BYTES / 2 ** 30} GB.`);
    }
    const { type, machine, recipe, expectations } = recordIn(first);
    if (type !== 'header') throw damaged('it does not start with a header');
    this.header = { config: readConfig(machine), recipe, symbols: null, expectations: readExpectations(expectations) };
    for (const chunk of chunks) this.readRecord(chunk);
    if (this.eventChunks.length === 0) throw cutTooEarly();
  }

  get isCut(): boolean {
    return this.end === null;
  }

  *eventBatches(): Generator<TraceEvent[], void> {
    for (const chunk of this.eventChunks) yield this.eventsIn(recordIn(chunk));
  }

  *events(): Generator<TraceEvent, void> {
    for (const batch of this.eventBatches()) yield* batch;
  }

  private eventsIn({ events, start }: Fields): TraceEvent[] {
    return decodeEvents(asList(events, 'the events'), asCount(start, 'a time'), this.header.config.disks);
  }

  private readRecord(chunk: Chunk): void {
    const record = recordIn(chunk);
    if (this.end) throw damaged('it goes on after its end');
    if (record.type === 'events') {
      this.readEvents(record);
      this.eventChunks.push(chunk);
    } else if (record.type === 'disk') {
      this.readDisk(record);
    } else if (record.type === 'symbols') {
      this.header.symbols = record.symbols;
    } else if (record.type === 'end') {
      this.end = readEnd(record);
      if (this.end.at !== this.duration) throw damaged('events are missing before its end');
    }
    // Other types are for later versions to add.
  }

  private readEvents(record: Fields): void {
    const through = asCount(record.through, 'a time');
    if (record.start !== this.lastAt) throw damaged('a chunk of events is missing or out of order');
    for (const event of this.eventsIn(record)) {
      if (isInput(event) || event.type === 'hash') this.cues.push(event);
      this.lastAt = event.at;
    }
    if (through < Math.max(this.duration, this.lastAt)) throw damaged('its time runs backwards');
    if (this.cues.length > MAX_CUES) throw new InputError(`The trace has over ${MAX_CUES} inputs, which is the limit.`);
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
  return asFields(unpackChunk(chunk), `the chunk at byte ${chunk.offset}`);
}
