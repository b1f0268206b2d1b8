// A run that a program steers a step at a time. Guest time passes only inside its methods.
import { describeEnding } from '../replay/endings.js';
import { ScriptedRun } from '../replay/script.js';
import { visible, visibleLines } from '../base/text.js';
import { screenLines } from '../replay/screen-text.js';
import { requireEmulated } from './commands.js';
import { type Keys, type Launch, type LaunchOptions, prepareLaunch } from './launch.js';
import { requireKnownOptions } from './options.js';
import { readTrace, type Trace } from './trace.js';

export interface WaitOptions {
  /** `serial`, the default, is searched from the end of the last match. The `screen` is searched whole. */
  window?: 'serial' | 'screen';
  /** In guest seconds. The default is 60. */
  timeoutSeconds?: number;
}

export interface Session {
  /** All serial output so far, read as UTF-8. */
  readonly serial: string;
  /** The rows of the VGA screen now, without the blanks at their ends and the blank rows at the bottom. */
  readonly screen: string[];
  /** Runs until the guest has taken the keys. Throws if it ends first. */
  type(keys: Keys): void;
  /** Runs until the text shows, and returns the match and its groups. Throws as soon as it cannot come. */
  waitFor(text: string | RegExp, options?: WaitOptions): string[];
  /** Runs to the end, as `record` does when its keys are used up. */
  finish(): Trace;
  /** Ends the run where it is. */
  stop(): Trace;
}

// In guest seconds.
const DEFAULT_TIMEOUT = 60;
const STEP = 0.01;
const LINES_QUOTED = 10;
const MOST_QUOTED_CHARACTERS = 2000;

/** Boots no further than the first call of a method needs. Changes no file. */
export function startSession(options: LaunchOptions): Session {
  const { header, script, encode } = prepareLaunch(options, []);
  return new SteeredRun(new ScriptedRun(header, [], script), encode);
}

class SteeredRun implements Session {
  readonly #script: ScriptedRun;
  readonly #encode: Launch['encode'];
  readonly #decoder = new TextDecoder();
  #serial = '';
  #bytesDecoded = 0;
  #matchedUpTo = 0;
  #trace: Trace | undefined;

  constructor(script: ScriptedRun, encode: Launch['encode']) {
    this.#script = script;
    this.#encode = encode;
    script.typist.isOpen = true;
  }

  get serial(): string {
    const { bytes } = this.#script.serial;
    this.#serial += this.#decoder.decode(bytes.subarray(this.#bytesDecoded), { stream: true });
    this.#bytesDecoded = bytes.length;
    return this.#serial;
  }

  get screen(): string[] {
    return screenLines(this.#script.run.machine.inspector.screen());
  }

  type(keys: Keys): void {
    const { typist } = this.#script;
    for (const key of this.#encode(keys)) {
      typist.add([key]);
      this.#runUntil(() => typist.keysLeft === 0, DEFAULT_TIMEOUT, 'the guest to take a key', 'serial');
    }
    // Time for the echo.
    this.#step();
  }

  waitFor(text: string | RegExp, options: WaitOptions = {}): string[] {
    requireKnownOptions(options, ['window', 'timeoutSeconds']);
    const { window = 'serial', timeoutSeconds = DEFAULT_TIMEOUT } = options;
    const pattern =
      typeof text === 'string'
        ? new RegExp(text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
        : new RegExp(text, text.flags.replace(/[gy]/g, ''));
    const look = (): RegExpExecArray | null =>
      pattern.exec(window === 'screen' ? this.screen.join('\n') : this.serial.slice(this.#matchedUpTo));
    const wanted = visible(typeof text === 'string' ? `"${text}"` : String(text));
    const match = this.#runUntil(look, timeoutSeconds, wanted, window);
    if (window !== 'screen') this.#matchedUpTo += match.index + match[0].length;
    return [...match];
  }

  finish(): Trace {
    this.#script.typist.isOpen = false;
    if (this.#trace) return this.#trace;
    const { trace, ending } = this.#script.complete();
    this.#trace = readTrace(trace);
    requireEmulated(ending);
    return this.#trace;
  }

  stop(): Trace {
    const { run } = this.#script;
    if (!run.ending) run.end('quit');
    return this.finish();
  }

  #step(): void {
    const { run } = this.#script;
    run.advance(run.machine.now + Math.ceil(STEP * run.machine.clock.instructionsPerSecond));
  }

  #runUntil<T>(look: () => T | null | false, seconds: number, wanted: string, window: WaitOptions['window']): T {
    const { run, typist } = this.#script;
    const { machine } = run;
    const deadline = machine.now + seconds * machine.clock.instructionsPerSecond;
    const failure = (reason: string): Error => {
      const shown = window === 'screen' ? this.screen : this.serial.slice(-MOST_QUOTED_CHARACTERS).split('\n');
      const quote = shown.slice(-LINES_QUOTED).map((line) => `  | ${line}`);
      return new Error(visibleLines([`Waited in vain for ${wanted}. ${reason}`, ...quote].join('\n')));
    };
    for (;;) {
      const found = look();
      if (found) return found;
      if (run.ending) {
        requireEmulated(run.ending);
        throw failure(describeEnding(run.ending));
      }
      if (run.isWaitingForHost && typist.keysLeft === 0) {
        throw failure(typist.activity.isReading ? 'The guest waits for keys.' : 'The guest does nothing more.');
      }
      if (!(machine.now < deadline)) throw failure(`The timeout of ${seconds} guest seconds has passed.`);
      this.#step();
    }
  }
}
