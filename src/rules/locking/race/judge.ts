// Compares an access with the last few to the same word, and remembers it among them.
import { toKernelAddress } from '../../../pintos/addresses.js';
import type { Block, KernelModel } from '../../../pintos/kernel/model.js';
import type { Circumstances, Ordering } from './ordering.js';
import type { Access, RaceReports } from './reports.js';
import {
  ACCESS,
  BYTE_BITS,
  CELL_LENGTH,
  CELLS_PER_WORD,
  CIRCUMSTANCES_SHIFT,
  EPOCH,
  firstCell,
  IS_FREE,
  IS_WRITE,
  type Shadow,
  SITE,
  WORD_LENGTH,
} from './shadow.js';
import type { Sites } from './sites.js';

export const NO_SITE = -1;

function holds({ locks }: Circumstances, id: number): boolean {
  for (let index = 0; index < locks.length; index++) if (locks[index].id === id) return true;
  return false;
}

function isOrdered(epoch: number, { actor }: Circumstances, clock: readonly number[]): boolean {
  return actor.slot < clock.length && epoch <= clock[actor.slot];
}

export class Judge {
  // The access under way. Its site is looked up only when it is needed.
  site = NO_SITE;
  freedBlock: Block | undefined = undefined;
  private index = 0;
  private epoch = 0;
  private now!: Circumstances;
  private clock: readonly number[] = [];
  private circumstances: readonly (Circumstances | null)[] = [];

  constructor(
    private readonly model: KernelModel,
    private readonly ordering: Ordering,
    private readonly sites: Sites,
    private readonly shadow: Shadow,
    private readonly reports: RaceReports,
  ) {}

  /** For the accesses that follow. Gives their epoch. */
  assume(index: number): number {
    const { clocks, circumstances } = this.ordering.state;
    const now = (this.now = circumstances[index]!);
    this.index = index;
    this.circumstances = circumstances;
    this.clock = clocks[now.actor.slot];
    return (this.epoch = this.clock[now.actor.slot]);
  }

  /** `physical` is aligned, and `kind` is the low bits of a cell's ACCESS. */
  touch(physical: number, kind: number): void {
    const cells = this.shadow.pageOf(physical);
    const first = firstCell(physical);
    const { index, now } = this;
    let hasRival = false;
    let end = first;
    for (; end < first + WORD_LENGTH; end += CELL_LENGTH) {
      const access = cells[end + ACCESS];
      if (access === 0) break;
      if (!(access & kind & BYTE_BITS)) continue;
      if (access >> CIRCUMSTANCES_SHIFT !== index) {
        if ((access | kind) & IS_WRITE) hasRival ||= this.circumstancesOf(access).actor !== now.actor;
      } else if (cells[end + EPOCH] === this.epoch && (access & kind) === kind) {
        if (this.site === NO_SITE && !(kind & IS_WRITE)) this.site = cells[end + SITE];
        return;
      }
    }

    if (this.site === NO_SITE) this.site = this.sites.findNear(physical);
    // The scheduler looks at threads that it has no other dealings with.
    if (now.isAtomic && !this.sites.orders(this.site) && this.model.isThreadPage(toKernelAddress(physical) | 0)) return;
    if (hasRival) this.compare(cells, first, end, physical, kind);
    this.record(cells, first, end, kind);
  }

  private circumstancesOf(access: number): Circumstances {
    return this.circumstances[access >> CIRCUMSTANCES_SHIFT]!;
  }

