import { SPACE } from '../rules/console/marks.js';
import { COLUMNS, CRTC_CURSOR_LOW, CRTC_DATA, CRTC_INDEX, ROWS } from '../emu/devices/vga.js';
import type { Machine } from '../emu/machine.js';
import type { Direction, Observer } from '../emu/observers.js';
import type { Lanes } from './lanes.js';
import { NO_LANE, type PageData, ScreenChange } from './page-data.js';
import type { Store } from './store.js';

const CELLS = COLUMNS * ROWS;

/**
 * Notes what changes on the VGA screen. It looks whenever the cursor is set, which drivers do after each character, and
 * at every interrupt, for those that do not.
 */
export class ScreenLog implements Observer {
  readonly changes: PageData['screen'] = { at: [], cell: [], character: [], lane: [], cursor: [] };
  /** The screen as the changes so far leave it. */
  private readonly characters = new Uint8Array(CELLS).fill(SPACE);
  private lastCells: Uint8Array | null = null;
  private cursor = 0;

  constructor(
    private readonly machine: Machine,
    private readonly lanes: Lanes,
    private readonly store: Store,
  ) {}

  /** The device has not seen the value yet. */
  port(port: number, direction: Direction, size: number, value: number): void {
    if (direction === 'in' || (port !== CRTC_INDEX && port !== CRTC_DATA)) return;
    const { vga } = this.machine.board;
    const [register, low] = port === CRTC_DATA ? [vga.state.index, value] : size > 1 ? [value & 0xff, value >> 8] : [];
    if (register === CRTC_CURSOR_LOW && low !== undefined) this.look((vga.cursor & 0xff00) + (low & 0xff) - vga.start);
  }

  interrupt(): void {
    this.look();
  }

  look(newCursor?: number): void {
    const { machine, store, characters, lastCells } = this;
    if (!store.covers(machine.now)) return;
    const screen = machine.inspector.screen();
    const { cells } = screen;
    const cursor = newCursor ?? screen.cursor;
    if (cursor === this.cursor && lastCells && Buffer.compare(cells, lastCells) === 0) return;

    // What was there before the page begins is nobody's.
    const isInherited = !lastCells && store.from > 0;
    const at = isInherited ? store.from : machine.now;
    const author = isInherited ? NO_LANE : this.lanes.running;
    const count = this.changes.at.length;
    const change = (cell: number, character = SPACE, lane = NO_LANE): void =>
      store.add(this.changes, { at, cell, character, lane, cursor });
    const unscrolled = this.differences(cells, 0, CELLS);
    if (unscrolled > 0 && this.differences(cells, COLUMNS, unscrolled) < unscrolled) {
      characters.copyWithin(0, COLUMNS).fill(SPACE, CELLS - COLUMNS);
      change(ScreenChange.scroll);
    }
    // A space that is printed on a blank shows only in the cursor.
    const passed = cursor === this.cursor + 1 ? this.cursor : -1;
    for (let cell = 0; cell < CELLS; cell++) {
      const character = characterIn(cells, cell);
      if (character === characters[cell] && cell !== passed) continue;
      characters[cell] = character;
      change(cell, character, character === SPACE && cell !== passed ? NO_LANE : author);
    }
    if (this.changes.at.length === count && cursor !== this.cursor) change(ScreenChange.cursorOnly);
    this.lastCells = cells;
    this.cursor = cursor;
  }

  /** How many cells are left to change after the old screen has moved up by `shift` cells. It counts to `most`. */
  private differences(cells: Uint8Array, shift: number, most: number): number {
    let count = 0;
    for (let cell = 0; cell < CELLS && count < most; cell++) {
      if (characterIn(cells, cell) !== (cell + shift < CELLS ? this.characters[cell + shift] : SPACE)) count++;
    }
    return count;
  }
}

function characterIn(cells: Uint8Array, cell: number): number {
  return cells[2 * cell] || SPACE;
}
