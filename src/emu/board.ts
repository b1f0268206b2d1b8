import type { Clock } from './clock.js';
import type { MachineConfig } from './config.js';
import { ATA_CHANNELS, AtaChannel } from './devices/ata.js';
import type { IrqLine, Stateful } from './devices/device.js';
import { Disk } from './devices/disk.js';
import { IO_APIC_ADDRESS, IoApic } from './devices/io-apic.js';
import { KEYBOARD_DATA, KEYBOARD_STATUS, KeyboardController } from './devices/keyboard.js';
import { LOCAL_APIC_ADDRESS, LocalApic } from './devices/local-apic.js';
import { Pic, PIC_MASTER, PIC_SLAVE } from './devices/pic.js';
import { Pit, PIT_PORT, SPEAKER_PORT } from './devices/pit.js';
import { Power, POWER_PORTS, RESET_CONTROL_PORT } from './devices/power.js';
import { Rtc, RTC_PORT } from './devices/rtc.js';
import { Uart, UART_PORT } from './devices/uart.js';
import { Vga, VGA_FIRST_PORT, VGA_PORT_COUNT } from './devices/vga.js';
import type { PhysicalMemory } from './memory.js';
import type { MachineModel } from './models.js';
import type { Observers } from './observers.js';
import { PortBus } from './port-bus.js';

export const TIMER_IRQ = 0;
export const KEYBOARD_IRQ = 1;
export const UART_IRQ = 4;
export const RTC_IRQ = 8;
const MOUSE_IRQ = 12;
export const DISK_COUNT = 4;
/** The BIOS keeps the last of the 640 for itself. */
export const BASE_MEMORY_KB = 639;

export function extendedMemoryKb(memory: PhysicalMemory): number {
  return memory.size / 1024 - 1024;
}

/** The wires from the board to the processor. */
export interface ProcessorPins {
  setInterruptRequest(level: boolean): void;
  requestPower(kind: 'power-off' | 'reset'): void;
}

/** The devices of the PC, and how they are wired. */
export class Board {
  readonly ports = new PortBus();
  readonly disks: (Disk | null)[];
  readonly uart: Uart;
  readonly keyboard: KeyboardController;
  readonly rtc: Rtc;
  readonly vga = new Vga();
  /** By the names that the models know them by. */
  readonly devices: Readonly<Record<string, Stateful>>;
  readonly pic = new Pic(() => this.updateRequest());
  readonly localApic: LocalApic;
  private readonly ioApic = new IoApic((vector, line) => this.localApic.request(vector, line));

  constructor(
    { timing, disks }: MachineConfig,
    model: MachineModel,
    memory: PhysicalMemory,
    clock: Clock,
    { on }: Observers,
    private readonly pins: ProcessorPins,
  ) {
    const { ports } = this;
    this.disks = Array.from({ length: DISK_COUNT }, (_, index) => (disks[index] ? new Disk(disks[index]) : null));
    this.localApic = new LocalApic(
      clock,
      () => this.updateRequest(),
      (vector) => this.ioApic.endOfInterrupt(vector),
    );
    this.uart = new Uart(this.line(UART_IRQ), clock, timing.serialDelay, {
      sent: (byte) => on.serialOutput?.(byte),
      taken: (byte) => on.keyRead?.('serial', byte),
    });
    this.keyboard = new KeyboardController(
      this.line(KEYBOARD_IRQ),
      { taken: (byte) => on.keyRead?.('ps2', byte), reset: () => pins.requestPower('reset') },
      model.hasFullKeyboard ? { mouseIrq: this.line(MOUSE_IRQ), clock, keyDelay: timing.keyDelay ?? 0 } : null,
    );
    const pit = new Pit(this.line(TIMER_IRQ), clock, timing.jitterSeed);
    const rtc = (this.rtc = model.hasFullClock
      ? new Rtc(clock, BASE_MEMORY_KB + 1, extendedMemoryKb(memory), this.line(RTC_IRQ))
      : new Rtc(clock, BASE_MEMORY_KB, extendedMemoryKb(memory)));
    const power = new Power((kind) => pins.requestPower(kind));
    const channels = ATA_CHANNELS.map(({ name, commandPort, controlPort, irq }, index) => {
      const pair = this.disks.slice(index * 2, index * 2 + 2);
      const channel = new AtaChannel(
        name,
        controlPort,
        pair,
        this.line(irq),
        clock,
        timing.diskDelay,
        model.hasFullAta,
      );
      ports.attach(channel, commandPort, 8);
      ports.attach(channel, controlPort);
      return [name, channel] as const;
    });

    ports.attach(this.pic, PIC_MASTER, 2);
    ports.attach(this.pic, PIC_SLAVE, 2);
    ports.attach(pit, PIT_PORT, 4);
    ports.attach(pit, SPEAKER_PORT);
    ports.attach(this.keyboard, KEYBOARD_DATA);
    ports.attach(this.keyboard, KEYBOARD_STATUS);
    ports.attach(rtc, RTC_PORT, 2);
    ports.attach(this.uart, UART_PORT, 8);
    ports.attach(this.vga, VGA_FIRST_PORT, VGA_PORT_COUNT);
    for (const port of POWER_PORTS) ports.attach(power, port);
    for (const { name, firstPort, portCount } of model.missingHardware) ports.reserve(name, firstPort, portCount);
    if (model.hasResetControl) ports.attach(power, RESET_CONTROL_PORT);
    memory.mapDevice(LOCAL_APIC_ADDRESS, this.localApic);
    memory.mapDevice(IO_APIC_ADDRESS, this.ioApic);

    const { pic, localApic, ioApic, uart, keyboard, vga } = this;
    this.devices = { pic, localApic, ioApic, pit, uart, keyboard, vga, rtc, power, ...Object.fromEntries(channels) };
  }

  /** For each disk's place: what the guest wrote there, or null if no disk is attached. */
  writtenSectors(): (Disk['written'] | null)[] {
    return this.disks.map((disk) => disk?.written ?? null);
  }

  /** The devices' own objects, not copies. */
  get states(): Record<string, object> {
    const states: Record<string, object> = {};
    for (const name in this.devices) states[name] = this.devices[name].state;
    return states;
  }

  restore(states: Record<string, object>): void {
    for (const name in this.devices) this.devices[name].state = states[name];
    this.updateRequest();
  }

  /** Whether a request on the line is not masked on its way to the CPU. */
  passes(line: number): boolean {
    return this.ioApic.passes(line) || (this.pic.passes(line) && this.localApic.passesPic);
  }

  /** Only while the interrupt request is high. */
  acknowledgeInterrupt(): { line: number; vector: number } {
    return this.localApic.hasRequest ? this.localApic.acknowledge() : this.pic.acknowledge();
  }

  private updateRequest(): void {
    this.pins.setInterruptRequest(this.localApic.hasRequest || (this.pic.hasRequest && this.localApic.passesPic));
  }

  private line(irq: number): IrqLine {
    return {
      set: (level) => {
        this.ioApic.setLine(irq, level);
        this.pic.setLine(irq, level);
      },
    };
  }
}
