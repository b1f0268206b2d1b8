import type { Unsubscribe } from '../emu/observers.js';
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

/**
 * gdb's breakpoints and watchpoints. It takes them out at every stop and puts them back, which costs next to nothing:
 * the machine keeps an address's place in compiled code, and a watch only sends its pages down the slow path.
 */
export class StopPoints {
  /** Says which hits count. While it is null, none does. */
  filter: ((hit: Hit) => boolean) | null = null;
  private hit: Hit | null = null;
  private readonly points = new Map<string, Unsubscribe>();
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

  /** It stops where any of the conditions holds, or always if there is none. */
  addBreakpoint(kind: BreakpointKind, address: number, conditions: readonly Uint8Array[] = []): void {
    const shouldPause = (): boolean =>
      this.filter !== null &&
      (conditions.length === 0 || conditions.some((code) => mayHold(code, this.context))) &&
      this.note(kind, address);
    this.remove(kind, address);
    this.points.set(keyOf(kind, address), this.subject.machine.observers.breakAt(address, { shouldPause }));
  }

  addWatch(kind: WatchKind, start: number, length: number): void {
    const { machine } = this.subject;
    this.remove(kind, start, length);
    const stopWatching = machine.observers.watch({
      start,
      end: start + length,
      reads: kind !== 'watch',
      writes: kind !== 'rwatch',
      hit: (address) => {
        if (this.note(kind, Math.max(address, start))) machine.pause();
      },
    });
    this.points.set(keyOf(kind, start, length), stopWatching);
  }

  remove(kind: Hit['kind'], address: number, length?: number): void {
    const key = keyOf(kind, address, length);
    this.points.get(key)?.();
    this.points.delete(key);
  }

  clear(): void {
    for (const remove of this.points.values()) remove();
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

  private note(kind: Hit['kind'], address: number): boolean {
    const hit = { kind, address, position: this.subject.position };
    if (!this.filter?.(hit)) return false;
    this.hit = hit;
    return true;
  }
}

export function isWatch({ kind }: Hit): boolean {
  return kind !== 'swbreak' && kind !== 'hwbreak';
}

function keyOf(kind: Hit['kind'], address: number, length = 0): string {
  return `${kind} ${address} ${length}`;
}
