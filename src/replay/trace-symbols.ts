// A kernel's symbols on their way out of a trace. Apart from kernel-symbols.ts, so that recording loads no DWARF reader.
import { isDeepStrictEqual } from 'node:util';
import { hex } from '../base/hex.js';
import { EBP, ESP } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import { validatePackedSymbols } from '../symbols/pack.js';
import { type Place, Symbols } from '../symbols/symbols.js';
import type { TraceHeader } from '../trace/schema.js';
import type { DescribeCode } from './endings.js';
import { loadSymbols } from './kernel-symbols.js';

const MOST_FRAMES = 16;

/** The traces of a suite all hold the same, and reading DWARF takes a good part of a short check. */
let last: Symbols | undefined;

/** Those in the file at `path` if one is given, and otherwise those that the trace holds. */
export function symbolsOf(header: Pick<TraceHeader, 'config' | 'symbols'>, path?: string): Symbols | null {
  if (path === undefined && !header.symbols) return null;
  const packed = path === undefined ? validatePackedSymbols(header.symbols) : loadSymbols(path, header.config);
  // Damage is noted as it is met, and what one run has met must not show in the report of the next.
  if (!last || last.hasMetProblems || !isDeepStrictEqual(last.packed, packed)) last = new Symbols(packed);
  return last;
}

export function codeDescriber(symbols: Symbols | null): DescribeCode {
  return symbols ? (address) => symbols.describeCode(address) : (address) => hex(address);
}

/** An address for each frame of the kernel's stack, innermost first. Without symbols there is only the first. */
export function codeOnStack({ inspector }: Machine, symbols: Symbols | null, eip = inspector.eip): number[] {
  const [ebp, esp] = [inspector.register(EBP), inspector.register(ESP)];
  const frames = symbols?.stackFrames(eip, ebp, esp, (address) => inspector.readWord(address), MOST_FRAMES);
  return frames?.map(({ code }) => code) ?? [eip];
}

/** Where the kernel is, and the calls that led there. None while a user program runs. */
export function placesOnStack(machine: Machine, symbols: Symbols | null): Place[] {
  if (!symbols || machine.cpu.ring !== 0) return [];
  return codeOnStack(machine, symbols).flatMap((code) => symbols.placesAt(code));
}