  private compare(cells: Int32Array, first: number, end: number, physical: number, kind: number): void {
    const { now, clock, sites, ordering } = this;
    const { actor, locks } = now;
    let suspects: number[] | undefined;
    for (let cell = first; cell < end; cell += CELL_LENGTH) {
      const access = cells[cell + ACCESS];
      if (!(access & kind & BYTE_BITS) || !((access | kind) & IS_WRITE)) continue;
      const then = this.circumstancesOf(access);
      if (then.actor === actor) continue;
      const epoch = cells[cell + EPOCH];
      const orders = sites.orders(this.site) && sites.orders(cells[cell + SITE]);
      let isGuarded = then.isAtomic && now.isAtomic;
      if (isGuarded && orders && !isOrdered(epoch, then, clock)) ordering.joinAtomic(actor, then.actor, epoch);
      for (let held = 0; held < locks.length; held++) {
        if (!holds(then, locks[held].id)) continue;
        isGuarded = true;
        if (orders) ordering.joinLock(actor, locks[held].id, then.actor, epoch);
      }
      if (!isGuarded && !isOrdered(epoch, then, clock)) (suspects ??= []).push(cell);
    }
    // Only now, as one cell may have ordered another.
    if (suspects) for (const cell of suspects) this.accuse(cells, cell, physical, kind);
  }

  private accuse(cells: Int32Array, cell: number, physical: number, kind: number): void {
    const access = cells[cell + ACCESS];
    const earlier = this.describe(access, cells[cell + SITE], this.circumstancesOf(access));
    const later = this.describe(kind, this.site, this.now);
    // A semaphore's fields are touched until its operation returns, a little after it has let another thread go on.
    const isMixed = earlier.site.isPrimitive !== later.site.isPrimitive && earlier.verb !== 'frees';
    if (isMixed || isOrdered(cells[cell + EPOCH], earlier.circumstances, this.clock)) return;
    const shared = access & kind & BYTE_BITS;
    this.reports.add(toKernelAddress(physical) + 31 - Math.clz32(shared & -shared), earlier, later, this.freedBlock);
  }

  private describe(kind: number, siteIndex: number, circumstances: Circumstances): Access {
    const verb = kind & IS_FREE ? 'frees' : kind & IS_WRITE ? 'writes' : 'reads';
    return { verb, siteIndex, site: this.sites.state.list[siteIndex], circumstances };
  }

  /** A write takes the place of all before it, and a read that of the reads that are ordered before it. */
  private record(cells: Int32Array, first: number, end: number, kind: number): void {
    const { epoch, site } = this;
    let access = (this.index << CIRCUMSTANCES_SHIFT) | kind;
    let target = first;
    for (let cell = first; cell < end; cell += CELL_LENGTH) {
      let old = cells[cell + ACCESS];
      const oldEpoch = cells[cell + EPOCH];
      if ((old | BYTE_BITS) === (access | BYTE_BITS) && oldEpoch === epoch && cells[cell + SITE] === site) {
        access |= old;
        continue;
      }
      if (kind & IS_WRITE || (!(old & IS_WRITE) && isOrdered(oldEpoch, this.circumstancesOf(old), this.clock))) {
        old &= ~(kind & BYTE_BITS);
        if (!(old & BYTE_BITS)) continue;
      }
      cells[target + ACCESS] = old;
      if (target !== cell) {
        cells[target + EPOCH] = oldEpoch;
        cells[target + SITE] = cells[cell + SITE];
      }
      target += CELL_LENGTH;
    }
    if (target === first + WORD_LENGTH) target = spareCell(cells, first, epoch);
    else for (let cell = target + CELL_LENGTH; cell < end; cell += CELL_LENGTH) cells[cell + ACCESS] = 0;
    cells[target + ACCESS] = access;
    cells[target + EPOCH] = epoch;
    cells[target + SITE] = site;
  }
}

/** The cell that a full word forgets: a read if there is one, and not always the same. */
function spareCell(cells: Int32Array, first: number, epoch: number): number {
  const chosen = first + (epoch % CELLS_PER_WORD) * CELL_LENGTH;
  if (!(cells[chosen + ACCESS] & IS_WRITE)) return chosen;
  for (let cell = first; cell < first + WORD_LENGTH; cell += CELL_LENGTH) {
    if (!(cells[cell + ACCESS] & IS_WRITE)) return cell;
  }
  return chosen;
}
