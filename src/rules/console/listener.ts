// What the console rules learn about a run, for those who show it.
import type { Keyboard } from '../../emu/observers.js';
import type { Process } from '../../pintos/threads.js';

/** A system call of any kind. */
export interface CallSpan {
  process: Process;
  number: number | undefined;
  args: (number | undefined)[];
  at: number;
  /** For a call that did not return, when that was noticed. */
  endAt: number;
  /** Null if it did not return. */
  result: number | null;
}

export interface KeyTaken {
  /** Its place among all the keys that the kernel has read from the devices, from 0. */
  index: number;
  keyboard: Keyboard;
  byte: number;
  /** When the kernel read it from the device. */
  at: number;
  /** When it was stored in the reader's buffer; where that was not seen, when the read ended. */
  storedAt: number;
  process: Process;
  /** When the `read` that took it began. */
  callAt: number;
}

export interface ConsoleListener {
  /** A call has returned, its process has died, or the run has ended. */
  call?(span: CallSpan): void;
  /** Told once the read is over, so not always in the keys' order. A key that no read took is never told. */
  key?(key: KeyTaken): void;
  /** Each byte as it leaves the UART, with the thread that printed it, which may be the kernel's own. */
  output?(byte: number, at: number, author: Process): void;
  /** Puts `output` right for the byte at this place, from 0: it may have left while its author was preempted. */
  author?(index: number, author: Process): void;
}
