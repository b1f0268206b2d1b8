import type { Machine } from '../emu/machine.js';
import type { Keyboard, Observer } from '../emu/observers.js';
import { Activity, type ActivityState } from './activity.js';
import { OtherSystem } from './other-system.js';
import type { Driver, Run } from './run.js';

export interface Key {
  keyboard: Keyboard;
  byte: number;
  /** The end of what the guest printed between the key before and this one, when a recording is typed again. */
  prompt?: string;
}

export interface TypistOptions {
  /** The device to watch until a key names one. */
  keyboard?: Keyboard;
  /** Type each key as soon as the device can take it, as when a person is typing. */
  isEager?: boolean;
  /** End the run when the keys have run out and the guest waits for more. */
  endsWhenStarved?: boolean;
  /** End it when the guest has done nothing at all for a long time. */
  endsWhenIdle?: boolean;
  /** The guest is not Pintos. What is then learnt of it is not part of `save`. */
  isOtherSystem?: boolean;
}

export interface TypistState {
  progress: object;
  activity: ActivityState;
}

// All in guest seconds.
/** How often to look while keys are going in, and otherwise. Each look costs the CPU a little speed. */
const SHORT_POLL = 0.001;
const LONG_POLL = 0.05;
/** How long a guest that is reading, but has other work too, must be silent before it gets a key. */
const BUSY_READER_PAUSE = 0.05;
/** The same for a guest that gives no sign of reading. Longer than any pause in Pintos's boot. */
const UNASKED_PAUSE = 0.5;
const MID_LINE_PAUSE = 0.002;
const MISSING_PROMPT_PAUSE = 5;
/** How long a guest that wants keys that will never come is left to find something else to do. */
const STARVED_AFTER_IDLE = 5;
const STARVED_AFTER_POLLING = 1;
const STARVED_AFTER_KERNEL_WORK = 20;
const STARVED_IN_ANOTHER_SYSTEM = 60;
const STARVED_AFTER_COMPUTING = 600;
/** Longer than any silence in the course's tests. */
const ABANDONED_AFTER_IDLE = 120;

/** Half of Pintos's input queue. */
const MOST_PS2_KEYS_AHEAD = 32;

export const PROMPT_LENGTH = 16;
const LINE_ENDS = [0x0a, 0x0d];

/** Types keys as a patient person would: each when the guest is waiting for it, so that none is lost. */
export class Typist implements Driver, Observer {
  dueAt = 0;
  /** While more keys may be added, the typist waits for the host rather than ending the run. */
  isOpen = false;
  /** While open: stop time as soon as the guest could take a key, so that it is no matter when the host sends it. */
  waitsPromptly = false;
  readonly activity: Activity;
  private readonly machine: Machine;
  private readonly other: OtherSystem | null;
  private keys: Key[] = [];
  private next = 0;
  private keyboard: Keyboard;
  private lastKey: { byte: number; at: number; wasAskedFor: boolean } | null = null;
  private hasAnswered = false;
  private recentOutput = '';
  private hasPrompted = false;
  private idleTimeAtLastLook = 0;
  private readonly stops: (() => void)[];

  constructor(
    run: Run,
    private readonly options: TypistOptions = {},
  ) {
    this.machine = run.machine;
    this.keyboard = options.keyboard ?? 'serial';
    this.activity = new Activity(run.machine);
    this.stops = [this.activity.attach(), run.machine.observers.add(this)];
    this.other = options.isOtherSystem ? new OtherSystem(run.machine) : null;
    if (this.other) this.stops.push(run.machine.observers.add(this.other));
    run.drivers.push(this);
  }

  get keysLeft(): number {
    return this.keys.length - this.next;
  }

  add(keys: readonly Key[]): void {
    this.keys = this.keys.slice(this.next).concat(keys);
    this.next = 0;
    if (this.options.isEager) this.dueAt = this.machine.now;
  }

  /** Stops watching the machine, for when it goes on to serve another run. */
  detach(): void {
    for (const stop of this.stops) stop();
  }

  /** Goes with a snapshot of the machine. */
  save(): TypistState {
    const { dueAt, keys, next, keyboard, lastKey, hasAnswered, recentOutput, hasPrompted, idleTimeAtLastLook } = this;
    return {
      progress: { dueAt, keys, next, keyboard, lastKey, hasAnswered, recentOutput, hasPrompted, idleTimeAtLastLook },
      activity: this.activity.save(),
    };
  }

  restore({ progress, activity }: TypistState): void {
    Object.assign(this, progress);
    this.activity.restore(activity);
  }

  serialOutput(byte: number): void {
    this.hasAnswered = true;
    const prompt = this.keys[this.next]?.prompt;
    if (!prompt || this.hasPrompted) return;
    this.recentOutput = (this.recentOutput + String.fromCharCode(byte)).slice(-PROMPT_LENGTH);
    this.hasPrompted = this.recentOutput.endsWith(prompt);
  }

