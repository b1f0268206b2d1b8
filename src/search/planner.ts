// Turns a seed and a number into a schedule. No schedule depends on how another went, so they can run in any order.
import { scramble } from '../emu/random.js';
import type { Preemption, Schedule, Typing } from './schedule.js';
import type { PreemptionPoint, PointKind } from './point-finder.js';

/** The kinds of place take turns in this order. */
const ROTATION: readonly PointKind[] = [
  ...(['hazard', 'contested-gap', 'gap', 'synchronisation', 'hazard', 'update', 'transfer'] as const),
  ...(['nested-lock', 'shared', 'synchronisation', 'hazard', 'contested-gap', 'gap', 'transfer'] as const),
  ...(['hazard', 'update', 'gap', 'system-call', 'synchronisation', 'private'] as const),
];
/** Within a kind, each of these shares out its turns evenly among the next, so a busy loop gets no more than a rare call. */
const LEVELS = ['activity', 'site', 'depth', 'typing'] as const;
/** Enough for every other thread to go as far as it can. */
const LONG_HOLD_TURNS = 24;
const MOST_FOLLOWERS = 2;
/** Each hooked address costs a compilation, and a little time whenever it runs. */
const MOST_HOOKS = 48;
const HOOK_PREFERENCE: readonly PointKind[] = [
  'hazard',
  'nested-lock',
  'contested-gap',
  'gap',
  'synchronisation',
  'update',
  'shared',
];

/** Gives a whole number below the one passed. */
export type Random = (sides: number) => number;

export function seededRandom(...seeds: number[]): Random {
  let state = seeds.reduce((mixed, seed) => scramble(mixed + scramble(seed + 1)), 0);
  return (sides) => scramble(++state) % sides;
}

interface Moment {
  typing: Typing;
  at: number;
}

type Tree = Moment | Tree[];

function comesAfter(moment: Moment, { typing, times }: PreemptionPoint): boolean {
  return typing === moment.typing && times.at(-1)! > moment.at;
}

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): Item[][] {
  const groups = new Map<unknown, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

function shuffled<Item>(items: Item[], random: Random): Item[] {
  for (let n = items.length - 1; n > 0; n--) {
    const other = random(n + 1);
    [items[n], items[other]] = [items[other], items[n]];
  }
  return items;
}

function treeOf(places: readonly PreemptionPoint[], random: Random, level = 0): Tree[] {
  const branches =
    level < LEVELS.length
      ? groupBy(places, (place) => place[LEVELS[level]]).map((group) => treeOf(group, random, level + 1))
      : places.flatMap(({ typing, contestedTimes }) => contestedTimes.map((at) => ({ typing, at })));
  return shuffled<Tree>(branches, random);
}

export class Planner {
  /** How many lines of code a first preemption can come at. With none, only the typing varies. */
  readonly siteCount: number;
  /** Where later preemptions can come. */
  readonly hooks: ReadonlySet<number>;
  private readonly rotation: { kind: PointKind; tree: Tree[]; share: number; rank: number }[];
  private readonly followers: PreemptionPoint[][];
  private readonly transfers: PreemptionPoint[];
  private readonly openings: Schedule[];

  constructor(
    places: readonly PreemptionPoint[],
    typings: readonly Typing[],
    private readonly seed: number,
  ) {
    const random = seededRandom(seed);
    const contested = places.filter((place) => place.contestedTimes.length > 0);
    const trees = new Map(
      groupBy(contested, ({ kind }) => kind).map((group) => [group[0].kind, treeOf(group, random)]),
    );
    const kinds = ROTATION.filter((kind) => trees.has(kind));
    this.rotation = kinds.map((kind, n) => ({
      kind,
      tree: trees.get(kind)!,
      share: kinds.filter((other) => other === kind).length,
      rank: kinds.slice(0, n).filter((other) => other === kind).length,
    }));
    this.siteCount = new Set(contested.map(({ site }) => site)).size;
    this.transfers = places.filter(({ kind }) => kind === 'transfer');
    this.openings = typings.slice(1).map((typing) => ({ typing, preemptions: [] }));

    const hookable = shuffled(
      places.filter((place) => place.isHookable),
      random,
    );
    hookable.sort((a, b) => HOOK_PREFERENCE.indexOf(a.kind) - HOOK_PREFERENCE.indexOf(b.kind));
    this.hooks = new Set([...new Set(hookable.map(({ address }) => address))].slice(0, MOST_HOOKS));
    this.followers = groupBy(
      hookable.filter(({ address }) => this.hooks.has(address)),
      ({ site }) => site,
    );
  }

  /** How many different schedules there are. */
  get size(): number {
    return this.rotation.length > 0 ? Infinity : this.openings.length;
  }

  schedule(index: number): Schedule {
    if (index < this.openings.length) return this.openings[index];
    const turn = index - this.openings.length;
    const { kind, tree, share, rank } = this.rotation[turn % this.rotation.length];
    // The visit's number is read as digits, one for each level. What is left says how often the moment has been tried.
    let visit = Math.floor(turn / this.rotation.length) * share + rank;
    let node: Tree = tree;
    while (Array.isArray(node)) [node, visit] = [node[visit % node.length], Math.floor(visit / node.length)];

    const random = seededRandom(this.seed, index);
    const lineUp = kind === 'transfer' && visit % 2 === 0 ? this.lineUp(node, random) : null;
    if (lineUp) return lineUp;
    const turns = (): number => (random(2) === 0 ? 1 : LONG_HOLD_TURNS);
    // A long hold by itself shows most faults, so each moment gets that first.
    const preemptions: Preemption[] = [{ trigger: { at: node.at }, turns: visit === 0 ? LONG_HOLD_TURNS : turns() }];
    const followerCount = visit === 0 ? 0 : visit === 1 ? random(MOST_FOLLOWERS) : 1 + random(MOST_FOLLOWERS);
    for (let n = 0; n < followerCount; n++) {
      const trigger = this.follower(node, random);
      if (trigger) preemptions.push({ trigger, turns: turns() });
    }
    return { typing: node.typing, preemptions };
  }

  /** Holds a read or a write at its entry until a later one begins, and then that one, so that the two overlap. */
  private lineUp(first: Moment, random: Random): Schedule | null {
    const later = this.transfers.filter((place) => comesAfter(first, place));
    if (later.length === 0) return null;
    const triggers = [{ at: first.at }, { activity: later[random(later.length)].activity }];
    return { typing: first.typing, preemptions: triggers.map((trigger) => ({ trigger, turns: LONG_HOLD_TURNS })) };
  }

  /** A spot that the undisturbed run came to after the first preemption's moment. */
  private follower(first: Moment, random: Random): Preemption['trigger'] | null {
    const isLater = (place: PreemptionPoint): boolean => comesAfter(first, place);
    const sites = this.followers.filter((places) => places.some(isLater));
    if (sites.length === 0) return null;
    const places = sites[random(sites.length)].filter(isLater);
    const { address, depth, times } = places[random(places.length)];
    const remaining = times.filter((at) => at > first.at).length;
    return { address, depth, skip: random(1 + random(remaining)) };
  }
}
