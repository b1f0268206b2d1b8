// A run that has been gone through once, and can be asked about any moment of it.
import { USER_RING } from '../emu/cpu/constants.js';
import { programIn } from '../pintos/programs.js';
import { userPlaces } from '../pintos/stacks.js';
import { visible } from '../base/text.js';
import { EBP, ESP } from '../emu/layout.js';
import { isUserAddress, pageOf } from '../pintos/addresses.js';
import { describeCall } from '../pintos/call-text.js';
import { isAllocatorFile, isPlumbingFile, isPrintingFile, isSynchronisationFile } from '../pintos/conventions.js';
import type { KernelModel } from '../pintos/kernel/model.js';
import { nameMemory } from '../pintos/kernel/names.js';
import type { Finding } from '../rules/finding.js';
import type { StackFrame, Symbols } from '../symbols/symbols.js';
import type { Ending } from '../trace/schema.js';
import type { TimedEvidence } from './explanation.js';
import { Tracer } from './trail.js';
import { FUNCTIONS, isIn, isSuppliedCode } from '../pintos/kernel/functions.js';
import { RUN_STARTS } from '../pintos/output.js';
import type { Call, History } from './history.js';
import type { Rewinder } from './rewinder.js';

export interface Frame extends StackFrame {
  name: string;
  file: string;
  /** `function (file:line)`. */
  text: string;
}

const MOST_FRAMES = 32;
const FRAMES_SHOWN = 10;
/** More instructions than it takes to leave an interrupt. */
const LONGEST_STUB = 500;

export class Scene {
  readonly symbols: Symbols;
  readonly tracer = new Tracer(this);
  /** The findings that have been tied to the failure. */
  readonly tied = new Set<Finding>();
  /** When the kernel had booted and turned to its program or test, and when the run ended. */
  readonly runStartsAt: number;
  readonly end: number;
  private readonly stacks = new Map<number, Frame[]>();

  /** The model stands at the end of the run. */
  constructor(
    readonly model: KernelModel,
    readonly history: History,
    readonly rewinder: Rewinder,
    readonly findings: readonly Finding[],
    readonly ending: Ending | null,
  ) {
    this.symbols = model.symbols;
    this.runStartsAt = history.lines.find(({ text }) => text.startsWith(RUN_STARTS))?.moment.at ?? 0;
    this.end = model.machine.now;
  }

  get isStuck(): boolean {
    return this.ending?.kind === 'stuck';
  }

  /** Innermost first. */
  stackAt(time: number): Frame[] {
    let stack = this.stacks.get(time);
    if (stack) return stack;
    const { eip, ring, registers } = this.rewinder.stepAt(time);
    const machine = this.rewinder.seek(time);
    const symbols = (ring === USER_RING && programIn(machine)?.symbols) || this.symbols;
    const read = (address: number): number | undefined => machine.inspector.readWord(address);
    stack = symbols
      .stackFrames(eip, registers[EBP], registers[ESP], read, MOST_FRAMES)
      .flatMap((frame) =>
        symbols
          .placesAt(frame.code)
          .map(({ name, file = '', text }) => ({ ...frame, name: visible(name ?? text), file, text: visible(text) })),
      );
    this.stacks.set(time, stack);
    return stack;
  }

  /** The stack without libraries and stubs, which only do what they are told. It is never empty. */
  ownFramesAt(time: number): Frame[] {
    const stack = this.stackAt(time);
    const own = stack.filter(({ file }) => file !== '' && !this.isPlumbing(file));
    return own.length > 0 ? own : stack;
  }

  isPlumbing(file: string): boolean {
    return (
      isPlumbingFile(file) || (isSynchronisationFile(file) && this.symbols.addressOf(FUNCTIONS.execute) !== undefined)
    );
  }

  isOwnCode(time: number): boolean {
    return this.stackAt(time)[0] === this.ownFramesAt(time)[0];
  }

  /** The function of a library that the own code has called. */
  calleeAt(time: number): Frame | undefined {
    const stack = this.stackAt(time);
    return stack[stack.indexOf(this.ownFramesAt(time)[0]) - 1];
  }

