/** A buffer that grows. */
export class ByteLog {
  length = 0;
  private buffer = new Uint8Array(4096);

  get bytes(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  push(byte: number): void {
    if (this.length === this.buffer.length) this.buffer = Buffer.concat([this.buffer], 2 * this.length);
    this.buffer[this.length++] = byte;
  }
}
