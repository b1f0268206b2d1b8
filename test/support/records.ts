// Takes a trace apart and puts it together again with valid checksums, as a forger would.
import { fileHeader, inMemory, packChunk, packValue, splitChunks, unpackChunk } from '../../src/trace/chunks.js';
import type { Trace } from '../../src/trace/reader.js';
import { TraceWriter } from '../../src/trace/writer.js';

export function recordsOf(trace: Uint8Array) {
  return splitChunks(inMemory(trace)).chunks.map((chunk) => unpackChunk(chunk));
}

export function traceOf(records: object[]) {
  return Buffer.concat([fileHeader(), ...records.map((record) => packChunk(packValue(record)))]);
}

/** `change` gets the first record of each type by its name, and the list of all. */
export function edited(trace: Uint8Array, change) {
  const records = recordsOf(trace);
  change(Object.fromEntries(records.toReversed().map((record) => [record.type, record])), records);
  return traceOf(records);
}

/** The same trace with other events. */
export function withEvents(trace: Trace, events) {
  const chunks: Uint8Array[] = [];
  const writer = new TraceWriter(trace.header, (bytes) => chunks.push(bytes));
  for (const event of events) writer.add(event);
  writer.finish(trace.end!);
  return Buffer.concat(chunks);
}
