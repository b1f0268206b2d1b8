// The stacks that a page holds, each once, and the way from a thread to its stack.
import { visible } from '../base/text.js';
import { isUserAddress } from '../pintos/addresses.js';
import { isPlumbingFile } from '../pintos/conventions.js';
import { isSchedulerFrame, isSuppliedFrame } from '../pintos/kernel/functions.js';
import type { Activation, KernelModel, KernelThread } from '../pintos/kernel/model.js';
import { userFramesOf } from '../pintos/stacks.js';
import { codeOf } from '../rules/context.js';
import type { Frame } from './page-data.js';

export const NO_STACK = 0;

export function frameOf(text: string): Frame {
  const [, file, line] = /^\S+ \((.+):(\d+)\)$/.exec(text) ?? [];
  if (file === undefined) return { text, isOwn: false };
  const isOwn = !isPlumbingFile(file) && !isSuppliedFrame(text) && !isSchedulerFrame(text);
  return { text, isOwn, file, line: Number(line) };
}

export class StackTable {
  readonly frames: Frame[] = [];
  readonly stacks: number[][] = [[]];
  private readonly frameIndexes = new Map<string, number>();
  private readonly stackIndexes = new Map([['', NO_STACK]]);
  /** By the kernel's addresses and the program's stack, which spares the naming of a stack that has been seen. */
  private readonly byCode = new Map<string, number>();
  /** A program stands still from its entry into the kernel until the return. */
  private readonly userStacks = new WeakMap<Activation, number>();

  indexOf(texts: readonly string[]): number {
    const frames = texts.map((text) => intern(this.frameIndexes, text, () => this.frames.push(frameOf(text)) - 1));
    return intern(this.stackIndexes, frames.join(), () => this.stacks.push(frames) - 1);
  }

  textsOf(stack: number): string[] {
    return this.stacks[stack].map((frame) => this.frames[frame].text);
  }

  /** The stack that a thread has now. That of a preempted thread begins where the interrupt came. */
  ofThread(model: KernelModel, thread: KernelThread): number {
    let code = thread.status === 'running' ? model.framesOf(thread).map((frame) => frame.code) : codeOf(model, thread);
    const innermost = thread.activations.at(-1);
    if (innermost?.kind === 'preempted' && thread.status === 'ready') {
      code = isUserAddress(innermost.site) ? [] : code.slice(Math.max(0, code.indexOf(innermost.site)));
    }
    const user = this.userStackOf(model, thread);
    return intern(this.byCode, `${code} ${user}`, () =>
      this.indexOf([...model.symbols.describeStack(code).map(visible), ...this.textsOf(user)]),
    );
  }

  private userStackOf(model: KernelModel, thread: KernelThread): number {
    const [entry] = thread.activations;
    const stack = this.userStacks.get(entry) ?? this.indexOf(userFramesOf(model, thread));
    if (entry && isUserAddress(entry.site)) this.userStacks.set(entry, stack);
    return stack;
  }
}

function intern(indexes: Map<string, number>, key: string, add: () => number): number {
  let index = indexes.get(key);
  if (index === undefined) indexes.set(key, (index = add()));
  return index;
}
