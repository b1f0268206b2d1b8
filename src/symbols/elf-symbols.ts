// The linker's symbol table: names and addresses, which a kernel has even when it is built without -g.
import { SectionFlag } from '../emu/firmware/elf.js';
import type { PackedSymbols } from './pack.js';
import { sourcePath } from './paths.js';
import { Job } from './reader.js';
import { byStart, type Span, spanAt } from './spans.js';

const SYMBOL_SIZE = 16;
const SymbolType = { label: 0, object: 1, function: 2, file: 4 } as const;
const BINDING_LOCAL = 0;
const SECTION_UNDEFINED = 0;
const SECTION_ABSOLUTE = 0xfff1;

export interface NamedSpan extends Span {
  name: string;
}

export interface ElfSymbol extends NamedSpan {
  type: number;
  isGlobal: boolean;
  isAbsolute: boolean;
  /** Known for statics only, and mostly without its directory. */
  file?: string;
}

export class ElfSymbols {
  /** Each of these is sorted by address. */
  readonly code: Span[];
  readonly functions: NamedSpan[];
  readonly objects: ElfSymbol[];
  private readonly byName = new Map<string, ElfSymbol[]>();

  constructor(packed: PackedSymbols, problems: string[]) {
    const symbols = readSymbols(packed, new Job('.symtab', problems));
    this.code = packed.sections
      .filter((section) => section.flags & SectionFlag.code)
      .map(({ address, size }) => ({ start: address, end: address + size }))
      .sort(byStart);
    this.functions = findFunctions(symbols, this.code);
    this.objects = symbols
      .filter((symbol) => symbol.type === SymbolType.object && symbol.end > symbol.start)
      .map((symbol) => ({ ...symbol, name: variableName(symbol.name) }))
      .sort(byStart);

    for (const symbol of symbols) if (symbol.isGlobal) this.index(symbol.name, symbol);
    for (const symbol of symbols) if (!symbol.isGlobal) this.index(symbol.name, symbol);
    for (const symbol of symbols) {
      const name = variableName(symbol.name);
      if (symbol.type === SymbolType.object && name !== symbol.name) this.index(name, symbol);
    }
  }

  /** The global first, then statics of files, then statics of functions. */
  named(name: string): readonly ElfSymbol[] {
    return this.byName.get(name) ?? [];
  }

  private index(name: string, symbol: ElfSymbol): void {
    const others = this.byName.get(name);
    if (others) others.push(symbol);
    else this.byName.set(name, [symbol]);
  }
}

function readSymbols({ tables }: PackedSymbols, job: Job): ElfSymbol[] {
  const symbols: ElfSymbol[] = [];
  const table = tables['.symtab'];
  let file: string | undefined;
  for (let offset = 0; table && offset < table.length && !job.hasGivenUp; offset += SYMBOL_SIZE) {
    job.attempt(offset, () => {
      job.spend(8);
      const row = job.reader(table, offset);
      const name = job.reader(tables['.strtab'], row.unsigned(4)).string();
      const [start, size, info] = [row.unsigned(4), row.unsigned(4), row.byte()];
      row.skip(1);
      const section = row.unsigned(2);
      const [type, isGlobal] = [info & 0xf, info >> 4 !== BINDING_LOCAL];
      if (type === SymbolType.file) file = sourcePath(name) || undefined;
      if (type > SymbolType.function || name === '' || section === SECTION_UNDEFINED) return;
      const isAbsolute = section === SECTION_ABSOLUTE;
      symbols.push({ name, start, end: start + size, type, isGlobal, isAbsolute, file: isGlobal ? undefined : file });
    });
  }
  return symbols;
}

/** Assembly labels have no size: one that is not inside a function reaches to the next symbol. */
function findFunctions(symbols: ElfSymbol[], code: Span[]): NamedSpan[] {
  // Of several names for one address, a linker script's `_start` says least.
  const merit = (symbol: ElfSymbol): number =>
    (symbol.end > symbol.start ? 4 : 0) + (symbol.name.startsWith('_') ? 0 : 2) + (symbol.isGlobal ? 1 : 0);
  const inCode = symbols
    .filter((symbol) => !symbol.isAbsolute && spanAt(code, symbol.start))
    .sort((a, b) => byStart(a, b) || merit(b) - merit(a))
    .filter((symbol, index, all) => symbol.start !== all[index - 1]?.start);
  const functions: NamedSpan[] = [];
  let covered = 0;
  inCode.forEach(({ name, start, end, type }, index) => {
    if (start < covered) return;
    covered = end > start ? end : Math.min(inCode[index + 1]?.start ?? Infinity, spanAt(code, start)!.end);
    if (type !== SymbolType.object) functions.push({ name: functionName(name), start, end: covered });
  });
  return functions;
}

/** gcc calls a function's static `count.1`, and clang calls it `function.count`. */
function variableName(symbol: string): string {
  return symbol.replace(/(?<=.)\.\d+$/, '').replace(/^\w+\.(?=\w+$)/, '');
}

/** gcc calls the copies and pieces that it makes of a function `f.constprop.0` or `f.cold`, and a nested one `f.0`. */
function functionName(symbol: string): string {
  return symbol.replace(/(?<=.)\.(cold|part|isra|constprop|lto_priv|\d+)\b.*/, '');
}
