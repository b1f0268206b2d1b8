// Standard output and error, written synchronously: a slow reader holds us back, and nothing is left behind at exit.
import { fstatSync, write, writeSync } from 'node:fs';
import { promisify } from 'node:util';
import { visibleLines } from '../base/text.js';
import { explainFileErrors } from '../host/file-errors.js';

const RETRY_MILLISECONDS = 2;
const CLOSED_CODES = ['EPIPE', 'EIO', 'ECONNRESET'];
const NEWLINE = 0x0a;

let stdout = 1;
let stderr = 2;
let isMidLine = false;
let isClosed = false;
let isPipe: boolean | undefined;

/** Starts afresh on other file descriptors. */
export function redirectOutput(output: number, errors: number): void {
  [stdout, stderr] = [output, errors];
  isMidLine = isClosed = false;
  // They are ours alone, and always drained.
  isPipe = false;
}

/** Whether the reader of standard output has gone. What is printed after that is dropped; a verdict still stands. */
export function isOutputClosed(): boolean {
  return isClosed;
}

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

function noteFailure(error: unknown): void {
  isClosed = true;
  if (CLOSED_CODES.includes((error as NodeJS.ErrnoException).code ?? '')) return;
  explainFileErrors('write the output', () => {
    throw error;
  });
}

export function print(data: string | Uint8Array): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  if (isClosed || bytes.length === 0) return;
  isMidLine = bytes.at(-1) !== NEWLINE;
  try {
    writeAll(stdout, bytes);
  } catch (error) {
    noteFailure(error);
  }
}

/** Like `print`, but signals are heard while a pipe is full. Nothing else may be printed until it is done. */
export async function printInBackground(bytes: Uint8Array): Promise<void> {
  if (bytes.length === 0) return;
  isPipe ??= fstatSync(stdout).isFIFO() || fstatSync(stdout).isSocket();
  if (!isPipe) return print(bytes);
  isMidLine = bytes.at(-1) !== NEWLINE;
  for (let done = 0; done < bytes.length && !isClosed;) {
    try {
      done += (await promisify(write)(stdout, bytes.subarray(done))).bytesWritten;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return noteFailure(error);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
    }
  }
}

/** Prints lines of our own after a guest's output, which may have stopped in the middle of one. */
export function printLines(lines: readonly string[]): void {
  if (lines.length > 0) print(`${isMidLine ? '\n' : ''}${lines.join('\n')}\n`);
}

export function printError(text: string): void {
  try {
    writeAll(stderr, Buffer.from(text));
  } catch {
    // There is nowhere left to report it.
  }
}

/** A message for the user. It may quote a guest or a trace, so control characters are made visible. */
export function status(message: string): void {
  // Opening `process.stdout` on a pipe would make it non-blocking for all who share it.
  const endsLine = isMidLine && fstatSync(stdout).isCharacterDevice() && process.stdout.isTTY;
  printError(`${endsLine ? '\n' : ''}repris: ${visibleLines(message)}\n`);
  if (endsLine) isMidLine = false;
}
