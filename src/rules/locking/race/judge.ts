// Compares an access with those of other actors to the same word. The routines have found that there are some.
import { toKernelAddress } from '../../../pintos/addresses.js';
import { isIn, isLibraryCode } from '../../../pintos/kernel/functions.js';
import type { Block, KernelModel } from '../../../pintos/kernel/model.js';
import { ACTOR_EPOCH, ACTOR_SLOT, CIRCUMSTANCES, CLOCK_COPY, CLOCK_LENGTH, IS_ATOMIC_NOW } from './area.js';
import { PASSED_KIND, PASSED_SITE, SLOTS_BY_CIRCUMSTANCES } from './area.js';
import type { DeadFrames } from './dead-frames.js';
import type { Circumstances, Ordering } from './ordering.js';
import { ALL_EPOCHS, Lifetime, type Settled } from './settled.js';
import type { Access, RaceReports } from './reports.js';
import {
  ACCESS,
  BYTE_BITS,
  CELL_LENGTH,
  CIRCUMSTANCES_SHIFT,
  EPOCH,
  IS_FREE,
  IS_WRITE,
  type Shadow,
  SITE,
  WORD_LENGTH,
} from './shadow.js';
import { SITE_ORDERS } from './site-code.js';
import type { Sites } from './sites.js';

/** The opcodes of add, sub, inc and dec with a word of memory, which are seen as one write. */
const ADDS_IN_PLACE = [0x01, 0x29, 0x81, 0x83, 0xff];

function holds({ locks }: Circumstances, id: number): boolean {
  for (let index = 0; index < locks.length; index++) if (locks[index].id === id) return true;
  return false;
}

function knows(clock: readonly number[], slot: number, epoch: number): boolean {
  return slot < clock.length && epoch <= clock[slot];
}

function isOrdered(epoch: number, { actor }: Circumstances, clock: readonly number[]): boolean {
  return knows(clock, actor.slot, epoch);
}

/** All that is known is that its thread has since begun to exit, which this one did not wait for. */
function isLooselyOrdered({ actor: { after } }: Circumstances, clock: readonly number[]): boolean {
  return after !== undefined && knows(clock, after.slot, after.firstEpoch);
}

export class Judge {
  freedBlock: Block | undefined = undefined;
  private readonly words: Int32Array;
  private readonly slots: Uint16Array;
  // Of the access under way.
  private site = 0;
  private now!: Circumstances;
  private clock: readonly number[] = [];
  private circumstances: readonly (Circumstances | null)[] = [];

  constructor(
    private readonly model: KernelModel,
    private readonly ordering: Ordering,
    private readonly sites: Sites,
    private readonly shadow: Shadow,
    private readonly reports: RaceReports,
    private readonly frames: DeadFrames,
    private readonly settled: Settled,
  ) {
    this.words = model.machine.cpu.words;
    this.slots = new Uint16Array(this.words.buffer, SLOTS_BY_CIRCUMSTANCES);
  }

  /** After a restore. */
  resume(): void {
    this.ordering.state.circumstances.forEach((each, index) => (this.slots[index] = each?.actor.slot ?? 0));
  }

  /** For the accesses that follow. Gives their epoch. */
  assume(index: number): number {
    const { words } = this;
    const { clocks, circumstances } = this.ordering.state;
    const now = (this.now = circumstances[index]!);
    const { slot } = now.actor;
    this.circumstances = circumstances;
    this.clock = clocks[slot];
    this.copyClock();
    words[CIRCUMSTANCES] = index;
    words[ACTOR_SLOT] = this.slots[index] = slot;
    words[IS_ATOMIC_NOW] = now.isAtomic ? 1 : 0;
    return (words[ACTOR_EPOCH] = this.clock[slot]);
  }

  private copyClock(): void {
    const { words, clock } = this;
    words[CLOCK_LENGTH] = clock.length;
    for (let slot = 0; slot < clock.length; slot++) words[(CLOCK_COPY >> 2) + slot] = clock[slot];
  }

  private circumstancesOf(access: number): Circumstances {
    return this.circumstances[access >> CIRCUMSTANCES_SHIFT]!;
  }

