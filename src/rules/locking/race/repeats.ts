// Reads that the race detector has no need to hear of again. Compiled code consults the same table, and skips them.
import {
  DATA_FLOOR,
  KNOWN_READS,
  KNOWN_READS_MASK,
  knownReadSlot,
  STAMP_MASK,
  STAMP_WANTED,
} from '../../../emu/layout.js';
import type { Machine } from '../../../emu/machine.js';
import { PHYS_BASE } from '../../../pintos/kernel/layout.js';
import type { HeldLock } from './ordering.js';

/** A stamp is a serial number, and below it a bit for each lock that was held. */
const LOCK_BITS = 12;
const LAST_SERIAL = 2 ** (31 - LOCK_BITS) - 1;
const NO_EPOCH = -1;
const HIGHEST_ADDRESS = 0xffff_ffff;

/**
 * A read without a lock repeats one of the same epoch. A read under locks repeats one that had no other locks, in the
 * same turn: since the thread last got the CPU or woke another. To skip such a read can hide a race, not invent one.
 */
export class Repeats {
  isOn = false;
  /** Whether the detector is among the observers of kernel data. */
  isSubscribed = false;
  private readonly words: Int32Array;
  private mask = 0;
  private wanted = 0;
  private serial = 0;
  private turn = 0;
  /** By their bits in this turn. */
  private lockIds: number[] = [];
  private epoch = NO_EPOCH;
  private epochStamp = 0;

  constructor(private readonly machine: Machine) {
    this.words = machine.cpu.words;
  }

  has(address: number): boolean {
    const slot = knownReadSlot(address);
    return this.isOn && this.words[slot] === address && (this.words[slot + 1] & this.mask) === this.wanted;
  }

  add(address: number): void {
    const slot = knownReadSlot(address);
    this.words[slot] = address;
    this.words[slot + 1] = this.wanted | ~this.mask;
  }

  /** The running thread reads with interrupts on. */
  turnOn(held: readonly HeldLock[], epoch: number): void {
    if (held.length > LOCK_BITS) return;
    if (this.serial >= LAST_SERIAL - 1) this.clear();
    if (held.length === 0) {
      if (epoch !== this.epoch) this.epochStamp = ++this.serial << LOCK_BITS;
      this.epoch = epoch;
      this.select(-1, this.epochStamp);
      return;
    }
    if (this.lockIds.length + held.length > LOCK_BITS) this.endTurn();
    this.turn ||= ++this.serial << LOCK_BITS;
    let bits = 0;
    for (const { id } of held) {
      const index = this.lockIds.indexOf(id);
      bits |= 1 << (index >= 0 ? index : this.lockIds.push(id) - 1);
    }
    this.select(~bits, this.turn);
  }

  /** The locks or the epoch are about to change, or a handler runs. */
  turnOff(): void {
    this.isOn = false;
    this.words[STAMP_MASK] = this.words[STAMP_WANTED] = 0;
  }

  endTurn(): void {
    this.turnOff();
    this.turn = 0;
    this.epoch = NO_EPOCH;
    if (this.lockIds.length > 0) this.lockIds = [];
  }

  /** No access matters until `unmute`. */
  mute(): void {
    if (this.isOnlyListener) this.words[DATA_FLOOR] = HIGHEST_ADDRESS;
  }

  /** User memory never matters. */
  unmute(): void {
    this.words[DATA_FLOOR] = this.isOnlyListener ? PHYS_BASE : 0;
  }

  clear(): void {
    this.unmute();
    this.endTurn();
    this.serial = 0;
    this.words.fill(0, KNOWN_READS >> 2, (KNOWN_READS + KNOWN_READS_MASK + 8) >> 2);
  }

  /** Any other observer wants to hear of everything. */
  private get isOnlyListener(): boolean {
    return this.isSubscribed && this.machine.observers.kernelDataListeners === 1;
  }

  private select(mask: number, wanted: number): void {
    this.isOn = true;
    this.mask = mask;
    this.wanted = wanted;
    if (!this.isOnlyListener) return;
    this.words[STAMP_MASK] = mask;
    this.words[STAMP_WANTED] = wanted + 1;
  }
}
