import { InputError, problemOf } from '../base/errors.js';
import { MAX_DISK_BYTES, type MachineConfig } from '../emu/config.js';
import type { Direction } from '../emu/observers.js';
import { fileHeader, packChunk, packValue } from './chunks.js';
import { SectorIndex, type SectorRun, usedRuns } from './disk-images.js';
import { encodeEvent, portValueCode } from './event-codec.js';
import { MAX_CHUNK_VALUES, MAX_EXPECTATIONS, OverLimit, SizeTally } from './limits.js';
import { isRepetitive, LoopFolder } from './loops.js';
import { PackedList } from './packed-list.js';
import { isPlainMessagePack } from './plain-msgpack.js';
import { readConfig } from './records.js';
import {
  type BlankArea,
  type Expectations,
  formatOf,
  isCue,
  type TraceEnd,
  type TraceEvent,
  type TraceHeader,
} from './schema.js';

const DISK_BYTES_PER_CHUNK = 4 << 20;
/** Each chunk costs some time and compression. */
const EVENT_BYTES_PER_CHUNK = 48 << 10;
/** Kept free for the file's signature, and for the record that says that a limit was reached. */
const RESERVED_BYTES = 256;

/** Refuses what no reader would take. */
export function requireStorable({ findings, ignore }: Expectations): void {
  for (const [name, list] of Object.entries({ 'findings to expect': findings, 'patterns to ignore': ignore })) {
    if (!Array.isArray(list) || list.some((each) => typeof each !== 'string')) {
      throw new InputError(`The ${name} must be a list of strings.`);
    }
    if (list.length > MAX_EXPECTATIONS) {
      throw new InputError(`A trace holds at most ${MAX_EXPECTATIONS} ${name}, not ${list.length}. Give fewer.`);
    }
  }
}

function requireStorableMachine(config: MachineConfig): void {
  const problem = problemOf(() => {
    readConfig({ ...config, disks: [] });
    if (config.disks.some((disk) => disk && disk.length > MAX_DISK_BYTES)) {
      throw new OverLimit(`a disk of over ${MAX_DISK_BYTES >> 20} MB`);
    }
  });
  if (problem) throw new InputError(`A trace cannot hold this machine. A reader would say: ${problem}`);
}

/** Turns a run into the bytes of a trace as it goes. Each call of `output` is a whole chunk. */
export class TraceWriter {
  private readonly sectors: SectorIndex;
  private readonly tally = new SizeTally();
  private readonly events = new PackedList();
  private readonly mayHaveLoops: boolean;
  /** Only while the guest repeats itself, so that other runs do not pay for the search. */
  private folder: LoopFolder | null = null;
  private chunkStart = 0;
  private lastAt = 0;

  constructor(
    header: TraceHeader,
    private readonly output: (bytes: Uint8Array) => void,
  ) {
    const { config, recipe, symbols, expectations, rules, withoutKernel, blanks = [] } = header;
    requireStorable(expectations);
    requireStorableMachine(config);
    this.tally.addChunk(RESERVED_BYTES, RESERVED_BYTES);
    this.sectors = new SectorIndex(config.disks);
    this.mayHaveLoops = formatOf(header) > 1;
    output(fileHeader(formatOf(header)));
    const machine = { ...config, disks: config.disks.map((disk) => disk?.length ?? null) };
    this.write({
      type: 'header',
      machine,
      recipe,
      expectations,
      ...(rules && { rules }),
      ...(withoutKernel && { withoutKernel }),
    });
    config.disks.forEach(
      (image, disk) =>
        image &&
        this.writeDisk(
          disk,
          image,
          blanks.filter(({ drive }) => drive === disk),
        ),
    );
    if (symbols) this.write({ type: 'symbols', symbols });
    this.flush(0);
  }

  add(event: TraceEvent): void {
    if ('value' in event) return this.addPortValue(event.at, event.port, event.direction, event.size, event.value);
    this.folder?.flush();
    const delay = this.moveTo(event.at);
    if (isCue(event)) this.withinLimits(() => this.tally.addCue());
    encodeEvent(this.events, event, delay, this.sectors);
  }

  /** As `add`, for the kind of event that most are. */
  addPortValue(at: number, port: number, direction: Direction, size: number, value: number): void {
    const delay = this.moveTo(at);
    const code = portValueCode(direction, size);
    if (this.folder === null) this.events.addNumbers(code, delay, port, value);
    else this.folder.add(code, delay, port, value);
  }

  /** Writes what has been added, which is all that happened before `through`. */
  flush(through: number): void {
    this.folder?.flush();
    const isFull = this.events.size >= EVENT_BYTES_PER_CHUNK;
    const list = this.events.take();
    if (isFull && this.mayHaveLoops) this.chooseFolder(list);
    // The list takes the place of the record's last byte, which is that null.
    const opening = packValue({ type: 'events', start: this.chunkStart, through, events: null }).subarray(0, -1);
    this.writeChunk(Buffer.concat([opening, list]));
    this.chunkStart = this.lastAt;
  }

  finish(end: TraceEnd): void {
    this.flush(end.at);
    this.write({ type: 'end', ...end });
  }

  private chooseFolder(lastList: Buffer): void {
    if (this.folder?.hasFolded) this.folder.hasFolded = false;
    else this.folder = isRepetitive(lastList) ? new LoopFolder(this.events) : null;
  }

  /** Returns the time since the previous event. */
  private moveTo(at: number): number {
    const delay = at - this.lastAt;
    // Only between moments, so that a chunk can say that it is complete up to one.
    if (this.events.size >= EVENT_BYTES_PER_CHUNK && delay > 0) this.flush(at);
    this.lastAt = at;
    return delay;
  }

  private write(record: object): void {
    this.writeChunk(packValue(record));
  }

  private writeChunk(record: Uint8Array): void {
    this.withinLimits(() => {
      // This counts the values, each of which takes a byte at least.
      if (record.length > MAX_CHUNK_VALUES)
        isPlainMessagePack(Buffer.from(record.buffer, record.byteOffset, record.length));
      this.output(packChunk(record, this.tally));
    });
  }

  /** A trace that reaches a limit says so in its last record, or it would look as if its recording had been killed. */
  private withinLimits(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!(error instanceof OverLimit)) throw error;
      this.output(packChunk(packValue({ type: 'limit', what: error.what })));
      error.message = `The recording reached a size limit: a trace cannot have ${error.what}. Record less.`;
      throw error;
    }
  }

  private writeDisk(disk: number, image: Uint8Array, blanks: readonly BlankArea[]): void {
    let runs: SectorRun[] = [];
    let bytes = 0;
    const writeRuns = (): void => {
      if (runs.length > 0) this.write({ type: 'disk', disk, runs });
      [runs, bytes] = [[], 0];
    };
    for (const run of usedRuns(image, DISK_BYTES_PER_CHUNK, blanks)) {
      this.sectors.add(disk, run);
      runs.push(run);
      if ((bytes += run.data.length) >= DISK_BYTES_PER_CHUNK) writeRuns();
    }
    writeRuns();
  }
}
