import { BUDGET, SLICE_END, SLICE_END_LOW, type SharedMemory } from './layout.js';
import type { AlarmName, MachineModel } from './models.js';

export const NEVER = Infinity;

export interface Alarm {
  set(at: number): void;
  cancel(): void;
}

/** What a device sees of time. The unit is one instruction. */
export interface DeviceClock {
  readonly now: number;
  readonly instructionsPerSecond: number;
  createAlarm(name: AlarmName, ring: () => void): Alarm;
}

export interface ClockState {
  now: number;
  /** When each is due, in the model's order. */
  alarms: number[];
}

/**
 * The machine's only clock: instructions retired plus time skipped. The CPU runs in slices and counts a budget down,
 * so `now` is the end of the slice minus that budget. During an instruction it counts those before it.
 */
export class Clock implements DeviceClock {
  nextAlarm = NEVER;
  private times: number[];
  private readonly rings: (() => void)[] = [];
  private readonly words: Int32Array;
  private readonly counts: Float64Array;

  constructor(
    shared: SharedMemory,
    readonly instructionsPerSecond: number,
    private readonly model: MachineModel,
  ) {
    this.times = model.alarms.map(() => NEVER);
    this.words = shared.words;
    this.counts = shared.counts;
  }

  get now(): number {
    return this.counts[SLICE_END] - this.words[BUDGET];
  }

  createAlarm(name: AlarmName, ring: () => void): Alarm {
    const index = this.model.alarms.indexOf(name);
    if (index < 0) throw new Error(`The machine model has no alarm ${name}.`);
    this.rings[index] = ring;
    return { set: (at) => this.setAlarm(index, at), cancel: () => this.setAlarm(index, NEVER) };
  }

  startSlice(length: number): void {
    this.setSlice(this.now + length, length);
  }

  /** Makes the CPU return after the current instruction. */
  endSlice(): void {
    this.startSlice(0);
  }

  skipTo(time: number): void {
    this.setSlice(time, 0);
  }

  /** Alarms for the same moment ring in the model's order. */
  ringDueAlarms(): void {
    while (this.nextAlarm <= this.now) {
      const index = this.times.indexOf(this.nextAlarm);
      this.setAlarm(index, NEVER);
      this.rings[index]();
    }
  }

  save(): ClockState {
    return { now: this.now, alarms: [...this.times] };
  }

  restore(state: ClockState): void {
    this.skipTo(state.now);
    this.times = [...state.alarms];
    this.nextAlarm = Math.min(...this.times);
  }

  private setSlice(end: number, budget: number): void {
    this.counts[SLICE_END] = end;
    this.words[SLICE_END_LOW] = end;
    this.words[BUDGET] = budget;
  }

  private setAlarm(index: number, at: number): void {
    const times = this.times;
    times[index] = at;
    let next = NEVER;
    for (let i = 0; i < times.length; i++) if (times[i] < next) next = times[i];
    this.nextAlarm = next;
    if (at < this.counts[SLICE_END]) this.endSlice();
  }
}
