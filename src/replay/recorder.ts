import type { Ending, TraceHeader } from '../trace/schema.js';
import { TraceWriter } from '../trace/writer.js';
import { EventLog } from './event-log.js';
import type { Driver, Run } from './run.js';

/** A hash costs about a millisecond when much RAM has been written, so they must not come too often. */
const HASH_INTERVAL = 100_000_000;

/** Writes a run, from its start, as a trace. */
export class Recorder implements Driver {
  dueAt = HASH_INTERVAL;
  private readonly writer: TraceWriter;
  private readonly log: EventLog;

  constructor(
    private readonly run: Run,
    header: Omit<TraceHeader, 'config'>,
    output: (bytes: Uint8Array) => void,
  ) {
    this.writer = new TraceWriter({ ...header, config: run.machine.config }, output);
    this.log = new EventLog(run, this.writer);
    run.drivers.unshift(this);
  }

  act(): void {
    this.log.takeHash();
    this.flush();
    this.dueAt += HASH_INTERVAL;
  }

  /** Writes out what has happened so far, so that a kill cannot lose it. */
  flush(): void {
    this.writer.flush(this.log.completeThrough);
  }

  finish(ending: Ending): void {
    const { machine } = this.run;
    this.log.flush();
    this.log.detach();
    this.writer.finish({ at: machine.now, ending, hash: machine.hash(), screen: machine.inspector.screen() });
  }
}
