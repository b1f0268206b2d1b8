// What a run showed in its two windows.
import { LCR, LCR_DIVISOR_ACCESS, MCR, MCR_LOOPBACK, UART_PORT } from '../emu/devices/uart.js';
import type { Screen } from '../emu/inspector.js';
import type { Machine } from '../emu/machine.js';
import type { Trace } from '../trace/reader.js';
import type { Ending, TraceEvent } from '../trace/schema.js';
import { ByteLog } from '../base/byte-log.js';
import { Replay } from './player.js';
import { latin1 } from '../base/text.js';
import { type Key, PROMPT_LENGTH } from './typist.js';

export interface Console {
  serial: Uint8Array;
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
const LCR_PORT = UART_PORT + LCR;
const MCR_PORT = UART_PORT + MCR;

/** Reads the serial output off the port events, so that it takes no replay. */
export class SerialDecoder {
  readonly output = new ByteLog();
  private isDivisor = false;
  private isLoopback = false;

  take(event: TraceEvent): void {
    if (event.type !== 'port' || event.direction !== 'out') return;
    const { port, size } = event;
    if (port > MCR_PORT || port + size <= UART_PORT) return;
    const bytes =
      'data' in event ? event.data : Array.from({ length: size }, (_, n) => (event.value >> (8 * n)) & 0xff);
    bytes.forEach((byte, n) => this.write(port + (n % size), byte));
  }

  private write(port: number, byte: number): void {
    if (port === LCR_PORT) this.isDivisor = (byte & LCR_DIVISOR_ACCESS) !== 0;
    else if (port === MCR_PORT) this.isLoopback = (byte & MCR_LOOPBACK) !== 0;
    else if (port === UART_PORT && !this.isDivisor && !this.isLoopback) this.output.push(byte);
  }
}

/** The console that a trace shows, and its keys, each with the prompt that it followed. */
export function readConsole(trace: Trace): Console & { keys: Key[] } {
  const decoder = new SerialDecoder();
  const keys: Key[] = [];
  let lengthAtLastKey = 0;
  let lastOutputAt = 0;
  for (const event of trace.events()) {
    const lengthBefore = decoder.output.length;
    decoder.take(event);
    if (decoder.output.length > lengthBefore) lastOutputAt = event.at;
    if (event.type !== 'input') continue;
    const { bytes, length } = decoder.output;
    const prompt = latin1(bytes.subarray(Math.max(lengthAtLastKey, length - PROMPT_LENGTH)));
    keys.push({ keyboard: event.keyboard, byte: event.byte, prompt });
    lengthAtLastKey = length;
  }
  const screen = trace.end?.screen ?? replayedScreen(trace);
  const ending = trace.end?.ending ?? null;
  const quietSeconds = (trace.duration - lastOutputAt) / trace.header.config.timing.instructionsPerSecond;
  const wasInterrupted = !ending || (ending.kind === 'quit' && quietSeconds < AT_REST_AFTER_SECONDS);
  return { serial: decoder.output.bytes, screen, ending, wasInterrupted, keys };
}

function replayedScreen(trace: Trace): Screen {
  const replay = new Replay(trace);
  replay.complete();
  return replay.machine.inspector.screen();
}
