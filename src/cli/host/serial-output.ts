import type { Observer } from '../../emu/observers.js';
import { ByteLog } from '../../replay/console.js';
import { print } from './output.js';

/** Holds the guest's serial output until the next `flush`, so that a byte does not cost a system call. */
export class SerialOutput implements Observer {
  private readonly pending = new ByteLog();

  serialOutput(byte: number): void {
    this.pending.push(byte);
  }

  flush(): void {
    const { bytes } = this.pending;
    this.pending.length = 0;
    if (bytes.length > 0) print(bytes);
  }
}
