// Lets compiled code skip the calls that no `kernelData` observer needs.
import { type Routine, shared, type Value } from './jit/routine.js';
import { DATA_FLOOR, KNOWN_READS, KNOWN_READS_FACTOR, KNOWN_READS_MASK } from './layout.js';
import { OWN_STAMP_MASK, OWN_STAMP_WANTED, STAMP_MASK, STAMP_WANTED } from './layout.js';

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
    if (address === this.floor) return;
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

  constructor(private readonly words: Int32Array) {
    this.deselect();
    this.clear();
  }

  select(mask: number, stamp: number): void {
    this.isSelected = true;
    this.words[OWN_STAMP_MASK] = mask;
    this.words[OWN_STAMP_WANTED] = stamp + 1;
    this.publish();
  }

  /** No read is known until the next `select`. */
  deselect(): void {
    this.isSelected = false;
    this.words[OWN_STAMP_MASK] = this.words[OWN_STAMP_WANTED] = 0;
    this.publish();
  }

  clear(): void {
    this.words.fill(0, KNOWN_READS >> 2, (KNOWN_READS + KNOWN_READS_MASK + 8) >> 2);
  }

  publish(): void {
    const { words, isInForce } = this;
    words[STAMP_MASK] = isInForce ? words[OWN_STAMP_MASK] : 0;
    words[STAMP_WANTED] = isInForce ? words[OWN_STAMP_WANTED] : 0;
  }
}

function knownReadOffset(address: Value): Value {
  return address.times(KNOWN_READS_FACTOR).shiftedRight(16).and(KNOWN_READS_MASK);
}

/** For the routine of the cache's owner. */
export function isKnownRead(self: Routine, address: Value): Value {
  const entry = self.variable(knownReadOffset(address));
  const stamp = entry.word(KNOWN_READS + 4).and(shared(OWN_STAMP_MASK));
  return entry
    .word(KNOWN_READS)
    .is(address)
    .and(stamp.plus(1).is(shared(OWN_STAMP_WANTED)));
}

/** Likewise. It adds nothing while no stamp is selected. */
export function addKnownRead(self: Routine, address: Value): void {
  self.if(shared(OWN_STAMP_WANTED), () => {
    const entry = self.variable(knownReadOffset(address));
    self.storeWord(entry, KNOWN_READS, address);
    self.storeWord(entry, KNOWN_READS + 4, shared(OWN_STAMP_WANTED).minus(1).or(shared(OWN_STAMP_MASK).xor(-1)));
  });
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

  /** There is one cache, and DATA_OBSERVER_AREA goes with it. The last to ask has both. */
  knownReadsFor(owner: object): KnownReads {
    if (this.cache && this.listeners.includes(this.cache.owner)) throw new Error('The cache of known reads is in use.');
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
