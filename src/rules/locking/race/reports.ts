// Turns racing accesses into findings. One missing lock makes many pairs race, and gets one finding.
import { listed, visible } from '../../../base/text.js';
import { PAGE_MASK } from '../../../emu/layout.js';
import { isIn, isLibraryCode } from '../../../pintos/kernel/functions.js';
import type { Block } from '../../../pintos/kernel/model.js';
import { namedStack, type RuleContext, type Stateful } from '../../context.js';
import type { Finding } from '../../finding.js';
import type { Actor, Circumstances } from './ordering.js';
import type { Site } from './sites.js';

export interface Access {
  verb: 'reads' | 'writes' | 'frees';
  siteIndex: number;
  site: Site;
  circumstances: Circumstances;
}

export interface Race {
  finding: Finding;
  /** The first is the one that the finding's stacks show. An index is left out, as in `table[].count`. */
  variables: string[];
  /** Every instruction that was seen to take part. */
  instructions: number[];
  /** The pairs of functions between which it was seen, library code left out. */
  places: string[];
  /** An address in each of those functions. The finding's stacks show the first `shownLines` of them. */
  lines: number[];
  shownLines: number;
}

const SITE_LIMIT = 2 ** 24;
const MOST_PAIRS = 50_000;
const MOST_OTHERS_SHOWN = 6;

/** Races on memory that has no name may have nothing to do with each other. */
export function isNamedVariable(variable: string): boolean {
  return !/^(a page|freed memory|0x\w+)$/.test(variable);
}

export class RaceReports implements Stateful {
  state = { races: [] as Race[], seenPairs: new Set<number>() };

  constructor(private readonly context: RuleContext) {}

  add(address: number, earlier: Access, later: Access, freedBlock?: Block): void {
    const { model, suppressions } = this.context;
    const { races, seenPairs } = this.state;
    const pair = earlier.siteIndex * SITE_LIMIT + later.siteIndex;
    if (seenPairs.has(pair) || seenPairs.size >= MOST_PAIRS) return;
    seenPairs.add(pair);
    const name =
      earlier.verb === 'frees' ? { path: 'freed memory' } : model.nameOfMemory(address, undefined, freedBlock);
    const lines = [earlier, later].map((access) => this.ownLine(access));
    if (suppressions.covers('data-race', [name.path], [...earlier.site.code, ...later.site.code], lines)) return;

    const variable = name.path
      .replace(/\[\d+\]/g, '[]')
      .replace(/^page\+\d+$/, 'a page')
      .replace(/^block\+\d+$/, () => `a block ${name.origin}`)
      .replace(/(?<=->.*)\+\d+$/, '');
    // A free that comes too early races with everything that the block was used for.
    const free = [earlier, later].findIndex(({ verb }) => verb === 'frees');
    const functionOf = (line: number): string | undefined => model.symbols.placesAt(line)[0].name;
    const place = String((free < 0 ? lines : [lines[free]]).map((line) => functionOf(line)).sort());
    const isLocal = model.threadAt(address) !== undefined && (address & PAGE_MASK) >= model.layout.size;
    const race =
      races.find(({ places }) => places.includes(place)) ??
      races.find(({ variables }) => isNamedVariable(variable) && variables.includes(variable)) ??
      this.open(name.origin ? `${name.path}, ${name.origin},` : name.path, isLocal, place, earlier, later);
    if (!race) return;
    addOnce(race.places, place);
    for (const { site } of [earlier, later]) addOnce(race.instructions, site.code[0]);
    addOnce(race.variables, variable);
    for (const line of lines) {
      const isNew = !race.lines.some((other) => functionOf(other) === functionOf(line));
      if (isNew) race.lines.push(line);
    }
    race.shownLines ||= race.lines.length;
    this.summarise(race);
  }

