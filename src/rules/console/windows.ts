// Follows the VGA screen and the serial line, and credits what appears there to the calls under way.
import { CRTC_CURSOR_LOW, CRTC_DATA, CRTC_INDEX } from '../../emu/devices/vga.js';
import type { Machine } from '../../emu/machine.js';
import type { Direction, Observer } from '../../emu/observers.js';
import { describeProcess, runningProcess } from '../../pintos/threads.js';
import { Authors } from './authors.js';
import type { ConsoleListener } from './listener.js';
import { type Mark, markOnScreen } from './marks.js';
import { showsKey } from './output-match.js';
import { isWrite, placeOf, runningCall, type StateHolder } from './state.js';
import { noteWriteProgress } from './waiting.js';

/** Output beyond this, in one call, is not kept. */
const MAX_MARKS = 1 << 22;

export class Windows implements Observer {
  private readonly authors: Authors | null;

  constructor(
    private readonly machine: Machine,
    private readonly holder: StateHolder,
    private readonly listener: ConsoleListener,
  ) {
    this.authors = listener.output ? new Authors() : null;
  }

  /** For when the serial queue is known to be empty. */
  forgetAuthors(): void {
    this.authors?.forget();
  }

  port(port: number, direction: Direction, size: number, value: number): void {
    if (direction === 'out' && (port === CRTC_INDEX || port === CRTC_DATA)) this.crtcWritten(port, size, value);
  }

  serialOutput(byte: number): void {
    const { machine } = this;
    const { state } = this.holder;
    state.quietTicks = 0;
    for (const call of state.pending.values()) if (call.serial.length < MAX_MARKS) call.serial.push(byte);
    for (const call of state.draining) call.serial.push(byte);
    this.listener.output?.(byte, machine.now, this.authors?.authorOf(byte) ?? runningProcess(this.machine));
  }

  /** Drivers put the cursor after each character, low byte last. That costs less to follow than text memory. */
  private crtcWritten(port: number, size: number, value: number): void {
    const { machine } = this;
    const { state } = this.holder;
    const { vga } = machine.board;
    const isPair = port === CRTC_INDEX && size > 1;
    if (isPair ? (value & 0xff) !== CRTC_CURSOR_LOW : port !== CRTC_DATA || vga.state.index !== CRTC_CURSOR_LOW) return;
    const from = state.cursor;
    state.cursor = (vga.cursor & 0xff00) | ((isPair ? value >> 8 : value) & 0xff);
    const mark = from === null ? null : markOnScreen(machine.memory.bytes, from, state.cursor);
    if (mark !== null) this.shown(mark);
    else if (state.hasSeenCall) state.hasCursorJumped = true;
  }

  private shown(mark: Mark): void {
    const { state } = this.holder;
    const { keyInHandler } = state;
    state.quietTicks = 0;
    if (this.authors) {
      const process = runningProcess(this.machine);
      const index = this.authors.shown(mark, process);
      if (index !== null) this.listener.author?.(index, process);
    }
    const running = runningCall(state, this.machine);
    const author = running?.frames.includes('hardware') ? undefined : running;
    if (keyInHandler && !author && showsKey(mark, keyInHandler.byte)) keyInHandler.isEchoedEarly = true;
    for (const call of state.draining) call.isAlone = false;
    for (const call of state.pending.values()) {
      if (call === author) continue;
      call.isAlone = false;
      const shown = call.screen.length;
      if (!author || !isWrite(call) || call.intrusions.at(-1)?.shown === shown) continue;
      call.intrusions.push({
        shown,
        keys: 0,
        at: this.machine.now,
        by: describeProcess(author.process),
        rival: placeOf(author),
      });
      call.hasRival = true;
    }
    if (!author) return;
    noteWriteProgress(state, author);
    if (author.screen.length < MAX_MARKS) author.screen.push(mark);
  }
}
