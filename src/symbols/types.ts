// C types, made from DWARF entries as they are asked for. Damaged entries can form cycles, so every walk is bounded.
import { type DebugInfo, type Entry, Tag } from './dwarf/entries.js';
import { ADDRESS_SIZE } from './dwarf/forms.js';
import type { LineTables } from './dwarf/lines.js';

export type TypeKind = 'unknown' | 'base' | 'enum' | 'pointer' | 'array' | 'struct' | 'union' | 'function';

/** All but `name` look through typedefs and qualifiers. `void` is of kind 'unknown'. */
export interface DataType {
  /** As C spells it: `struct lock`, `tid_t`, `char[16]`, `const char *`. */
  readonly name: string;
  readonly kind: TypeKind;
  /** In bytes; 0 when it is not known. */
  readonly size: number;
  /** `lock` for `struct lock`. A struct without a tag goes by its typedef. */
  readonly tag?: string;
  /** Where a struct, union or enum is defined. */
  readonly file?: string;
  readonly members: readonly Member[];
  /** What a pointer points at, or what an array holds. */
  readonly target?: DataType;
  /** Absent for an array whose length is open. */
  readonly count?: number;
}

export interface Member {
  /** Empty for an anonymous struct or union. */
  name: string;
  /** For a bit field, these two give the bytes that it touches. */
  offset: number;
  size: number;
  type: DataType;
  /** Counted from the lowest bit of the byte at `offset`. */
  bits?: { offset: number; size: number };
}

const LONGEST_CHAIN = 32;
const KINDS = new Map<number | undefined, TypeKind>([
  [Tag.base, 'base'],
  [Tag.enumeration, 'enum'],
  [Tag.pointer, 'pointer'],
  [Tag.array, 'array'],
  [Tag.struct, 'struct'],
  [Tag.union, 'union'],
  [Tag.functionType, 'function'],
]);
const QUALIFIERS = new Map<number, string>([
  [Tag.const, 'const'],
  [Tag.volatile, 'volatile'],
  [Tag.restrict, 'restrict'],
  [Tag.atomic, '_Atomic'],
]);
const UNKNOWN: DataType = { name: 'void', kind: 'unknown', size: 0, members: [] };

export class Types {
  /** Every struct that is defined and has a name, once however many files include it. */
  readonly structs: DataType[] = [];
  private readonly definitions = new Map<string, Entry[]>();
  private readonly made = new Map<Entry, DataType>();
  private readonly memberLists = new Map<Entry, Member[]>();
  private readonly dimensions = new Map<Entry, (number | undefined)[]>();

  constructor(
    private readonly info: DebugInfo,
    private readonly lines: LineTables,
  ) {
    const seen = new Set<string>();
    const distinct: Entry[] = [];
    // Numbers stand in for names in the keys, as any number of entries can share one long name.
    const ids = new Map<string | undefined, number>();
    const idOf = (name: string | undefined): number => ids.get(name) ?? ids.set(name, ids.size).size - 1;
    for (const entry of info.entries.values()) {
      const struct = entry.tag === Tag.typedef ? info.typeOf(entry) : entry;
      if (!entry.name || struct?.tag !== Tag.struct || struct.isDeclaration) continue;
      if (struct !== entry && struct.name) continue;
      const key = [idOf(entry.name), struct.size, struct.line, idOf(lines.fileName(struct.unit, struct.file))].join();
      if (seen.has(key)) continue;
      seen.add(key);
      distinct.push(entry);
      if (struct !== entry) continue;
      if (!this.definitions.has(entry.name)) this.definitions.set(entry.name, []);
      this.definitions.get(entry.name)!.push(entry);
    }
    for (const entry of distinct) this.structs.push(this.make(entry, 0));
  }

  /** The type of a variable, member or parameter. */
  of(entry: Entry): DataType {
    return this.make(this.info.typeOf(entry), 0);
  }

  private make(entry: Entry | undefined, depth: number): DataType {
    if (!entry || depth > LONGEST_CHAIN) return UNKNOWN;
    let type = this.made.get(entry);
    if (!type) this.made.set(entry, (type = this.describe(entry, depth)));
    return type;
  }

  private describe(entry: Entry, depth: number): DataType {
    const { plain, typedef } = this.unwrap(entry);
    const kind = KINDS.get(plain?.tag);
    if (!plain || !kind) return { ...UNKNOWN, name: this.spell(entry) };
    if (kind === 'array') return this.describeArray(entry, plain, depth);
    const target = (): DataType | undefined => (kind === 'pointer' ? this.of(plain) : undefined);
    const members = (): Member[] => this.membersOf(plain);
    const name = (): string => this.spell(entry);
    const isTagged = kind === 'struct' || kind === 'union' || kind === 'enum';
    // Getters, as structs and pointers lead back to themselves.
    return {
      get name() {
        return name();
      },
      kind,
      size: plain.size ?? (kind === 'pointer' ? ADDRESS_SIZE : 0),
      tag: isTagged ? (plain.name ?? typedef) : undefined,
      file: this.lines.fileName(plain.unit, plain.file),
      get members() {
        return members();
      },
      get target() {
        return target();
      },
    };
  }

