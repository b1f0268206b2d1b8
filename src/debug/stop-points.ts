import type { Unsubscribe } from '../emu/observers.js';
import { isUserAddress } from '../pintos/addresses.js';
import { type Program, programIn, programsOf } from '../pintos/programs.js';
import { type ConditionContext, mayHold } from './conditions.js';
import { readRegister } from './registers.js';
import type { Subject } from './subject.js';

export type BreakpointKind = 'swbreak' | 'hwbreak';
/** Writes, reads, or both. */
export type WatchKind = 'watch' | 'rwatch' | 'awatch';

export interface Hit {
  kind: BreakpointKind | WatchKind;
  address: number;
  /** The moment before the instruction that was stopped at, or that made the access. */
  position: number;
}

interface Place {
  kind: Hit['kind'];
  address: number;
  length: number;
  program: Program | null;
}

type Point = Place & { remove: Unsubscribe };

/**
 * gdb's breakpoints and watchpoints. It takes them out at every stop and puts them back, which costs next to nothing:
 * the machine keeps an address's place in compiled code, and a watch only sends its pages down the slow path.
 */
export class StopPoints {
  /** Says which hits count. While it is null, none does. */
  filter: ((hit: Hit) => boolean) | null = null;
  private hit: Hit | null = null;
  private readonly points = new Map<string, Point>();
  private readonly context: ConditionContext;

  constructor(private readonly subject: Subject) {
    const { cpu, inspector } = subject.machine;
    this.context = {
      register: (number) => readRegister(cpu, number),
      read: (address, length) => inspector.readAvailable(address, length),
    };
  }

  get count(): number {
    return this.points.size;
  }

  /** Whether a watch is on a program's memory. */
  get watchesUserMemory(): boolean {
    return [...this.points.values()].some(({ kind, address }) => isWatch({ kind }) && isUserAddress(address));
  }

  /**
   * It stops where any of the conditions holds, or always if there is none. `loaded` is the program whose symbols gdb
   * has. A breakpoint in that stops only its processes, and stays when gdb forgets it along with the symbols.
   */
  addBreakpoint(
    kind: BreakpointKind,
    address: number,
    conditions: readonly Uint8Array[],
    loaded: Program | null,
  ): void {
    const { machine } = this.subject;
    const program = isUserAddress(address) && loaded?.symbols.functionAt(address) ? loaded : null;
    const shouldPause = (): boolean =>
      this.filter !== null &&
      (program === null || programIn(machine) === program) &&
      (conditions.length === 0 || conditions.some((code) => mayHold(code, this.context))) &&
      this.note(kind, address);
    this.put({ kind, address, length: 0, program, remove: machine.observers.breakAt(address, { shouldPause }) });
  }

  /** One that `next` set may be from before the symbols were swapped. */
  removeBreakpoint(kind: BreakpointKind, address: number, loaded: Program | null): void {
    [loaded, null, ...programsOf(this.subject.machine)].some((program) =>
      this.drop({ kind, address, length: 0, program }),
    );
  }

  addWatch(kind: WatchKind, start: number, length: number): void {
    const { machine } = this.subject;
    const remove = machine.observers.watch({
      start,
      end: start + length,
      reads: kind !== 'watch',
      writes: kind !== 'rwatch',
      hit: (address) => {
        if (this.note(kind, Math.max(address, start))) machine.pause();
      },
    });
    this.put({ kind, address: start, length, program: null, remove });
  }

  removeWatch(kind: WatchKind, address: number, length: number): void {
    this.drop({ kind, address, length, program: null });
  }

  clear(): void {
    for (const { remove } of this.points.values()) remove();
    this.points.clear();
  }

  /** What paused the machine, if it was one of these. */
  takeHit(): Hit | null {
    const { hit, subject } = this;
    this.hit = null;
    // An access that took no time was the CPU's own, as it entered a handler.
    if (hit && isWatch(hit) && hit.position === subject.position) return { ...hit, position: subject.machine.now };
    return hit;
  }

  private put(point: Point): void {
    this.drop(point);
    this.points.set(this.keyOf(point), point);
  }

  private drop(place: Place): boolean {
    this.points.get(this.keyOf(place))?.remove();
    return this.points.delete(this.keyOf(place));
  }

  private keyOf({ kind, address, length, program }: Place): string {
    return `${kind} ${address} ${length} ${program && programsOf(this.subject.machine).indexOf(program)}`;
  }

  private note(kind: Hit['kind'], address: number): boolean {
    const hit = { kind, address, position: this.subject.position };
    if (!this.filter?.(hit)) return false;
    this.hit = hit;
    return true;
  }
}

export function isWatch({ kind }: Pick<Hit, 'kind'>): boolean {
  return kind !== 'swbreak' && kind !== 'hwbreak';
}
