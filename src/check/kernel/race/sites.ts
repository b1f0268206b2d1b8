// Gives each instruction and call stack a number. A hash of the EBP chain finds it; only a new one is really unwound.
import { EBP, ESP, PAGE_MASK } from '../../../emu/layout.js';
import { PHYS_BASE } from '../../../pintos/kernel/layout.js';
import type { KernelThread } from '../../../pintos/kernel/model.js';
import { isInterrupt } from '../../../pintos/kernel/tracker.js';
import type { RuleContext, Stateful } from '../context.js';

export interface Site {
  /** The instruction, then an address in each call that led to it. It ends at an interrupt. */
  code: number[];
  /** Whether data that it shares under a lock, or with interrupts off, orders the threads that share it. */
  orders: boolean;
  /** It is inside an operation on a semaphore or a condition. */
  isPrimitive: boolean;
}

/** Beyond this many, which takes a kernel without frame pointers, an instruction keeps the stack it was first seen with. */
const MOST_SITES = 100_000;
/** The CPU's three words, and the EBP that an interrupt stub links in below them. */
const INTERRUPT_LINK_BYTES = 16;
const SMALL_INTEGER_MASK = 0x3fff_ffff;
const [FIRST_MULTIPLIER, SECOND_MULTIPLIER] = [0x9e3779b1, 0x85ebca6b];

export class Sites implements Stateful {
  state = {
    list: [] as Site[],
    /** A second hash for each site. The first is its key, or comes just before the key. */
    checks: [] as number[],
    byHash: new Map<number, number>(),
  };

  constructor(private readonly context: RuleContext) {}

  /** The number of the site that the running thread is at. */
  find(thread: KernelThread, instruction: number): number {
    const { cpu, memory } = this.context.model.machine;
    const { activations } = thread;
    const { list, checks, byHash } = this.state;
    let limit = (cpu.words[ESP] | PAGE_MASK) >>> 0;
    for (const activation of activations) if (isInterrupt(activation)) limit = activation.stackPointer;

    let hash = instruction | 0;
    let check = hash;
    const end = list.length < MOST_SITES ? Math.min(limit - INTERRUPT_LINK_BYTES - PHYS_BASE, memory.size - 8) : 0;
    let below = Math.max((cpu.words[ESP] >>> 0) - PHYS_BASE - 1, end - PAGE_MASK, 0);
    for (let frame = (cpu.words[EBP] >>> 0) - PHYS_BASE; frame > below && frame < end;) {
      const returnAddress = memory.words[(frame >> 2) + 1];
      hash = Math.imul(hash ^ (hash >>> 15), FIRST_MULTIPLIER) ^ returnAddress;
      check = (Math.imul(check, SECOND_MULTIPLIER) + returnAddress) | 0;
      below = frame;
      frame = (memory.words[frame >> 2] >>> 0) - PHYS_BASE;
    }
    check &= SMALL_INTEGER_MASK;
    for (let key = hash & SMALL_INTEGER_MASK; ; key++) {
      const index = byHash.get(key);
      if (index !== undefined && checks[index] !== check) continue;
      if (index !== undefined) return index;
      byHash.set(key, list.length);
      checks.push(check);
      return list.push(this.unwind(thread, instruction, limit)) - 1;
    }
  }

  private unwind(thread: KernelThread, instruction: number, limit: number): Site {
    const { model, suppressions } = this.context;
    const frames = model.framesFrom(instruction).filter(({ esp }, index) => index === 0 || esp < limit);
    const code = frames.map((frame) => frame.code);
    const inside = thread.activations.at(-1);
    const isMachinery = inside !== undefined && !isInterrupt(inside) && inside.object?.kind !== 'condition';
    return {
      code,
      orders: !isMachinery && !suppressions.covers('no-order', [], code),
      isPrimitive: Boolean(inside?.object),
    };
  }
}
