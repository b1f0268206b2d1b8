// The framing of gdb's remote protocol: `$body#checksum`. Strings here are Latin-1, a character to a byte.

/** The longest body that either side sends. */
export const MAX_PACKET_LENGTH = 0x4000;

const INTERRUPT = '\x03';
const ESCAPE_MASK = 0x20;

export type Incoming =
  | { kind: 'packet'; body: string }
  /** A packet with a wrong checksum, or one that is too long. */
  | { kind: 'garbled' }
  /** Ctrl-C. */
  | { kind: 'interrupt' }
  /** gdb wants the last packet again. */
  | { kind: 'resend' };

/** Takes bytes in pieces of any size, and never holds more than one packet. */
export class PacketReader {
  private body: string | null = null;
  private checksum: string | null = null;

  *read(data: string): Generator<Incoming, void> {
    for (const character of data) {
      if (character === '$') {
        // It is escaped inside a body, so it always starts a new packet.
        [this.body, this.checksum] = ['', null];
      } else if (this.body === null) {
        if (character === INTERRUPT) yield { kind: 'interrupt' };
        else if (character === '-') yield { kind: 'resend' };
      } else if (this.checksum === null) {
        if (character === '#') this.checksum = '';
        else if (this.body.length <= MAX_PACKET_LENGTH) this.body += character;
      } else if ((this.checksum += character).length === 2) {
        const { body, checksum } = this;
        this.body = this.checksum = null;
        const isWhole = body.length <= MAX_PACKET_LENGTH && checksum.toLowerCase() === checksumOf(body);
        yield isWhole ? { kind: 'packet', body } : { kind: 'garbled' };
      }
    }
  }
}

function checksumOf(body: string): string {
  let sum = 0;
  for (let n = 0; n < body.length; n++) sum += body.charCodeAt(n);
  return (sum & 0xff).toString(16).padStart(2, '0');
}

export function framePacket(text: string): string {
  const body = text.replace(/[$#}*]/g, (special) => `}${String.fromCharCode(special.charCodeAt(0) ^ ESCAPE_MASK)}`);
  return `$${body}#${checksumOf(body)}`;
}

export function toHex(data: string | Uint8Array): string {
  return Buffer.from(data).toString('hex');
}

export function fromHex(digits: string): Buffer {
  return Buffer.from(digits, 'hex');
}
