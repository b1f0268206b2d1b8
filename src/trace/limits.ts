// The most that a trace may ask of its reader. A later release can raise these, and can never lower them.
import { InputError } from '../base/errors.js';

export const MAX_TRACE_BYTES = 2 ** 30;
/** Stored or unpacked. */
export const MAX_CHUNK_BYTES = 64 << 20;
/** Each can become an object, which takes far more memory than its one byte in the chunk. */
export const MAX_CHUNK_VALUES = 1 << 19;
export const MAX_CHUNKS = 1 << 20;
/** All chunks together. */
export const MAX_UNPACKED_BYTES = 2 * 2 ** 30;
/** Inputs and hashes are the only events that stay in memory. */
export const MAX_CUES = 1 << 21;
/** Instructions. A replay that has gone astray is caught by then, so a made-up duration cannot keep it running. */
export const MAX_HASH_GAP = 1_000_000_000;
/** Of patterns to ignore, and of findings to expect. */
export const MAX_EXPECTATIONS = 1000;

export class OverLimit extends InputError {
  /** `what` is as in "over 1024 MB". */
  constructor(readonly what: string) {
    super(`The trace is over a limit: it has ${what}.`);
  }
}

export function overLimit(what: string): InputError {
  return new OverLimit(what);
}

export function requireChunkSize(bytes: number): void {
  if (bytes > MAX_CHUNK_BYTES) throw overLimit(`a chunk of over ${MAX_CHUNK_BYTES >> 20} MB`);
}

/** Adds up a trace as it is read or written, and refuses it at the first chunk that is past a limit. */
export class SizeTally {
  private chunks = 0;
  private storedBytes = 0;
  private unpackedBytes = 0;
  private cues = 0;

  addChunk(stored: number, unpacked: number): void {
    requireChunkSize(Math.max(stored, unpacked));
    if (++this.chunks > MAX_CHUNKS) throw overLimit(`over ${MAX_CHUNKS} chunks`);
    if ((this.storedBytes += stored) > MAX_TRACE_BYTES) throw overLimit(`over ${MAX_TRACE_BYTES >> 20} MB`);
    if ((this.unpackedBytes += unpacked) > MAX_UNPACKED_BYTES) {
      throw overLimit(`over ${MAX_UNPACKED_BYTES / 2 ** 20} MB when unpacked`);
    }
  }

  addCue(): void {
    if (++this.cues > MAX_CUES) throw overLimit(`over ${MAX_CUES} inputs and hashes`);
  }
}