  placeAt(time: number): string {
    return this.ownFramesAt(time)[0].text;
  }

  /** The place and some of its callers. */
  pathAt(time: number, callers = 1): string {
    const [place, ...others] = this.ownFramesAt(time).slice(0, callers + 1);
    return [place.text, ...others.map(({ text }) => text)].join(', called from ');
  }

  /** The same, to begin a sentence. */
  subjectAt(time: number): string {
    return this.pathAt(time) + (this.ownFramesAt(time).length > 1 ? ',' : '');
  }

  stackEvidence(title: string, time: number): TimedEvidence {
    const own = [...new Set(this.stackAt(time).map(({ text }) => text))];
    const goesOn = own.length <= FRAMES_SHOWN && this.rewinder.stepAt(time).ring !== USER_RING;
    const program = goesOn ? userPlaces(this.rewinder.seek(time)).map(({ text }) => visible(text)) : [];
    return { title, at: time, lines: [...own.slice(0, FRAMES_SHOWN), ...program.slice(0, FRAMES_SHOWN)] };
  }

  isPrinting(time: number): boolean {
    return isPrintingFile(this.stackAt(time)[0].file);
  }

  isInAllocator(time: number): boolean {
    return this.stackAt(time).some(({ file }) => isAllocatorFile(file));
  }

  /** The line that called on a lock, a semaphore or the scheduler. */
  callerOfSync(time: number): string {
    const isSupplied = ({ code, file }: Frame): boolean =>
      isPlumbingFile(file) ||
      isSuppliedCode(this.symbols, code) ||
      isIn(this.symbols, code, 'switchThreads', 'schedule', 'block');
    return this.stackAt(time).find((frame) => !isSupplied(frame))?.text ?? this.placeAt(time);
  }

  /** The kernel's own line that ran last before a moment. */
  lastOwnCodeBefore(time: number, since: number): string {
    for (let at = time - 1, steps = 0; at > since && steps < LONGEST_STUB; at--, steps++) {
      const { eip, ring, instruction, registers } = this.rewinder.stepAt(at);
      // Another interrupt may have come between.
      if (instruction?.mnemonic === 'iret') at = this.rewinder.lastWrite(registers[ESP], at)?.at ?? since;
      const file = this.symbols.lineAt(eip)?.file;
      if (ring === 0 && file !== undefined && !isPlumbingFile(file)) return this.placeAt(at);
    }
    return 'the handler';
  }

  /** The function that the kernel has for system calls. */
  handlerOf({ at, end }: Call): string {
    return end ? this.lastOwnCodeBefore(end.at, at) : 'the handler';
  }

  /** `, called from test_main (open-missing.c:10)`, if the program has symbols. */
  callerOf({ at }: Call): string {
    const place = userPlaces(this.rewinder.seek(at)).find(({ file }) => file !== undefined && !isPlumbingFile(file));
    return place ? `, called from ${visible(place.text)}` : '';
  }

  /** `file`, `thread.pagedir`, `inode.open_cnt`. Undefined for memory that has no name. */
  nameOfMemory(address: number, time: number, stopAt?: string): string | undefined {
    if (isUserAddress(address)) return undefined;
    const block = this.history.lives.at(address, time)?.block;
    const actor = this.history.actorAt(time);
    const isOwnPage = actor.thread.page === pageOf(address);
    const isThread = isOwnPage || block?.isThread || this.history.actors[0].thread.page === pageOf(address);
    const frames = (): Frame[] => (isOwnPage ? this.stackAt(time) : []);
    const thread = isThread ? { structSize: this.model.layout.size, frames } : undefined;
    const { path } = nameMemory(this.symbols, address, { block, thread }, stopAt);
    return /^(0x|(block|page)\+)/.test(path) ? undefined : path;
  }

  /** `open("a") = 2`. */
  describeCall(call: Call, withResult = true): string {
    const machine = this.rewinder.seek(call.end ? call.end.at + 1 : call.at);
    return describeCall(machine, call, withResult ? call.end?.result : undefined);
  }
}
