// Gives each instruction and call stack a number. A hash of the EBP chain finds it; only a new one is really unwound.
import type { Cpu } from '../../../emu/cpu/cpu.js';
import { EBP, ESP, PAGE_MASK } from '../../../emu/layout.js';
import { toKernelAddress, toPhysical } from '../../../pintos/addresses.js';
import type { KernelModel } from '../../../pintos/kernel/model.js';
import { isInterrupt } from '../../../pintos/kernel/tracker.js';
import type { RuleContext, Stateful } from '../../context.js';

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

// What is known of an instruction, and what it did last.
const INSTRUCTION = 0;
/** How far above ESP the return address is, or HAS_FRAME. */
const RETURN_SLOT = 1;
const FRAME = 2;
const WORD = 3;
const TIME = 4;
const SITE = 5;
const HASH = 6;
const CHECK = 7;
const RECENT_LENGTH = 8;
const RECENT_SLOTS = 1024;
const NO_CHECK = -1;
/** In instructions: that of a `memcpy` built with -O0. To return and come back by another call takes longer. */
const LONGEST_LOOP = 14;

export class Sites implements Stateful {
  state = {
    list: [] as Site[],
    /** A second hash for each site. The first is its key, or comes just before the key. */
    checks: [] as number[],
    byHash: new Map<number, number>(),
  };

  private readonly model: KernelModel;
  private readonly cpu: Cpu;
  private readonly registers: Int32Array;
  private readonly ram: Int32Array;
  private readonly returnSlots = new Map<number, number>();
  private readonly callers = new Map<number, { chainCheck: number; code: readonly number[] }>();
  private readonly recent = new Int32Array(RECENT_SLOTS * RECENT_LENGTH);

  constructor(private readonly context: RuleContext) {
    this.model = context.model;
    this.cpu = this.model.machine.cpu;
    this.registers = this.cpu.words;
    this.ram = this.model.machine.memory.words;
  }

  orders(site: number): boolean {
    return this.state.list[site].orders;
  }

  /** The site of the access under way. A frame that goes on to the next word, in a loop that copies, stays at one. */
  findNear(physical: number): number {
    const { recent, cpu } = this;
    const instruction = cpu.instructionStart;
    const slot = recentSlot(instruction);
    const frame = this.registers[EBP];
    const step = (physical - recent[slot + WORD]) | 0;
    const time = cpu.clock.now | 0;
    const isSameLoop =
      recent[slot + INSTRUCTION] === instruction &&
      recent[slot + FRAME] === frame &&
      (step === 0 || step === 4) &&
      (time - recent[slot + TIME]) >>> 0 <= LONGEST_LOOP;
    recent[slot + WORD] = physical;
    recent[slot + TIME] = time;
    if (isSameLoop) return recent[slot + SITE];
    recent[slot + FRAME] = frame;
    return this.find(instruction);
  }

  forgetRecent(): void {
    this.recent.fill(0);
  }

  /** The number of the site that the running thread is at. `instruction` is signed. */
  find(instruction: number): number {
    const { registers, ram, recent } = this;
    const slot = recentSlot(instruction);
    if (recent[slot + INSTRUCTION] !== instruction || instruction === 0) {
      recent[slot + INSTRUCTION] = instruction;
      recent[slot + RETURN_SLOT] = this.returnSlotOf(instruction);
      recent[slot + CHECK] = NO_CHECK;
    }
    // Physical, so that all stays a small integer.
    const top = toPhysical(registers[ESP]);
    const limit = this.interruptedAt() ?? top | PAGE_MASK;

    // A function without a frame of its own has its caller outside the chain.
    const returnSlot = recent[slot + RETURN_SLOT];
    let hash = returnSlot === HAS_FRAME ? 0 : (ram[(top + returnSlot) >> 2] ?? 0);
    let check = hash;
    const end = this.state.list.length < MOST_SITES ? Math.min(limit - INTERRUPT_LINK_BYTES, 4 * ram.length - 8) : 0;
    let below = Math.max(top - 1, end - PAGE_MASK, 0);
    for (let frame = toPhysical(registers[EBP]); frame > below && frame < end;) {
      const returnAddress = ram[(frame >> 2) + 1];
      hash = mix(hash, returnAddress);
      check = (Math.imul(check, SECOND_MULTIPLIER) + returnAddress) | 0;
      below = frame;
      frame = toPhysical(ram[frame >> 2]);
    }
    check &= SMALL_INTEGER_MASK;
    if (recent[slot + HASH] === hash && recent[slot + CHECK] === check) return recent[slot + SITE];
    recent[slot + HASH] = hash;
    recent[slot + CHECK] = check;
    return (recent[slot + SITE] = this.lookUp(instruction, hash, check, limit));
  }

  /** The physical end of the stack of the handler that is running, if one is. */
  private interruptedAt(): number | undefined {
    const { activations } = this.model.current!;
    for (let index = activations.length - 1; index >= 0; index--) {
      if (isInterrupt(activations[index])) return toPhysical(activations[index].stackPointer);
    }
    return undefined;
  }

  private lookUp(instruction: number, chainHash: number, chainCheck: number, limit: number): number {
    const { list, checks, byHash } = this.state;
    const check = mix(chainCheck, instruction) & SMALL_INTEGER_MASK;
    for (let key = mix(chainHash, instruction) & SMALL_INTEGER_MASK; ; key++) {
      const index = byHash.get(key);
      if (index !== undefined && checks[index] !== check) continue;
      if (index !== undefined) return index;
      byHash.set(key, list.length);
      checks.push(check);
      return list.push(this.describe(this.stackOf(instruction, chainHash, chainCheck, limit))) - 1;
    }
  }

  private returnSlotOf(instruction: number): number {
    let slot = this.returnSlots.get(instruction);
    if (slot === undefined) {
      const [own, caller] = this.model.framesFrom(instruction, undefined, 2);
      slot = caller?.ebp === own.ebp ? (own.cfa - own.esp - 4) | 0 : HAS_FRAME;
      this.returnSlots.set(instruction, slot);
    }
    return slot;
  }

  /** Instructions of one call share their callers, so those are unwound once. */
  private stackOf(instruction: number, chainHash: number, chainCheck: number, limit: number): number[] {
    const known = this.callers.get(chainHash);
    if (known?.chainCheck === chainCheck) return [instruction >>> 0, ...known.code];
    const end = toKernelAddress(limit);
    const [own, ...callers] = this.model.framesFrom(instruction).filter(({ esp }, index) => index === 0 || esp < end);
    const code = callers.map((frame) => frame.code);
    // Without frame pointers, the chain does not tell the callers.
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

function recentSlot(instruction: number): number {
  return (instruction & (RECENT_SLOTS - 1)) * RECENT_LENGTH;
}

function mix(hash: number, address: number): number {
  return Math.imul(hash ^ (hash >>> 15), FIRST_MULTIPLIER) ^ address;
}
