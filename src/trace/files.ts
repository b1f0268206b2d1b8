// Traces on disk.
import { InputError } from '../base/errors.js';
import { checkFileHeader } from './chunks.js';
import { readInputFile } from '../host/input-file.js';
import { writeWholeFile } from '../host/output-file.js';
import { MAX_TRACE_BYTES } from './limits.js';
import { Trace } from './reader.js';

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

export function saveTrace(path: string, bytes: Uint8Array): void {
  writeWholeFile(path, 'the trace', bytes);
}
