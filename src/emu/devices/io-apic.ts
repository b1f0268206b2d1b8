// The Intel 82093AA I/O APIC. Every interrupt goes to the one processor.
import type { MappedDevice } from '../memory.js';

export const IO_APIC_ADDRESS = 0xfec00000;
export const IO_APIC_ID = 0;
export const IO_APIC_VERSION = 0x11;

const SELECT = 0x00;
const WINDOW = 0x10;
const ID = 0x00;
const VERSION = 0x01;
const REDIRECTION = 0x10;
const PINS = 24;

const ID_BITS = 0x0f000000;
const VECTOR = 0xff;
const DELIVERY_PENDING = 0x1000;
const AWAITS_EOI = 0x4000;
const LEVEL_TRIGGERED = 0x8000;
const MASKED = 0x10000;

/** On a PC the timer is wired to pin 2, which the second 8259 takes on the first. */
export function pinOfLine(line: number): number {
  return line === 0 ? 2 : line;
}

export class IoApic implements MappedDevice {
  state = {
    selected: 0,
    id: IO_APIC_ID << 24,
    levels: 0,
    /** Two words a pin. */
    redirection: Array.from({ length: PINS * 2 }, (_, word): number => (word % 2 ? 0 : MASKED)),
  };

  constructor(private readonly send: (vector: number, line: number) => void) {}

  setLine(line: number, level: boolean): void {
    const { state } = this;
    const pin = pinOfLine(line);
    const isRising = level && !(state.levels & (1 << pin));
    state.levels = level ? state.levels | (1 << pin) : state.levels & ~(1 << pin);
    if (isRising) this.deliver(pin);
  }

  passes(line: number): boolean {
    return !(this.state.redirection[pinOfLine(line) * 2] & MASKED);
  }

  endOfInterrupt(vector: number): void {
    const { redirection } = this.state;
    for (let pin = 0; pin < PINS; pin++) {
      if ((redirection[pin * 2] & (AWAITS_EOI | VECTOR)) !== (AWAITS_EOI | vector)) continue;
      redirection[pin * 2] &= ~AWAITS_EOI;
      this.deliverIfHeld(pin);
    }
  }

  readRegister(offset: number): number {
    const { selected, id, redirection } = this.state;
    if (offset !== WINDOW) return offset === SELECT ? selected : 0;
    if (selected === VERSION) return ((PINS - 1) << 16) | IO_APIC_VERSION;
    return selected < REDIRECTION ? id : (redirection[selected - REDIRECTION] ?? 0);
  }

  writeRegister(offset: number, value: number): void {
    const { state } = this;
    if (offset === SELECT) state.selected = value & 0xff;
    if (offset !== WINDOW) return;
    if (state.selected === ID) state.id = value & ID_BITS;
    const word = state.selected - REDIRECTION;
    if (word < 0 || word >= PINS * 2) return;
    state.redirection[word] = (value & ~(AWAITS_EOI | DELIVERY_PENDING)) | (state.redirection[word] & AWAITS_EOI);
    this.deliverIfHeld(word >> 1);
  }

  private deliverIfHeld(pin: number): void {
    if (this.state.redirection[pin * 2] & LEVEL_TRIGGERED && this.state.levels & (1 << pin)) this.deliver(pin);
  }

  private deliver(pin: number): void {
    const entry = this.state.redirection[pin * 2];
    if (entry & (MASKED | AWAITS_EOI)) return;
    if (entry & LEVEL_TRIGGERED) this.state.redirection[pin * 2] |= AWAITS_EOI;
    this.send(entry & VECTOR, pin === pinOfLine(0) ? 0 : pin);
  }
}
