import type { Observer } from '../../emu/observers.js';
import { ByteLog } from '../../base/byte-log.js';
import { print, printInBackground } from '../output.js';

/** Holds the guest's serial output until the next `flush`, so that a byte does not cost a system call. */
export class SerialOutput implements Observer {
  private readonly pending = new ByteLog();
  private written = Promise.resolve();

  serialOutput(byte: number): void {
    this.pending.push(byte);
  }

  flush(): void {
    print(this.take());
  }

  flushInBackground(): Promise<void> {
    const bytes = this.take();
    return (this.written = this.written.then(() => printInBackground(bytes)));
  }

  private take(): Uint8Array {
    const bytes = Buffer.from(this.pending.bytes);
    this.pending.length = 0;
    return bytes;
  }
}
