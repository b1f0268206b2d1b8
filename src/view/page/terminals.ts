// What the two windows show at a moment. Nothing here touches the document.
import { COLUMNS, ROWS } from '../../emu/devices/vga.js';
import { FROM_BELOW, NO_LANE, type PageData } from '../page-data.js';
import { countThrough } from '../search.js';
import { printable, WIDE_CHARACTER } from './letters.js';

export interface Cell {
  character: string;
  lane: number;
}

export interface Picture {
  rows: Cell[][];
  cursor: { row: number; column: number };
  /** Before the first row. */
  omittedBytes: number;
}

const CELLS = COLUMNS * ROWS;
const SPACE = 0x20;
const DELETE = 0x7f;
const TAB_WIDTH = 8;
const BLANK: Cell = { character: ' ', lane: NO_LANE };
const CHANGES_PER_KEYFRAME = 8192;
const NEWLINE = 0x0a;
/** The VGA's font, code page 437: its first 32 characters, and those from 127 on. */
const LOW_GLYPHS = ' ☺☻♥♦♣♠•◘○◙♂♀♪♫☼►◄↕‼¶§▬↨↑↓→←∟↔▲▼';
const HIGH_GLYPHS =
  '⌂ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀' +
  'αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■ ';
/** A terminal's escape sequence, a character of UTF-8, or any one byte. */
const SERIAL_TOKEN = new RegExp(`\\x1b\\[[0-?]*[ -/]*[@-~]|${WIDE_CHARACTER.source}|[^]`, 'g');

export class ScreenHistory {
  /** The screen after each CHANGES_PER_KEYFRAME changes. A cell is its character, with its lane above that. */
  private readonly keyframes = [new Int32Array(CELLS).fill(packCell(SPACE, NO_LANE))];

  constructor(private readonly data: Pick<PageData, 'screen' | 'cursor'>) {}

  /** The same for two moments only if the screen is. */
  versionAt(time: number): string {
    const { screen, cursor } = this.data;
    const count = countThrough(screen.at, time);
    return `${count} ${this.cellsDone(count - 1, time)} ${countThrough(cursor.at, time)}`;
  }

  at(time: number): Picture {
    const { keyframes, data } = this;
    const count = countThrough(data.screen.at, time);
    // The last change may be under way, so it is never in a keyframe.
    const keyframe = Math.floor(Math.max(0, count - 1) / CHANGES_PER_KEYFRAME);
    while (keyframes.length <= keyframe) {
      keyframes.push(this.replay(keyframes.length - 1, keyframes.length * CHANGES_PER_KEYFRAME, time));
    }
    const cells = Array.from(this.replay(keyframe, count, time), unpackCell);
    const rows = Array.from({ length: ROWS }, (_, row) => cells.slice(row * COLUMNS, (row + 1) * COLUMNS));
    const cursor = data.cursor.cell[countThrough(data.cursor.at, time) - 1] ?? 0;
    return { rows, cursor: { row: Math.floor(cursor / COLUMNS), column: cursor % COLUMNS }, omittedBytes: 0 };
  }

  private cellsDone(row: number, time: number): number {
    const { at, count, width, period } = this.data.screen;
    if (!period[row]) return count[row];
    return Math.min(count[row], (Math.floor((time - at[row]) / period[row]) + 1) * width[row]);
  }

  private replay(keyframe: number, end: number, time: number): Int32Array<ArrayBuffer> {
    const { cell, character, lane } = this.data.screen;
    const cells = this.keyframes[keyframe].slice();
    for (let row = keyframe * CHANGES_PER_KEYFRAME; row < end; row++) {
      const [from, to] = [cell[row], cell[row] + this.cellsDone(row, time)];
      if (character[row] === FROM_BELOW) cells.copyWithin(from, from + COLUMNS, to + COLUMNS);
      else cells.fill(packCell(character[row], lane[row]), from, to);
    }
    return cells;
  }
}

function packCell(character: number, lane: number): number {
  return (lane << 8) | character;
}

function unpackCell(packed: number): Cell {
  const code = packed & 0xff;
  const character = code >= DELETE ? HIGH_GLYPHS[code - DELETE] : (LOW_GLYPHS[code] ?? String.fromCharCode(code));
  return { character, lane: packed >> 8 };
}

/** The last lines of a terminal of 80 columns. Escape sequences are left out, as colour here tells who wrote. */
export function serialAt({ at, byte, lane }: PageData['serial'], time: number, mostBytes = Infinity): Picture {
  const end = countThrough(at, time);
  const earliest = Math.max(0, end - mostBytes);
  const start = earliest + (earliest > 0 ? byte.slice(earliest, earliest + COLUMNS).indexOf(NEWLINE) + 1 : 0);
  const text = byte.slice(start, end).reduce((sum, each) => sum + String.fromCharCode(each), '');
  const rows: Cell[][] = [[]];
  let column = 0;
  const newLine = (): void => void (rows.push([]), (column = 0));
  for (const { 0: token, index } of text.matchAll(SERIAL_TOKEN)) {
    if (token === '\n') newLine();
    else if (token === '\r') column = 0;
    else if (token === '\b') column = Math.max(0, column - 1);
    else if (token === '\t') column = Math.min(COLUMNS, column + TAB_WIDTH - (column % TAB_WIDTH));
    else if (!token.startsWith('\x1b[')) {
      if (column === COLUMNS) newLine();
      const row = rows[rows.length - 1];
      while (row.length < column) row.push(BLANK);
      row[column++] = { character: printable(token), lane: lane[start + index] };
    }
  }
  return { rows, cursor: { row: rows.length - 1, column }, omittedBytes: start };
}
