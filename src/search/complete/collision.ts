// Finds the data that a failing schedule's threads fought over, and the code on each side.
import { visible } from '../../base/text.js';
import type { Observer } from '../../emu/observers.js';
import { isUserAddress } from '../../pintos/addresses.js';
import { isConsoleCode, isDriverCode, isIn, isPassingCode, isSuppliedCode } from '../../pintos/kernel/functions.js';
import type { Block, KernelListener, KernelModel } from '../../pintos/kernel/model.js';
import type { Collision } from '../failure.js';
import type { Hold } from '../preemptor.js';
import type { Moment, ScriptRunner } from './runner.js';
import type { Schedule } from './script.js';

/** The most frames between the scheduler's own function and an access of its. */
const SCHEDULER_DEPTH = 6;
const MOST_TOUCHES = 2_000_000;
/** Data that the stopped thread touches on one side of the stop counts as this many times as far away. */
const ONE_SIDED = 1000;

type Verb = Collision['accesses'][number]['verb'];

interface Touch {
  at: number;
  /** A word of a block as it was allocated that time, a word of other memory, or a sector. */
  data: string;
  verb: Verb;
  page: number;
  /** Null for a sector. */
  address: number | null;
}

/** Reports what threads do to data, leaving out locks, allocators, the scheduler and handlers. */
class TouchWatcher implements Observer, KernelListener {
  private readonly blocks = new Map<Block, { id: number; words: Set<string> }>();
  private readonly drivers = new Map<number, boolean>();
  private readonly stops: (() => void)[];

  constructor(
    private readonly model: KernelModel,
    private readonly watchesConsole: boolean,
    private readonly touched: (touch: Touch, instruction: number) => void,
  ) {
    this.stops = [model.machine.observers.add(this), model.listen(this)];
    for (const [drive, disk] of model.machine.board.disks.entries()) {
      if (!disk) continue;
      disk.onAccess = (sector, isWrite) =>
        this.tell(`sector ${sector} of hd${'abcd'[drive]}`, isWrite ? 'writes' : 'reads', null);
      this.stops.push(() => (disk.onAccess = null));
    }
  }

  detach(): void {
    for (const stop of this.stops) stop();
  }

  kernelData(signedAddress: number, _size: number, isWrite: boolean): void {
    const { model, drivers } = this;
    const address = signedAddress >>> 0;
    const inside = model.current?.activations.at(-1);
    if (isUserAddress(address) || (inside && inside.kind !== 'trap')) return;
    const instruction = model.machine.inspector.instructionAddress;
    if (!drivers.has(instruction)) {
      const isConsole = !this.watchesConsole && isConsoleCode(model.symbols, instruction);
      drivers.set(instruction, isConsole || isDriverCode(model.symbols, instruction));
    }
    if (drivers.get(instruction) || this.isScheduling()) return;
    const block = model.blockAt(address);
    if (block && !this.blocks.has(block)) this.blocks.set(block, { id: this.blocks.size, words: new Set() });
    const known = block && this.blocks.get(block)!;
    const data = `${address >>> 2} ${known?.id}`;
    known?.words.add(data);
    this.tell(data, isWrite ? 'writes' : 'reads', address);
  }

  freed(block: Block): void {
    for (const data of this.blocks.get(block)?.words ?? []) this.tell(data, 'frees', block.address);
  }

  private isScheduling(): boolean {
    const { model } = this;
    if (model.machine.cpu.interruptsEnabled) return false;
    const frames = model.framesFrom(model.machine.inspector.instructionAddress, undefined, SCHEDULER_DEPTH);
    return frames.some(({ code }) => isIn(model.symbols, code, 'schedule', 'block', 'unblock'));
  }

  private tell(data: string, verb: Verb, address: number | null): void {
    const { machine, current } = this.model;
    const instruction = verb === 'frees' ? machine.inspector.eip : machine.inspector.instructionAddress;
    this.touched({ at: machine.now, data, verb, page: current?.page ?? 0, address }, instruction);
  }
}

/**
 * The stopped thread's last access before the stop and its first after it, with another thread's in between. The search
 * stops at the earliest failing place, so of several such the one that begins latest is the one that made it fail.
 */
function choose(touches: readonly Touch[], { at, page, resumedAt }: Hold): Touch[] {
  const sides = new Map<string, { before?: Touch; read?: Touch; changed?: Touch; after?: Touch }>();
  // Distances are counted in its own touches, as the clock also counts what it waited for.
  const steps = new Map(touches.filter((touch) => touch.page === page).map((touch, step) => [touch, step]));
  const stop = [...steps.keys()].filter((touch) => touch.at < at).length - 0.5;
  for (const touch of touches) {
    if (!sides.has(touch.data)) sides.set(touch.data, {});
    const side = sides.get(touch.data)!;
    if (touch.page === page) {
      if (touch.at < at) side.before = touch;
      else side.after ??= touch;
    } else if (touch.at >= at && touch.at < (resumedAt ?? Infinity)) {
      side[touch.verb === 'reads' ? 'read' : 'changed'] ??= touch;
    }
  }
  const candidates = [...sides.values()].flatMap(({ before, read, changed, after }) => {
    const other = changed ?? read;
    const own = [before, after].filter((each) => each && (changed || each.verb !== 'reads')) as Touch[];
    if (!other || own.length === 0) return [];
    const distances = own.map((touch) => Math.abs(steps.get(touch)! - stop));
    const distance = distances.reduce((sum, each) => sum + each) * (own.length === 2 ? 1 : ONE_SIDED);
    return [{ distance, touches: [...own, other].sort((a, b) => a.at - b.at) }];
  });
  return candidates.sort((a, b) => a.distance - b.distance)[0]?.touches ?? [];
}

/** Undefined if the threads shared nothing but locks. Every thread prints, so that counts only if `isOfConsole`. */
export async function findCollision(
  runner: ScriptRunner,
  start: Moment,
  schedule: Schedule,
  hold: Hold,
  isOfConsole: boolean,
): Promise<Collision | undefined> {
  const { model } = runner;
  const { symbols } = model;
  const play = async (touched: (touch: Touch, instruction: number) => void): Promise<void> => {
    const watcher = new TouchWatcher(model, isOfConsole, touched);
    await runner.play(start, schedule).finally(() => watcher.detach());
  };
  const touches: Touch[] = [];
  await play((touch) => touches.length < MOST_TOUCHES && touches.push(touch));
  const chosen = choose(touches, hold);
  if (chosen.length === 0) return undefined;

  const collision: Collision = { data: '', accesses: [] };
  await play(({ at, data, verb, address }, instruction) => {
    const wanted = chosen[collision.accesses.length];
    if (wanted?.at !== at || wanted.data !== data || wanted.verb !== verb) return;
    const code = model.framesFrom(instruction).map((frame) => frame.code);
    const own = code.filter(
      (each) => !isSuppliedCode(symbols, each) && (address !== null || !isPassingCode(symbols, each)),
    );
    const frames = symbols.describeStack(code).map(visible);
    const place = visible(symbols.describeStack(own)[0] ?? frames[0]);
    collision.accesses.push({ at, thread: model.nameOf(model.current!), verb, place, frames });
    collision.data ||= address === null ? data : model.nameOfMemory(address).path;
  });
  return collision;
}
