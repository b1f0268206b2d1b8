import { COLUMNS, ROWS } from '../../emu/devices/vga.js';
import type { Inspector } from '../../emu/inspector.js';
import { print } from '../output.js';

const CSI = '\x1b[';
/** VGA colours are blue, green, red from the lowest bit up; a terminal's are the other way round. */
const TERMINAL_COLOURS = [0, 4, 2, 6, 1, 5, 3, 7];
const BRIGHT = 8;

/** Draws the VGA screen in the terminal, for -t. Only rows that have changed are sent. */
export class TerminalScreen {
  private readonly rows = new Array<string>(ROWS).fill('');
  private cursor = -1;

  constructor(private readonly inspector: Inspector) {
    print(`${CSI}2J`);
  }

  flush(): void {
    const { cells, cursor } = this.inspector.screen();
    let update = '';
    for (let row = 0; row < ROWS; row++) {
      const text = renderRow(cells.subarray(row * COLUMNS * 2, (row + 1) * COLUMNS * 2));
      if (text !== this.rows[row]) update += `${moveTo(row * COLUMNS)}${text}${CSI}0m`;
      this.rows[row] = text;
    }
    if (update || cursor !== this.cursor) print(update + moveTo(Math.max(0, Math.min(cursor, ROWS * COLUMNS - 1))));
    this.cursor = cursor;
  }

  /** Leaves the last screen in view, with the shell's prompt below it. */
  close(): void {
    this.flush();
    print(`${moveTo((ROWS - 1) * COLUMNS)}\n`);
  }
}

function moveTo(cell: number): string {
  return `${CSI}${Math.floor(cell / COLUMNS) + 1};${(cell % COLUMNS) + 1}H`;
}

function renderRow(cells: Uint8Array): string {
  let text = '';
  for (let n = 0; n < cells.length; n += 2) {
    const [character, colours] = [cells[n], cells[n + 1]];
    if (colours !== cells[n - 1]) {
      text += `${CSI}${(colours & BRIGHT ? 90 : 30) + TERMINAL_COLOURS[colours & 7]};${40 + TERMINAL_COLOURS[(colours >> 4) & 7]}m`;
    }
    text += character === 0 ? ' ' : character >= 0x20 && character < 0x7f ? String.fromCharCode(character) : '·';
  }
  return text;
}
