// Follows a value back through a run, instruction by instruction, to where it was made.
import { USER_RING } from '../emu/cpu/constants.js';
import { EAX, EBP, ESP, PAGE_SIZE } from '../emu/layout.js';
import { isUserAddress, pageOf } from '../pintos/addresses.js';
import { isAllocatorFile } from '../pintos/conventions.js';
import { holds } from '../pintos/kernel/blocks.js';
import { isIn } from '../pintos/kernel/functions.js';
import type { Variable } from '../symbols/symbols.js';
import { type Cell, covers, type Flow, flowsOf, type MemoryCell, register, targetOf } from './data-flow.js';
import type { Life } from './lives.js';
import type { Step, Write } from './rewinder.js';
import { storeOf } from './stores.js';
import type { Scene } from './scene.js';
import { judgeIndex, judgeVariable } from './variables.js';

/** A value, as the instruction of a moment found it. */
export interface Lead {
  cell: Cell;
  at: number;
  /** Which byte of it is followed, as memory may be copied a byte at a time. */
  byte?: number;
  /** The access that it was the pointer for. */
  use?: { at: number; address: number };
}

export type Link =
  /** Read from memory, where it had been stored at `store`. */
  | { kind: 'memory'; at: number; address: number; store: Write | null }
  /** Returned by a function. `at` is its return instruction. */
  | { kind: 'return'; at: number }
  /** Worked out from another value. */
  | { kind: 'change'; at: number }
  /** Handed from the kernel to a process in a register. */
  | { kind: 'result'; at: number };

/** Something that no right kernel does. `at` is the access. */
export type Flaw = { at: number; address: number } & (
  | { kind: 'freed' | 'outside' | 'unwritten'; life: Life }
  | { kind: 'unwritten-local' }
  /** `returned`: its function had returned. `past-array`: the access went beyond its end. */
  | { kind: 'returned' | 'past-array'; variable: Variable; madeAt: number }
  /** A system call gave back what its caller had left in EAX. */
  | { kind: 'no-result' }
);

export interface Origin {
  at: number;
  /** `process`: a program gave it to the kernel. `initial`: nothing has written it since the kernel was loaded. */
  kind: 'constant' | 'allocated' | 'local' | 'process' | 'device' | 'cpu' | 'initial' | 'lost';
}

export interface Trail {
  lead: Lead;
  /** The latest first. */
  links: Link[];
  origin: Origin;
  flaw?: Flaw;
  /** The other values that it depends on: operands that were not followed, and the pointers that it was read through. */
  branches: Lead[];
}

/** A register that nothing has written for this long holds nothing that compiled code would use. */
const LONGEST_REGISTER_LIFE = 20_000;
const MOST_HOPS = 400;
const LONGEST_STATEMENT = 16;
const MOST_TESTS_BEFORE_RETURN = 3;
const WORD = 4;
const DIGITS = '0123456789';

export class Tracer {
  private readonly trails = new Map<string, Trail>();

  constructor(private readonly scene: Scene) {}

  valueOf({ cell, at }: Lead): number {
    const { rewinder } = this.scene;
    if (cell.kind === 'flags') return 0;
    if (cell.kind === 'register') return rewinder.stepAt(at).registers[cell.register];
    const bytes = rewinder.seek(at).inspector.readAvailable(cell.address, cell.size);
    return bytes.reduceRight((value, byte) => value * 256 + byte, 0);
  }

  /** The pointer of an access, or the index if that is what led it astray. */
  pointerOf({ address, pointers }: MemoryCell, at: number): Lead | undefined {
    const leads = pointers.map((each) => ({ cell: register(each), at, use: { at, address } }));
    return this.choose(leads, 'offset');
  }

  follow(lead: Lead): Trail {
    const known = this.trails.get(JSON.stringify(lead));
    if (known) return known;
    const trail: Trail = { lead, links: [], branches: [], origin: { kind: 'lost', at: lead.at } };
    this.trails.set(JSON.stringify(lead), trail);
    trail.flaw = lead.use && judgeIndex(this.scene, lead.use);
    let next: Lead | Origin = lead;
    let use: Lead['use'];
    for (let hops = 0; 'cell' in next && hops < MOST_HOPS && !trail.flaw; hops++) {
      use = next.use;
      next =
        next.cell.kind === 'memory' ? this.throughMemory(next, next.cell, trail) : this.throughRegister(next, trail);
    }
    trail.origin = 'cell' in next ? { kind: 'lost', at: next.at } : next;
    trail.flaw ??= use && judgeVariable(this.scene, use, trail.origin);
    return trail;
  }

