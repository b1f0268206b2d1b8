// How to type a byte on a US keyboard, in scan code set 1.

const LEFT_CONTROL = 0x1d;
const LEFT_SHIFT = 0x2a;
export const KEY_RELEASED = 0x80;

/** Runs of keys with consecutive scan codes: the first code, the plain characters, and those with shift. */
const ROWS: readonly [number, string, string][] = [
  [0x01, '\x1b1234567890-=\b\tqwertyuiop[]\r', '\x1b!@#$%^&*()_+\b\tQWERTYUIOP{}\r'],
  [0x1e, "asdfghjkl;'`", 'ASDFGHJKL:"~'],
  [0x2b, '\\zxcvbnm,./', '|ZXCVBNM<>?'],
  [0x39, ' ', ' '],
  [0x53, '\x7f', '\x7f'],
];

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