  private summarise({ finding, variables, lines, shownLines }: Race): void {
    const { symbols } = this.context.model;
    const others = (opening: string, items: string[]): string[] => {
      const shown = items.length > MOST_OTHERS_SHOWN ? [...items.slice(0, MOST_OTHERS_SHOWN), 'more'] : items;
      return items.length > 0 ? [`${opening} ${listed(shown)}.`] : [];
    };
    const places = lines.slice(shownLines).map((line) => visible(symbols.describeCode(line)));
    finding.message = [
      finding.message.split('\n')[0],
      ...others('The same code also races on', variables.slice(1)),
      ...others('Other code that races on the same data:', places),
    ].join('\n');
  }

  /** The innermost frame that is not library code. */
  private ownLine({ verb, site: { code } }: Access): number {
    const { symbols } = this.context.model;
    const isLibrary = (address: number): boolean =>
      isLibraryCode(symbols, address) ||
      (verb === 'frees' && isIn(symbols, address, 'free', 'reallocate', 'freePage', 'freePages'));
    return code.find((address) => !isLibrary(address)) ?? code[0];
  }

  private open(name: string, isLocal: boolean, place: string, earlier: Access, later: Access): Race | undefined {
    const { model, log } = this.context;
    const [first, second] = [earlier, later].map(({ circumstances }) => circumstances.actor);
    const [firstName, secondName] = [first, second].map((actor) => this.nameOf(actor));
    const deed = later.verb === 'frees' ? 'frees the memory' : `${later.verb} it`;
    const opening =
      earlier.verb === 'frees'
        ? `${firstName} frees memory and ${secondName} then ${deed}`
        : `${firstName} ${earlier.verb} ${name} and ${secondName} ${deed}`;
    const finding = log.add(place, {
      rule: 'data-race',
      message: `${opening}, with no lock in common and nothing that makes one wait for the other.`,
      at: model.machine.now,
      thread: model.nameOf(model.current!),
      advice: this.adviceFor([earlier, later], isLocal),
      stacks: [earlier, later].map((access) =>
        namedStack(
          model,
          this.titleOf(access, [earlier, later]),
          access.site.code,
          access === later && !second.isHandler ? model.current : null,
        ),
      ),
    });
    if (!finding) return undefined;
    const race: Race = { finding, variables: [], instructions: [], places: [], lines: [], shownLines: 0 };
    this.state.races.push(race);
    return race;
  }

  /** A thread gets its tid, and a process its name, some time after it is made. */
  private nameOf({ threadId, name }: Actor): string {
    const { model } = this.context;
    const thread = model.threads().find(({ id }) => id === threadId);
    return thread ? model.nameOf(thread) : name;
  }

  private titleOf({ verb, circumstances: { actor, locks, isAtomic } }: Access, pair: Access[]): string {
    const all = pair.flatMap(({ circumstances }) => circumstances.locks);
    const held = listed(locks.map((lock) => this.context.model.labelOf(lock, all))) || 'no lock';
    return `${this.nameOf(actor)} ${verb} it, holding ${held}${isAtomic ? ', with interrupts off' : ''}`;
  }

  private adviceFor(pair: Access[], isLocal: boolean): string {
    const sides = pair.map(({ circumstances }) => circumstances);
    const [first, second] = sides.map(({ locks }) => locks.map((lock) => this.context.model.nameOfObject(lock)));
    const twin = first.find((name) => second.includes(name));
    if (pair.some(({ verb }) => verb === 'frees'))
      return 'Free it only once no other thread can use it: count its users under a lock, or wait for them.';
    if (sides.some(({ actor }) => actor.isHandler))
      return 'A handler cannot take a lock: turn interrupts off round the access in the thread.';
    if (sides.some(({ isAtomic, locks }) => isAtomic && locks.length === 0))
      return 'One of the two relies on interrupts being off, so turn them off round the other too.';
    if (twin) return `Each holds its own ${twin}, which keeps nobody out. Put the lock where both get the same one.`;
    if (isLocal) return 'Make the thread that reads it wait until the other is done with it, as with a semaphore.';
    return 'Hold one lock at both places, from the first look at the data to the last change.';
  }
}

function addOnce<Item>(items: Item[], item: Item): boolean {
  return !items.includes(item) && items.push(item) > 0;
}
