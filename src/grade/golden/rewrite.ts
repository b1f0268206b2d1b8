import { RULE_NAMES } from '../../rules/rule-names.js';
import type { Trace } from '../../trace/reader.js';
import type { Expectations } from '../../trace/schema.js';
import { TraceWriter } from '../../trace/writer.js';

/** The bytes of the same run with other expectations, held to today's rules. The trace must not be cut short. */
export function withExpectations(trace: Trace, expectations: Expectations): Uint8Array {
  const chunks: Uint8Array[] = [];
  const writer = new TraceWriter({ ...trace.header, expectations, rules: RULE_NAMES }, (bytes) => chunks.push(bytes));
  for (const event of trace.events()) writer.add(event);
  writer.finish(trace.end!);
  return Buffer.concat(chunks);
}
