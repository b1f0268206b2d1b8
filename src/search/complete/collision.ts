// Finds the data that a failing schedule's threads fought over, and the code on each side.
import { visible } from '../../base/text.js';
import { SCREEN_BYTES, TEXT_MEMORY } from '../../emu/devices/vga.js';
import type { InterruptSource, Observer } from '../../emu/observers.js';
import { isUserAddress, toPhysical } from '../../pintos/addresses.js';
import {
  isConsoleCode,
  isDriverCode,
  isIn,
  isMetadataCode,
  isPassingCode,
  isSuppliedCode,
} from '../../pintos/kernel/functions.js';
import type { Block, KernelListener, KernelModel } from '../../pintos/kernel/model.js';
import type { Collision } from '../failure.js';
import type { Hold } from '../preemptor.js';
import type { Moment, ScriptRunner } from './runner.js';
import type { Schedule } from './script.js';
import { decisiveTouches, type Touch, type Verb } from './touches.js';

/** The most frames between the scheduler's own function and an access of its. */
const SCHEDULER_DEPTH = 6;
const MOST_TOUCHES = 2_000_000;

/** Reports what threads do to data, leaving out locks, allocators, the scheduler and handlers. */
class TouchWatcher implements Observer, KernelListener {
  private readonly blocks = new Map<Block, { id: number; words: Set<string> }>();
  private readonly drivers = new Map<number, boolean>();
  /** By thread page: when its last system call began. */
  private readonly calls = new Map<number, number>();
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
    const isOnScreen = (toPhysical(address) - TEXT_MEMORY) >>> 0 < SCREEN_BYTES;
    if (isUserAddress(address) || isOnScreen || (inside && inside.kind !== 'trap')) return;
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

  interrupt(_vector: number, source: InterruptSource): void {
    if (source === 'software') this.calls.set(this.model.current?.page ?? 0, this.model.machine.now);
  }

  freed(block: Block): void {
    for (const data of this.blocks.get(block)?.words ?? []) this.tell(data, 'frees', block.address);
  }

  private isScheduling(): boolean {
    const { model } = this;
    if (model.machine.cpu.interruptsEnabled) return false;
    const frames = model.framesFrom(model.machine.inspector.instructionAddress, undefined, SCHEDULER_DEPTH);
    return frames.some(({ code }) => isIn(model.symbols, code, 'schedule', 'switchThreads', 'block', 'unblock'));
  }

  private tell(data: string, verb: Verb, address: number | null): void {
    const { machine, current } = this.model;
    const instruction = verb === 'frees' ? machine.inspector.eip : machine.inspector.instructionAddress;
    const value = address === null || verb === 'frees' ? null : this.model.word(address & ~3);
    const page = current?.page ?? 0;
    // Every sector is used under the driver's lock.
    const locks = address === null ? [] : (current?.held.map(({ id }) => id) ?? []);
    this.touched(
      { at: machine.now, data, verb, page, call: this.calls.get(page) ?? 0, address, value, locks },
      instruction,
    );
  }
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
  const chosen = decisiveTouches(touches, hold);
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
    const meaning = address === null ? own.filter((each) => isMetadataCode(symbols, each)) : [];
    const place = visible(symbols.describeStack([...meaning, ...own])[0] ?? frames[0]);
    collision.accesses.push({ at, thread: model.nameOf(model.current!), verb, place, frames });
    collision.data ||= address === null ? data : model.nameOfMemory(address).path;
  });
  return collision;
}
