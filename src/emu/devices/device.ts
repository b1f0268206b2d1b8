import type { Direction } from '../observers.js';

export interface IrqLine {
  set(level: boolean): void;
}

/** A device on the I/O bus. A wide access that it does not claim reaches it a byte at a time. */
export interface PortDevice {
  read(port: number): number;
  write(port: number, value: number): void;
  readWide?(port: number, size: number): number | undefined;
  writeWide?(port: number, size: number, value: number): boolean;
  /** Moves whole values, but none that would have a side effect. Returns the number of bytes. */
  transferBlock?(port: number, direction: Direction, size: number, data: Uint8Array): number;
}

/** All that a device remembers is plain data in `state`. A model names the members that it hashes. */
export interface Stateful {
  state: object;
}

/** An edge-triggered controller sees this as a new request even if the line was high. */
export function raiseAgain(line: IrqLine): void {
  line.set(false);
  line.set(true);
}

export function toBcd(value: number): number {
  return parseInt(String(value), 16);
}
