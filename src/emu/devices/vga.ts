// A VGA in 80x25 text mode. Its cells are ordinary RAM; this is the part behind ports.
import { NotEmulated } from '../../base/errors.js';
import type { PortDevice } from './device.js';

export const VGA_FIRST_PORT = 0x3c0;
export const VGA_PORT_COUNT = 0x20;
export const CRTC_INDEX = 0x3d4;
export const CRTC_DATA = 0x3d5;
export const CRTC_CURSOR_HIGH = 0x0e;
export const CRTC_CURSOR_LOW = 0x0f;
export const TEXT_MEMORY = 0xb8000;
export const COLUMNS = 80;
export const ROWS = 25;
/** Each cell is a character and its colours. */
export const SCREEN_BYTES = COLUMNS * ROWS * 2;
export const GREY_ON_BLACK = 0x07;

const CRTC_START_HIGH = 0x0c;
const CRTC_REGISTERS = 0x19;
const MISCELLANEOUS_READ = 0x3cc;
const COLOUR_MODE = 0x67;
const INPUT_STATUS = 0x3da;
const IN_RETRACE = 0x09;
/** The miscellaneous, sequencer and graphics registers, which only a change of mode or font writes. */
const MODE_PORTS = [0x3c2, 0x3c5, 0x3cf];

export class Vga implements PortDevice {
  state = { index: 0, registers: new Uint8Array(CRTC_REGISTERS), status: 0 };

  /** In cells from the start of text memory. */
  get cursor(): number {
    return this.pair(CRTC_CURSOR_HIGH);
  }

  set cursor(cell: number) {
    this.state.registers.set([cell >> 8, cell], CRTC_CURSOR_HIGH);
  }

  /** The cell at the top left of the screen. */
  get start(): number {
    return this.pair(CRTC_START_HIGH);
  }

  read(port: number): number {
    const { state } = this;
    if (port === CRTC_INDEX) return state.index;
    if (port === CRTC_DATA) return state.registers[state.index] ?? 0xff;
    // A guest that waits for the retrace, or for its end, finds it at the next look.
    if (port === INPUT_STATUS) return (state.status ^= IN_RETRACE);
    return port === MISCELLANEOUS_READ ? COLOUR_MODE : 0;
  }

  write(port: number, value: number): void {
    const { state } = this;
    if (port === CRTC_INDEX) state.index = value;
    else if (port === CRTC_DATA && state.index < CRTC_REGISTERS) state.registers[state.index] = value;
    else if (MODE_PORTS.includes(port)) throw new NotEmulated('a VGA mode other than 80x25 text');
  }

  private pair(highRegister: number): number {
    return (this.state.registers[highRegister] << 8) | this.state.registers[highRegister + 1];
  }
}
