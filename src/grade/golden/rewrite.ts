import { LCR, MCR, UART_PORT } from '../../emu/devices/uart.js';
import { configWithoutKernel } from '../../pintos/launcher/rebuild-without-kernel.js';
import { RULE_NAMES } from '../../rules/rule-names.js';
import type { Trace } from '../../trace/reader.js';
import { type Expectations, isCue, type ProgramOutput, type TraceEvent, type TraceHeader } from '../../trace/schema.js';
import { TraceWriter } from '../../trace/writer.js';

/** What is written to these tells the serial output. */
const SERIAL_PORTS = [UART_PORT, UART_PORT + LCR, UART_PORT + MCR];

/** The bytes of the same run with other expectations, held to today's rules. The trace must not be cut short. */
export function withExpectations(trace: Trace, expectations: Expectations): Uint8Array {
  return rewrite(trace, { ...trace.header, expectations, rules: RULE_NAMES }, () => true);
}

/** Keeps the keys, the console, the command line and the other disks. `changes` go into the header. */
export function withoutKernel(trace: Trace, output: ProgramOutput, changes: Partial<TraceHeader>): Uint8Array {
  const { recipe, config } = trace.header;
  const header = { ...trace.header, ...changes, config: configWithoutKernel(recipe, config), symbols: null };
  return rewrite(
    trace,
    { ...header, withoutKernel: output },
    (event) =>
      isCue(event) || (event.type === 'port' && event.direction === 'out' && SERIAL_PORTS.includes(event.port)),
  );
}

function rewrite(trace: Trace, header: TraceHeader, keeps: (event: TraceEvent) => boolean): Uint8Array {
  const chunks: Uint8Array[] = [];
  const writer = new TraceWriter(header, (bytes) => chunks.push(bytes));
  for (const event of trace.events()) if (keeps(event)) writer.add(event);
  writer.finish(trace.end!);
  return Buffer.concat(chunks);
}