  /** The tests that may have chosen a constant: the one before it was made, and those before it was first returned. */
  decisionsBehind({ origin, links }: Trail): Lead[] {
    if (origin.kind !== 'constant') return [];
    const decisions = [this.decisionBefore(origin.at)];
    let at = links.findLast(({ kind }) => kind === 'return')?.at ?? 0;
    while (at > origin.at && decisions.length <= MOST_TESTS_BEFORE_RETURN) {
      const decision = this.decisionBefore(at);
      at = decision?.at ?? 0;
      if (at > origin.at) decisions.push(decision);
    }
    const { symbols, rewinder } = this.scene;
    const owner = (time: number): unknown => symbols.functionAt(rewinder.stepAt(time).eip);
    return decisions.filter((lead): lead is Lead => lead !== undefined && owner(lead.at) === owner(origin.at));
  }

  /** The first argument of the function that is entered at that time. */
  argumentAt(at: number, size = WORD): Lead {
    const address = this.scene.rewinder.stepAt(at).registers[ESP] + WORD;
    return { cell: { kind: 'memory', address, size, pointers: [] }, at };
  }

  /** When the call that has this frame was made. */
  callOf({ cfa }: { cfa: number }, time: number): number | undefined {
    return this.scene.rewinder.lastWrite(cfa - WORD, time)?.at;
  }

  /**
   * The last conditional jump that a function made before a moment, passing over its calls and over interrupts. If it
   * made none, its caller's.
   */
  decisionBefore(time: number): Lead | undefined {
    const { rewinder } = this.scene;
    for (let at = time - 1, steps = 0; at > 0 && steps < MOST_HOPS; at--, steps++) {
      const step = rewinder.stepAt(at);
      const mnemonic = step.instruction?.mnemonic;
      if (mnemonic === 'jcc') return { cell: { kind: 'flags' }, at };
      if (mnemonic !== 'ret' && mnemonic !== 'iret') continue;
      const entry = rewinder.lastWrite((targetOf(step) as MemoryCell).address, at);
      if (!entry) return undefined;
      at = entry.at;
    }
    return undefined;
  }

  private throughRegister(lead: Lead, trail: Trail): Lead | Origin {
    const { rewinder } = this.scene;
    const { cell } = lead;
    const isResult = cell.kind === 'register' && cell.register === EAX;
    if (cell.kind === 'register' && cell.register === ESP) return { kind: 'local', at: lead.at };

    let later = rewinder.stepAt(lead.at);
    for (let at = lead.at - 1; at > 0 && at > lead.at - LONGEST_REGISTER_LIFE; at--) {
      const step = rewinder.stepAt(at);
      const mnemonic = step.hasFaulted ? undefined : step.instruction?.mnemonic;
      if (step.ring === USER_RING && later.ring !== USER_RING && mnemonic === 'int') {
        const result = trail.links.findLast(({ kind }) => kind === 'result');
        if (isResult && result && this.scene.history.callAt(at)?.end?.at === result.at && !this.wasRead(trail)) {
          trail.flaw = { kind: 'no-result', at: result.at, address: 0 };
        }
        if (trail.flaw || this.endsAtProcess(trail)) return { kind: 'process', at };
      }
      if (isResult && mnemonic === 'iret' && this.scene.history.callAt(at)?.end?.at === at) {
        trail.links.push({ kind: 'result', at });
      }
      if (isResult && mnemonic === 'ret') {
        const life = this.allocatedAt(step);
        if (life) return this.judgePointer(lead, life, trail);
        trail.links.push({ kind: 'return', at });
      }
      const flow = mnemonic && flowsOf(step).find(({ to }) => isSameRegister(to, cell));
      if (flow) return this.sourceOf(flow, step, lead, trail);
      later = step;
    }
    return { kind: 'lost', at: lead.at };
  }

  /** Whether the kernel did more with a register than save it and restore it. */
  private wasRead({ links }: Trail): boolean {
    return links.length - links.findLastIndex(({ kind }) => kind === 'result') > 2;
  }

