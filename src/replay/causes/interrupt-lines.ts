// The PC's interrupt lines, and how far a request on each has got.
import { KEYBOARD_IRQ, RTC_IRQ, TIMER_IRQ, UART_IRQ } from '../../emu/board.js';
import { CASCADE_LINE } from '../../emu/devices/pic.js';
import { MASTER_IRQ_VECTORS } from '../../emu/firmware/bios.js';
import type { Machine } from '../../emu/machine.js';

const DEVICES: Readonly<Record<number, string>> = {
  [TIMER_IRQ]: 'the timer',
  [KEYBOARD_IRQ]: 'the keyboard',
  [UART_IRQ]: 'the serial port',
  [RTC_IRQ]: 'the real-time clock',
  12: 'the mouse',
  14: 'the first disk channel',
  15: 'the second disk channel',
};
export const FIRST_FREE_VECTOR = 32;

export const PIC_LINES = Array.from({ length: 16 }, (_, line) => line).filter((line) => line !== CASCADE_LINE);

export function deviceOn(line: number): string {
  return DEVICES[line] ?? 'a device';
}

/** A bit for each of the sixteen lines. */
export function picBits({ board }: Machine, register: 'inService' | 'requested' | 'levels'): number {
  const { master, slave } = board.pic.state;
  return master[register] | (slave[register] << 8);
}

export function vectorOf({ board }: Machine, line: number): number {
  const { master, slave } = board.pic.state;
  return (line < 8 ? master : slave).vectorBase + (line & 7);
}

/** A sentence on where the PIC sends its lines. */
export function describePic(machine: Machine): string {
  const [first, second] = [vectorOf(machine, 0), vectorOf(machine, 8)];
  if (first !== MASTER_IRQ_VECTORS)
    return `The PIC was remapped: IRQs 0 to 7 start at vector ${first}, and 8 to 15 at ${second}.`;
  return "The PIC was not remapped, so IRQs 0 to 7 come as vectors 8 to 15, which belong to the CPU's exceptions.";
}
