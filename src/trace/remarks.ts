import { inMemory, packChunk, packValue, splitChunks } from './chunks.js';
import { Trace } from './reader.js';
import type { Remarks } from './schema.js';

const LONGEST_VERDICT = 1 << 20;

/** The same trace, which must be whole, with these in its last record. */
export function withRemarks(bytes: Uint8Array, { verdict, reported }: Remarks): Uint8Array {
  const record = {
    ...{ type: 'end', ...new Trace(bytes).end },
    ...(verdict !== undefined && { verdict: verdict.slice(0, LONGEST_VERDICT) }),
    ...(reported && { reported }),
  };
  const { offset } = splitChunks(inMemory(bytes)).chunks.at(-1)!;
  return Buffer.concat([bytes.subarray(0, offset), packChunk(packValue(record))]);
}
