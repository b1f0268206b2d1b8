// What the two windows show at a moment. Nothing here touches the document.
import { COLUMNS, ROWS } from '../../emu/devices/vga.js';
import { NO_LANE, type PageData, ScreenChange } from '../page-data.js';
import { countThrough } from './search.js';

export interface Cell {
  character: string;
  lane: number;
}

export interface Picture {
  rows: Cell[][];
  cursor: { row: number; column: number };
}

const CELLS = COLUMNS * ROWS;
const SPACE = 0x20;
const DELETE = 0x7f;
const TAB_WIDTH = 8;
const BLANK: Cell = { character: ' ', lane: NO_LANE };
const CHANGES_PER_KEYFRAME = 8192;
const SCROLLBACK_LINES = 200;
const SCROLLBACK_BYTES = 16_384;
/** The VGA's font, code page 437: its first 32 characters, and those from 127 on. */
const LOW_GLYPHS = ' ☺☻♥♦♣♠•◘○◙♂♀♪♫☼►◄↕‼¶§▬↨↑↓→←∟↔▲▼';
const HIGH_GLYPHS =
  '⌂ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀' +
  'αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■ ';
const CONTROL_PICTURES = 0x2400;
const KEY_GLYPHS: Readonly<Record<string, string>> = {
  '\r': '↵',
  '\n': '↵',
  '\t': '⇥',
  '\b': '⌫',
  ' ': '␣',
  '\x7f': '⌫',
};
/** A terminal's escape sequence, a character of UTF-8, or any one byte. */
const SERIAL_TOKEN =
  /\x1b\[[0-?]*[ -/]*[@-~]|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[^]/g;

/** A key or an output byte as one character that can be seen. */
export function glyphOf(byte: number): string {
  const character = String.fromCharCode(byte);
  return KEY_GLYPHS[character] ?? printable(character);
}

/** Control characters get their pictures. Those that would hide or reorder text are replaced. */
function printable(character: string): string {
  const code = character.charCodeAt(0);
  return code < SPACE
    ? String.fromCharCode(CONTROL_PICTURES + code)
    : character.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '\ufffd');
}

export class ScreenHistory {
  /** The screen after each CHANGES_PER_KEYFRAME changes. A cell is its character, with its lane above that. */
  private readonly keyframes = [new Int32Array(CELLS).fill(packCell(SPACE, NO_LANE))];

  constructor(private readonly changes: PageData['screen']) {}

  at(time: number): Picture {
    const { keyframes, changes } = this;
    const count = countThrough(changes.at, time);
    const keyframe = Math.floor(count / CHANGES_PER_KEYFRAME);
    while (keyframes.length <= keyframe) keyframes.push(this.replay(keyframes.length - 1, CHANGES_PER_KEYFRAME));
    const cells = Array.from(this.replay(keyframe, count % CHANGES_PER_KEYFRAME), unpackCell);
    const rows = Array.from({ length: ROWS }, (_, row) => cells.slice(row * COLUMNS, (row + 1) * COLUMNS));
    const cursor = changes.cursor[count - 1] ?? 0;
    return { rows, cursor: { row: Math.floor(cursor / COLUMNS), column: cursor % COLUMNS } };
  }

  private replay(keyframe: number, count: number): Int32Array<ArrayBuffer> {
    const { cell, character, lane } = this.changes;
    const cells = this.keyframes[keyframe].slice();
    const first = keyframe * CHANGES_PER_KEYFRAME;
    for (let row = first; row < first + count; row++) {
      if (cell[row] >= 0) cells[cell[row]] = packCell(character[row], lane[row]);
      if (cell[row] === ScreenChange.scroll) cells.copyWithin(0, COLUMNS).fill(packCell(SPACE, NO_LANE), -COLUMNS);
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
export function serialAt({ at, byte, lane }: PageData['serial'], time: number): Picture {
  const end = countThrough(at, time);
  let start = end;
  for (let lines = 0; start > 0 && end - start < SCROLLBACK_BYTES; start--) {
    if (String.fromCharCode(byte[start - 1]) === '\n' && ++lines > SCROLLBACK_LINES) break;
  }
  const rows: Cell[][] = [[]];
  let column = 0;
  const newLine = (): void => void (rows.push([]), (column = 0));
  const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  for (const { 0: token, index } of String.fromCharCode(...byte.slice(start, end)).matchAll(SERIAL_TOKEN)) {
    if (token === '\n') newLine();
    else if (token === '\r') column = 0;
    else if (token === '\b') column = Math.max(0, column - 1);
    else if (token === '\t') column = Math.min(COLUMNS, column + TAB_WIDTH - (column % TAB_WIDTH));
    else if (!token.startsWith('\x1b[')) {
      if (column === COLUMNS) newLine();
      const row = rows[rows.length - 1];
      while (row.length < column) row.push(BLANK);
      const text = token.length > 1 ? decoder.decode(Uint8Array.from(token, (each) => each.charCodeAt(0))) : token;
      row[column++] = { character: printable(text), lane: lane[start + index] };
    }
  }
  return { rows, cursor: { row: rows.length - 1, column } };
}
