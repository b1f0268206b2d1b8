// Checks on the values that a trace holds. A trace may come from anyone.
import { damaged } from './chunks.js';

export type Fields = Record<string, unknown>;

export function asFields(value: unknown, what: string): Fields {
  if (typeof value !== 'object' || value === null) throw damaged(`${what} is not a record`);
  return value as Fields;
}

export function asList(value: unknown, what: string, longest = Infinity): unknown[] {
  if (!Array.isArray(value) || value.length > longest) throw damaged(`${what} is not a list of a possible length`);
  return value;
}

export function asCount(value: unknown, what: string, highest = Number.MAX_SAFE_INTEGER): number {
  if (!Number.isInteger(value) || (value as number) < 0 || (value as number) > highest) {
    throw damaged(`${what} is out of range`);
  }
  return value as number;
}

export function asText(value: unknown, what: string): string {
  if (typeof value !== 'string') throw damaged(`${what} is not text`);
  return value;
}

export function asBytes(value: unknown, what: string): Uint8Array {
  if (!(value instanceof Uint8Array)) throw damaged(`${what} is not bytes`);
  return value;
}

export function asHash(value: unknown): string {
  const hash = asText(value, 'a hash');
  if (!/^[0-9a-f]{16}$/.test(hash)) throw damaged('a hash is not 16 hexadecimal digits');
  return hash;
}
