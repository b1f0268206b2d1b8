// Traces on disk.
import {
  closeSync,
  lstatSync,
  openSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { InputError } from '../emu/errors.js';
import { Trace } from './reader.js';

export const MAX_TRACE_BYTES = 2 ** 30;
export const PARTIAL_SUFFIX = '.partial';

/** Turns a failed file operation into a message that says what was tried and why it failed. Other errors pass. */
export function explainFileErrors<T>(doing: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    const { errno } = error as NodeJS.ErrnoException;
    if (errno === undefined) throw error;
    throw new InputError(`Cannot ${doing}: ${getSystemErrorMap().get(errno)?.[1] ?? `error ${errno}`}.`);
  }
}

/** Reads a file that the user named. `what` says what it should be. */
export function readInputFile(path: string, what: string, limit: number): Uint8Array {
  return explainFileErrors(`read ${what} ${path}`, () => {
    const stats = statSync(path);
    if (stats.isCharacterDevice()) throw new InputError(`Cannot read ${what} ${path}: it is a device.`);
    if (stats.size > limit) throw new InputError(`Cannot read ${what} ${path}: it is over ${limit >> 20} MB.`);
    return readFileSync(path);
  });
}

export function openTrace(path: string): Trace {
  const bytes = readInputFile(path, 'the trace', MAX_TRACE_BYTES);
  try {
    return new Trace(bytes);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${path}: ${error.message}`) : error;
  }
}

/**
 * A trace being written. If the path holds a file already, the new one grows beside it and takes its place only when
 * it is complete. Either way a killed recording leaves all its whole chunks behind.
 */
export class TraceFile {
  /** Where the bytes are until `commit`. */
  readonly workingPath: string;
  private readonly finalPath: string;
  private readonly descriptor: number;

  constructor(readonly path: string) {
    [this.finalPath, this.workingPath, this.descriptor] = explainFileErrors(`write the trace ${path}`, () => {
      if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return [path, path, openSync(path, 'w')];
      const target = lstatSync(path).isSymbolicLink() ? realpathSync(path) : path;
      // What an earlier run left there may be a link, which must not be followed.
      rmSync(target + PARTIAL_SUFFIX, { force: true });
      return [target, target + PARTIAL_SUFFIX, openSync(target + PARTIAL_SUFFIX, 'wx')];
    });
  }

  write(bytes: Uint8Array): void {
    explainFileErrors(`write the trace ${this.workingPath}`, () => {
      for (let done = 0; done < bytes.length;) done += writeSync(this.descriptor, bytes, done);
    });
  }

  commit(): void {
    explainFileErrors(`write the trace ${this.path}`, () => {
      closeSync(this.descriptor);
      if (this.workingPath !== this.finalPath) renameSync(this.workingPath, this.finalPath);
    });
  }

  /** Leaves what has been written at `workingPath`. */
  abandon(): void {
    closeSync(this.descriptor);
  }
}

export function saveTrace(path: string, bytes: Uint8Array): void {
  const file = new TraceFile(path);
  file.write(bytes);
  file.commit();
}