  private throughMemory(lead: Lead, cell: MemoryCell, trail: Trail): Lead | Origin {
    const { rewinder } = this.scene;
    const { at } = lead;
    const address = cell.address + Math.min(lead.byte ?? 0, cell.size - 1);
    const reader = rewinder.stepAt(at);
    const pointers = cell.pointers.filter((each) => each !== ESP && !this.isFramePointer(reader, each));
    const pointerLeads = pointers.map((each) => ({ cell: register(each), at, use: { at, address } }));
    if (this.isDigitFromTable(lead, cell)) return this.digitOf(pointerLeads) ?? { kind: 'lost', at };
    if (reader.ring !== USER_RING) trail.branches.push(...pointerLeads);

    const store = storeOf(rewinder, address, at);
    if (store === undefined) return { kind: 'lost', at };
    const isInitial = store === null || store.at < this.scene.history.actors[0].createdAt;
    trail.links.push({ kind: 'memory', at, address, store: isInitial ? null : store });
    trail.flaw = this.judgeRead(reader, address, store?.at ?? 0);
    if (isInitial) return { kind: 'initial', at };

    const writer = rewinder.stepAt(store.at);
    const isFromProcess = writer.ring === USER_RING && reader.ring !== USER_RING;
    if (isFromProcess && this.endsAtProcess(trail)) {
      return { kind: 'process', at: store.at };
    }
    const flow = flowsOf(writer).find(({ to }) => to.kind === 'memory' && covers(to, store.address));
    // No instruction wrote it: the CPU did, as it entered a handler.
    if (!flow) return { kind: writer.ring === USER_RING ? 'process' : 'cpu', at: store.at };

    const target = flow.to as MemoryCell;
    if (!trail.flaw && !isUserAddress(store.address)) {
      const written = { at: store.at, address: store.address };
      const others = target.pointers.filter((each) => each !== ESP && !this.isFramePointer(writer, each));
      trail.branches.push(...others.map((each) => ({ cell: register(each), at: store.at, use: written })));
    }

    return this.sourceOf(flow, writer, { ...lead, byte: store.address - target.address }, trail);
  }

  /** A kernel must cope with whatever it is given. But a printed character is followed on into the program. */
  private endsAtProcess({ lead }: Trail): boolean {
    const { ring, eip } = this.scene.rewinder.stepAt(lead.at);
    return ring !== USER_RING && !isIn(this.scene.symbols, eip, 'sendByte');
  }

  private sourceOf({ from, how }: Flow, step: Step, { byte, use }: Lead, trail: Trail): Lead | Origin {
    const { at } = step;
    if (how === 'device' || how === 'cpu') return { kind: how, at };
    const kept = how === 'copy' ? { byte, use } : how === 'offset' ? { use } : {};
    const leads = from.map((cell): Lead => ({ cell, at, ...kept }));
    const chosen = this.choose(leads, how);
    const isArithmetic = /^(add|sub|inc|dec|lea|neg|sh[lr]|sar|i?mul\d?|i?div)$/.test(step.instruction!.mnemonic);
    if (isArithmetic && !trail.lead.use) trail.links.push({ kind: 'change', at });
    trail.branches.push(...leads.filter((lead) => lead !== chosen));
    if (chosen?.cell.kind === 'register' && this.isFramePointer(step, chosen.cell.register))
      return { kind: 'local', at };
    return chosen ?? { kind: 'constant', at };
  }

  /** Of two operands, the one that says more: a wild index rather than its table, and otherwise the larger. */
  private choose(leads: Lead[], how: Flow['how']): Lead | undefined {
    if (leads.length < 2) return leads[0];
    const [small, large] = leads.toSorted((a, b) => Math.abs(this.valueOf(a) | 0) - Math.abs(this.valueOf(b) | 0));
    if (this.valueOf(small) === this.valueOf(large)) return leads[0];
    const { inspector } = this.scene.rewinder.seek(large.at);
    const address = large.use?.address;
    if (how !== 'offset' || address === undefined || inspector.mapping(address)) return large;
    const [table] = [large, small].filter((lead) =>
      this.scene.rewinder.seek(lead.at).inspector.mapping(this.valueOf(lead)),
    );
    const isNear = table && Math.abs(address - this.valueOf(table)) < PAGE_SIZE;
    return table && !isNear ? (table === large ? small : large) : (table ?? large);
  }

  private isFramePointer({ registers }: Step, index: number): boolean {
    return index === EBP && Math.abs(registers[EBP] - registers[ESP]) < 16 * PAGE_SIZE;
  }

  /** A number is printed by looking its digits up. What matters then is the index. */
  private isDigitFromTable(lead: Lead, { address, size }: MemoryCell): boolean {
    const digit = size === 1 ? DIGITS.indexOf(String.fromCharCode(this.valueOf(lead))) : -1;
    const { inspector } = this.scene.rewinder.seek(lead.at);
    return digit >= 0 && inspector.readString(address - digit, DIGITS.length) === DIGITS;
  }

