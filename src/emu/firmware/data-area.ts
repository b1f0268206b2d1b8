// The BIOS data area, as IBM's technical reference for the PC/AT lays it out.
import { BASE_MEMORY_KB } from '../board.js';
import { UART_PORT } from '../devices/uart.js';
import { COLUMNS, CRTC_INDEX, ROWS } from '../devices/vga.js';
import type { BiosCall } from './bios-call.js';

export const DATA_AREA = 0x400;
const FIRST_SERIAL_PORT = 0x400;
const EXTENDED_AREA_SEGMENT = 0x40e;
export const EQUIPMENT = 0x410;
export const BASE_MEMORY = 0x413;
export const SHIFT_STATE = 0x417;
/** The first two hold offsets from DATA_AREA into the ring of keys. */
export const KEYS_HEAD = 0x41a;
export const KEYS_TAIL = 0x41c;
export const KEYS_START = 0x1e;
export const KEYS_END = 0x3e;
export const VIDEO_MODE = 0x449;
const VIDEO_COLUMNS = 0x44a;
const VIDEO_PAGE_SIZE = 0x44c;
/** The column, and then the row. */
export const CURSOR = 0x450;
export const CURSOR_SHAPE = 0x460;
const CRTC_PORT = 0x463;
export const TICKS = 0x46c;
export const DISK_STATUS = 0x474;
const HARD_DISKS = 0x475;
const KEYS_BOUNDS = 0x480;
const LAST_ROW = 0x484;
const CHARACTER_HEIGHT = 0x485;
export const WAIT_MICROSECONDS = 0x49c;
export const WAIT_STATE = 0x4a0;

/** An x87, a mouse, 80x25 in colour, and one serial port. */
const INSTALLED = 0x0226;
export const TEXT_MODE = 3;
export const UNDERLINE_CURSOR = 0x0607;

export function fillDataArea(call: BiosCall): void {
  const extendedArea = BASE_MEMORY_KB * 1024;
  const fields = [
    [FIRST_SERIAL_PORT, 2, UART_PORT],
    [EXTENDED_AREA_SEGMENT, 2, extendedArea >> 4],
    [EQUIPMENT, 2, INSTALLED],
    [KEYS_HEAD, 2, KEYS_START],
    [KEYS_TAIL, 2, KEYS_START],
    [VIDEO_MODE, 1, TEXT_MODE],
    [VIDEO_COLUMNS, 2, COLUMNS],
    [VIDEO_PAGE_SIZE, 2, 0x1000],
    [CURSOR_SHAPE, 2, UNDERLINE_CURSOR],
    [CRTC_PORT, 2, CRTC_INDEX],
    [HARD_DISKS, 1, call.board.disks.filter(Boolean).length],
    [KEYS_BOUNDS, 4, (KEYS_END << 16) | KEYS_START],
    [LAST_ROW, 1, ROWS - 1],
    [CHARACTER_HEIGHT, 2, 16],
    // The extended area begins with its size in kB.
    [extendedArea, 1, 1],
  ];
  for (const [address, size, value] of fields) call.poke(address, size, value);
}
