// What encloses an address in the source: its function, and the blocks and inlined calls inside that.
import { type DebugInfo, type Entry, Tag } from './dwarf/entries.js';
import { byStart, contains, type Span, spanAt } from './spans.js';

export class Scopes {
  private readonly functions: (Span & { entry: Entry })[] = [];

  constructor(info: DebugInfo) {
    for (const entry of info.entries.values()) {
      if (entry.tag !== Tag.function) continue;
      for (const span of entry.code ?? []) this.functions.push({ ...span, entry });
    }
    this.functions.sort(byStart);
  }

  /** Outermost first, so the function comes first. Empty outside any. */
  at(address: number): Entry[] {
    const owner = spanAt(this.functions, address)?.entry;
    const scopes = owner ? [owner] : [];
    for (const scope of scopes) {
      for (const entry of scope.children) {
        const isScope = entry.tag === Tag.block || entry.tag === Tag.inlined;
        if (isScope && entry.code?.some((span) => contains(span, address))) scopes.push(entry);
      }
    }
    return scopes;
  }
}
