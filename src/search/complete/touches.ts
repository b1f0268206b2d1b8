// Of all the data that threads shared in a failing schedule, chooses that which most likely made it fail.
import type { Collision } from '../failure.js';
import type { Hold } from '../preemptor.js';

const NEXT_TOUCHES = 30;

export type Verb = Collision['accesses'][number]['verb'];

export interface Touch {
  at: number;
  /** A word of a block as it was allocated that time, a word of other memory, or a sector. */
  data: string;
  verb: Verb;
  /** The thread, and the system call that it is in. */
  page: number;
  call: number;
  /** These two are null for a sector. `value` is the word's, before it was touched. */
  address: number | null;
  value: number | null;
  /** The ids of those that it holds. */
  locks: number[];
}

/** Another thread came between two touches of one call. The second is missing if there was none. */
interface Intrusion {
  before: Touch;
  other: Touch;
  after?: Touch;
}

/** `touches` are those of one piece of data. */
function intrusionsIn(touches: readonly Touch[]): Intrusion[] {
  return touches.flatMap((before, index) => {
    if (index + 1 === touches.length || touches[index + 1].page === before.page) return [];
    let next = index + 1;
    while (next < touches.length && touches[next].page !== before.page) next++;
    const between = touches.slice(index + 1, next);
    const after = touches.at(next)?.call === before.call ? touches[next] : undefined;
    const other = between.find(({ verb }) => verb !== 'reads') ?? between[0];
    return [before, other].some(({ verb }) => verb !== 'reads') ? [{ before, other, after }] : [];
  });
}

/** Lower is likelier, and -1 is out of the question. `next` are the stopped thread's first touches once it goes on. */
function doubtOf({ before, other, after }: Intrusion, hold: Hold, next: readonly Touch[]): number {
  const isAtStop = before.page === hold.page && before.at < hold.at && hold.at <= other.at;
  const isChanged = other.verb !== 'reads';
  const isPutBack = other.verb === 'writes' && other.value !== null && other.value === after?.value;
  const isGuarded = before.locks.some((id) => other.locks.includes(id));
  const isStale = before.verb === 'reads' && isChanged && after !== undefined;
  const order = [
    // The search stops a thread just past a step that others would notice.
    isAtStop && hold.at - before.at <= 1,
    isAtStop && isStale && (!isGuarded || after.verb === 'writes'),
    // The others needed a step that it had yet to take.
    before.at >= hold.at && next.includes(other) && !isGuarded,
    // The stop only shifted the timing.
    isStale && !isGuarded,
    isAtStop && after && !isGuarded,
    isAtStop && after,
    isAtStop && !isGuarded,
    isAtStop,
  ];
  return isPutBack ? -1 : order.findIndex(Boolean);
}

/** The search stops at the earliest place that fails, so of equals the one that begins nearest to the stop is taken. */
export function decisiveTouches(touches: readonly Touch[], hold: Hold): Touch[] {
  const byData = new Map<string, Touch[]>();
  for (const touch of touches) (byData.get(touch.data) ?? byData.set(touch.data, []).get(touch.data)!).push(touch);
  const next = touches.filter(({ page, at }) => page === hold.page && at >= hold.at).slice(0, NEXT_TOUCHES);
  const [best] = [...byData.values()]
    .flatMap(intrusionsIn)
    .map((each) => ({ ...each, doubt: doubtOf(each, hold, next), distance: Math.abs(each.before.at - hold.at) }))
    .filter(({ doubt }) => doubt >= 0)
    .sort((a, b) => a.doubt - b.doubt || a.distance - b.distance);
  return best ? [best.before, best.other, ...(best.after ? [best.after] : [])] : [];
}
