// Gives each instruction and call stack a number. site-code.ts finds it by a hash; only a new one is really unwound.
import { ESP, PAGE_MASK } from '../../../emu/layout.js';
import { toKernelAddress, toPhysical } from '../../../pintos/addresses.js';
import type { KernelModel } from '../../../pintos/kernel/model.js';
import { isInterrupt } from '../../../pintos/kernel/tracker.js';
import type { RuleContext, Stateful } from '../../context.js';
import { FRAME_RULES, HASHES_STACKS, PASSED_CHECK, PASSED_HASH, RECENT, SHADOW_TABLE, STACK_LIMIT } from './area.js';
import { mix, packRule, SITE_ORDERS } from './site-code.js';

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
  private readonly callers = new Map<number, { chainCheck: number; code: readonly number[] }>();

  constructor(private readonly context: RuleContext) {
    this.model = context.model;
    this.words = this.model.machine.cpu.words;
    this.words.fill(0, FRAME_RULES >> 2, SHADOW_TABLE >> 2);
    this.resume();
  }

  /** After a restore. */
  resume(): void {
    this.words.fill(0, RECENT >> 2, FRAME_RULES >> 2);
    this.words[HASHES_STACKS] = Number(this.state.list.length < MOST_SITES);
  }

  /** The site that the running thread is at, as the routines have it. `instruction` is signed. */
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
        const limit = words[STACK_LIMIT] || toPhysical(words[ESP]) | PAGE_MASK;
        byHash.set(key, (index = list.length));
        checks.push(check);
        list.push(this.describe(this.stackOf(instruction, chainHash, chainCheck, limit)));
        words[HASHES_STACKS] = Number(list.length < MOST_SITES);
      }
      return 2 * index + (list[index].orders ? SITE_ORDERS : 0);
    }
  }

  /** As `packRule` gives it. */
  ruleAt(eip: number, isInCall: boolean): number {
    const { model } = this;
    return packRule(model.symbols.frameRule(eip >>> 0, isInCall, (address) => model.word(address) >>> 0));
  }

  /** Instructions of one call share their callers, so those are unwound once. */
  private stackOf(instruction: number, chainHash: number, chainCheck: number, limit: number): number[] {
    const known = this.callers.get(chainHash);
    if (known?.chainCheck === chainCheck) return [instruction >>> 0, ...known.code];
    const end = toKernelAddress(limit);
    const [own, ...callers] = this.model.framesFrom(instruction).filter(({ esp }, index) => index === 0 || esp < end);
    const code = callers.map((frame) => frame.code);
    const isTold = callers.length > 0 && callers.reduce((hash, { eip }) => mix(hash, eip), 0) === chainHash;
    if (isTold) this.callers.set(chainHash, { chainCheck, code });
    return [own.code, ...code];
  }

  private describe(code: number[]): Site {
    const { model, suppressions } = this.context;
    const inside = model.current!.activations.at(-1);
    const isMachinery = inside !== undefined && !isInterrupt(inside) && inside.object?.kind !== 'condition';
    return {
      code,
      orders: !isMachinery && !suppressions.covers('no-order', [], code),
      isPrimitive: Boolean(inside?.object),
    };
  }
}
