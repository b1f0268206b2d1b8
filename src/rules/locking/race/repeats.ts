// Reads that the race detector has no need to hear of again. Compiled code consults the same table, and skips them.
import { DataFilter, DataFilters, HIGHEST_ADDRESS, KnownReads } from '../../../emu/data-filter.js';
import type { Observer } from '../../../emu/observers.js';
import { toKernelAddress } from '../../../pintos/addresses.js';
import type { HeldLock } from './ordering.js';

/** A stamp is a serial number, and below it a bit for each lock that was held. */
const LOCK_BITS = 12;
const LAST_SERIAL = 2 ** (31 - LOCK_BITS) - 1;
const NO_EPOCH = -1;
const KERNEL_START = toKernelAddress(0);

/**
 * A read without a lock repeats one of the same epoch. A read under locks repeats one that had no other locks, in the
 * same turn: since the thread last got the CPU or woke another. To skip such a read can hide a race, not invent one.
 */
export class Repeats {
  readonly reads: KnownReads;
  private readonly filter: DataFilter;
  private serial = 0;
  private turn = 0;
  /** By their bits in this turn. */
  private lockIds: number[] = [];
  private epoch = NO_EPOCH;
  private epochStamp = 0;

  constructor(filters: DataFilters, detector: Observer) {
    this.filter = filters.of(detector);
    this.reads = filters.knownReadsFor(detector);
  }

  /** The running thread reads with interrupts on. */
  turnOn(held: readonly HeldLock[], epoch: number): void {
    if (held.length > LOCK_BITS) return;
    if (this.serial >= LAST_SERIAL - 1) this.clear();
    if (held.length === 0) {
      if (epoch !== this.epoch) this.epochStamp = ++this.serial << LOCK_BITS;
      this.epoch = epoch;
      this.reads.select(-1, this.epochStamp);
      return;
    }
    if (this.lockIds.length + held.length > LOCK_BITS) this.endTurn();
    this.turn ||= ++this.serial << LOCK_BITS;
    let bits = 0;
    for (const { id } of held) {
      const index = this.lockIds.indexOf(id);
      bits |= 1 << (index >= 0 ? index : this.lockIds.push(id) - 1);
    }
    this.reads.select(~bits, this.turn);
  }

  /** The locks or the epoch are about to change, or a handler runs. */
  turnOff(): void {
    this.reads.deselect();
  }

  endTurn(): void {
    this.turnOff();
    this.turn = 0;
    this.epoch = NO_EPOCH;
    if (this.lockIds.length > 0) this.lockIds = [];
  }

  /** No access matters until `unmute`. */
  mute(): void {
    this.filter.skipBelow(HIGHEST_ADDRESS);
  }

  /** User memory never matters. */
  unmute(): void {
    this.filter.skipBelow(KERNEL_START);
  }

  clear(): void {
    this.unmute();
    this.endTurn();
    this.serial = 0;
    this.reads.clear();
  }
}
