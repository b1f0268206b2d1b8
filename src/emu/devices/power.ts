// The ports by which kernels ask QEMU and Bochs to switch off, and the PC's two reset ports.
import type { PortDevice } from './device.js';

const ACPI_PORTS = [0xb004, 0x604];
const DEBUG_EXIT_PORTS = [0xf4, 0x501];
const BOCHS_SHUTDOWN_PORT = 0x8900;
const SYSTEM_CONTROL_PORT = 0x92;
export const RESET_CONTROL_PORT = 0xcf9;
export const POWER_PORTS = [...ACPI_PORTS, ...DEBUG_EXIT_PORTS, BOCHS_SHUTDOWN_PORT, SYSTEM_CONTROL_PORT];

const ACPI_SLEEP_ENABLE = 0x2000;
const SHUTDOWN_WORD = 'Shutdown';
const FAST_RESET = 0x01;
const RESET_CPU = 0x04;
const A20_ENABLED = 0x02;

export class Power implements PortDevice {
  state = { lettersSeen: 0 };

  constructor(private readonly request: (kind: 'power-off' | 'reset') => void) {}

  read(port: number): number {
    return port === SYSTEM_CONTROL_PORT ? A20_ENABLED : 0;
  }

  write(port: number, value: number): void {
    if (DEBUG_EXIT_PORTS.includes(port)) this.request('power-off');
    else if (port === SYSTEM_CONTROL_PORT && value & FAST_RESET) this.request('reset');
    else if (port === RESET_CONTROL_PORT && value & RESET_CPU) this.request('reset');
    else if (port === BOCHS_SHUTDOWN_PORT) this.spell(String.fromCharCode(value));
  }

  writeWide(port: number, _size: number, value: number): boolean {
    if (ACPI_PORTS.includes(port) && value & ACPI_SLEEP_ENABLE) this.request('power-off');
    return ACPI_PORTS.includes(port);
  }

  private spell(letter: string): void {
    const { state } = this;
    if (letter === SHUTDOWN_WORD[state.lettersSeen]) state.lettersSeen++;
    else state.lettersSeen = letter === SHUTDOWN_WORD[0] ? 1 : 0;
    if (state.lettersSeen === SHUTDOWN_WORD.length) this.request('power-off');
  }
}