  /** Takes the word's physical address. */
  review(physical: number): number {
    const cells = this.words;
    const kind = cells[PASSED_KIND];
    const first = this.shadow.firstCell(physical);
    this.site = cells[PASSED_SITE];
    const { now, clock, ordering } = this;
    const { actor, locks } = now;
    let suspects: number[] | undefined;
    let hasLearnt = false;
    for (let cell = first; cell < first + WORD_LENGTH; cell += CELL_LENGTH) {
      const access = cells[cell + ACCESS];
      if (access === 0) break;
      if (!(access & kind & BYTE_BITS) || !((access | kind) & IS_WRITE)) continue;
      const then = this.circumstancesOf(access);
      if (then.actor === actor) continue;
      const epoch = cells[cell + EPOCH];
      const orders = (this.site & cells[cell + SITE] & SITE_ORDERS) !== 0;
      let isGuarded = then.isAtomic && now.isAtomic;
      // A handler passes on only what it has learnt here, so it always has to learn, and to be learnt from.
      if (isGuarded && orders && (actor.isHandler || then.actor.isHandler || !isOrdered(epoch, then, clock))) {
        ordering.joinAtomic(actor, then.actor, epoch);
        hasLearnt = true;
      }
      for (let held = 0; held < locks.length; held++) {
        if (!holds(then, locks[held].id)) continue;
        isGuarded = true;
        if (orders && ordering.joinLock(actor, locks[held].id, then.actor, epoch)) hasLearnt = true;
      }
      if (!isGuarded && !isOrdered(epoch, then, clock)) (suspects ??= []).push(cell);
      else this.settle(access, epoch, orders, isGuarded);
    }
    if (hasLearnt) this.copyClock();
    // Only now, as one cell may have ordered another.
    if (suspects) for (const cell of suspects) this.accuse(cells, cell, physical, kind);
    return 0;
  }

  /** Works out for which epochs of that access's circumstances the loop above would now do nothing, and for how long. */
  private settle(access: number, epoch: number, orders: boolean, isGuarded: boolean): void {
    const { now, clock } = this;
    const then = this.circumstancesOf(access);
    const { slot } = then.actor;
    const known = slot < clock.length ? clock[slot] : 0;
    let lastEpoch = isGuarded ? ALL_EPOCHS : known;
    let lifetime: number = Lifetime.forEver;
    if (orders && then.isAtomic && now.isAtomic) {
      const hasHandler = now.actor.isHandler || then.actor.isHandler;
      lastEpoch = hasHandler ? epoch : known;
      if (hasHandler) lifetime = Lifetime.turn;
    }
    for (let held = 0; orders && held < now.locks.length; held++) {
      if (!holds(then, now.locks[held].id)) continue;
      const learnt = this.ordering.learntFromLock(now.locks[held].id, slot, known);
      lastEpoch = Math.min(lastEpoch, learnt);
      lifetime = Math.min(lifetime, learnt === ALL_EPOCHS ? Lifetime.turn : Lifetime.release);
    }
    this.settled.add(2 * (access >> CIRCUMSTANCES_SHIFT) + (orders ? SITE_ORDERS : 0), lastEpoch, lifetime);
  }

  private accuse(cells: Int32Array, cell: number, physical: number, kind: number): void {
    const access = cells[cell + ACCESS];
    const earlier = this.describe(access, cells[cell + SITE], this.circumstancesOf(access));
    const later = this.describe(kind, this.site, this.now);
    // A semaphore's fields are touched until its operation returns, a little after it has let another thread go on.
    const isMixed = earlier.site.isPrimitive !== later.site.isPrimitive && earlier.verb !== 'frees';
    if (isMixed || isOrdered(cells[cell + EPOCH], earlier.circumstances, this.clock)) return;
    if (isLooselyOrdered(earlier.circumstances, this.clock) && !this.isBareCount(cells, physical, earlier, later))
      return;
    if (this.frames.isNew(physical)) return;
    const shared = access & kind & BYTE_BITS;
    this.reports.add(toKernelAddress(physical) + 31 - Math.clz32(shared & -shared), earlier, later, this.freedBlock);
  }

  /** Both write with no guard at all, and the later one reads and writes in one statement, as `count++` does. */
  private isBareCount(cells: Int32Array, physical: number, earlier: Access, later: Access): boolean {
    const isBare = ({ verb, site, circumstances: { locks, isAtomic } }: Access): boolean =>
      verb === 'writes' && locks.length === 0 && !isAtomic && !isLibraryCode(this.model.symbols, site.code[0]);
    const { symbols } = this.model;
    const lineOf = (code: number): string => symbols.describeCode(code);
    const hasWaited = later.site.code.some((code) => isIn(symbols, code, 'waitForChild'));
    if (!isBare(earlier) || !isBare(later) || hasWaited) return false;
    if (ADDS_IN_PLACE.includes(this.model.word(later.site.code[0]) & 0xff)) return true;
    const first = this.shadow.firstCell(physical);
    for (let cell = first; cell < first + WORD_LENGTH && cells[cell + ACCESS] !== 0; cell += CELL_LENGTH) {
      const isOwn = this.circumstancesOf(cells[cell + ACCESS]) === this.now;
      const [read] = this.sites.state.list[cells[cell + SITE] >> 1].code;
      if (isOwn && !(cells[cell + ACCESS] & IS_WRITE) && lineOf(read) === lineOf(later.site.code[0])) return true;
    }
    return false;
  }

  private describe(kind: number, site: number, circumstances: Circumstances): Access {
    const siteIndex = site >> 1;
    const verb = kind & IS_FREE ? 'frees' : kind & IS_WRITE ? 'writes' : 'reads';
    return { verb, siteIndex, site: this.sites.state.list[siteIndex], circumstances };
  }
}
