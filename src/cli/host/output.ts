// Standard output and error, written synchronously: a slow reader holds us back, and nothing is left behind at exit.
import { writeSync } from 'node:fs';
import { InputError } from '../../emu/errors.js';
import { visibleLines } from '../../replay/text.js';

const STDOUT = 1;
const STDERR = 2;
const RETRY_MILLISECONDS = 2;

/** The reader of standard output has gone. */
export class OutputClosed extends Error {}

let isMidLine = false;

function writeAll(descriptor: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) {
    try {
      done += writeSync(descriptor, bytes, done);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MILLISECONDS);
    }
  }
}

export function print(data: string | Uint8Array): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  try {
    writeAll(STDOUT, bytes);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'EPIPE' || code === 'EIO' || code === 'ECONNRESET') throw new OutputClosed();
    throw new InputError(`Cannot write the output: ${message}.`);
  }
  if (bytes.length > 0) isMidLine = bytes[bytes.length - 1] !== '\n'.charCodeAt(0);
}

/** Prints lines of our own after a guest's output, which may have stopped in the middle of one. */
export function printLines(lines: readonly string[]): void {
  if (lines.length > 0) print(`${isMidLine ? '\n' : ''}${lines.join('\n')}\n`);
}

export function printError(text: string): void {
  try {
    writeAll(STDERR, Buffer.from(text));
  } catch {
    // There is nowhere left to report it.
  }
}

/** A message for the user. It may quote a guest or a trace, so control characters are made visible. */
export function status(message: string): void {
  printError(`${isMidLine && process.stdout.isTTY ? '\n' : ''}repris: ${visibleLines(message)}\n`);
  isMidLine &&= !process.stdout.isTTY;
}
