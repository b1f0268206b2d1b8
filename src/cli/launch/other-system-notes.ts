// What to tell someone who runs a kernel that is not Pintos, for which our defaults were not chosen.
import { hex } from '../../base/hex.js';
import { KEYBOARD_IRQ } from '../../emu/board.js';
import { DISK, MASTER_IRQ_VECTORS } from '../../emu/firmware/bios.js';
import { vectorName } from '../../emu/cpu/fault.js';
import type { Machine } from '../../emu/machine.js';
import type { Keyboard, Observer } from '../../emu/observers.js';
import { DEFAULT_MEMORY_MB } from '../../pintos/launcher/options.js';
import { screenLines } from '../../replay/screen-text.js';
import { status } from '../output.js';

const INT_LENGTH = 2;
const MOST_SERVICE_NOTES = 10;
const READ_BY_GEOMETRY = 0x02;

export class OtherSystemNotes implements Observer {
  private readonly callers = new Set<number>();
  private hasUsedSerial = false;

  constructor(private readonly machine: Machine) {
    machine.observers.add(this);
  }

  serialOutput(): void {
    this.hasUsedSerial = true;
  }

  unknownService(vector: number, ax: number, returnsTo: number): void {
    if (this.callers.has(returnsTo) || this.callers.size >= MOST_SERVICE_NOTES) return;
    this.callers.add(returnsTo);
    const call = `int ${hex(vector, 2)} with AX=${hex(ax, 4)}, called at ${hex(returnsTo - INT_LENGTH, 4)}`;
    if (vector < MASTER_IRQ_VECTORS) {
      status(
        `The real-mode code at ${hex(returnsTo, 4)} caused an exception: ${vectorName(vector)}. The BIOS just returns.`,
      );
    } else if (vector === DISK && ax >> 8 === READ_BY_GEOMETRY) {
      status(
        `There is no floppy drive for ${call}. It returns with the carry flag set. The boot drive is in DL at the start.`,
      );
    } else {
      status(`The BIOS has no service ${call}. It returns with the carry flag set.`);
    }
  }

  /** For a run whose serial output was shown. */
  noteHiddenScreen(): void {
    if (this.hasUsedSerial || screenLines(this.machine.inspector.screen()).length === 0) return;
    status('The guest wrote to the screen only. -t shows it as it runs, and `repris replay --screen` afterwards.');
  }

  /** For a run that ended with keys left. */
  noteDeafness(keyboard: Keyboard): void {
    const { board } = this.machine;
    if (keyboard === 'serial') {
      if (!board.uart.wantsInput) status('The guest does not read the serial port. Try --keyboard ps2.');
    } else if (!board.passes(KEYBOARD_IRQ) && !board.keyboard.isPolled) {
      status('The guest has masked IRQ 1, and does not poll the keyboard.');
    }
  }

  /** For a run that failed. */
  noteSmallMemory(): void {
    const { config, cpu } = this.machine;
    if (config.memoryMb !== DEFAULT_MEMORY_MB || cpu.mmu.deviceAccesses === 0) return;
    status(`The guest used addresses beyond its ${config.memoryMb} MB of RAM. If it expects QEMU's size, give -m 128.`);
  }
}
