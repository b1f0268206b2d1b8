// Standard input as a source of keys.
import { fstatSync, readSync } from 'node:fs';
import { keystrokeFor } from '../../emu/devices/keymap.js';
import type { Keyboard } from '../../emu/observers.js';
import { escaped } from '../../base/text.js';
import { keysOf, type Typist } from '../../replay/typist.js';
import { status } from '../output.js';

const STDIN = 0;
const READ_SIZE = 1 << 16;
const CONTROL_A = 0x01;
const BACKSPACE = 0x08;
const LINE_FEED = 0x0a;
const ENTER = 0x0d;
const DELETE = 0x7f;
/**
 * How long guest time stands still for a pipe that has no key ready, so that it is no matter how the writer splits
 * them. After that the guest goes on: the writer may be waiting for its output, or may never write.
 */
const PIPE_PATIENCE_WHILE_READING_MS = 2000;
const PIPE_PATIENCE_MS = 300;

export interface KeyFeed {
  /** The typist waits for keys. Resolves when there is something new, or when it should stop waiting. */
  refill(): Promise<void> | void;
  close(): void;
}

export function isTerminalInput(): boolean {
  return fstatSync(STDIN).isCharacterDevice() && !isNullInput() && process.stdin.isTTY;
}

/** Opening `process.stdin` takes milliseconds, and the course's tests all read from /dev/null. */
function isNullInput(): boolean {
  const LINUX_DEV_NULL = 0x103;
  return process.platform === 'linux' && fstatSync(STDIN).rdev === LINUX_DEV_NULL;
}

function addBytes(typist: Typist, bytes: Uint8Array, keyboard: Keyboard): void {
  const untypable = keyboard === 'ps2' ? bytes.filter((byte) => !keystrokeFor(byte)) : [];
  if (untypable.length > 0) status(`The PS/2 keyboard has a US layout and cannot type "${escaped(untypable)}".`);
  typist.add(keysOf(untypable.length > 0 ? bytes.filter((byte) => keystrokeFor(byte)) : bytes, keyboard));
}

/** A pipe or a file. It is read only when the guest wants a key. */
export function streamFeed(typist: Typist, keyboard: Keyboard): KeyFeed {
  typist.isOpen = typist.waitsPromptly = true;
  let previous = 0;
  // A serial port passes any byte, but on a keyboard each kind of line end is one press of Enter.
  const asKeys = (byte: number): number[] => {
    const keys = byte !== LINE_FEED ? [byte] : previous === ENTER ? [] : [ENTER];
    previous = byte;
    return keys;
  };
  const take = (bytes: Uint8Array | null): void => {
    if (bytes) addBytes(typist, keyboard === 'ps2' ? Uint8Array.from([...bytes].flatMap(asKeys)) : bytes, keyboard);
    typist.isOpen = bytes !== null;
    typist.waitsPromptly = true;
  };
  if (fstatSync(STDIN).isFile() || isNullInput()) {
    const buffer = new Uint8Array(READ_SIZE);
    const refill = (): void => {
      const length = readSync(STDIN, buffer);
      take(length > 0 ? buffer.subarray(0, length) : null);
    };
    return { refill, close() {} };
  }

  let wake: (() => void) | undefined;
  const arrive = (bytes: Uint8Array | null): void => {
    process.stdin.pause();
    take(bytes);
    wake?.();
  };
  return {
    refill: () =>
      new Promise((resolve) => {
        if (!wake)
          process.stdin
            .on('data', arrive)
            .on('end', () => arrive(null))
            .on('error', () => arrive(null));
        const patience = typist.activity.isReading ? PIPE_PATIENCE_WHILE_READING_MS : PIPE_PATIENCE_MS;
        const timer = setTimeout(() => {
          typist.waitsPromptly = false;
          resolve();
        }, patience);
        wake = () => {
          clearTimeout(timer);
          resolve();
        };
        process.stdin.resume();
      }),
    close: () => void (wake && process.stdin.pause()),
  };
}

/** A person at a terminal. Ctrl-A x leaves, and Ctrl-A twice types one. */
export function terminalFeed(typist: Typist, keyboard: Keyboard, leave: () => void): KeyFeed {
  let isEscaped = false;
  const restore = (): void => void (process.stdin.isRaw && process.stdin.setRawMode(false));
  const typed = (bytes: Uint8Array): void => {
    const keys: number[] = [];
    for (const byte of bytes) {
      if (isEscaped && 'xX'.includes(String.fromCharCode(byte))) leave();
      // A terminal sends DEL for the key that a PC keyboard calls Backspace.
      else if (isEscaped || byte !== CONTROL_A) keys.push(keyboard === 'ps2' && byte === DELETE ? BACKSPACE : byte);
      isEscaped = !isEscaped && byte === CONTROL_A;
    }
    addBytes(typist, Uint8Array.from(keys), keyboard);
  };
  status('Keys go to the guest. Ctrl-A x leaves.');
  process.stdin.setRawMode(true).on('data', typed).on('end', leave).on('error', leave);
  process.once('exit', restore);
  return {
    refill() {},
    close() {
      restore();
      process.stdin.off('data', typed).pause();
    },
  };
}
