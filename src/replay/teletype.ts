// What the screen shows when it only repeats the serial output, as a Pintos console does.
import { COLUMNS, ROWS } from '../emu/devices/vga.js';
import type { Screen } from '../emu/inspector.js';
import { blocksOf, type Bytes } from './serial-lines.js';

const [BELL, BACKSPACE, TAB, NEWLINE, FORM_FEED, RETURN, SPACE] = Buffer.from('\x07\b\t\n\f\r ');
const TAB_WIDTH = 8;
/** Far more than a screen holds. */
const BYTES_TYPED = 1 << 16;

/** Whether the characters on the screen are those that the end of the output would leave there. */
export function screenRepeatsSerial({ cells }: Screen, serial: Bytes): boolean {
  const page = typeOut(blocksOf(serial, lineStart(serial, serial.length - BYTES_TYPED)));
  return page.every((character, n) => (cells[2 * n] || SPACE) === (character || SPACE));
}

function lineStart(serial: Bytes, position: number): number {
  for (let end = position; end > 0; end -= BYTES_TYPED) {
    const start = Math.max(0, end - BYTES_TYPED);
    const newline = serial.subarray(start, end).lastIndexOf(NEWLINE);
    if (newline >= 0) return start + newline + 1;
  }
  return 0;
}

function typeOut(blocks: Iterable<Uint8Array>): Uint8Array {
  const page = new Uint8Array(ROWS * COLUMNS);
  let [row, column] = [0, 0];
  const type = (byte: number): void => {
    if (byte === NEWLINE) column = COLUMNS;
    else if (byte === RETURN) column = 0;
    else if (byte === BACKSPACE) column = Math.max(0, column - 1);
    else if (byte === TAB) column += TAB_WIDTH - (column % TAB_WIDTH);
    else if (byte === FORM_FEED) {
      page.fill(0);
      row = column = 0;
    } else if (byte !== BELL) page[row * COLUMNS + column++] = byte;
    if (column < COLUMNS) return;
    column = 0;
    if (row < ROWS - 1) row++;
    else page.copyWithin(0, COLUMNS).fill(0, row * COLUMNS);
  };
  for (const block of blocks) block.forEach(type);
  return page;
}
