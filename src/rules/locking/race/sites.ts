// Gives each instruction and call stack a number. site-code.ts finds it by a hash; only a new one comes here.
import { ESP, PAGE_MASK } from '../../../emu/layout.js';
import { toKernelAddress, toPhysical } from '../../../pintos/addresses.js';
import type { KernelModel } from '../../../pintos/kernel/model.js';
import { innermostOf, isInterrupt } from '../../../pintos/kernel/activations.js';
import type { RuleContext, Stateful } from '../../context.js';
import { CALLER_COUNT, CALLERS, FRAME_RULES, GUESSES, HASHES_STACKS, MOST_CALLERS, PASSED_CHECK } from './area.js';
import { PASSED_HASH, SETTLED, SIGNATURES, SIGNATURES_SIZE, STACK_LIMIT } from './area.js';
import { CALLER_SIZE, mix, packRule, Signature, SITE_ORDERS } from './site-code.js';

export interface Site {
  /** The instruction, then an address in each call that led to it. It ends at an interrupt. */
  code: number[];
  /** Whether data that it shares under a lock, or with interrupts off, orders the threads that share it. */
  orders: boolean;
  /** It is inside an operation on a semaphore or a condition. */
  isPrimitive: boolean;
}

/** Only deep recursion has more. An instruction then keeps the stack it was first seen with. */
const MOST_SITES = 100_000;
const LARGEST_SIGNATURE = 4 * Signature.callers + MOST_CALLERS * CALLER_SIZE;
const SMALL_INTEGER_MASK = 0x3fff_ffff;

export class Sites implements Stateful {
  state = {
    list: [] as Site[],
    /** A second hash for each site. The first is its key, or comes just before the key. */
    checks: [] as number[],
    byHash: new Map<number, number>(),
  };

  private readonly model: KernelModel;
  private readonly words: Int32Array;
  /** By the index of a site: the offset of its signature, or 0. */
  private signatures: number[] = [];
  private signaturesEnd = 0;

  constructor(private readonly context: RuleContext) {
    this.model = context.model;
    this.words = this.model.machine.cpu.words;
    this.words.fill(0, FRAME_RULES >> 2, SETTLED >> 2);
    this.resume();
  }

  /** After a restore. */
  resume(): void {
    this.forgetSignatures();
    this.words[HASHES_STACKS] = Number(this.state.list.length < MOST_SITES);
  }

  /** The signature of the site that the running thread is at. `instruction` is signed. */
  lookUp(instruction: number): number {
    const { words } = this;
    const { list, checks, byHash } = this.state;
    const chainHash = words[PASSED_HASH];
    const chainCheck = words[PASSED_CHECK] & SMALL_INTEGER_MASK;
    const check = mix(chainCheck, instruction) & SMALL_INTEGER_MASK;
    for (let key = mix(chainHash, instruction) & SMALL_INTEGER_MASK; ; key++) {
      let index = byHash.get(key);
      if (index !== undefined && checks[index] !== check) continue;
      if (index === undefined) {
        byHash.set(key, (index = list.length));
        checks.push(check);
        list.push(this.describe(this.stackOf(instruction)));
        words[HASHES_STACKS] = Number(list.length < MOST_SITES);
      }
      return this.signatures[index] || this.sign(index, instruction);
    }
  }

  /** As `packRule` gives it. */
  ruleAt(eip: number, isInCall: boolean): number {
    const { model } = this;
    return packRule(model.symbols.frameRule(eip >>> 0, isInCall, (address) => model.word(address) >>> 0));
  }

  private forgetSignatures(): void {
    this.words.fill(0, GUESSES >> 2, FRAME_RULES >> 2);
    this.signatures = [];
    this.signaturesEnd = 4 * Signature.callers;
  }

  private sign(index: number, instruction: number): number {
    if (this.signaturesEnd + LARGEST_SIGNATURE > SIGNATURES_SIZE) this.forgetSignatures();
    const { words, signatures, signaturesEnd: offset } = this;
    const first = (SIGNATURES + offset) >> 2;
    const isWhole = words[CALLER_COUNT] > 0 && words[CALLER_COUNT] <= MOST_CALLERS;
    const length = isWhole ? 2 * words[CALLER_COUNT] : 0;
    words[first + Signature.instruction] = isWhole ? ~instruction : 0;
    words[first + Signature.site] = 2 * index + (this.state.list[index].orders ? SITE_ORDERS : 0);
    words[first + Signature.length] = 4 * length;
    words[first + Signature.reach] = words[CALLERS + length - 2] + 4;
    words.copyWithin(first + Signature.callers, CALLERS, CALLERS + length);
    this.signaturesEnd += 4 * (Signature.callers + length);
    while (signatures.length <= index) signatures.push(0);
    return (signatures[index] = offset);
  }

  private stackOf(instruction: number): number[] {
    const { words, model } = this;
    const code = [instruction >>> 0];
    const count = Math.min(words[CALLER_COUNT], MOST_CALLERS);
    for (let index = 0; index < count; index++) {
      const call = (words[CALLERS + 2 * index + 1] - 1) >>> 0;
      if (!model.symbols.isCode(call)) break;
      code.push(call);
    }
    return code.length > 1 ? code : this.unwind(instruction);
  }

  /** For a stack that the routines could not follow. */
  private unwind(instruction: number): number[] {
    const { words } = this;
    const end = toKernelAddress(words[STACK_LIMIT] || toPhysical(words[ESP]) | PAGE_MASK);
    const frames = this.model.framesFrom(instruction).filter(({ esp }, index) => index === 0 || esp < end);
    return frames.map((frame) => frame.code);
  }

  private describe(code: number[]): Site {
    const { model, suppressions } = this.context;
    const inside = innermostOf(model.current!);
    const isMachinery = inside !== undefined && !isInterrupt(inside) && inside.object?.kind !== 'condition';
    return {
      code,
      orders: !isMachinery && !suppressions.covers('no-order', [], code),
      isPrimitive: Boolean(inside?.object),
    };
  }
}
