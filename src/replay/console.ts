// What a run showed in its two windows.
import type { Screen } from '../emu/inspector.js';
import type { Machine } from '../emu/machine.js';
import type { Trace } from '../trace/reader.js';
import type { Ending } from '../trace/schema.js';
import { ByteLog } from '../base/byte-log.js';
import { Replay } from './player.js';
import { RecordedSerial } from './recorded-serial.js';
import type { Bytes } from './serial-lines.js';
import { latin1 } from '../base/text.js';
import { type Key, PROMPT_LENGTH } from './typist.js';

export interface Console {
  serial: Bytes;
  screen: Screen;
  /** Null for a trace that was cut short. */
  ending: Ending | null;
  /** It was stopped from outside while it was still printing. */
  wasInterrupted?: boolean;
}

export function captureSerial(machine: Machine): ByteLog {
  const log = new ByteLog();
  machine.observers.add({ serialOutput: (byte) => log.push(byte) });
  return log;
}

const AT_REST_AFTER_SECONDS = 0.1;

/** The console that a trace shows. However long the serial output is, little of it is in memory at a time. */
export function streamConsole(trace: Trace, piecesHeld?: number): Console & { serial: RecordedSerial } {
  const serial = new RecordedSerial(trace, piecesHeld);
  const screen = trace.end?.screen ?? replayedScreen(trace);
  const ending = trace.end?.ending ?? null;
  const quietSeconds = (trace.duration - serial.lastOutputAt) / trace.header.config.timing.instructionsPerSecond;
  const wasInterrupted = !ending || (ending.kind === 'quit' && quietSeconds < AT_REST_AFTER_SECONDS);
  return { serial, screen, ending, wasInterrupted };
}

/** The same with all of its output in memory, and with its keys, each with the prompt that it followed. */
export function readConsole(trace: Trace): Omit<Console, 'serial'> & { serial: Uint8Array; keys: Key[] } {
  const { serial: recorded, ...rest } = streamConsole(trace, Infinity);
  const serial = recorded.subarray(0, recorded.length);
  const keys = recorded.keys.map(({ keyboard, byte, outputLength }, index, all) => {
    const start = Math.max(all[index - 1]?.outputLength ?? 0, outputLength - PROMPT_LENGTH);
    return { keyboard, byte, prompt: latin1(serial.subarray(start, outputLength)) };
  });
  return { ...rest, serial, keys };
}

function replayedScreen(trace: Trace): Screen {
  const replay = new Replay(trace);
  replay.complete();
  return replay.machine.inspector.screen();
}
