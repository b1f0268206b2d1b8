// Text for people: guest bytes made safe to print, and small pieces of sentences.

const NAMED_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '\\': '\\\\' };
/** Control characters, and those that reorder or hide text. */
const INVISIBLE = /[\x00-\x1f\x7f-\x9f\u200b-\u200f\u2028-\u202e\u2066-\u2069\ufeff]/g;

function escape(character: string): string {
  const code = character.charCodeAt(0);
  return NAMED_ESCAPES[character] ?? `\\${code > 0xff ? 'u' : 'x'}${code.toString(16).padStart(2, '0')}`;
}

export function latin1(bytes: Uint8Array | readonly number[]): string {
  return Buffer.from(bytes).toString('latin1');
}

/** Text with nothing in it that a terminal would act on. */
export function visible(text: string): string {
  return text.replace(INVISIBLE, escape);
}

/** The same for text of several lines, such as a whole report. */
export function visibleLines(text: string): string {
  return text.split('\n').map(visible).join('\n');
}

/** One line of JSON, which by itself escapes only the first 32 control characters. */
export function visibleJson(value: unknown): string {
  return JSON.stringify(value).replace(INVISIBLE, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Bytes in the notation of --type: printable ASCII, and escapes for the rest. */
export function escaped(bytes: Uint8Array | readonly number[]): string {
  return latin1(bytes).replace(/[^\x20-\x7e]|\\/g, escape);
}

/** A line of guest output: as UTF-8 if it is that, and otherwise with its high bytes escaped. */
export function readableLine(bytes: Uint8Array): string {
  const text = Buffer.from(bytes).toString('utf8');
  return text.includes('\ufffd') ? escaped(bytes) : visible(text.replaceAll('\\', '\\\\'));
}

export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${grouped(count)} ${count === 1 ? noun : plural}`;
}

/** `a`, `a and b`, `a, b and c`. */
export function listed(items: readonly string[]): string {
  return items.length < 2 ? items.join('') : `${items.slice(0, -1).join(', ')} and ${items.at(-1)}`;
}

/** A path as one word of a shell command. */
export function shellWord(path: string): string {
  return /^[\w./:=+@%,-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}
