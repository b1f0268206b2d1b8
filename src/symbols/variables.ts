// The variables that DWARF describes: those with a fixed address, and those of each function.
import { type DebugInfo, type Entry, Tag } from './dwarf/entries.js';
import type { LineTables } from './dwarf/lines.js';
import type { Location } from './dwarf/locations.js';
import { byStart, type Span, spanAt } from './spans.js';
import type { DataType, Types } from './types.js';

export interface Declaration {
  name: string;
  type: DataType;
  file?: string;
  line?: number;
  /** The function that declares it, if one does. */
  function?: string;
}

/** An address in a stack frame: the `cfa`, `ebp` or `esp` of a `StackFrame`, plus `offset`. */
export interface FramePlace {
  base: 'cfa' | 'ebp' | 'esp';
  offset: number;
}

export interface Local extends Declaration {
  /** Absent when the variable is in a register, moves about or was optimised away. */
  place?: FramePlace;
}

export interface Locals {
  parameters: Local[];
  /** Those in scope, outermost first. The variables of inlined calls are among them. */
  locals: Local[];
}

type EntrySpan = Span & { entry: Entry };

export class Variables {
  private readonly statics: EntrySpan[] = [];
  private readonly staticsByStart = new Map<number, Entry>();

  constructor(
    info: DebugInfo,
    private readonly lines: LineTables,
    private readonly types: Types,
  ) {
    for (const entry of info.entries.values()) {
      if (entry.tag === Tag.variable && entry.name && entry.location?.base === 'absolute') {
        const [start, size] = [entry.location.offset, types.of(entry).size];
        // What the linker dropped is at address 0.
        if (start > 0) this.statics.push({ start, end: start + size, entry });
      }
    }
    this.statics.sort((a, b) => byStart(a, b) || a.end - b.end);
    for (const { start, entry } of this.statics) this.staticsByStart.set(start, entry);
  }

  /** `linked` is the linker's symbol there. It knows the size where the type does not, as for `int table[]`. */
  staticAt(address: number, linked: Span | undefined): (Declaration & Span) | undefined {
    const span = linked ?? spanAt(this.statics, address);
    const entry = span && this.staticsByStart.get(span.start);
    return entry && { ...this.declaration(entry), start: span.start, end: span.end };
  }

  /** `scopes` are those of one address. */
  localsIn(scopes: readonly Entry[]): Locals | undefined {
    const [owner] = scopes;
    if (!owner) return undefined;
    const found: Locals = { parameters: [], locals: [] };
    for (const scope of scopes) {
      for (const entry of scope.children) {
        if (entry.tag !== Tag.parameter && entry.tag !== Tag.variable) continue;
        if (!entry.name || entry.isDeclaration || entry.location?.base === 'absolute') continue;
        const list = entry.tag === Tag.parameter && scope === owner ? found.parameters : found.locals;
        list.push({ ...this.declaration(entry), place: framePlace(entry.location, owner.frameBase) });
      }
    }
    return found;
  }

  private declaration(entry: Entry): Declaration {
    let owner = entry.parent;
    while (owner && owner.tag !== Tag.function && owner.tag !== Tag.inlined) owner = owner.parent;
    return {
      name: entry.name ?? '',
      type: this.types.of(entry),
      file: this.lines.fileName(entry.unit, entry.file),
      line: entry.line,
      function: owner?.name,
    };
  }
}

function framePlace(location: Location | undefined, frameBase: Location | undefined): FramePlace | undefined {
  if (location?.base === 'ebp' || location?.base === 'esp') return { base: location.base, offset: location.offset };
  if (location?.base !== 'frameBase' || !frameBase) return undefined;
  const base = frameBase.base === 'inEbp' ? 'ebp' : frameBase.base === 'inEsp' ? 'esp' : frameBase.base;
  if (base !== 'cfa' && base !== 'ebp' && base !== 'esp') return undefined;
  return { base, offset: frameBase.offset + location.offset };
}