  act(run: Run): void {
    const { machine, activity } = this;
    const key: Key | undefined = this.keys[this.next];
    this.keyboard = key?.keyboard ?? this.keyboard;
    const isWanted = this.canType && this.isWanted(key);
    if (key && isWanted) {
      this.type(run, key);
    } else if (!key && this.isOpen && isWanted && this.waitsPromptly) {
      run.isWaitingForHost = true;
    } else {
      this.endIfHopeless(run);
    }
    if (run.isWaitingForHost) return;

    this.idleTimeAtLastLook = machine.idleTime;
    this.other?.look();
    const seconds = (count: number): number => Math.ceil(count * machine.clock.instructionsPerSecond);
    const isTyping = this.lastKey !== null && machine.now - this.lastKey.at < seconds(LONG_POLL);
    const isUrgent = isTyping || (activity.isReading && activity.quietSeconds < BUSY_READER_PAUSE);
    this.dueAt = machine.now + seconds(isUrgent ? SHORT_POLL : LONG_POLL);
  }

  private get canType(): boolean {
    return this.machine.canTakeKey(this.keyboard) || (this.keyboard === 'ps2' && !!this.other?.listensNowAndThen);
  }

  private get secondsSinceKey(): number {
    const { now, clock } = this.machine;
    return (now - (this.lastKey?.at ?? -Infinity)) / clock.instructionsPerSecond;
  }

  /** For a guest that is never quiet. */
  private get hasWaitedLongEnough(): boolean {
    const { other, lastKey } = this;
    if (!other) return false;
    const isInLine = lastKey !== null && !LINE_ENDS.includes(lastKey.byte);
    return isInLine ? this.secondsSinceKey >= UNASKED_PAUSE : other.hasSettledSince(lastKey?.at ?? 0);
  }

  private get isPolled(): boolean {
    const { uart, keyboard } = this.machine.board;
    return this.keyboard === 'serial' ? uart.isPolled : keyboard.isPolled;
  }

  /** The serial port holds keys back while the guest's queue is full, but pasted PS/2 keys would overflow it. */
  private get isInLongPs2Burst(): boolean {
    return this.keyboard === 'ps2' && this.next >= MOST_PS2_KEYS_AHEAD && this.secondsSinceKey < UNASKED_PAUSE;
  }

  private isWanted(key: Key | undefined): boolean {
    const { activity, lastKey } = this;
    if (this.options.isEager && !this.isInLongPs2Burst) return true;
    if (activity.isReading) {
      return this.machine.idleTime > this.idleTimeAtLastLook || activity.quietSeconds >= BUSY_READER_PAUSE;
    }
    if (key?.prompt && !this.hasPrompted) return activity.quietSeconds >= MISSING_PROMPT_PAUSE;
    if (this.isPolled || this.hasWaitedLongEnough) return true;
    if (!lastKey || lastKey.wasAskedFor) return activity.quietSeconds >= UNASKED_PAUSE;
    // A guest that answers Enter may have started on a command. One that ignores PS/2 keys may be dropping them.
    const isBusy = this.hasAnswered ? LINE_ENDS.includes(lastKey.byte) : this.keyboard === 'ps2';
    return activity.quietSeconds >= (isBusy ? UNASKED_PAUSE : MID_LINE_PAUSE);
  }

  private type(run: Run, { keyboard, byte }: Key): void {
    run.apply({ type: 'input', keyboard, byte });
    this.next++;
    this.lastKey = { byte, at: this.machine.now, wasAskedFor: this.activity.isReading };
    this.hasAnswered = this.hasPrompted = false;
    this.recentOutput = '';
    this.activity.touch();
  }

  private get waitsInVain(): boolean {
    const { idleSeconds, quietSeconds, kernelOnlySeconds, isReading, callsLikePintos } = this.activity;
    const onlyKernelRuns = kernelOnlySeconds >= (isReading ? STARVED_AFTER_KERNEL_WORK : STARVED_IN_ANOTHER_SYSTEM);
    if (isReading)
      return idleSeconds >= STARVED_AFTER_IDLE || onlyKernelRuns || quietSeconds >= STARVED_AFTER_COMPUTING;
    const hasRested = this.other?.isAsleep || (this.lastKey !== null && idleSeconds >= STARVED_IN_ANOTHER_SYSTEM);
    if (this.other && hasRested && this.canType) return true;
    // We cannot see another system's reads, and its scheduler may never halt.
    return (this.isPolled && quietSeconds >= STARVED_AFTER_POLLING) || (onlyKernelRuns && !callsLikePintos);
  }

  private endIfHopeless(run: Run): void {
    const { activity, options } = this;
    if (this.other?.faultsInVain && options.endsWhenStarved) return run.end('idle');
    const isStarved = this.keysLeft === 0 && this.waitsInVain;
    const isAbandoned = Math.max(activity.idleSeconds, activity.kernelOnlySeconds) >= ABANDONED_AFTER_IDLE;
    if (!(isStarved && options.endsWhenStarved) && !(isAbandoned && options.endsWhenIdle)) return;
    if (this.isOpen && this.keysLeft === 0) run.isWaitingForHost = true;
    else run.end(isStarved ? 'keys-ran-out' : 'idle');
  }
}

export function keysOf(bytes: Iterable<number>, keyboard: Keyboard): Key[] {
  return Array.from(bytes, (byte) => ({ keyboard, byte }));
}
