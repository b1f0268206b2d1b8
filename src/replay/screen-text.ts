import { readableLine } from '../base/text.js';
import { COLUMNS, ROWS } from '../emu/devices/vga.js';
import type { Screen } from '../emu/inspector.js';

/** A cell that holds 0 looks the same. */
const SPACE = 0x20;

/** The rows of the screen, without the blanks at their ends and the blank rows at the bottom. */
export function screenLines({ cells }: Screen): string[] {
  const lines = Array.from({ length: ROWS }, (_, row) => {
    const characters = Array.from({ length: COLUMNS }, (_, column) => cells[2 * (row * COLUMNS + column)] || SPACE);
    return readableLine(
      Uint8Array.from(characters.slice(0, characters.findLastIndex((character) => character !== SPACE) + 1)),
    );
  });
  return lines.slice(0, lines.findLastIndex((line) => line !== '') + 1);
}
