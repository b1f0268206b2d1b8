// Names for a kernel's addresses. Each table is parsed when it is first needed, and what is damaged is done without.
import { hex } from '../base/hex.js';
import { CallFrames, type FrameRule } from './dwarf/call-frames.js';
import { DebugInfo, Tag } from './dwarf/entries.js';
import { LineTables, type SourceLine } from './dwarf/lines.js';
import { ElfSymbols, type NamedSpan } from './elf-symbols.js';
import { type MemberPath, memberPath } from './member-path.js';
import { OMISSION_REASONS, type PackedSymbols } from './pack.js';
import { namesFile } from './paths.js';
import { Scopes } from './scopes.js';
import { contains, type Span, spanAt } from './spans.js';
import { type CodeMap, frameRuleOf, type ReadWord, type StackFrame, walkStack } from './stack.js';
import { type DataType, Types } from './types.js';
import { type Declaration, type Locals, Variables } from './variables.js';

export type { SourceLine } from './dwarf/lines.js';
export type { NamedSpan } from './elf-symbols.js';
export type { MemberPath } from './member-path.js';
export type { ReadWord, StackFrame } from './stack.js';
export type { DataType, Member } from './types.js';
export type { FramePlace, Local, Locals } from './variables.js';

const MOST_FRAMES = 64;

/** Without DWARF there are no types, and the path is `name+offset`. */
export interface Variable extends Partial<Declaration> {
  name: string;
  /** The part that was asked about: `buffer.lock`, `table[3].count`. */
  path: string;
  /** The type of that part. `type`, `start` and `end` are the whole variable's. */
  pathType?: DataType;
  start: number;
  end: number;
}

/** A frame as the source has it. One of the machine's frames is several of these where calls were inlined. */
export interface Place extends Partial<SourceLine> {
  name?: string;
  /** `sys_read (userprog/syscall.c:213)`; with less to go on, `sys_read+0x1c` or `0xc0021a40`. */
  text: string;
}

function lazy<T>(make: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= make());
}

/** Addresses are virtual, and may be given signed or unsigned. Those returned are unsigned. */
export class Symbols {
  private readonly noted: string[] = [];
  private readonly elf = lazy(() => new ElfSymbols(this.packed, this.noted));
  private readonly info = lazy(() => new DebugInfo(this.packed.tables, this.noted));
  private readonly lines = lazy(
    () => new LineTables(this.packed.tables, this.info().units, this.elf().code, this.noted),
  );
  private readonly scopes = lazy(() => new Scopes(this.info()));
  private readonly places = new Map<number, Place[]>();
  private readonly types = lazy(() => new Types(this.info(), this.lines()));
  private readonly variables = lazy(() => new Variables(this.info(), this.lines(), this.types()));
  private readonly callFrames = lazy(() => new CallFrames(this.packed, this.elf().code, this.noted));
  private readonly codeMap: CodeMap = {
    isCode: (address) => spanAt(this.elf().code, address) !== undefined,
    functionStart: (address) => this.functionAt(address)?.start,
    ruleAt: (address) => this.callFrames().ruleAt(address),
  };

  constructor(readonly packed: PackedSymbols) {}

  /** Whether there are types and variables beyond the linker's names. */
  get hasDebugInfo(): boolean {
    return this.info().units.length > 0;
  }

  get hasMetProblems(): boolean {
    return this.noted.length > 0;
  }

  /** What could not be read, a sentence each. Asking parses everything. A kernel built without -g has none. */
  get problems(): string[] {
    this.lines();
    this.callFrames();
    return this.problemsSoFar();
  }

  /** Why the debug information, or a part of it that has been asked for, cannot be read. Undefined if it can. */
  get debugInfoProblem(): string | undefined {
    this.info();
    const problems = this.problemsSoFar().filter((problem) => problem.startsWith('.debug_'));
    return problems.find((problem) => problem.startsWith('.debug_info')) ?? problems[0];
  }

  /** Of a function, variable or label. A global goes before statics; `file`, such as `input.c`, picks a static. */
  addressOf(name: string, file?: string): number | undefined {
    const baseName = file?.split('/').at(-1);
    const symbols = this.elf().named(name);
    return symbols.find((symbol) => baseName === undefined || namesFile(baseName, symbol.file))?.start;
  }

  addressesOf(name: string): number[] {
    const symbols = this.elf().named(name);
    return [...new Set(symbols.map((symbol) => symbol.start))];
  }

  /** For inlined code, the function that it was inlined into. `placesAt` has the others too. */
  functionAt(address: number): Readonly<NamedSpan> | undefined {
    return spanAt(this.elf().functions, address >>> 0);
  }

  isCode(address: number): boolean {
    return this.codeMap.isCode(address >>> 0);
  }

  lineAt(address: number): SourceLine | undefined {
    return this.lines().lineAt(address >>> 0);
  }

  /** Where each stretch of the line's code starts. `file` may leave out leading directories. */
  addressesOfLine(file: string, line: number): number[] {
    return this.lines().addressesOfLine(file, line);
  }

