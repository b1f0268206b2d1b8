// What one printed byte left in a window.
import { COLUMNS, ROWS, TEXT_MEMORY } from '../../emu/devices/vga.js';

/**
 * The bytes that it may have been: the low 8 bits are the likeliest, and a flag stands for each other one. The serial
 * line leaves no doubt, but on the screen `\r` and `\b` can move the cursor alike.
 */
export type Mark = number;

export const BELL = 0x07;
export const BACKSPACE = 0x08;
export const TAB = 0x09;
export const NEWLINE = 0x0a;
export const FORM_FEED = 0x0c;
export const RETURN = 0x0d;
export const SPACE = 0x20;
export const DELETE = 0x7f;
const TAB_WIDTH = 8;
const LAST_ROW_START = (ROWS - 1) * COLUMNS;

function flagFor(byte: number): number {
  return byte >= BELL && byte <= RETURN ? 0x100 << (byte - BELL) : 0;
}

export function likeliest(mark: Mark): number {
  return mark & 0xff;
}

export function couldBe(mark: Mark, byte: number): boolean {
  return likeliest(mark) === byte || (mark & flagFor(byte)) !== 0;
}

export function isInk(mark: Mark): boolean {
  return likeliest(mark) > SPACE;
}

/** The byte that moved the cursor so, given RAM just after. Null if no single byte does that. */
export function markOnScreen(ram: Uint8Array, from: number, to: number): Mark | null {
  const character = (cell: number): number => ram[TEXT_MEMORY + 2 * cell];
  if (to === from + 1 && to % COLUMNS !== 0) return character(from) | (to % TAB_WIDTH === 0 ? flagFor(TAB) : 0);

  const column = from % COLUMNS;
  const rowStart = from - column;
  let startsLine = to === Math.min(rowStart + COLUMNS, LAST_ROW_START);
  // At the bottom, `\n` and `\r` end in the same cell, but only the first scrolls and leaves the row blank.
  for (let cell = to; startsLine && to === rowStart && cell < from; cell++) startsLine = character(cell) === SPACE;
  const nextTab = column - (column % TAB_WIDTH) + TAB_WIDTH;

  const bytes: number[] = [];
  if (startsLine && column === COLUMNS - 1) bytes.push(character(to - 1));
  if (startsLine) bytes.push(NEWLINE);
  if (nextTab < COLUMNS ? to === rowStart + nextTab : startsLine) bytes.push(TAB);
  if (to === Math.max(rowStart, from - 1)) bytes.push(BACKSPACE);
  if (to === rowStart) bytes.push(RETURN);
  if (to === from) bytes.push(BELL);
  if (to === 0) bytes.push(FORM_FEED);
  if (bytes.length === 0) return null;
  return bytes.reduce((mark, byte) => mark | flagFor(byte), bytes[0]);
}
