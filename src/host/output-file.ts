// Writing files so that a failure costs nothing: a file is whole, or as it was.
import * as fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InputError } from '../base/errors.js';
import { explainFileErrors, fileError } from './file-errors.js';

const PERMISSIONS = 0o777;
const ANY_WRITE_PERMISSION = 0o222;
const COPY_BYTES = 1 << 20;
/** These lead to a file that is open already, which a new file of its name would not reach. */
const OPEN_STREAM = /^\/(dev\/(std(out|err)$|fd\/)|proc\/)/;

/** An offset in a file, and the bytes to store there. */
export type Piece = readonly [offset: number, bytes: Uint8Array];

function writeAll(descriptor: number, bytes: Uint8Array, offset?: number): void {
  for (let done = 0; done < bytes.length;) {
    done += fs.writeSync(descriptor, bytes, done, bytes.length - done, offset === undefined ? null : offset + done);
  }
}

function failedWith(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException).code ?? '');
}

/** Null if the name is taken, if only by a link. */
function openNew(path: string, mode?: number): number | null {
  try {
    return fs.openSync(path, 'wx+', mode);
  } catch (error) {
    if (failedWith(error, 'EEXIST')) return null;
    throw error;
  }
}

/** Where the links at `path` lead, even if nothing is there yet. */
function followLinks(path: string): string {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path;
  return followLinks(resolve(fs.realpathSync(dirname(path)), fs.readlinkSync(path)));
}

/** What is at `path` now, if it may be written. A rename would replace a read-only file, and so would root. */
function writableAt(path: string, doing: string): fs.Stats | undefined {
  const present = fs.statSync(path, { throwIfNoEntry: false });
  if (present?.isDirectory()) throw fileError(doing, 'EISDIR');
  if (present?.isFile() && (present.mode & ANY_WRITE_PERMISSION) === 0) {
    throw new InputError(`Cannot ${doing}: it is read-only. Make it writable, or choose another name.`);
  }
  if (present) fs.accessSync(path, fs.constants.W_OK);
  return present;
}

/** For asking before long work, so that it is not lost to a mistyped path. `what` is as in "the trace". */
export function requireWritable(path: string, what: string): void {
  const doing = `write ${what} ${path}`;
  explainFileErrors(doing, () => writableAt(path, doing) ?? fs.accessSync(dirname(path), fs.constants.W_OK));
}

/**
 * A file being written. It grows beside its path, under a name that no other writer has, and takes the place and the
 * permissions of an earlier file when it is complete. A device or a pipe is written directly.
 */
export class OutputFile {
  /** Where the bytes are until `commit`. */
  workingPath: string;
  /** Whether there was an earlier file at `path`. */
  readonly isReplacing: boolean;
  private readonly doing: string;
  /** Null for a device or a pipe. */
  private readonly finalPath: string | null;
  private descriptor: number;
  private isOpen = true;

  /** With `growsInPlace`, a new file has its name from the start, so that it is there after a kill. */
  constructor(
    readonly path: string,
    what: string,
    { growsInPlace = false } = {},
  ) {
    this.doing = `write ${what && `${what} `}${path}`;
    const present = this.attempt(() => writableAt(path, this.doing));
    const isStream = present !== undefined && (!present.isFile() || OPEN_STREAM.test(path));
    this.isReplacing = present !== undefined && !isStream;
    this.finalPath = isStream ? null : this.attempt(() => followLinks(path));
    this.workingPath = this.finalPath ?? path;
    this.descriptor = this.attempt(() => {
      if (isStream) return fs.openSync(path, 'w');
      return (growsInPlace && !present ? openNew(this.workingPath) : null) ?? this.openPartial();
    });
  }

  write(bytes: Uint8Array): void {
    this.attempt(() => writeAll(this.descriptor, bytes));
  }

  /** Of several writers to one path, the last to commit has it. */
  commit(): void {
    this.attempt(() => {
      this.regainName();
      this.close();
      if (this.finalPath !== null && this.workingPath !== this.finalPath) {
        fs.renameSync(this.workingPath, this.finalPath);
      }
    });
  }

