import { InputError } from '../../base/errors.js';
import { Recorder } from '../../replay/recorder.js';
import type { Run } from '../../replay/run.js';
import { TraceFile } from '../../trace/files.js';
import type { Ending, TraceHeader } from '../../trace/schema.js';

/** A run being recorded to a file. An earlier file of that name goes only when a good trace is there to replace it. */
export class Recording {
  private readonly file: TraceFile;
  private readonly recorder: Recorder;

  constructor(run: Run, path: string, header: TraceHeader) {
    const file = (this.file = new TraceFile(path));
    try {
      this.recorder = new Recorder(run, header, (bytes) => file.write(bytes));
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
    const note = this.leaveUnfinished();
    return error instanceof InputError ? new InputError(`${error.message}\n${note}`) : error;
  }

  private leaveUnfinished(): string {
    const { path, workingPath, isReplacing } = this.file;
    this.file.close();
    return `What was recorded is in ${workingPath}${isReplacing ? `, and ${path} is as it was` : ''}.`;
  }
}
