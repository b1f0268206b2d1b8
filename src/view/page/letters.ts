// Keys and output bytes as characters that can be seen. Nothing here touches the document.
import type { Series } from '../page-data.js';

const SPACE = 0x20;
const CONTROL_PICTURES = 0x2400;
const LONGEST_CHARACTER = 4;
const MARKS: Readonly<Record<string, string>> = { '\r': '↵', '\n': '↓', '\t': '⇥', '\b': '⌫', ' ': '␣', '\x7f': '⌦' };

/** A character of UTF-8 that takes several bytes, in text that has a character for each byte. */
export const WIDE_CHARACTER = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/;

const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

/** One byte or one wide character. Control characters get their pictures, and what would hide or reorder text is replaced. */
export function printable(bytes: string): string {
  const code = bytes.charCodeAt(0);
  if (code < SPACE) return String.fromCharCode(CONTROL_PICTURES + code);
  const character = bytes.length > 1 ? decoder.decode(Uint8Array.from(bytes, (each) => each.charCodeAt(0))) : bytes;
  return character.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '\ufffd');
}

export type Lettered<Bytes> = Bytes & { glyph: string[] };

/** The same table with a row for each character: the bytes of one are joined, unless they went to different threads. */
export function lettered<Bytes extends Series<'byte' | 'lane'>>(bytes: Bytes): Lettered<Bytes> {
  const { byte, lane } = bytes;
  const [rows, glyph]: [number[], string[]] = [[], []];
  const known = new Map<string, string>();
  for (let row = 0; row < byte.length;) {
    const wide =
      byte[row] >= 0x80 && WIDE_CHARACTER.exec(String.fromCharCode(...byte.slice(row, row + LONGEST_CHARACTER)));
    const isWhole = wide && wide.index === 0 && [...wide[0]].every((_, n) => lane[row + n] === lane[row]);
    const text = isWhole ? wide[0] : String.fromCharCode(byte[row]);
    if (!known.has(text)) known.set(text, MARKS[text] ?? printable(text));
    rows.push(row);
    glyph.push(known.get(text)!);
    row += text.length;
  }
  const columns = Object.entries(bytes).map(([name, column]) => [name, rows.map((row) => column[row])]);
  return { ...Object.fromEntries(columns), glyph };
}
