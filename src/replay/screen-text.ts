import { readableLine } from '../base/text.js';
import { COLUMNS, ROWS } from '../emu/devices/vga.js';
import type { Screen } from '../emu/inspector.js';

/** A cell that holds 0 looks the same. */
const SPACE = 0x20;

/** The rows of the screen, without the blanks at their ends and the blank rows at the bottom. */
export function screenLines({ cells }: Screen): string[] {
  const lines: string[] = [];
  const characters = new Uint8Array(COLUMNS);
  for (let row = 0; row < ROWS; row++) {
    let length = 0;
    for (let column = 0; column < COLUMNS; column++) {
      characters[column] = cells[2 * (row * COLUMNS + column)] || SPACE;
      if (characters[column] !== SPACE) length = column + 1;
    }
    lines.push(readableLine(characters.subarray(0, length)));
  }
  return lines.slice(0, lines.findLastIndex((line) => line !== '') + 1);
}
