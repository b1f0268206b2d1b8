// A trace as users of the library see it. The reader's own class may change; this may only grow.
import { InputError } from '../base/errors.js';
import { readConsole } from '../replay/console.js';
import { screenLines } from '../replay/screen-text.js';
import { openTrace, saveTrace } from '../trace/files.js';
import { Trace as TraceReader } from '../trace/reader.js';
import type { Ending, Expectations, TraceEvent } from '../trace/schema.js';
import { type SystemCall, systemCallsOf } from './system-calls.js';

/** A recorded run. */
export interface Trace {
  /** The contents of the trace file. */
  readonly bytes: Uint8Array;
  /** The keys that were typed, read as UTF-8. */
  readonly keys: string;
  /** The serial output, read as UTF-8. */
  readonly serial: string;
  /** The rows of the final VGA screen, without the blanks at their ends and the blank rows at the bottom. */
  readonly screen: string[];
  /** Null if the file was cut short. */
  readonly ending: Ending | null;
  /** The instruction count at the end. */
  readonly duration: number;
  readonly expectations: Expectations;
  /** In order of time, unpacked as they are read. */
  events(): Iterable<TraceEvent>;
  /** In the order that they began. Each use of this replays the trace. */
  systemCalls(): SystemCall[];
  /** A file that is there already stays whole until the new one is. */
  save(path: string): void;
}

/** A trace, the path of one, or its bytes. */
export type TraceSource = Trace | string | Uint8Array;

/** Throws an `InputError` that says what is wrong with a file that is missing, damaged or no trace. */
export function readTrace(source: TraceSource): Trace {
  const reader = readerOf(source);
  let console: ReturnType<typeof readConsole> | undefined;
  const shown = (): ReturnType<typeof readConsole> => (console ??= readConsole(reader));
  return {
    bytes: reader.bytes,
    get keys() {
      return Buffer.from(shown().keys.map(({ byte }) => byte)).toString();
    },
    get serial() {
      return Buffer.from(shown().serial).toString();
    },
    get screen() {
      return screenLines(shown().screen);
    },
    ending: reader.end?.ending ?? null,
    duration: reader.duration,
    expectations: reader.header.expectations,
    events: () => reader.events(),
    systemCalls: () => systemCallsOf(reader),
    save: (path) => saveTrace(path, reader.bytes),
  };
}

function readerOf(source: TraceSource): TraceReader {
  if (typeof source === 'string') return openTrace(source);
  const bytes = ArrayBuffer.isView(source) ? source : source?.bytes;
  if (!ArrayBuffer.isView(bytes)) throw new InputError('Give a trace, the path of one, or its bytes.');
  return new TraceReader(bytes);
}

export function wholeTrace(source: TraceSource): TraceReader {
  return readerOf(source).requireWhole();
}
