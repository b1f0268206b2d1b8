// A kernel's symbols on their way out of a trace. Apart from kernel-symbols.ts, so that recording loads no DWARF reader.
import { hex } from '../emu/format.js';
import { validatePackedSymbols } from '../symbols/pack.js';
import { Symbols } from '../symbols/symbols.js';
import type { TraceHeader } from '../trace/schema.js';
import type { DescribeCode } from './endings.js';
import { loadSymbols } from './kernel-symbols.js';

/** Those in the file at `path` if one is given, and otherwise those that the trace holds. */
export function symbolsOf(header: Pick<TraceHeader, 'config' | 'symbols'>, path?: string): Symbols | null {
  if (path !== undefined) return new Symbols(loadSymbols(path, header.config));
  return header.symbols ? new Symbols(validatePackedSymbols(header.symbols)) : null;
}

export function codeDescriber(symbols: Symbols | null): DescribeCode {
  return symbols ? (address) => symbols.describeCode(address) : (address) => hex(address);
}
