// The container: a signature, then chunks that each hold one compressed, checksummed msgpack record.
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
// This build has no native part, and never turns a file's contents into code.
import { Packr } from 'msgpackr/index-no-eval';
import { InputError } from '../base/errors.js';
import { crc32 } from '../base/crc32.js';
import { expectGarbage } from '../host/v8-tuning.js';
import { requireChunkSize, SizeTally } from './limits.js';
import { findField, isPlainMessagePack } from './plain-msgpack.js';
import { FORMAT_VERSION } from './schema.js';

/** As in PNG, the high bit and the line ends show what a text-mode transfer has done to the file. */
const SIGNATURE = Buffer.from('\x89repris\r\n\x1a\n', 'latin1');
const FILE_HEADER_SIZE = SIGNATURE.length + 1;
/** Stored length, unpacked length, the payload's checksum, and the checksum of those three. */
const CHUNK_HEADER_SIZE = 16;

/** Brotli's. More of either would cost a short run a twentieth of its time, to save a tenth of its trace. */
const QUALITY = 2;
const WINDOW_BITS = 16;

const LFS_POINTER = 'version https://git-lfs';
/** This many bytes tell what kind of file it is. */
const TELLING_START = 32;

const msgpack = new Packr({
  useRecords: false,
  variableMapSize: true,
  int64AsType: 'number',
  structuredClone: false,
  encodeUndefinedAsNil: true,
});

export function fileHeader(version = 1): Uint8Array {
  return Buffer.concat([SIGNATURE, Uint8Array.of(version)]);
}

/** The bytes are only lent. */
export function packValue(value: unknown): Uint8Array {
  return msgpack.pack(value);
}

/** Only for bytes that are known to be plain MessagePack. */
export function unpackValue(bytes: Uint8Array): unknown {
  return msgpack.unpack(bytes);
}

/** `unpacked` is a record in MessagePack. */
export function packChunk(unpacked: Uint8Array, tally = new SizeTally()): Uint8Array {
  requireChunkSize(unpacked.length);
  const payload = brotliCompressSync(unpacked, {
    params: {
      [constants.BROTLI_PARAM_QUALITY]: QUALITY,
      [constants.BROTLI_PARAM_LGWIN]: WINDOW_BITS,
      [constants.BROTLI_PARAM_SIZE_HINT]: unpacked.length,
    },
  });
  tally.addChunk(CHUNK_HEADER_SIZE + payload.length, unpacked.length);
  const header = Buffer.alloc(CHUNK_HEADER_SIZE);
  header.writeUInt32LE(payload.length, 0);
  header.writeUInt32LE(unpacked.length, 4);
  header.writeUInt32LE(crc32(payload), 8);
  header.writeUInt32LE(crc32(header.subarray(0, 12)), 12);
  return Buffer.concat([header, payload]);
}

/** A trace's bytes, in memory or in a file. */
export interface TraceBytes {
  readonly length: number;
  /** The bytes are lent until the next read. */
  read(offset: number, length: number): Buffer;
  /** For bytes that are no longer what they were at an earlier read. */
  changed(): Error;
  close?(): void;
}

export function inMemory(bytes: Uint8Array): TraceBytes {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return {
    length: buffer.length,
    read: (offset, length) => buffer.subarray(offset, offset + length),
    changed: () => new InputError("The trace's bytes were changed while it was being read."),
  };
}

/** Where a chunk lies. Its payload is read when it is needed. */
export interface Chunk {
  file: TraceBytes;
  offset: number;
  length: number;
  unpackedLength: number;
  checksum: number;
}

/** A value that is still in MessagePack, which is known to be plain. */
export class PackedField {
  constructor(
    /** Of the whole record. */
    readonly bytes: Buffer,
    readonly start: number,
  ) {}
}

export function damaged(what: string): InputError {
  return new InputError(`The trace is damaged: ${what}. Get another copy of it, or record it again.`);
}

