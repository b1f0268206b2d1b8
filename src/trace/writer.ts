import { fileHeader, packChunk } from './chunks.js';
import { SectorIndex, type SectorRun, usedRuns } from './disk-images.js';
import { encodeEvent, type FlatEvents } from './event-codec.js';
import { SizeTally } from './limits.js';
import { isCue, type TraceEnd, type TraceEvent, type TraceHeader } from './schema.js';

/** Symbols and disks are most of a short trace and are worth some effort. Events repeat so much that little will do. */
const SETUP_EFFORT = 5;
const EVENT_EFFORT = 2;
const DISK_BYTES_PER_CHUNK = 4 << 20;
/** Counted in list items and block bytes. A longer list would be a large object to V8, and fresh memory each time. */
const EVENT_CHUNK_WEIGHT = 1 << 13;

/** Turns a run into the bytes of a trace as it goes. Each call of `output` is a whole chunk. */
export class TraceWriter {
  private readonly sectors: SectorIndex;
  private readonly tally = new SizeTally();
  private flat: FlatEvents = [];
  private blockBytes = 0;
  private chunkStart = 0;
  private lastAt = 0;

  constructor(
    { config, recipe, symbols, expectations }: TraceHeader,
    private readonly output: (bytes: Uint8Array) => void,
  ) {
    this.sectors = new SectorIndex(config.disks);
    output(fileHeader());
    const machine = { ...config, disks: config.disks.map((disk) => disk?.length ?? null) };
    this.write({ type: 'header', machine, recipe, expectations }, SETUP_EFFORT);
    config.disks.forEach((image, disk) => image && this.writeDisk(disk, image));
    if (symbols) this.write({ type: 'symbols', symbols }, SETUP_EFFORT);
    this.flush(0);
  }

  add(event: TraceEvent): void {
    // Only between moments, so that a chunk can say that it is complete up to one.
    if (this.flat.length + this.blockBytes >= EVENT_CHUNK_WEIGHT && event.at > this.lastAt) this.flush(event.at);
    if (isCue(event)) this.tally.addCue();
    encodeEvent(this.flat, event, event.at - this.lastAt, this.sectors);
    if ('data' in event) this.blockBytes += event.data.length;
    this.lastAt = event.at;
  }

  /** Writes what has been added, which is all that happened before `through`. */
  flush(through: number): void {
    this.write({ type: 'events', start: this.chunkStart, through, events: this.flat }, EVENT_EFFORT);
    this.flat = [];
    this.blockBytes = 0;
    this.chunkStart = this.lastAt;
  }

  finish(end: TraceEnd): void {
    this.flush(end.at);
    this.write({ type: 'end', ...end }, SETUP_EFFORT);
  }

  private write(record: object, effort: number): void {
    this.output(packChunk(record, effort, this.tally));
  }

  private writeDisk(disk: number, image: Uint8Array): void {
    let runs: SectorRun[] = [];
    let bytes = 0;
    const writeRuns = (): void => {
      if (runs.length > 0) this.write({ type: 'disk', disk, runs }, SETUP_EFFORT);
      [runs, bytes] = [[], 0];
    };
    for (const run of usedRuns(image, DISK_BYTES_PER_CHUNK)) {
      this.sectors.add(disk, run);
      runs.push(run);
      if ((bytes += run.data.length) >= DISK_BYTES_PER_CHUNK) writeRuns();
    }
    writeRuns();
  }
}
