import { InputError } from '../../base/errors.js';
import { Recorder } from '../../replay/recorder.js';
import type { Run } from '../../replay/run.js';
import { OutputFile } from '../../host/output-file.js';
import { OverLimit } from '../../trace/limits.js';
import type { Ending, TraceHeader } from '../../trace/schema.js';
import type { StartedRun } from './started-run.js';

/** A run being recorded to a file. An earlier file of that name goes only when a good trace is there to replace it. */
export class Recording {
  private readonly file: OutputFile;
  private readonly recorder: Recorder;

  constructor(run: Run, path: string, source: TraceHeader | NonNullable<StartedRun['record']>) {
    const file = (this.file = new OutputFile(path, 'the trace', { growsInPlace: true }));
    try {
      const write = (bytes: Uint8Array): void => file.write(bytes);
      this.recorder = typeof source === 'function' ? source(write) : new Recorder(run, source, write);
    } catch (error) {
      file.discard();
      throw error;
    }
  }

  flush(): void {
    this.recorder.flush();
  }

  /** Returns a sentence on where the trace is. */
  finish(ending: Ending, { keepsOld }: { keepsOld: boolean }): string {
    const { file } = this;
    this.recorder.finish(ending);
    if (keepsOld && file.isReplacing) return this.leaveUnfinished();
    file.commit();
    return `The trace is in ${file.path}.`;
  }

  /** Gives up because of an error, and returns the error to report. */
  abandon(error: unknown): unknown {
    // A trace at its size limit says so itself, and is all that can be had.
    const note = this.leaveUnfinished({ keepsName: error instanceof OverLimit });
    return error instanceof InputError ? new InputError(`${error.message}\n${note}`) : error;
  }

  private leaveUnfinished({ keepsName = false } = {}): string {
    this.file.setAside({ keepsName });
    const { path, workingPath, isReplacing } = this.file;
    return `What was recorded is in ${workingPath}${isReplacing ? `, and ${path} is as it was` : ''}.`;
  }
}