  /** Innermost first: each inlined function that the code belongs to, and last the function that they are in. */
  placesAt(address: number): readonly Place[] {
    address >>>= 0;
    let places = this.places.get(address | 0);
    if (places) return places;
    places = [];
    let source = this.lineAt(address);
    for (const { tag, name, unit, callFile, callLine } of this.scopes().at(address).reverse()) {
      if (tag !== Tag.inlined || name === undefined) continue;
      places.push(placeOf(name, source, name));
      const file = this.lines().fileName(unit, callFile);
      source = file && callLine ? { file, line: callLine } : undefined;
    }
    const owner = this.functionAt(address);
    if (!owner) return [...places, placeOf(undefined, source, hex(address))];
    const offset = address > owner.start ? `+0x${(address - owner.start).toString(16)}` : '';
    places.push(placeOf(owner.name, source, owner.name + offset));
    this.places.set(address | 0, places);
    return places;
  }

  /** The innermost place, as text. */
  describeCode(address: number): string {
    return this.placesAt(address)[0].text;
  }

  /** A line for each frame in the source. `code` has an address for each of the machine's frames, innermost first. */
  describeStack(code: readonly number[]): string[] {
    return code.flatMap((address) => this.placesAt(address).map(({ text }) => text));
  }

  /** Describes the call, as its return address may be on the next line or in the next function. */
  describeCall(returnAddress: number): string {
    return this.describeCode(returnAddress - 1);
  }

  /** The global or static that holds `address`. `stopAt` is as for `memberPath`. */
  variableAt(address: number, stopAt?: string): Variable | undefined {
    address >>>= 0;
    const symbol = spanAt(this.elf().objects, address);
    const declared = this.variables().staticAt(address, symbol);
    if (declared) return withPath(declared, address, stopAt);
    if (!symbol) return undefined;
    const { name, file, start, end } = symbol;
    return { name, path: address === start ? name : `${name}+${address - start}`, file, start, end };
  }

  /** The parameter or local that holds `address`, in one of a thread's `frames`. */
  stackVariableAt(address: number, frames: readonly StackFrame[], stopAt?: string): Variable | undefined {
    address >>>= 0;
    for (const frame of frames) {
      const { parameters = [], locals = [] } = this.localsAt(frame.code) ?? {};
      for (const { place, ...declared } of [...parameters, ...locals].reverse()) {
        if (!place) continue;
        const start = frame[place.base] + place.offset;
        const span = { start, end: start + declared.type.size };
        if (contains(span, address)) return withPath({ ...declared, ...span }, address, stopAt);
      }
    }
    return undefined;
  }

  /** The parameters of the function at `address`, and the locals in scope there. */
  localsAt(address: number): Locals | undefined {
    return this.variables().localsIn(this.scopes().at(address >>> 0));
  }

  /** `name` is the tag, as in `thread`. Two files may each define their own; `file` picks one. */
  structLayout(name: string, file?: string): DataType | undefined {
    return this.types().structs.find((type) => type.tag === name && (file === undefined || namesFile(file, type.file)));
  }

  /** What a heap block of this size may be. */
  structsOfSize(size: number): DataType[] {
    return this.types().structs.filter((type) => type.size === size);
  }

  /** Names the byte at `offset` in a `type`. `stopAt: 'lock'` ends the path at a `struct lock` that starts there. */
  memberPath(type: DataType, offset: number, stopAt?: string): MemberPath {
    return memberPath(type, offset, stopAt);
  }

  /** The frame at `eip` and those of its callers. `readWord` is asked for code as well as for the stack. */
  stackFrames(eip: number, ebp: number, esp: number, readWord: ReadWord, mostFrames = MOST_FRAMES): StackFrame[] {
    return walkStack(this.codeMap, { eip, ebp, esp }, readWord, mostFrames);
  }

  /** How to get from a frame to its caller's. Undefined where there is no code. With `isInCall`, `eip` is a return address. */
  frameRule(eip: number, isInCall: boolean, readWord: ReadWord): FrameRule | undefined {
    const { codeMap } = this;
    return codeMap.isCode(isInCall ? eip - 1 : eip) ? frameRuleOf(codeMap, eip, isInCall, readWord) : undefined;
  }

  /** The return addresses, innermost first. `eip` is not among them. */
  backtrace(eip: number, ebp: number, esp: number, readWord: ReadWord, most = MOST_FRAMES): number[] {
    const [, ...callers] = this.stackFrames(eip, ebp, esp, readWord, most + 1);
    return callers.map((frame) => frame.eip);
  }

  private problemsSoFar(): string[] {
    const { omitted, whyOmitted } = this.packed;
    const reason = whyOmitted ? OMISSION_REASONS[whyOmitted] : 'it is too large, or not zlib data';
    // Sorted, so that the order does not depend on what was asked first.
    return [...omitted.map((name) => `${name} was left out: ${reason}`), ...this.noted].sort();
  }
}

function placeOf(name: string | undefined, source: SourceLine | undefined, withoutLine: string): Place {
  return { name, ...source, text: source ? `${name ?? withoutLine} (${source.file}:${source.line})` : withoutLine };
}

function withPath(declared: Declaration & Span, address: number, stopAt: string | undefined): Variable {
  const { path, type } = memberPath(declared.type, address - declared.start, stopAt);
  return { ...declared, path: declared.name + path, pathType: type };
}
