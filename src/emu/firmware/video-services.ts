// int 10h, for one page of 80x25 text.
import { NotEmulated } from '../../base/errors.js';
import { hex } from '../../base/hex.js';
import { ES } from '../cpu/constants.js';
import { COLUMNS, GREY_ON_BLACK, ROWS, TEXT_MEMORY } from '../devices/vga.js';
import { EAX, EBP, EBX, ECX, EDX } from '../layout.js';
import { AH, AL, BH, type BiosCall, BL, CH, CL, DH, DL, type Services } from './bios-call.js';
import { CURSOR, CURSOR_SHAPE, TEXT_MODE, UNDERLINE_CURSOR, VIDEO_MODE } from './data-area.js';

const CELLS = COLUMNS * ROWS;
const TEXT_MODES = [2, TEXT_MODE];
const MODE_KEEPS_SCREEN = 0x80;
const STRING_MOVES_CURSOR = 1;
const STRING_HAS_COLOURS = 2;
const FONT_OF_50_ROWS = 0x12;
const ADAPTER_INFORMATION = 0x10;
const VGA_IN_COLOUR = 0x08;
const [BELL, BACKSPACE, LINE_FEED, RETURN, SPACE] = [0x07, 0x08, 0x0a, 0x0d, 0x20];

type Window = readonly [top: number, left: number, bottom: number, right: number];
const WHOLE_SCREEN: Window = [0, 0, ROWS - 1, COLUMNS - 1];

export function blankCells(count: number, colours = GREY_ON_BLACK): Uint8Array {
  return new Uint8Array(new Uint16Array(count).fill((colours << 8) | SPACE).buffer);
}

/** The row in the high byte and the column in the low, as DX has them. */
function positionOf(cell: number): number {
  return (Math.floor(cell / COLUMNS) << 8) | (cell % COLUMNS);
}

function cellAt(position: number): number {
  return (position >> 8) * COLUMNS + (position & 0xff);
}

function cursorOf(call: BiosCall): number {
  return Math.min(call.cpu.model.hasFullBios ? cellAt(call.peek(CURSOR, 2)) : call.board.vga.cursor, CELLS - 1);
}

function moveCursor(call: BiosCall, position: number): void {
  if (call.cpu.model.hasFullBios) call.poke(CURSOR, 2, position);
  call.board.vga.cursor = cellAt(position);
}

/** Up, or down for a negative number of lines. 0 clears the window. */
function scroll(call: BiosCall, [top, left, bottom, right]: Window, lines: number, colours: number): void {
  const [last, width] = [Math.min(bottom, ROWS - 1), Math.min(right, COLUMNS - 1) - left + 1];
  const addressOf = (row: number): number => TEXT_MEMORY + 2 * (row * COLUMNS + left);
  for (let n = 0; n <= last - top && width > 0; n++) {
    const row = lines < 0 ? last - n : top + n;
    const isKept = lines !== 0 && row + lines >= top && row + lines <= last;
    call.write(addressOf(row), isKept ? call.read(addressOf(row + lines), 2 * width) : blankCells(width, colours));
  }
}

function scrollWindow(call: BiosCall, direction: number): void {
  const window = [call.byte(CH), call.byte(CL), call.byte(DH), call.byte(DL)] as const;
  scroll(call, window, direction * call.byte(AL), call.byte(BH));
}

function putCell(call: BiosCall, cell: number, character: number, colours?: number): void {
  call.poke(TEXT_MEMORY + 2 * cell, colours === undefined ? 1 : 2, ((colours ?? 0) << 8) | character);
}

function repeatCharacter(call: BiosCall, colours?: number): void {
  const first = cursorOf(call);
  const end = Math.min(CELLS, first + call.word(ECX));
  for (let cell = first; cell < end; cell++) putCell(call, cell, call.byte(AL), colours);
}

function print(call: BiosCall, character: number, colours?: number): void {
  let cursor = cursorOf(call);
  if (character === RETURN) cursor -= cursor % COLUMNS;
  else if (character === LINE_FEED) cursor += COLUMNS;
  else if (character === BACKSPACE) cursor -= Math.min(1, cursor % COLUMNS);
  else if (character !== BELL || !call.cpu.model.hasFullBios) putCell(call, cursor++, character, colours);
  if (cursor >= CELLS) {
    scroll(call, WHOLE_SCREEN, 1, GREY_ON_BLACK);
    cursor -= COLUMNS;
  }
  moveCursor(call, positionOf(cursor));
}

function printString(call: BiosCall): void {
  const [mode, before] = [call.byte(AL), call.peek(CURSOR, 2)];
  const step = mode & STRING_HAS_COLOURS ? 2 : 1;
  const text = call.read(call.pointer(ES, EBP), call.word(ECX) * step);
  moveCursor(call, call.word(EDX));
  for (let n = 0; n < text.length; n += step) print(call, text[n], step === 2 ? text[n + 1] : call.byte(BL));
  if (!(mode & STRING_MOVES_CURSOR)) moveCursor(call, before);
}

function setMode(call: BiosCall): void {
  const mode = call.byte(AL) & ~MODE_KEEPS_SCREEN;
  if (!TEXT_MODES.includes(mode)) throw new NotEmulated(`a VGA mode other than 80x25 text (mode ${hex(mode, 2)})`);
  if (mode === call.byte(AL)) scroll(call, WHOLE_SCREEN, 0, GREY_ON_BLACK);
  call.poke(VIDEO_MODE, 1, mode);
  call.poke(CURSOR_SHAPE, 2, UNDERLINE_CURSOR);
  moveCursor(call, 0);
}

/** Palettes and fonts change how the cells look, and not what they hold. */
function changeLooks(): void {}

export const VIDEO_SERVICES: Services = {
  0x00: setMode,
  0x01: (call) => call.poke(CURSOR_SHAPE, 2, call.word(ECX)),
  0x02: (call) => moveCursor(call, call.word(EDX)),
  0x03(call) {
    call.setWord(ECX, call.peek(CURSOR_SHAPE, 2));
    call.setWord(EDX, call.peek(CURSOR, 2));
  },
  0x05(call) {
    if (call.byte(AL) !== 0) throw new NotEmulated("the BIOS's other pages of text");
  },
  0x06: (call) => scrollWindow(call, 1),
  0x07: (call) => scrollWindow(call, -1),
  0x08: (call) => call.setWord(EAX, call.peek(TEXT_MEMORY + 2 * cursorOf(call), 2)),
  0x09: (call) => repeatCharacter(call, call.byte(BL)),
  0x0a: (call) => repeatCharacter(call),
  0x0b: changeLooks,
  0x0e: (call) => print(call, call.byte(AL)),
  0x0f(call) {
    call.setByte(AL, call.peek(VIDEO_MODE, 1));
    call.setByte(AH, COLUMNS);
    call.setByte(BH, 0);
  },
  0x10: changeLooks,
  0x11(call) {
    if (call.byte(AL) === FONT_OF_50_ROWS) throw new NotEmulated('a VGA mode other than 80x25 text (80x50)');
  },
  0x12(call) {
    if (call.byte(BL) !== ADAPTER_INFORMATION) return call.setByte(AL, 0x12);
    // Colour, 256 kB, and the switches of an EGA with its best display.
    call.setWord(EBX, 0x0003);
    call.setWord(ECX, 0x0009);
  },
  0x13: printString,
  0x1a(call) {
    call.setByte(AL, 0x1a);
    call.setWord(EBX, VGA_IN_COLOUR);
  },
};
