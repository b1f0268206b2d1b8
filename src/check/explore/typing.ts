import { NEVER } from '../../emu/clock.js';
import type { Driver, Run } from '../../replay/run.js';
import { type Key, Typist, type TypistOptions, type TypistState } from '../../replay/typist.js';
import type { Typing } from './schedule.js';

/** Fewer than Pintos's input queue holds: a kernel may rightly drop PS/2 keys beyond that. */
const MOST_HURRIED_KEYS = 60;
/** In guest seconds. */
const HURRIED_INTERVAL = 0.0002;

export interface TyperState {
  dueAt: number;
  isEager: boolean | undefined;
  typist: TypistState;
}

/** Adds a typist to a run, and hurries it as the way of typing says. The caller must `detach` the typist. */
export class Typer implements Driver {
  dueAt: number;
  readonly typist: Typist;
  private readonly options: TypistOptions;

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
  }

  act({ machine }: Run): void {
    const { typist, options } = this;
    const hasKeys = typist.keysLeft > Math.max(0, this.keys.length - MOST_HURRIED_KEYS);
    options.isEager = hasKeys && (this.typing === 'ahead' || typist.activity.isReading);
    if (options.isEager) typist.dueAt = machine.now;
    this.dueAt = hasKeys ? machine.now + Math.ceil(HURRIED_INTERVAL * machine.clock.instructionsPerSecond) : NEVER;
  }

  save(): TyperState {
    return { dueAt: this.dueAt, isEager: this.options.isEager, typist: this.typist.save() };
  }

  restore({ dueAt, isEager, typist }: TyperState): void {
    this.dueAt = dueAt;
    this.options.isEager = isEager;
    this.typist.restore(typist);
  }
}