  /** DWARF makes `int[2][3]` one array with two dimensions. Here it is an array of arrays. */
  private describeArray(entry: Entry, array: Entry, depth: number): DataType {
    const counts = this.countsOf(array);
    const element = this.info.typeOf(array);
    const inner = (index: number): DataType => {
      if (index === counts.length) return this.make(element, depth + 1);
      const [target, count] = [inner(index + 1), counts[index]];
      const name = (): string => (index === 0 ? this.spell(entry) : this.spell(element, brackets(counts.slice(index))));
      return {
        get name() {
          return name();
        },
        kind: 'array',
        size: Math.min(target.size * (count ?? 0), 2 ** 32),
        members: [],
        target,
        count,
      };
    };
    return inner(0);
  }

  private countsOf(array: Entry): (number | undefined)[] {
    let counts = this.dimensions.get(array);
    if (!counts) {
      const ranges = array.children.slice(0, 8).filter((child) => child.tag === Tag.subrange);
      this.dimensions.set(array, (counts = ranges.length > 0 ? ranges.map((range) => range.count) : [undefined]));
    }
    return counts;
  }

  /** Looks through typedefs and qualifiers, and from `struct file;` to the definition if there is just one. */
  private unwrap(entry: Entry): { plain?: Entry; typedef?: string } {
    let plain: Entry | undefined = entry;
    let typedef: string | undefined;
    for (let step = 0; plain && step < LONGEST_CHAIN; step++) {
      if (plain.tag === Tag.typedef) typedef = plain.name;
      else if (!QUALIFIERS.has(plain.tag)) break;
      plain = this.info.typeOf(plain);
    }
    const definitions = plain?.tag === Tag.struct && plain.isDeclaration && this.definitions.get(plain.name ?? '');
    return { plain: definitions && definitions.length === 1 ? definitions[0] : plain, typedef };
  }

  private membersOf(struct: Entry): Member[] {
    let members = this.memberLists.get(struct);
    if (!members) {
      members = struct.children.filter((child) => child.tag === Tag.member).map((child) => this.member(child));
      this.memberLists.set(struct, members);
    }
    return members;
  }

  private member(entry: Entry): Member {
    const [name, type] = [entry.name ?? '', this.of(entry)];
    const offset = entry.location?.base === 'object' ? entry.location.offset : 0;
    if (entry.bitSize === undefined) return { name, offset, size: type.size, type };
    const storageEnd = 8 * (offset + (entry.size ?? type.size));
    const firstBit = entry.bitsFromStart ?? storageEnd - (entry.bitsFromTop ?? 0) - entry.bitSize;
    const bits = { offset: firstBit % 8, size: entry.bitSize };
    return { name, offset: Math.floor(firstBit / 8), size: Math.ceil((bits.offset + bits.size) / 8), type, bits };
  }

  /** Builds a C declarator from the inside out. A function's parameters are left out. */
  private spell(entry: Entry | undefined, declarator = ''): string {
    const qualifiers = new Set<string>();
    for (let step = 0; entry && step < LONGEST_CHAIN; step++, entry = this.info.typeOf(entry)) {
      if (QUALIFIERS.has(entry.tag)) qualifiers.add(QUALIFIERS.get(entry.tag)!);
      else if (entry.tag === Tag.pointer) {
        declarator = `*${[...qualifiers, declarator].join(' ').trimEnd()}`;
        qualifiers.clear();
      } else if (entry.tag === Tag.array || entry.tag === Tag.functionType) {
        const suffix = entry.tag === Tag.array ? brackets(this.countsOf(entry)) : '(...)';
        declarator = (declarator.startsWith('*') ? `(${declarator})` : declarator) + suffix;
      } else break;
    }
    const kind = KINDS.get(entry?.tag);
    const isTagged = kind === 'struct' || kind === 'union' || kind === 'enum';
    const base = isTagged ? `${kind} ${entry?.name ?? '{...}'}` : (entry?.name ?? 'void');
    return [...qualifiers, base].join(' ') + (/^[*(]/.test(declarator) ? ' ' : '') + declarator;
  }
}

function brackets(counts: (number | undefined)[]): string {
  return counts.map((count) => `[${count ?? ''}]`).join('');
}
