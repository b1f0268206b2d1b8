// Notices when no thread that waits can go on by itself. Only a key, or a timer, will change that.
import { KEYBOARD_IRQ, TIMER_IRQ } from '../../emu/board.js';
import { ATA_CHANNELS } from '../../emu/devices/ata.js';
import { INTERRUPT_REQUEST } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import type { Direction, Observer } from '../../emu/observers.js';
import { isIdleOnCpu, threadOnCpu } from '../../pintos/threads.js';
import type { StateHolder } from './state.js';

const ATA_REGISTER_COUNT = 8;
/** One thread alone has had the CPU for this many ticks, which is four time slices: no other is ready. */
const TICKS_TO_REST = 16;

export class RestWatch implements Observer {
  /** `onRest` is called only while some call is under way or waits to be judged. */
  constructor(
    private readonly machine: Machine,
    private readonly holder: StateHolder,
    private readonly onRest: () => void,
  ) {}

  port(port: number, direction: Direction): void {
    if (direction === 'out' && isDiskPort(port)) this.portBlock();
  }

  portBlock(): void {
    const { state } = this.holder;
    state.lastDiskUseAt = this.machine.now;
    state.quietTicks = 0;
  }

  irq(line: number): void {
    const { state } = this.holder;
    if (state.pending.size === 0) return;
    if (line === KEYBOARD_IRQ) state.quietTicks = 0;
    if (line !== TIMER_IRQ) return;
    const thread = threadOnCpu(this.machine);
    state.quietTicks = thread === state.quietThread && !state.pending.has(thread) ? state.quietTicks + 1 : 0;
    state.quietThread = thread;
    if (state.quietTicks >= TICKS_TO_REST) this.rest();
  }

  halt(): void {
    if (
      this.machine.cpu.words[INTERRUPT_REQUEST] ||
      this.holder.state.pending.size + this.holder.state.draining.length === 0
    )
      return;
    // Any other thread that halts may do so while a reader is ready.
    if (isIdleOnCpu(this.machine)) this.rest();
  }

  private rest(): void {
    const { machine } = this;
    const { state } = this.holder;
    if (state.pending.size + state.draining.length === 0 || machine.board.uart.state.isSending) return;
    if (machine.now - state.lastDiskUseAt > machine.config.timing.diskDelay) this.onRest();
  }
}

function isDiskPort(port: number): boolean {
  const first = port - (port % ATA_REGISTER_COUNT);
  return first === ATA_CHANNELS[0].commandPort || first === ATA_CHANNELS[1].commandPort;
}
