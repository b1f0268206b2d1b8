// A trace's serial output, read off its port events so that it takes no replay.
import { ByteLog } from '../base/byte-log.js';
import { LCR, LCR_DIVISOR_ACCESS, MCR, MCR_LOOPBACK, UART_PORT } from '../emu/devices/uart.js';
import { expectGarbage } from '../host/v8-tuning.js';
import type { EventCursor } from '../trace/event-codec.js';
import type { Trace } from '../trace/reader.js';
import type { TraceEvent } from '../trace/schema.js';
import type { Bytes } from './serial-lines.js';

const LCR_PORT = UART_PORT + LCR;
const MCR_PORT = UART_PORT + MCR;
/** Enough for all of a usual run's output. */
const PIECES_HELD = 128;

type KeyEvent = Extract<TraceEvent, { type: 'input' }>;

/** What one chunk of events printed, with the UART's modes at its start. */
interface Piece {
  chunk: number;
  start: number;
  isDivisor: boolean;
  isLoopback: boolean;
}

/** It keeps the pieces that were decoded last, and decodes any other again from the trace. */
export class RecordedSerial implements Bytes {
  readonly length: number = 0;
  readonly lastOutputAt: number = 0;
  /** Each with the length of the output when it was typed. */
  readonly keys: (KeyEvent & { outputLength: number })[] = [];
  private readonly pieces: Piece[] = [];
  private readonly held = new Map<Piece, ByteLog>();
  private output = new ByteLog();
  private isDivisor = false;
  private isLoopback = false;

  constructor(
    private readonly trace: Trace,
    private readonly piecesHeld = PIECES_HELD,
  ) {
    let chunk = 0;
    for (const cursor of trace.cursors(0, true)) {
      const piece = { chunk: chunk++, start: this.length, isDivisor: this.isDivisor, isLoopback: this.isLoopback };
      const lastAt = this.decode(cursor, (key) => {
        this.keys.push({ ...key, outputLength: piece.start + this.output.length });
      });
      if (lastAt === null) continue;
      this.lastOutputAt = lastAt;
      this.length += this.output.length;
      this.pieces.push(piece);
      this.hold(piece);
    }
  }

  subarray(start: number, end: number): Uint8Array {
    const { pieces } = this;
    let [index, last] = [0, pieces.length - 1];
    while (index < last) {
      const middle = (index + last + 1) >> 1;
      if (pieces[middle].start <= start) index = middle;
      else last = middle - 1;
    }
    expectGarbage(end - start);
    const bytes = Buffer.allocUnsafe(Math.min(end, this.length) - start);
    for (; index < pieces.length && pieces[index].start < end; index++) {
      const piece = pieces[index];
      const from = Math.max(start, piece.start);
      bytes.set(this.bytesOf(piece).subarray(from - piece.start, end - piece.start), from - start);
    }
    return bytes;
  }

  private bytesOf(piece: Piece): Uint8Array {
    if (!this.held.has(piece)) {
      ({ isDivisor: this.isDivisor, isLoopback: this.isLoopback } = piece);
      for (const cursor of this.trace.cursors(piece.chunk, true)) {
        this.decode(cursor);
        break;
      }
      this.hold(piece);
    }
    return this.held.get(piece)!.bytes;
  }

  /** Keeps `output` as the piece's bytes. The oldest piece makes room, and its buffer is the next `output`. */
  private hold(piece: Piece): void {
    const [[oldest, log]] = this.held.set(piece, this.output);
    const isFull = this.held.size > this.piecesHeld;
    if (isFull) this.held.delete(oldest);
    this.output = isFull ? log : new ByteLog();
  }

  /** Puts what a chunk printed in `output`, and returns the time of the last byte. */
  private decode(cursor: EventCursor, atKey?: (key: KeyEvent) => void): number | null {
    let lastAt = null;
    this.output.length = 0;
    while (cursor.next()) {
      if (!cursor.isCue && !cursor.isPortWrite(UART_PORT, MCR_PORT)) continue;
      const event = cursor.event();
      const lengthBefore = this.output.length;
      if (event.type === 'input') atKey?.(event);
      else this.take(event);
      if (this.output.length > lengthBefore) lastAt = event.at;
    }
    return lastAt;
  }

  private take(event: TraceEvent): void {
    if (event.type !== 'port') return;
    const { port, size } = event;
    if ('data' in event) event.data.forEach((byte, n) => this.write(port + (n % size), byte));
    else for (let n = 0; n < size; n++) this.write(port + n, (event.value >> (8 * n)) & 0xff);
  }

  private write(port: number, byte: number): void {
    if (port === LCR_PORT) this.isDivisor = (byte & LCR_DIVISOR_ACCESS) !== 0;
    else if (port === MCR_PORT) this.isLoopback = (byte & MCR_LOOPBACK) !== 0;
    else if (port === UART_PORT && !this.isDivisor && !this.isLoopback) this.output.push(byte);
  }
}
