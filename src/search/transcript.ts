import type { Machine } from '../emu/machine.js';
import type { Observer } from '../emu/observers.js';
import { ByteLog } from '../base/byte-log.js';

const NEWLINE = 0x0a;

export interface TranscriptState {
  bytes: Uint8Array;
  lineEnds: readonly { offset: number; at: number }[];
}

/** A machine's serial output, and when each line of it was finished. */
export class Transcript implements Observer {
  private readonly log = new ByteLog();
  private lineEnds: { offset: number; at: number }[] = [];

  constructor(private readonly machine: Machine) {
    machine.observers.add(this);
  }

  get bytes(): Uint8Array {
    return this.log.bytes;
  }

  serialOutput(byte: number): void {
    if (byte === NEWLINE) this.lineEnds.push({ offset: this.log.length, at: this.machine.now });
    this.log.push(byte);
  }

  /** When the line with some byte was finished. */
  timeOf(byte: number): number {
    return this.lineEnds.find(({ offset }) => offset >= byte)?.at ?? this.machine.now;
  }

  save(): TranscriptState {
    return { bytes: new Uint8Array(this.bytes), lineEnds: [...this.lineEnds] };
  }

  restore({ bytes, lineEnds }: TranscriptState): void {
    this.log.length = 0;
    for (const byte of bytes) this.log.push(byte);
    this.lineEnds = [...lineEnds];
  }
}
