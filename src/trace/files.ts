// Traces on disk.
import { closeSync, lstatSync, openSync, realpathSync, renameSync, rmSync, statSync, writeSync } from 'node:fs';
import { InputError } from '../base/errors.js';
import { checkFileHeader } from './chunks.js';
import { explainFileErrors } from '../host/file-errors.js';
import { readInputFile } from '../host/input-file.js';
import { MAX_TRACE_BYTES } from './limits.js';
import { Trace } from './reader.js';

const PARTIAL_SUFFIX = '.partial';

export function openTrace(path: string): Trace {
  const withPath = <T>(read: () => T): T => {
    try {
      return read();
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${path}: ${error.message}`) : error;
    }
  };
  const bytes = readInputFile(path, 'the trace', MAX_TRACE_BYTES, (start) => withPath(() => checkFileHeader(start)));
  return withPath(() => new Trace(bytes));
}

/**
 * A trace being written. If the path holds a file already, the new one grows beside it and takes its place only when
 * it is complete. Either way a killed recording leaves all its whole chunks behind.
 */
export class TraceFile {
  /** Where the bytes are until `commit`. */
  readonly workingPath: string;
  /** Whether there is an earlier file at `path`. */
  readonly isReplacing: boolean;
  private readonly finalPath: string;
  private readonly descriptor: number;
  private readonly isOwnFile: boolean;
  private isOpen = true;

  constructor(readonly path: string) {
    const attempt = <T>(action: () => T): T => explainFileErrors(`write the trace ${path}`, action);
    const present = attempt(() => lstatSync(path, { throwIfNoEntry: false }));
    this.isReplacing = attempt(() => statSync(path, { throwIfNoEntry: false })?.isFile() ?? false);
    this.isOwnFile = this.isReplacing || !present;
    this.finalPath = this.isReplacing && present?.isSymbolicLink() ? attempt(() => realpathSync(path)) : path;
    this.workingPath = this.finalPath + (this.isReplacing ? PARTIAL_SUFFIX : '');
    this.descriptor = attempt(() => {
      // What an earlier run left there may be a link, which must not be followed.
      if (this.isReplacing) rmSync(this.workingPath, { force: true });
      return openSync(this.workingPath, this.isReplacing ? 'wx' : 'w');
    });
  }

  write(bytes: Uint8Array): void {
    explainFileErrors(`write the trace ${this.path}`, () => {
      for (let done = 0; done < bytes.length;) done += writeSync(this.descriptor, bytes, done);
    });
  }

  commit(): void {
    explainFileErrors(`write the trace ${this.path}`, () => {
      this.close();
      if (this.isReplacing) renameSync(this.workingPath, this.finalPath);
    });
  }

  /** Leaves what has been written at `workingPath`. */
  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    closeSync(this.descriptor);
  }

  /** For a file that is of no use even in part. Only one that this object made is removed. */
  discard(): void {
    this.close();
    if (this.isOwnFile) rmSync(this.workingPath, { force: true });
  }
}

export function saveTrace(path: string, bytes: Uint8Array): void {
  const file = new TraceFile(path);
  try {
    file.write(bytes);
  } catch (error) {
    file.discard();
    throw error;
  }
  file.commit();
}
