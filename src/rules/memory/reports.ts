// How the memory rules report: by the author's own line, and without what merely follows from an earlier finding.
import { visible } from '../../base/text.js';
import { isAllocatorWrapper, isPassingCode, isSuppliedCode } from '../../pintos/kernel/functions.js';
import type { KernelModel } from '../../pintos/kernel/model.js';
import { namedStack, type RuleContext, type Stateful } from '../context.js';
import type { NamedStack } from '../finding.js';
import type { MemoryRule } from '../rule-names.js';
import type { Allocation, HeapEvent } from './heap.js';

export interface Report {
  rule: MemoryRule;
  /** The stack that the finding is about, and the frame of it that is to blame. */
  code: readonly number[];
  own?: number;
  /** What that frame does. It follows the frame's name in the first sentence. */
  text: string;
  /** The sentence does not say which function that frame calls. */
  isDirect?: boolean;
  advice: string;
  /** The title of the stack. Without one, `stacks` has it. */
  title?: string;
  stacks?: NamedStack[];
  address?: number;
  /** What a suppression's `variable:` matches. */
  variable?: string;

  /** For a finding that is logged after its moment. */
  at?: number;
  thread?: string;
}

export class MemoryReports implements Stateful {
  state = {
    /** The threads, by id, that have gone on with a wrong value and have not since returned to user mode. */
    misled: new Set<number>(),
    /** The allocator's own data may have been overwritten. */
    isHeapDamaged: false,
    /** A list has lost elements, or shares them with another. */
    areListsDamaged: false,
    /** A stack has overflowed, and nothing that the kernel does makes sense. */
    isWrecked: false,
  };

  readonly model: KernelModel;

  constructor(private readonly context: RuleContext) {
    this.model = context.model;
  }

  get isOver(): boolean {
    return this.state.isWrecked || this.model.hasPanicked;
  }

  /** Whether what the running thread does wrong now may be a mere consequence. */
  get isExplained(): boolean {
    return this.isMisled || this.model.hasPanicked;
  }

  /** The same, for the moment at which the kernel panics. */
  get isMisled(): boolean {
    const { isWrecked, areListsDamaged, misled } = this.state;
    return isWrecked || areListsDamaged || misled.has(this.model.current!.id);
  }

  mislead(): void {
    this.state.misled.add(this.model.current!.id);
  }

  /** Says whether the finding is in the log, now or from before. */
  add(report: Report): boolean {
    const { model, log, suppressions } = this.context;
    const { rule, code, own = this.ownFrame(code), text, advice, title, stacks = [], address, variable } = report;
    if (suppressions.covers(rule, variable === undefined ? [] : [variable], code)) return false;
    const place = this.describe(own);
    const callee = report.isDirect ? undefined : code[code.indexOf(own) - 1];
    const through = callee === undefined ? undefined : model.symbols.functionAt(callee)?.name;
    // A fault that is reported late is one that its thread is still handling.
    const isNow = rule !== 'leak' && !model.isInInterrupt;
    const finding = log.add(place, {
      rule,
      message: `${place}${through === undefined ? '' : `, through ${visible(through)},`} ${text}`,
      at: report.at ?? model.machine.now,
      thread: report.thread ?? model.nameOf(model.current!),
      advice,
      stacks: [
        ...(title === undefined ? [] : [namedStack(model, title, code, isNow ? model.current : null)]),
        ...stacks,
      ],
      place,
      ...(address !== undefined && { address }),
    });
    return finding !== undefined;
  }

  /** The first frame outside the code that Pintos supplies. */
  ownFrame(code: readonly number[]): number {
    const { symbols } = this.model;
    const known = code.filter((each) => symbols.functionAt(each) && !isSuppliedCode(symbols, each));
    return known.find((each) => !isPassingCode(symbols, each)) ?? known[0] ?? code[0];
  }

  /** A stack in the allocator, from the first frame that is neither the allocator nor a wrapper of it. */
  fromCaller(code: readonly number[]): readonly number[] {
    const { symbols } = this.model;
    const isCaller = (each: number): boolean =>
      !isSuppliedCode(symbols, each) && !isAllocatorWrapper(symbols.functionAt(each)?.name);
    return code.slice(Math.max(code.findIndex(isCaller), 0));
  }

  /** A header's helper or a wrapper that has been inlined is passed over too. */
  describe(code: number): string {
    const places = this.model.symbols.placesAt(code);
    const own = places.find(({ name, file }) => !file?.endsWith('.h') && !isAllocatorWrapper(name));
    return visible((own ?? places[0]).text);
  }

  /** `process.state`, or else `byte 12 of the block`. */
  fieldOf(allocation: Allocation, address: number): { text: string; variable?: string } {
    const { model } = this;
    const { block, made, freed } = allocation;
    const site = this.fromCaller(model.codeOfCopy(made.stack))[0] + 1;
    const { path } = model.nameInBlock({ ...block, site, isThread: freed?.ofThread !== undefined }, address);
    if (!/^(block|page)\+|^0x/.test(path)) return { text: path, variable: path };
    return { text: `byte ${address - block.address} of ${block.kind === 'heap' ? 'a block' : 'a page'}` };
  }

  /** Where it was allocated, or freed. */
  placeOf({ stack }: Allocation['made']): string {
    return this.describe(this.ownFrame(this.fromCaller(this.model.codeOfCopy(stack))));
  }

  historyOf({ made, freed }: Allocation): NamedStack[] {
    const { model } = this;
    const stackOf = (verb: string, { thread, stack, at }: HeapEvent): NamedStack => ({
      ...namedStack(model, `${thread} ${verb} it in`, model.codeOfCopy(stack)),
      at,
    });
    return [...(freed ? [stackOf('freed', freed)] : []), stackOf('allocated', made)];
  }
}
