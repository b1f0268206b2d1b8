// hang: the run ended with work left that was never going to be done. Waiting for a key is not a hang.
import { counted, visible } from '../../base/text.js';
import { TIMER_IRQ } from '../../emu/board.js';
import type { Machine } from '../../emu/machine.js';
import type { Observer } from '../../emu/observers.js';
import { isUserAddress } from '../../pintos/addresses.js';
import { isIn } from '../../pintos/kernel/functions.js';
import type { KernelModel, KernelThread } from '../../pintos/kernel/model.js';
import { isIdleThread } from '../../pintos/kernel/state.js';
import { RUN_ENDS, RUN_STARTS } from '../../pintos/output.js';
import { isKeyboardRead, type SystemCalls } from '../../pintos/system-calls.js';
import { causeOf } from '../../replay/causes/index.js';
import { describeEnding } from '../../replay/endings.js';
import { codeDescriber, placesOnStack } from '../../replay/trace-symbols.js';
import type { Symbols } from '../../symbols/symbols.js';
import type { Ending } from '../../trace/schema.js';
import { codeOf, describeThread, type FindingLog, namedStack, type Stateful } from '../context.js';
import type { Finding } from '../finding.js';

/** In guest seconds. No disk takes as long, so a thread that is still blocked does not wait for one. */
const QUIET_SECONDS = 1;
const MOST_THREADS_SHOWN = 12;

export class Hang implements Observer, Stateful {
  state = { lastActiveAt: 0, recentOutput: '', isInRunAction: false };

  constructor(
    private readonly machine: Machine,
    private readonly symbols: Symbols | null,
    private readonly model: KernelModel | null,
    private readonly calls: SystemCalls,
    private readonly log: FindingLog,
  ) {}

  irq(line: number): void {
    if (line !== TIMER_IRQ) this.state.lastActiveAt = this.machine.now;
  }

  serialOutput(byte: number): void {
    const { state } = this;
    state.lastActiveAt = this.machine.now;
    if (this.model) return;
    state.recentOutput = (state.recentOutput + String.fromCharCode(byte)).slice(-RUN_ENDS.length);
    if (state.recentOutput.endsWith(RUN_STARTS)) state.isInRunAction = true;
    if (state.recentOutput === RUN_ENDS) state.isInRunAction = false;
  }

  finish(ending: Ending | null): void {
    if (!ending || this.log.has('panic') || this.log.has('deadlock')) return;
    if (ending.kind !== 'triple-fault' && this.reportCause(ending)) return;
    const summary = this.summarise(ending);
    if (summary === null) return;
    const { model } = this;
    const all = model?.threads().filter((thread) => !isIdleThread(thread)) ?? [];
    const threads = all.slice(0, MOST_THREADS_SHOWN);
    const lines = threads.map((thread) => `${describeThread(model!, thread)}.`);
    if (all.length > threads.length) lines.push(`${counted(all.length - threads.length, 'thread')} more not shown.`);
    const stacks = threads.map((thread) => namedStack(model!, model!.nameOf(thread), codeOf(model!, thread), thread));
    this.log.add('', {
      rule: 'hang',
      message: [summary, ...lines].join('\n'),
      at: this.machine.now,
      ...(model
        ? { stacks: stacks.filter(({ frames }) => frames.length > 0), ...heldUp(model, all) }
        : this.withoutThreads()),
    });
  }

  /** Says whether a cause is known that holds for any kernel. */
  private reportCause(ending: Ending): boolean {
    // For Pintos, `why` follows a repeated fault further than this could.
    const cause = causeOf(ending, this.machine, this.symbols, !this.model);
    if (!cause) return false;
    const { kind, frames, ...words } = cause;
    const stacks = frames && [{ title: 'The panic', frames }];
    this.log.add('', {
      rule: kind === 'panic' ? 'panic' : 'hang',
      ...words,
      at: this.machine.now,
      ...(stacks && { stacks }),
    });
    return true;
  }

  private withoutThreads(): Pick<Finding, 'stacks' | 'advice'> {
    if (!this.symbols)
      return { advice: "Give the kernel's kernel.o with --symbols to see what each thread waits for." };
    const frames = placesOnStack(this.machine, this.symbols).map(({ text }) => visible(text));
    return frames.length > 0 ? { stacks: [{ title: 'The last instruction', frames }] } : {};
  }

  /** Null if the run did not hang. */
  private summarise(ending: Ending): string | null {
    const { machine, model } = this;
    const { kind } = ending;
    if (kind === 'halted' || kind === 'stuck') return describeEnding(ending, codeDescriber(this.symbols));
    const isQuiet = machine.now - this.state.lastActiveAt >= QUIET_SECONDS * machine.clock.instructionsPerSecond;
    const hasGivenUp = kind === 'idle' || (kind === 'timeout' && isQuiet);
    const wasStopped = (kind === 'keys-ran-out' || kind === 'quit') && isQuiet;
    if (!hasGivenUp && !wasStopped) return null;
    const stalled = 'The kernel has work left, but has stopped making progress, and nothing waits for a key.';
    if (!model) return hasGivenUp && this.state.isInRunAction && !this.calls.hasKeyboardRead ? stalled : null;

    const threads = model.threads();
    if (this.waitsForKey(model, threads) || !threads.some((thread) => this.mustFinish(model, thread))) return null;
    const isAsleep = (thread: KernelThread): boolean =>
      isIdleThread(thread) || (thread.status === 'blocked' && model.waitOf(thread)?.kind !== 'timer');
    if (threads.every(isAsleep)) return 'Every thread is blocked, and none is left to wake the others.';
    return hasGivenUp ? stalled : null;
  }

  /** A reader that is blocked on a lock counts only through the thread that holds it. */
  private waitsForKey(model: KernelModel, threads: KernelThread[]): boolean {
    return threads.some((thread) => {
      const call = this.calls.pendingIn(thread.page);
      if (call && isKeyboardRead(call) && !model.wantedLock(thread)) return true;
      return codeOf(model, thread).some((code) => isIn(model.symbols, code, 'takeKey'));
    });
  }

  /** The first thread and user processes. A kernel's own helper threads may rightly wait for ever. */
  private mustFinish(model: KernelModel, thread: KernelThread): boolean {
    const isInUserCode = thread === model.current && this.machine.cpu.ring !== 0;
    return thread.id === 0 || isInUserCode || isUserAddress(thread.activations[0]?.site);
  }
}

/** A thread that waits for a lock whose holder will never release it: that holder's code is what to mend. */
function heldUp(model: KernelModel, threads: readonly KernelThread[]): Pick<Finding, 'place' | 'advice'> {
  for (const thread of threads) {
    const lock = model.wantedLock(thread);
    const holder = lock?.holder;
    if (!lock || !holder || holder.status === 'running' || holder.status === 'ready' || model.wantedLock(holder))
      continue;
    const place = visible(model.symbols.describeCall(lock.site));
    const [deed, cure] =
      holder.status === 'exited' ? ['has exited', 'on every way out'] : ['has gone to sleep', 'before waiting'];
    const advice = `This is a deadlock: ${model.nameOf(holder)} took ${model.nameOfObject(lock)} in ${place} and ${deed} with it, and ${model.nameOf(thread)} needs it. Release the lock ${cure}.`;
    return { place, advice };
  }
  return {};
}
