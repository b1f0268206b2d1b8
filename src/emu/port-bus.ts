import type { PortDevice } from './devices/device.js';
import { NotEmulated } from '../base/errors.js';
import { hex } from '../base/hex.js';
import type { Direction } from './observers.js';

const OPEN_BUS = 0xff;
/** A wide access to the last port reaches past it. */
const PORT_COUNT = 0x1_0000 + 3;

/** Routes `in` and `out`. A port that nobody answers reads as all ones, as on a PC without that card. */
export class PortBus {
  accesses = 0;
  /** By port: an index into `devices`. */
  private readonly indexes = new Uint8Array(PORT_COUNT);
  private readonly devices: (PortDevice | undefined)[] = [undefined];

  attach(device: PortDevice, firstPort: number, count = 1): void {
    this.indexes.fill(this.devices.push(device) - 1, firstPort, firstPort + count);
  }

  /** For a device that every PC has and this one lacks: silence would look like the guest's bug. */
  reserve(name: string, firstPort: number, count: number): void {
    const refuse = (port: number): never => {
      throw new NotEmulated(`${name} (port ${hex(port, 2)})`);
    };
    this.attach({ read: refuse, write: refuse }, firstPort, count);
  }

  read(port: number, size: number): number {
    this.accesses++;
    const device = this.devices[this.indexes[port]];
    if (size === 1) return device ? device.read(port) : OPEN_BUS;
    const wide = device?.readWide?.(port, size);
    if (wide !== undefined) return wide;
    const half = size >> 1;
    return this.read(port, half) | (this.read(port + half, half) << (half * 8));
  }

  write(port: number, size: number, value: number): void {
    this.accesses++;
    const device = this.devices[this.indexes[port]];
    if (size === 1) return device?.write(port, value & 0xff);
    if (device?.writeWide?.(port, size, value)) return;
    const half = size >> 1;
    this.write(port, half, value);
    this.write(port + half, half, value >>> (half * 8));
  }

  /** Moves as many bytes of a string instruction as the device can take in one go. */
  transferBlock(port: number, direction: Direction, size: number, data: Uint8Array): number {
    this.accesses++;
    return this.devices[this.indexes[port]]?.transferBlock?.(port, direction, size, data) ?? 0;
  }
}