  /** Finds the index, which may have been added to the table's address just before. */
  private digitOf(leads: Lead[]): Lead | undefined {
    const [lead] = leads.toSorted((a, b) => this.valueOf(a) - this.valueOf(b));
    if (!lead || this.valueOf(lead) < DIGITS.length) return lead && { cell: lead.cell, at: lead.at };
    for (let at = lead.at - 1; at > lead.at - LONGEST_STATEMENT; at--) {
      const flow = flowsOf(this.scene.rewinder.stepAt(at)).find(({ to }) => isSameRegister(to, lead.cell));
      if (flow) return this.digitOf(flow.from.map((cell) => ({ cell, at })));
    }
    return undefined;
  }

  /** The block that this return instruction of an allocator hands out. */
  private allocatedAt({ at, eip, registers }: Step): Life | undefined {
    const { symbols, history } = this.scene;
    if (!isIn(symbols, eip, 'allocate', 'allocateZeroed', 'reallocate', 'getPage', 'getPages')) return undefined;
    const life = history.lives.at(registers[EAX], at + 1);
    return life?.block.address === registers[EAX] && life.freedAt > at ? life : undefined;
  }

  /** A pointer is good for the block that it was made for, even if another has since been given the same memory. */
  private judgePointer({ use }: Lead, life: Life, trail: Trail): Origin {
    if (use && !this.scene.isInAllocator(use.at)) {
      if (life.freedAt < use.at) trail.flaw = { kind: 'freed', life, ...use };
      else if (!holds(life.block, use.address) && this.isHarmful(use)) trail.flaw = { kind: 'outside', life, ...use };
    }
    return { kind: 'allocated', at: life.allocatedAt };
  }

  /** Many a kernel keeps a field just past its block, in room that nothing else uses, and passes its tests. */
  private isHarmful({ address, at }: NonNullable<Lead['use']>): boolean {
    const { history, rewinder } = this.scene;
    if (history.lives.at(address, at)?.block.kind === 'heap' || !rewinder.seek(at).inspector.mapping(address))
      return true;
    const isRead = flowsOf(rewinder.stepAt(at)).some(({ from }) =>
      from.some((cell) => cell.kind === 'memory' && covers(cell, address)),
    );
    const store = isRead ? rewinder.lastWrite(address, at) : undefined;
    return store === null || (store !== undefined && this.scene.isInAllocator(store.at));
  }

  private judgeRead(reader: Step, address: number, writtenAt: number): Flaw | undefined {
    const { at, registers } = reader;
    if (isUserAddress(address)) return undefined;
    const life = this.scene.history.lives.at(address, at);
    if (pageOf(address) === pageOf(registers[ESP]) && address >= registers[ESP]) {
      return this.isUnwrittenLocal(reader, address, writtenAt) ? { kind: 'unwritten-local', at, address } : undefined;
    }
    const isFreed = life && life.freedAt < at && life.freedAt <= writtenAt;
    const isUnwritten = life && life.freedAt > at && writtenAt < life.allocatedAt;
    if (!(isFreed || isUnwritten) || this.scene.isInAllocator(at)) return undefined;
    if (isFreed) return { kind: 'freed', at, address, life };
    if (life.block.kind === 'heap') return { kind: 'unwritten', at, address, life };
    // The page allocator clears a page, if asked to, before it hands it out. The heap's own pages are no one's block.
    const wasCleared = this.scene.stackAt(writtenAt).some(({ code }) => isIn(this.scene.symbols, code, 'getPages'));
    const isHeap = isAllocatorFile(this.scene.symbols.lineAt(life.block.site - 1)?.file ?? '');
    return wasCleared || isHeap ? undefined : { kind: 'unwritten', at, address, life };
  }

  private isUnwrittenLocal(reader: Step, address: number, writtenAt: number): boolean {
    const { symbols, rewinder } = this.scene;
    const mnemonic = reader.instruction?.mnemonic ?? '';
    if (/^(pop|leave|ret)/.test(mnemonic) || writtenAt === 0) return false;
    if (symbols.functionAt(rewinder.stepAt(writtenAt).eip) === symbols.functionAt(reader.eip)) return false;
    const stack = this.scene.stackAt(reader.at);
    const owner = stack.find(({ cfa }) => address < cfa - WORD);
    const isLocal = owner && symbols.stackVariableAt(address, [owner]) !== undefined;
    return !!isLocal && writtenAt < (this.callOf(owner, reader.at) ?? 0);
  }
}

/** Where the value was read from on its way. */
export function addressesOn(trail?: Trail): number[] {
  return trail?.links.flatMap((link) => (link.kind === 'memory' ? link.address : [])) ?? [];
}

function isSameRegister(a: Cell, b: Cell): boolean {
  return a.kind === 'register' && b.kind === 'register'
    ? a.register === b.register
    : a.kind === 'flags' && b.kind === 'flags';
}
