import { SPACE } from '../rules/console/marks.js';
import {
  COLUMNS,
  CRTC_CURSOR_LOW,
  CRTC_DATA,
  CRTC_INDEX,
  ROWS,
  SCREEN_BYTES,
  TEXT_MEMORY,
} from '../emu/devices/vga.js';
import type { Machine } from '../emu/machine.js';
import type { Direction, Observer } from '../emu/observers.js';
import { toKernelAddress } from '../pintos/addresses.js';
import type { Lanes } from './lanes.js';
import { FROM_BELOW, NO_LANE, type PageData } from './page-data.js';
import type { Store } from './store.js';

const CELLS = COLUMNS * ROWS;
const CELL_BYTES = 2;

type Change = Record<keyof PageData['screen'], number>;

/**
 * Notes what changes on the VGA screen, to the instruction. It watches where Pintos maps text memory. A change made
 * through another address, or by the firmware, is seen when the cursor is set or an interrupt comes.
 */
export class ScreenLog implements Observer {
  readonly changes: PageData['screen'] = {
    at: [],
    cell: [],
    count: [],
    width: [],
    period: [],
    character: [],
    lane: [],
  };
  readonly cursor: PageData['cursor'] = { at: [], cell: [] };
  /** The screen as the changes so far leave it. */
  private readonly characters = new Uint8Array(CELLS).fill(SPACE);
  private readonly bytes = new Uint8Array(SCREEN_BYTES);
  /** A watch is told before the write, so its value is read at the next event. */
  private readonly pending = { at: 0, offset: 0, size: 0, lane: NO_LANE };
  /** The row that the next write may belong to. */
  private open: Change | null = null;
  private cursorCell = 0;

  constructor(
    private readonly machine: Machine,
    private readonly lanes: Lanes,
    private readonly store: Store,
  ) {
    for (const start of [TEXT_MEMORY, toKernelAddress(TEXT_MEMORY)]) {
      const hit = (address: number, size: number): void => this.aboutToWrite((address >>> 0) - start, size);
      machine.observers.watch({ start, end: start + SCREEN_BYTES, reads: false, writes: true, kernelOnly: true, hit });
    }
  }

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

  finish(): void {
    this.look();
    this.closeRow();
  }

  private look(newCursor?: number): void {
    const { machine, store, characters } = this;
    if (machine.now > store.to) return;
    this.settle();
    const { cells, cursor: oldCursor } = machine.inspector.screen();
    if (Buffer.compare(cells, this.bytes) !== 0) {
      this.bytes.set(cells);
      const differs = (character: number, cell: number): boolean => character !== this.characterIn(cell);
      const mayScroll = characters.filter(differs).length > 1;
      for (let cell = 0; cell < CELLS; cell++) {
        const isWritten = differs(characters[cell], cell) || (mayScroll && this.isFromBelow(cell));
        if (isWritten) this.written(machine.now, cell, this.lanes.running);
      }
    }
    const cell = newCursor ?? oldCursor;
    if (cell !== this.cursorCell) store.addState(this.cursor, { at: machine.now + 1, cell });
    this.cursorCell = cell;
  }

  private aboutToWrite(offset: number, size: number): void {
    const { machine, pending } = this;
    if (machine.now > this.store.to || machine.board.vga.start !== 0) return;
    this.settle();
    pending.at = machine.now + 1;
    pending.offset = Math.max(0, offset);
    pending.size = Math.min(offset + size, SCREEN_BYTES) - pending.offset;
    pending.lane = this.lanes.running;
  }

  private settle(): void {
    const { at, offset, size, lane } = this.pending;
    for (let byte = offset; byte < offset + size; byte++) {
      this.bytes[byte] = this.machine.memory.bytes[TEXT_MEMORY + byte];
      if (byte % CELL_BYTES === 0) this.written(at, byte / CELL_BYTES, lane);
    }
    this.pending.size = 0;
  }

  private characterIn(cell: number): number {
    return this.bytes[CELL_BYTES * cell] || SPACE;
  }

  /** What is written at the cursor is printed, whatever stands below it. */
  private isFromBelow(cell: number): boolean {
    return cell !== this.cursorCell && this.characterIn(cell) === this.characters[cell + COLUMNS];
  }

  private written(at: number, cell: number, author: number): void {
    const character = this.isFromBelow(cell) ? FROM_BELOW : this.characterIn(cell);
    const { open, store } = this;
    // A space at the cursor is printed, unless a row is being blanked.
    const isSwept = open?.lane === NO_LANE && open.cell + open.count === cell;
    const isPrinted = character === SPACE ? cell === this.cursorCell && !isSwept : character !== FROM_BELOW;
    const lane = isPrinted ? author : NO_LANE;
    const isInRow = open?.character === character && open.lane === lane && extend(open, at, cell);
    if (!isInRow && at >= store.from) {
      this.closeRow();
      this.open = { at, cell, count: 1, width: 1, period: 0, character, lane };
    }
    this.characters[cell] = this.characterIn(cell);
  }

  /** What was there before the page begins is nobody's. */
  private inherit(): void {
    const row = { at: this.store.from, count: 1, width: 1, period: 0, lane: NO_LANE };
    this.characters.forEach((character, cell) => {
      if (character !== SPACE) this.store.add(this.changes, { ...row, cell, character });
    });
  }

  private closeRow(): void {
    if (this.open) this.store.add(this.changes, this.open);
    else this.inherit();
  }
}

/** Takes the cell into the row, if it is the next one and comes at the row's pace. */
function extend(row: Change, at: number, cell: number): boolean {
  if (cell !== row.cell + row.count) return false;
  if (row.period === 0 && at === row.at) row.width++;
  else if (row.period === 0) row.period = at - row.at;
  else if (at !== row.at + Math.floor(row.count / row.width) * row.period) return false;
  row.count++;
  return true;
}
