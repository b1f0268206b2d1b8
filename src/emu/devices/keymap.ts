// How to type a byte on a US keyboard. A key is known by its code in scan code set 1.

export const LEFT_CONTROL = 0x1d;
export const LEFT_SHIFT = 0x2a;
export const KEY_RELEASED = 0x80;

/** Runs of keys with consecutive scan codes: the first code, the plain characters, and those with shift. */
const ROWS: readonly [number, string, string][] = [
  [0x01, '\x1b1234567890-=\b\tqwertyuiop[]\r', '\x1b!@#$%^&*()_+\b\tQWERTYUIOP{}\r'],
  [0x1e, "asdfghjkl;'`", 'ASDFGHJKL:"~'],
  [0x2b, '\\zxcvbnm,./', '|ZXCVBNM<>?'],
  [0x39, ' ', ' '],
  [0x53, '\x7f', '\x7f'],
];

/** In sets 2 and 3 this comes before the code of a key that is released. */
const BREAK_PREFIX = 0xf0;

/** What the 8042 makes of each byte below 0x80 from the keyboard. It is made to turn set 2 into set 1. */
const TRANSLATION = [
  'ff 43 41 3f 3d 3b 3c 58 64 44 42 40 3e 0f 29 59 65 38 2a 70 1d 10 02 5a 66 71 2c 1f 1e 11 03 5b',
  '67 2e 2d 20 12 05 04 5c 68 39 2f 21 14 13 06 5d 69 31 30 23 22 15 07 5e 6a 72 32 24 16 08 09 5f',
  '6b 33 25 17 18 0b 0a 60 6c 34 35 26 27 19 0c 61 6d 73 28 74 1a 0d 62 6e 3a 36 1c 1b 75 2b 63 76',
  '55 56 77 78 79 7a 0e 7b 7c 4f 7d 4b 47 7e 7f 6f 52 53 50 4c 4d 48 01 45 57 4e 51 4a 37 49 46 54',
].join(' ');
const HIGH_TRANSLATIONS: Readonly<Record<number, number>> = { 0x83: 0x41, 0x84: 0x54 };
/** Escape, control and backslash. Our other keys have the same code in set 3 as in set 2. */
const SET_3_CODES: Readonly<Record<number, number>> = { 0x01: 0x08, [LEFT_CONTROL]: 0x11, 0x2b: 0x5c };

export interface Keystroke {
  /** The scan code of a key to hold down meanwhile. */
  modifier: number | null;
  code: number;
}

export function keystrokeFor(byte: number): Keystroke | null {
  const character = String.fromCharCode(byte);
  for (const [firstCode, plain, shifted] of ROWS) {
    if (plain.includes(character)) return { modifier: null, code: firstCode + plain.indexOf(character) };
    if (shifted.includes(character)) return { modifier: LEFT_SHIFT, code: firstCode + shifted.indexOf(character) };
  }
  const isControlLetter = byte >= 1 && byte <= 26;
  const letter = isControlLetter ? keystrokeFor(byte + 'a'.charCodeAt(0) - 1) : null;
  return letter && { modifier: LEFT_CONTROL, code: letter.code };
}

/** The byte that a key gives, or 0. */
export function byteOfKey(code: number, isShifted: boolean): number {
  const row = ROWS.find(([firstCode, plain]) => code >= firstCode && code < firstCode + plain.length);
  return row ? row[isShifted ? 2 : 1].charCodeAt(code - row[0]) : 0;
}

/** What the keyboard sends when a key goes down or up. */
export function scanCodes(key: number, isRelease: boolean, set: number): number[] {
  if (set === 1) return [isRelease ? key | KEY_RELEASED : key];
  const code = (set === 3 && SET_3_CODES[key]) || TRANSLATION.indexOf(key.toString(16).padStart(2, '0')) / 3;
  return isRelease ? [BREAK_PREFIX, code] : [code];
}

/** The keyboard's bytes as the 8042 hands them on while it translates. */
export function translated(codes: readonly number[]): number[] {
  return codes.flatMap((code, n) => {
    if (code === BREAK_PREFIX) return [];
    const plain = code < 0x80 ? parseInt(TRANSLATION.slice(3 * code, 3 * code + 2), 16) : HIGH_TRANSLATIONS[code];
    return (plain ?? code) | (codes[n - 1] === BREAK_PREFIX ? KEY_RELEASED : 0);
  });
}
