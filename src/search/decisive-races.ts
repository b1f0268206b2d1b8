// Shows by experiment which data races decide whether a schedule fails.
import { threadOnCpu } from '../pintos/threads.js';
import type { Race } from '../rules/checker.js';
import type { Hold } from './preemptor.js';
import type { Searcher, Trial } from './searcher.js';
import { faultOf, showsFaultOf } from './verdict.js';

/** For each preemption. Each costs two runs. */
const MOST_ACCESSES = 8;
/** On each side of the preemption. */
const MOST_ACCESSES_A_RACE = 2;

interface Access {
  at: number;
  /** As `faultOf` names it. */
  race: string;
}

/** The racing accesses that the stopped thread makes nearest to the place, when it is not stopped there. */
async function accessesNear(hold: Hold, failed: Trial, races: readonly Race[], searcher: Searcher): Promise<Access[]> {
  const { machine } = searcher.runner;
  const sides = new Map<string, { before: Set<number>; after: Set<number> }>();
  const stops = races.flatMap(({ finding, instructions }) => {
    const race = faultOf(finding);
    if (!sides.has(race)) sides.set(race, { before: new Set(), after: new Set() });
    const { before, after } = sides.get(race)!;
    const reached = (): void => {
      if (threadOnCpu(machine) !== hold.page) return;
      if (machine.now < hold.at) before.add(machine.now);
      else if (after.size < MOST_ACCESSES_A_RACE) after.add(machine.now);
      if (before.size > MOST_ACCESSES_A_RACE) before.delete(Math.min(...before));
    };
    return instructions.map((address) => machine.observers.breakAt(address, { reached }));
  });
  try {
    const { typing, preemptions } = failed.schedule;
    await searcher.tryQuickly({ typing, preemptions: preemptions.slice(0, hold.index) }, { fromStart: true });
  } finally {
    for (const stop of stops) stop();
  }
  return [...sides]
    .flatMap(([race, { before, after }]) => [...before, ...after].map((at) => ({ at, race })))
    .sort((a, b) => Math.abs(a.at - hold.at) - Math.abs(b.at - hold.at))
    .slice(0, MOST_ACCESSES);
}

/**
 * A race changes the outcome if the schedule fails with a preemption moved to one side of a racing instruction, and
 * does not with it on the other. Gives the races as `faultOf` names them.
 */
export async function decisiveRaces(failed: Trial, races: readonly Race[], searcher: Searcher): Promise<Set<string>> {
  const { typing, preemptions } = failed.schedule;
  const decisive = new Set<string>();
  for (const hold of races.length > 0 ? failed.outcome.holds : []) {
    const failsAt = async (at: number): Promise<boolean> => {
      const moved = preemptions.with(hold.index, { ...preemptions[hold.index], trigger: { at } });
      return showsFaultOf(failed, await searcher.tryQuickly({ typing, preemptions: moved }));
    };
    for (const { at, race } of await accessesNear(hold, failed, races, searcher)) {
      if (!decisive.has(race) && (await failsAt(at)) !== (await failsAt(at + 1))) decisive.add(race);
    }
  }
  return decisive;
}
