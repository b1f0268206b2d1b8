// Lets compiled code skip the calls that no `kernelData` observer needs.
import { DATA_FLOOR, KNOWN_READS, KNOWN_READS_MASK, knownReadSlot, STAMP_MASK, STAMP_WANTED } from './layout.js';

export const HIGHEST_ADDRESS = 0xffff_ffff;

/**
 * What one observer can do without. It may hear of such an access all the same: the interpreter skips none, and
 * compiled code only those that every observer can do without.
 */
export class DataFilter {
  floor = 0;

  constructor(private readonly filters: DataFilters) {}

  /** It needs no access below this unsigned address. */
  skipBelow(address: number): void {
    this.floor = address;
    this.filters.updateFloor();
  }
}

/**
 * A cache of reads that one observer has no need to hear of again. Each carries a stamp, and a read is known while its
 * stamp agrees with the selected one in the bits of the mask.
 */
export class KnownReads {
  isSelected = false;
  /** Whether compiled code may act on the cache: no other observer wants the reads. */
  isInForce = false;
  private mask = 0;
  private stamp = 0;

  constructor(private readonly words: Int32Array) {}

  has(address: number): boolean {
    const slot = knownReadSlot(address);
    return this.isSelected && this.words[slot] === address && (this.words[slot + 1] & this.mask) === this.stamp;
  }

  add(address: number): void {
    const slot = knownReadSlot(address);
    this.words[slot] = address;
    this.words[slot + 1] = this.stamp | ~this.mask;
  }

  select(mask: number, stamp: number): void {
    this.isSelected = true;
    this.mask = mask;
    this.stamp = stamp;
    this.publish();
  }

  /** No read is known until the next `select`. */
  deselect(): void {
    this.isSelected = false;
    this.publish();
  }

  clear(): void {
    this.words.fill(0, KNOWN_READS >> 2, (KNOWN_READS + KNOWN_READS_MASK + 8) >> 2);
  }

  publish(): void {
    const skips = this.isSelected && this.isInForce;
    this.words[STAMP_MASK] = skips ? this.mask : 0;
    this.words[STAMP_WANTED] = skips ? this.stamp + 1 : 0;
  }
}

/** Combines the filters of all observers into the words that compiled code tests. */
export class DataFilters {
  private readonly byObserver = new WeakMap<object, DataFilter>();
  /** One for each observer that listens now. */
  private active: readonly DataFilter[] = [];
  private listeners: readonly object[] = [];
  private cache: { owner: object; reads: KnownReads } | null = null;

  constructor(private readonly words: Int32Array) {}

  /** Until it is changed, it lets everything through. */
  of(observer: object): DataFilter {
    let filter = this.byObserver.get(observer);
    if (!filter) this.byObserver.set(observer, (filter = new DataFilter(this)));
    return filter;
  }

  /** Compiled code has one cache. An observer that asks when it is taken gets one that only it looks in. */
  knownReadsFor(owner: object): KnownReads {
    if (this.cache) return new KnownReads(new Int32Array((KNOWN_READS + KNOWN_READS_MASK + 8) >> 2));
    this.cache = { owner, reads: new KnownReads(this.words) };
    this.setListeners(this.listeners);
    return this.cache.reads;
  }

  setListeners(listeners: readonly object[]): void {
    const { cache } = this;
    this.listeners = listeners;
    this.active = listeners.map((listener) => this.of(listener));
    this.updateFloor();
    if (!cache) return;
    cache.reads.isInForce = listeners.every((listener) => listener === cache.owner);
    cache.reads.publish();
  }

  updateFloor(): void {
    const { active } = this;
    let floor = HIGHEST_ADDRESS;
    for (let index = 0; index < active.length; index++) if (active[index].floor < floor) floor = active[index].floor;
    this.words[DATA_FLOOR] = floor;
  }
}