/** Needs only the start of the file. */
export function checkFileHeader(file: Buffer): void {
  if (file.length === 0) throw new InputError('The file is empty, so it is not a trace. Record it again.');
  const start = file.toString('latin1', 0, TELLING_START);
  if (start.startsWith(LFS_POINTER)) {
    throw new InputError('The file is a Git LFS pointer, not the trace itself. Run `git lfs pull` to get the trace.');
  }
  if (file.length < FILE_HEADER_SIZE && SIGNATURE.subarray(0, file.length).equals(file)) throw cutTooEarly();
  if (!file.subarray(0, SIGNATURE.length).equals(SIGNATURE)) {
    throw new InputError(
      /^.{0,3}repris[\r\n]/s.test(start)
        ? 'The trace has been converted as if it were text (line ends or encoding), and cannot be repaired. ' +
            'Add the line `*.trace binary` to .gitattributes, and copy or record it again.'
        : 'The file is not a repris trace. `repris record` makes one.',
    );
  }
  const version = file[SIGNATURE.length];
  if (version > FORMAT_VERSION) {
    throw new InputError(`The trace has format ${version}, from a newer repris than this one. Update repris.`);
  }
  if (version === 0) throw damaged('its format version is 0');
}

export function cutTooEarly(): InputError {
  return new InputError('The trace is cut short before its first event. Get another copy of it, or record it again.');
}

/** The whole chunks of a file, checksums verified, and how many bytes follow the last of them. */
export function splitChunks(file: TraceBytes, tally = new SizeTally()): { chunks: Chunk[]; leftOver: number } {
  checkFileHeader(file.read(0, Math.min(file.length, TELLING_START)));
  const read = (offset: number, length: number): Buffer => {
    const bytes = file.read(offset, length);
    if (bytes.length < length) throw file.changed();
    return bytes;
  };
  const chunks: Chunk[] = [];
  let offset = FILE_HEADER_SIZE;
  while (offset + CHUNK_HEADER_SIZE <= file.length) {
    const header = read(offset, CHUNK_HEADER_SIZE);
    const [length, unpackedLength, checksum, headerSum] = [0, 4, 8, 12].map((at) => header.readUInt32LE(at));
    const badChecksum = (): InputError => damaged(`the chunk at byte ${offset} fails its checksum`);
    if (crc32(header.subarray(0, 12)) !== headerSum) throw badChecksum();
    tally.addChunk(CHUNK_HEADER_SIZE + length, unpackedLength);
    const end = offset + CHUNK_HEADER_SIZE + length;
    if (end > file.length) break;
    if (crc32(read(offset + CHUNK_HEADER_SIZE, length)) !== checksum) throw badChecksum();
    chunks.push({ file, offset, length, unpackedLength, checksum });
    offset = end;
  }
  return { chunks, leftOver: file.length - offset };
}

/** Checked again, as the file may have been overwritten since it was split. The bytes are only lent. */
export function payloadOf({ file, offset, length, checksum }: Chunk): Buffer {
  const payload = file.read(offset + CHUNK_HEADER_SIZE, length);
  if (crc32(payload) !== checksum) throw file.changed();
  return payload;
}

function explained<T>({ offset }: Chunk, unpack: () => T): T {
  try {
    return unpack();
  } catch (error) {
    throw error instanceof InputError ? error : damaged(`the chunk at byte ${offset} cannot be unpacked`);
  }
}

/** The record, still in MessagePack. */
export function inflateChunk(chunk: Chunk): Buffer {
  const payload = payloadOf(chunk);
  const maxOutputLength = Math.max(1, chunk.unpackedLength);
  // With room to spare, one buffer takes it all.
  const chunkSize = maxOutputLength + constants.Z_MIN_CHUNK;
  expectGarbage(chunkSize);
  return explained(chunk, () => brotliDecompressSync(payload, { maxOutputLength, chunkSize }));
}

/** The value under `packedKey` is left in MessagePack, as a `PackedField`. */
export function unpackChunk(chunk: Chunk, packedKey?: string): unknown {
  const bytes = inflateChunk(chunk);
  return explained(chunk, () => {
    if (bytes.length !== chunk.unpackedLength || !isPlainMessagePack(bytes)) throw new RangeError('not one value');
    const field = packedKey && findField(bytes, (key) => unpackValue(key) === packedKey);
    if (!field) return unpackValue(bytes);
    const rest = unpackValue(
      Buffer.concat([bytes.subarray(0, field.start), packValue(null), bytes.subarray(field.end)]),
    );
    return { ...(rest as object), [packedKey]: new PackedField(bytes, field.start) };
  });
}
