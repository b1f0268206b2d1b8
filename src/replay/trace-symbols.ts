// A kernel's symbols on their way out of a trace. Apart from kernel-symbols.ts, so that recording loads no DWARF reader.
import { isDeepStrictEqual } from 'node:util';
import { hex } from '../base/hex.js';
import { EBP, ESP } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import { validatePackedSymbols } from '../symbols/pack.js';
import { Symbols } from '../symbols/symbols.js';
import type { Ending, TraceHeader } from '../trace/schema.js';
import { type DescribeCode, describeEnding } from './endings.js';
import { loadSymbols } from './kernel-symbols.js';
import { visible } from '../base/text.js';

/** The running code is to blame for these, and is often a small helper that says little by itself. */
const ENDINGS_WITH_CALLERS: readonly Ending['kind'][] = ['halted', 'stuck', 'timeout', 'triple-fault'];
const CALLERS_SHOWN = 8;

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

/** `describeEnding`, with the calls that led there, for a machine that stands at its end. */
export function explainEnding(ending: Ending, { cpu, inspector }: Machine, symbols: Symbols | null): string {
  const [first, ...others] = describeEnding(ending, codeDescriber(symbols)).split('\n');
  if (!symbols || cpu.ring !== 0 || !ENDINGS_WITH_CALLERS.includes(ending.kind)) return [first, ...others].join('\n');
  const [ebp, esp] = [inspector.register(EBP), inspector.register(ESP)];
  const frames = symbols.stackFrames(
    inspector.eip,
    ebp,
    esp,
    (address) => inspector.readWord(address),
    CALLERS_SHOWN + 1,
  );
  // A recursion is shown once.
  const callers = symbols
    .describeStack(frames.map(({ code }) => code))
    .slice(1)
    .map((place) => `  called from ${visible(place)}`);
  return [first, ...new Set(callers), ...others].join('\n');
}
