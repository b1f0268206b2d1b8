// Traces on disk.
import { statSync } from 'node:fs';
import { InputError } from '../base/errors.js';
import { checkFileHeader } from './chunks.js';
import { explainFileErrors } from '../host/file-errors.js';
import { FileReader } from '../host/file-reader.js';
import { readInputFile } from '../host/input-file.js';
import { writeWholeFile } from '../host/output-file.js';
import { MAX_TRACE_BYTES } from './limits.js';
import { Trace } from './reader.js';

/** A larger file is read a chunk at a time. A pipe cannot be read twice, so all that comes through one is held. */
const MAX_BYTES_HELD = 1 << 20;

export function openTrace(path: string): Trace {
  const withPath = <T>(read: () => T): T => {
    try {
      return read();
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${path}: ${error.message}`) : error;
    }
  };
  const stats = explainFileErrors(`read the trace ${path}`, () => statSync(path));
  if (stats.isFile() && stats.size > MAX_BYTES_HELD && stats.size <= MAX_TRACE_BYTES) {
    const file = new FileReader(path, 'the trace');
    // A file that cannot be read has a message of its own, with the path in it.
    file.read(0, 0);
    const changed = (): Error =>
      new InputError(`The trace ${path} was overwritten while it was being read. Run the command again.`);
    const [read, close] = [file.read.bind(file), file.close.bind(file)];
    return withPath(() => new Trace({ length: stats.size, read, close, changed }));
  }
  const bytes = readInputFile(path, 'the trace', MAX_TRACE_BYTES, (start) => withPath(() => checkFileHeader(start)));
  return withPath(() => new Trace(bytes));
}

export function saveTrace(path: string, bytes: Uint8Array): void {
  writeWholeFile(path, 'the trace', bytes);
}
