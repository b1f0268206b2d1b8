import { InputError } from '../base/errors.js';

const BYTE_ORDER_MARKS: readonly [mark: number[], encoding: string][] = [
  [[0xff, 0xfe, 0, 0], 'utf-32'],
  [[0, 0, 0xfe, 0xff], 'utf-32'],
  [[0xef, 0xbb, 0xbf], 'utf-8'],
  [[0xff, 0xfe], 'utf-16le'],
  [[0xfe, 0xff], 'utf-16be'],
];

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
