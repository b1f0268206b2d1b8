// Tells a page fault that the handler returns from without mending anything.
import { PAGE_FAULT } from '../emu/cpu/constants.js';
import { EDI } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import type { InterruptSource, Observer } from '../emu/observers.js';

/** A page may be evicted again before its process gets to use it, but not this often. */
const ENDLESS = 1000;

export class RepeatedFaults implements Observer {
  /** How often the last page fault came in a row, with every register the same. */
  count = 0;

  private readonly registers = new Int32Array(EDI + 4);

  constructor(private readonly machine: Machine) {}

  get isEndless(): boolean {
    return this.count >= ENDLESS;
  }

  interrupt(vector: number, source: InterruptSource): void {
    if (vector !== PAGE_FAULT || source !== 'exception') return;
    const { cpu, inspector } = this.machine;
    const registers = [...cpu.words.subarray(0, EDI + 1), inspector.eip, cpu.system.cr2, cpu.system.cr3];
    this.count = registers.every((value, index) => (value | 0) === this.registers[index]) ? this.count + 1 : 1;
    this.registers.set(registers);
  }
}
