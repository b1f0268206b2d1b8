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

/** Only a kernel without frame pointers has more. An instruction then keeps the stack it was first seen with. */
const MOST_SITES = 100_000;
/** The CPU's three words, and the EBP that an interrupt stub links in below them. */
const INTERRUPT_LINK_BYTES = 16;
const HAS_FRAME = -1;
const SMALL_INTEGER_MASK = 0x3fff_ffff;
const FIRST_MULTIPLIER = 0x9e3779b1 | 0;
const SECOND_MULTIPLIER = 0x85ebca6b | 0;

// What an instruction did last.
const INSTRUCTION = 0;
const FRAME = 1;
const WORD = 2;
const TIME = 3;
const SITE = 4;
const RECENT_LENGTH = 5;
const RECENT_SLOTS = 64;
/** In instructions: that of a `memcpy` built with -O0. To return and come back by another call takes longer. */
const LONGEST_LOOP = 14;

export class Sites implements Stateful {
  state = {
    list: [] as Site[],
    /** A second hash for each site. The first is its key, or comes just before the key. */
    checks: [] as number[],
    byHash: new Map<number, number>(),
  };

  private readonly registers: Int32Array;
  private readonly ram: Int32Array;
  private readonly returnSlots = new Map<number, number>();
  private readonly recent = new Int32Array(RECENT_SLOTS * RECENT_LENGTH);

  constructor(private readonly context: RuleContext) {
    this.registers = context.model.machine.cpu.words;
    this.ram = context.model.machine.memory.words;
  }

  /** As `find`, but quick for a loop that copies or fills: a frame that goes on to the next word stays at one site. */
  findNear(thread: KernelThread, instruction: number, physical: number): number {
    const { recent } = this;
    const slot = (instruction & (RECENT_SLOTS - 1)) * RECENT_LENGTH;
    const frame = this.registers[EBP];
    const step = physical - recent[slot + WORD];
    const time = this.context.model.machine.now | 0;
    const isSameLoop =
      recent[slot + INSTRUCTION] === instruction &&
      recent[slot + FRAME] === frame &&
      (step === 0 || step === 4) &&
      (time - recent[slot + TIME]) >>> 0 <= LONGEST_LOOP;
    recent[slot + WORD] = physical;
    recent[slot + TIME] = time;
    if (isSameLoop) return recent[slot + SITE];
    recent[slot + INSTRUCTION] = instruction;
    recent[slot + FRAME] = frame;
    return (recent[slot + SITE] = this.find(thread, instruction));
  }

  forgetRecent(): void {
    this.recent.fill(0);
  }

  /** The number of the site that the running thread is at. */
  find(thread: KernelThread, instruction: number): number {
    const { registers, ram } = this;
    const { activations } = thread;
    const { list, checks, byHash } = this.state;
    // Physical, so that all stays a small integer.
    const top = (registers[ESP] - PHYS_BASE) | 0;
    let limit = top | PAGE_MASK;
    for (let index = activations.length - 1; index >= 0; index--) {
      if (!isInterrupt(activations[index])) continue;
      limit = (activations[index].stackPointer - PHYS_BASE) | 0;
      break;
    }

    // A function without a frame of its own has its caller outside the chain.
    const slot = this.returnSlotOf(instruction);
    const caller = slot === HAS_FRAME ? 0 : (ram[(top + slot) >> 2] ?? 0);
    let hash = Math.imul(instruction, FIRST_MULTIPLIER) ^ caller;
    let check = (Math.imul(instruction, SECOND_MULTIPLIER) + caller) | 0;
    const end = list.length < MOST_SITES ? Math.min(limit - INTERRUPT_LINK_BYTES, 4 * ram.length - 8) : 0;
    let below = Math.max(top - 1, end - PAGE_MASK, 0);
    for (let frame = (registers[EBP] - PHYS_BASE) | 0; frame > below && frame < end;) {
      const returnAddress = ram[(frame >> 2) + 1];
      hash = Math.imul(hash ^ (hash >>> 15), FIRST_MULTIPLIER) ^ returnAddress;
      check = (Math.imul(check, SECOND_MULTIPLIER) + returnAddress) | 0;
      below = frame;
      frame = (ram[frame >> 2] - PHYS_BASE) | 0;
    }
    check &= SMALL_INTEGER_MASK;
    for (let key = hash & SMALL_INTEGER_MASK; ; key++) {
      const index = byHash.get(key);
      if (index !== undefined && checks[index] !== check) continue;
      if (index !== undefined) return index;
      byHash.set(key, list.length);
      checks.push(check);
      return list.push(this.unwind(thread, instruction >>> 0, (limit + PHYS_BASE) >>> 0)) - 1;
    }
  }

  /** How far above ESP the return address is, or HAS_FRAME. */
  private returnSlotOf(instruction: number): number {
    let slot = this.returnSlots.get(instruction | 0);
    if (slot === undefined) {
      const [own, caller] = this.context.model.framesFrom(instruction, undefined, 2);
      slot = caller?.ebp === own.ebp ? own.cfa - own.esp - 4 : HAS_FRAME;
      this.returnSlots.set(instruction | 0, slot | 0);
    }
    return slot;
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
