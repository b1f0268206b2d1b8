// What the kernel rules share.
import { listed, visible } from '../base/text.js';
import { isIn } from '../pintos/kernel/functions.js';
import type { KernelModel, KernelThread } from '../pintos/kernel/model.js';
import { isIdleThread } from '../pintos/kernel/state.js';
import { userFramesOf } from '../pintos/stacks.js';
import type { Finding, NamedStack } from './finding.js';
import type { Suppressions } from './suppressions.js';

/** A broken kernel can break a rule in any number of places. */
const MOST_FINDINGS_OF_A_RULE = 50;

/** A rule keeps all that it remembers in `state`, as plain data, which is cloned to save it. */
export interface Stateful {
  state: unknown;
}

/** Keeps one finding for each fault, however often it is seen. */
export class FindingLog implements Stateful {
  state = { findings: [] as Finding[], byKey: new Map<string, Finding>() };

  isOn: (rule: string) => boolean = () => true;

  has(rule: string): boolean {
    return this.state.findings.some((finding) => finding.rule === rule);
  }

  /** `key` tells the faults of one rule apart. Returns the finding, unless its rule is off or has too many. */
  add(key: string, finding: Finding): Finding | undefined {
    const { findings, byKey } = this.state;
    if (!this.isOn(finding.rule)) return undefined;
    const fullKey = `${finding.rule} ${key}`;
    const known = byKey.get(fullKey);
    if (known) {
      known.count = (known.count ?? 1) + 1;
      return known;
    }
    if (findings.filter(({ rule }) => rule === finding.rule).length >= MOST_FINDINGS_OF_A_RULE) return undefined;
    findings.push(finding);
    byKey.set(fullKey, finding);
    return finding;
  }
}

export interface RuleContext {
  model: KernelModel;
  log: FindingLog;
  suppressions: Suppressions;
}

/** An address for each frame of a thread's stack, or of the CPU's. The frames of the switch itself say nothing. */
export function codeOf(model: KernelModel, thread?: KernelThread): number[] {
  const code = model.framesOf(thread).map((frame) => frame.code);
  const first = code.findIndex((address) => !isIn(model.symbols, address, 'switchThreads', 'schedule'));
  return code.slice(Math.max(0, first));
}

/** Give the `thread` if that is its stack right now: it then goes on into the thread's program. */
export function namedStack(
  model: KernelModel,
  title: string,
  code: readonly number[],
  thread?: KernelThread | null,
): NamedStack {
  const stack = { title, frames: model.symbols.describeStack(code).map(visible) };
  return withUserFrames(stack, thread ? userFramesOf(model, thread) : []);
}

export function withUserFrames(stack: NamedStack, frames: readonly string[]): NamedStack {
  return frames.length > 0 ? { ...stack, frames: [...stack.frames, ...frames], userFrames: frames.length } : stack;
}

/** `main (tid 1) holds file_lock and waits for the semaphore done`. */
export function describeThread(model: KernelModel, thread: KernelThread): string {
  const held = listed(thread.held.map((lock) => model.labelOf(lock)));
  return `${model.nameOf(thread)} ${held && `holds ${held} and `}${model.describeStatus(thread)}`;
}

/** Whether a kernel has more than its first thread and the idle thread, once this one is made. */
export function endsBoot(thread: KernelThread): boolean {
  return thread.id > 0 && !isIdleThread(thread);
}