  /** Leaves what has been written at `workingPath`. Only with `keepsName` may that be `path`. */
  setAside({ keepsName = false } = {}): void {
    try {
      if (this.isOpen) this.regainName();
      if (keepsName || this.workingPath !== this.finalPath) return;
      fs.closeSync(this.openPartial());
      fs.renameSync(this.finalPath, this.workingPath);
    } catch {
      // It stays where it is. The caller has an error of its own to report.
    } finally {
      this.close();
    }
  }

  /** For a file that is of no use even in part. Only one that this object made is removed. */
  discard(): void {
    const isOwn = this.finalPath !== null && (!this.isOpen || this.hasName());
    this.close();
    if (isOwn) fs.rmSync(this.workingPath, { force: true });
  }

  private attempt<T>(action: () => T): T {
    return explainFileErrors(this.doing, action);
  }

  private close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    fs.closeSync(this.descriptor);
  }

  /** Opens FILE.partial or, if another run has that or has left it, FILE.2.partial and so on. */
  private openPartial(): number {
    const earlier = fs.statSync(this.finalPath!, { throwIfNoEntry: false });
    for (let n = 1; ; n++) {
      const partial = `${this.finalPath}${n > 1 ? `.${n}` : ''}.partial`;
      const descriptor = openNew(partial, earlier && earlier.mode & PERMISSIONS);
      if (descriptor === null) continue;
      this.workingPath = partial;
      try {
        if (earlier) fs.fchmodSync(descriptor, earlier.mode & PERMISSIONS);
        if (earlier) fs.fchownSync(descriptor, process.getuid?.() === 0 ? earlier.uid : -1, earlier.gid);
      } catch {
        // Some file systems have no permissions, and a file cannot be given to a group that the user is not in.
      }
      return descriptor;
    }
  }

  private hasName(): boolean {
    const [named, own] = [fs.statSync(this.workingPath, { throwIfNoEntry: false }), fs.fstatSync(this.descriptor)];
    return named?.ino === own.ino && named.dev === own.dev;
  }

  /** If another writer has taken the name meanwhile, the bytes are still in the open file. */
  private regainName(): void {
    if (this.finalPath === null || this.hasName()) return;
    const nameless = this.descriptor;
    this.descriptor = this.openPartial();
    const buffer = Buffer.alloc(COPY_BYTES);
    for (let offset = 0, count; (count = fs.readSync(nameless, buffer, 0, COPY_BYTES, offset)) > 0; offset += count) {
      writeAll(this.descriptor, buffer.subarray(0, count));
    }
    fs.closeSync(nameless);
  }
}

/** The file has all of `data`, or is as it was. `what` is as in "the trace", or empty. */
export function writeWholeFile(path: string, what: string, data: Uint8Array | string): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  let file: OutputFile | undefined;
  try {
    file = new OutputFile(path, what);
    file.write(bytes);
    file.commit();
  } catch (error) {
    file?.discard();
    // A file in a folder that takes no new ones, or one that is mounted by itself, can only be written where it is.
    if (!failedWith((error as Error).cause ?? error, 'EACCES', 'EPERM', 'EBUSY') || !fs.existsSync(path)) throw error;
    explainFileErrors(`write ${path}`, () => {
      patchFile(path, [[0, bytes]]);
      fs.truncateSync(path, bytes.length);
    });
  }
}

/** Makes a file that must not exist yet, with holes between the pieces. Throws the file system's own errors. */
export function createFile(path: string, pieces: readonly Piece[]): void {
  const descriptor = fs.openSync(path, 'wx');
  try {
    for (const [offset, bytes] of pieces) writeAll(descriptor, bytes, offset);
  } catch (error) {
    fs.rmSync(path, { force: true });
    throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Changes parts of a file where it is, or none of them if there is no room. Throws the file system's own errors. */
export function patchFile(path: string, pieces: readonly Piece[]): void {
  const descriptor = fs.openSync(path, 'r+');
  const stats = fs.fstatSync(descriptor);
  try {
    // Writing back what is there fills the holes, so a full disk shows before anything has changed.
    for (const [offset, { length }] of pieces) {
      const present = Buffer.alloc(length);
      fs.readSync(descriptor, present, 0, length, offset);
      writeAll(descriptor, present, offset);
    }
    for (const [offset, bytes] of pieces) writeAll(descriptor, bytes, offset);
  } catch (error) {
    if (stats.isFile()) fs.ftruncateSync(descriptor, stats.size);
    throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}
