// Keys as people give them: in a --type argument, or in a text file from any editor.
import { keystrokeFor } from '../emu/devices/keymap.js';
import { InputError } from '../emu/errors.js';
import { escaped, visible } from '../text.js';

const ESCAPES: Readonly<Record<string, number>> = { r: 0x0d, n: 0x0a, t: 0x09, '\\': 0x5c };
const BYTE_ORDER_MARKS: readonly [mark: number[], encoding: string][] = [
  [[0xff, 0xfe, 0, 0], 'utf-32'],
  [[0, 0, 0xfe, 0xff], 'utf-32'],
  [[0xef, 0xbb, 0xbf], 'utf-8'],
  [[0xff, 0xfe], 'utf-16le'],
  [[0xfe, 0xff], 'utf-16be'],
];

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

/** A text file as people save it. `warn` hears of a guess at the encoding. */
export function decodeText(file: Uint8Array, name: string, warn: (message: string) => void): string {
  const marked = BYTE_ORDER_MARKS.find(([mark]) => mark.every((byte, n) => file[n] === byte))?.[1];
  const encoding = marked ?? unmarkedUtf16(file) ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(file);
  } catch {
    // Latin-1 has no characters from 0x80 to 0x9f, so those mean some other code page.
    const odd = file.find((byte) => byte >= 0x80 && byte < 0xa0);
    if (encoding !== 'utf-8' || marked || odd !== undefined) {
      throw new InputError(`${name} is not text in UTF-8, UTF-16 or Latin-1. Save it as UTF-8.`);
    }
    warn(`${name} is not UTF-8, so it is read as Latin-1.`);
    return Buffer.from(file).toString('latin1');
  }
}

/** Mostly-ASCII UTF-16 has a zero in every other byte. */
function unmarkedUtf16(file: Uint8Array): string | undefined {
  const zerosAt = (parity: number): number => file.filter((byte, n) => byte === 0 && n % 2 === parity).length;
  if (file.length % 2 !== 0) return undefined;
  if (zerosAt(1) > file.length / 4) return 'utf-16le';
  return zerosAt(0) > file.length / 4 ? 'utf-16be' : undefined;
}

export function requireTypableOnPs2(bytes: Uint8Array): void {
  const at = bytes.findIndex((byte) => !keystrokeFor(byte));
  if (at < 0) return;
  const [character] = Buffer.from(bytes.subarray(at, at + 4)).toString('utf8');
  const shown = bytes[at] < 0x80 || character === '\ufffd' ? escaped([bytes[at]]) : visible(character);
  throw new InputError(`The PS/2 keyboard has a US layout and cannot type "${shown}". Use --keyboard serial.`);
}
