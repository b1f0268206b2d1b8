// Earlier accesses by others that the judge need not see again: they are no race, and there is nothing to learn from them.
import { type Routine, shared, type Value } from '../../../emu/jit/routine.js';
import { CIRCUMSTANCES, RELEASE_STAMP, SETTLED, SETTLED_SIZE, SETTLED_SLOTS, TURN_STAMP } from './area.js';

/** For how long an entry holds: until the next release of a lock, until another actor runs, or for ever. */
export const Lifetime = { release: 0, turn: 1, forEver: 2 } as const;
export const ALL_EPOCHS = 0x7fff_ffff;

const FOR_EVER = -1;
const SPREAD = 0x9e5;
// The words of an entry.
const NOW = 0;
/** Twice the index of the earlier access's circumstances, plus 1 if both sites order. */
const THEN = 1;
const STAMP = 2;
const LAST_EPOCH = 3;

/** `then` is as THEN. The present circumstances are the shared word's. */
export function isSettled(self: Routine, then: Value, epoch: Value): Value {
  const now = shared(CIRCUMSTANCES);
  const entry = self.variable(
    now
      .times(SPREAD)
      .plus(then)
      .and(SETTLED_SLOTS - 1)
      .times(SETTLED_SIZE),
  );
  const field = (word: number): Value => entry.word(SETTLED + 4 * word);
  const stamp = self.variable(field(STAMP));
  const holds = stamp
    .is(FOR_EVER)
    .or(stamp.is(shared(TURN_STAMP)))
    .or(stamp.is(shared(RELEASE_STAMP)));
  return field(NOW)
    .is(now)
    .and(field(THEN).is(then))
    .and(holds)
    .and(epoch.isAtMost(field(LAST_EPOCH)));
}

export class Settled {
  private lastStamp = 0;

  constructor(private readonly words: Int32Array) {
    this.clear();
  }

  /** For the accesses of `then` up to `lastEpoch`, as seen in the present circumstances. */
  add(then: number, lastEpoch: number, lifetime: number): void {
    const { words } = this;
    const now = words[CIRCUMSTANCES];
    const entry = (SETTLED + ((now * SPREAD + then) & (SETTLED_SLOTS - 1)) * SETTLED_SIZE) >> 2;
    words[entry + NOW] = now;
    words[entry + THEN] = then;
    words[entry + LAST_EPOCH] = lastEpoch;
    words[entry + STAMP] =
      lifetime === Lifetime.forEver ? FOR_EVER : words[lifetime === Lifetime.turn ? TURN_STAMP : RELEASE_STAMP];
  }

  lockReleased(): void {
    if (this.lastStamp >= ALL_EPOCHS - 2) this.clear();
    this.words[RELEASE_STAMP] = ++this.lastStamp;
  }

  endTurn(): void {
    this.lockReleased();
    this.words[TURN_STAMP] = ++this.lastStamp;
  }

  /** For when an index of circumstances may have got another meaning. */
  clear(): void {
    this.words.fill(0, SETTLED >> 2, (SETTLED + SETTLED_SLOTS * SETTLED_SIZE) >> 2);
    this.lastStamp = 0;
    this.endTurn();
  }
}
