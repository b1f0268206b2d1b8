// Makes a failing schedule as simple as it can be while it still shows the same fault.
import { unlessAborted } from './batches.js';
import type { Preemption, Schedule, Trigger, Typing } from './schedule.js';
import type { Searcher, Trial } from './searcher.js';
import type { PreemptionPoint } from './point-finder.js';
import { showsFaultOf } from './verdict.js';

/** How many moments of the undisturbed run to try in place of several preemptions. */
const MOST_REPLACEMENTS = 16;

/** A thread that was only delayed counts too. */
function costOf({ outcome, schedule }: Trial): number {
  const turns = outcome.holds.reduce((sum, hold) => sum + Math.max(1, hold.turns), 0);
  return 2 * turns + (schedule.typing === 'awaited' ? 0 : 1);
}

/** The simplest first. */
function* simplerThan({ schedule, outcome: { holds } }: Trial, searcher: Searcher): Generator<Schedule> {
  const { typing } = schedule;
  const happened = holds.map(({ index, turns }) => ({ ...schedule.preemptions[index], turns: Math.max(1, turns) }));
  const using = (preemptions: Preemption[]): Schedule => ({ typing, preemptions });
  const fewerTurns = ({ turns }: Preemption): number[] =>
    [...new Set([1, 2, turns >> 1, (3 * turns) >> 2, turns - 1])].filter((fewer) => fewer >= 1 && fewer < turns);

  for (let n = happened.length - 1; n >= 0; n--) yield using(happened.toSpliced(n, 1));
  for (const [n, preemption] of happened.entries()) {
    for (const turns of fewerTurns(preemption)) yield using(happened.with(n, { ...preemption, turns }));
  }
  if (happened.length === 1 && happened[0].turns === 1) return;

  // One preemption may be enough at another time that the same line runs, or elsewhere in the same system call.
  const { places } = searcher.baseline;
  const origins = happened.flatMap(({ trigger }) => places.filter((place) => isOrigin(place, trigger, typing)));
  const sameLine = places.filter((a) => origins.some((b) => a.site === b.site));
  const samePath = sameLine.filter((a) => origins.some((b) => a.site === b.site && a.depth === b.depth));
  const sameCall = places.filter((a) => a.kind !== 'private' && origins.some((b) => a.activity === b.activity));
  for (const group of [samePath, sameLine, sameCall]) yield* singlePreemptions(group, 1);
  if (happened.length > 1) yield* singlePreemptions(samePath, Math.max(...happened.map(({ turns }) => turns)));
}

function isOrigin(place: PreemptionPoint, trigger: Trigger, typing: Typing): boolean {
  if ('at' in trigger) return place.typing === typing && place.contestedTimes.includes(trigger.at);
  return 'address' in trigger && place.address === trigger.address && place.depth === trigger.depth;
}

function singlePreemptions(places: readonly PreemptionPoint[], turns: number): Schedule[] {
  const schedules = places.flatMap(({ typing, contestedTimes }) =>
    contestedTimes.map((at) => ({ typing, preemptions: [{ trigger: { at }, turns }] })),
  );
  const stride = Math.ceil(schedules.length / MOST_REPLACEMENTS);
  return schedules.filter((_, index) => index % stride === 0);
}

/** Puts each simpler run that still fails at the front of `steps`. */
async function simplify(steps: Trial[], searcher: Searcher): Promise<void> {
  const [failed] = steps;
  const tried = new Set<string>();
  for (let best; best !== steps[0];) {
    best = steps[0];
    for (const schedule of simplerThan(best, searcher)) {
      const key = JSON.stringify(schedule);
      if (tried.has(key)) continue;
      tried.add(key);
      const trial = await searcher.tryQuickly(schedule);
      if (!showsFaultOf(failed, trial) || costOf(trial) >= costOf(best)) continue;
      steps.unshift(trial);
      break;
    }
  }
}

/** When the searcher's signal is aborted, gives the simplest so far. */
export async function shrink(failed: Trial, searcher: Searcher): Promise<Trial> {
  const steps = [failed];
  await unlessAborted(searcher.signal, simplify(steps, searcher));
  for (const step of steps.slice(0, -1)) {
    const confirmed = await searcher.confirm(step, { signal: undefined });
    if (showsFaultOf(failed, confirmed)) return confirmed;
  }
  return failed;
}
