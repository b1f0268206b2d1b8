import { NEVER } from '../emu/clock.js';
import type { InterruptSource, Observer, Unsubscribe } from '../emu/observers.js';
import type { Driver, Run } from '../replay/run.js';
import { type Key, Typist, type TypistOptions, type TypistState } from '../replay/typist.js';
import type { Typing } from './schedule.js';

/** Fewer than Pintos's input queue holds: a kernel may rightly drop PS/2 keys beyond that. */
const MOST_HURRIED_KEYS = 60;
/** In guest seconds. */
const HURRIED_INTERVAL = 0.0002;

export interface TypingPaceState {
  dueAt: number;
  isEager: boolean | undefined;
  hasSeenCall: boolean;
  typist: TypistState;
}

/** Adds a typist to a run, and hurries it as the way of typing says. */
export class TypingPace implements Driver, Observer {
  dueAt: number;
  readonly typist: Typist;
  private readonly options: TypistOptions;
  private readonly stopObserving: Unsubscribe;
  /** The kernel itself may take a key that comes before the first system call, so the rules could not judge it. */
  private hasSeenCall = false;

  constructor(
    run: Run,
    private readonly keys: readonly Key[],
    private readonly typing: Typing,
  ) {
    this.options = { keyboard: keys[0]?.keyboard, isEager: false };
    this.typist = new Typist(run, this.options);
    this.typist.add(keys);
    this.dueAt = typing === 'awaited' ? NEVER : 0;
    run.drivers.unshift(this);
    this.stopObserving = run.machine.observers.add(this);
  }

  detach(): void {
    this.stopObserving();
    this.typist.detach();
  }

  interrupt(_vector: number, source: InterruptSource): void {
    this.hasSeenCall ||= source === 'software';
  }

  act({ machine }: Run): void {
    const { typist, options } = this;
    const hasKeys = typist.keysLeft > Math.max(0, this.keys.length - MOST_HURRIED_KEYS);
    options.isEager = hasKeys && (this.typing === 'ahead' ? this.hasSeenCall : typist.activity.isReading);
    if (options.isEager) typist.dueAt = machine.now;
    this.dueAt = hasKeys ? machine.now + Math.ceil(HURRIED_INTERVAL * machine.clock.instructionsPerSecond) : NEVER;
  }

  save(): TypingPaceState {
    const { dueAt, options, hasSeenCall, typist } = this;
    return { dueAt, isEager: options.isEager, hasSeenCall, typist: typist.save() };
  }

  restore({ dueAt, isEager, hasSeenCall, typist }: TypingPaceState): void {
    this.dueAt = dueAt;
    this.hasSeenCall = hasSeenCall;
    this.options.isEager = isEager;
    this.typist.restore(typist);
  }
}
