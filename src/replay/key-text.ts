// Keys as people give them: in a --type argument, or in a text file from any editor.
import { keystrokeFor } from '../emu/devices/keymap.js';
import { InputError } from '../base/errors.js';
import { decodeText } from '../host/text-file.js';
import { escaped, visible } from '../base/text.js';

const ESCAPES: Readonly<Record<string, number>> = { r: 0x0d, n: 0x0a, t: 0x09, '\\': 0x5c };

/** Characters beyond ASCII become UTF-8, as a terminal sends them. */
export function parseTypedText(text: string): Uint8Array {
  if (text.includes('\ufffd')) {
    throw new InputError('--type was given text that is not UTF-8. Write such a byte as \\xNN, or use --keys FILE.');
  }
  const pieces = text.split(/(\\x[0-9a-fA-F]{2}|\\.?)/s).map((piece, n) => {
    if (n % 2 === 0) return Buffer.from(piece);
    const byte = piece.length > 2 ? parseInt(piece.slice(2), 16) : ESCAPES[piece.slice(1)];
    if (byte === undefined) {
      throw new InputError(`--type does not know the escape ${visible(piece)}. It takes \\r \\n \\t \\\\ and \\xNN.`);
    }
    return Uint8Array.of(byte);
  });
  return Buffer.concat(pieces);
}

/** Each line, the last one too, ends with one Enter. `warn` hears of a guess at the encoding. */
export function parseKeyFile(file: Uint8Array, name: string, warn: (message: string) => void): Uint8Array {
  const text = decodeText(file, name, warn)
    .normalize('NFC')
    .replace(/\r\n?|\n/g, '\r');
  return Buffer.from(text === '' || text.endsWith('\r') ? text : `${text}\r`);
}

export function requireTypableOnPs2(bytes: Uint8Array): void {
  const at = bytes.findIndex((byte) => !keystrokeFor(byte));
  if (at < 0) return;
  const [character] = Buffer.from(bytes.subarray(at, at + 4)).toString('utf8');
  const shown = bytes[at] < 0x80 || character === '\ufffd' ? escaped([bytes[at]]) : visible(character);
  throw new InputError(`The PS/2 keyboard has a US layout and cannot type "${shown}". Use --keyboard serial.`);
}
