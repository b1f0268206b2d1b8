// panic and triple-fault. Both work without symbols, and then give addresses in place of names.
import { hex } from '../../base/hex.js';
import { visible } from '../../base/text.js';
import type { Machine } from '../../emu/machine.js';
import type { Observer } from '../../emu/observers.js';
import { isPassingCode, isSuppliedFrame } from '../../pintos/kernel/functions.js';
import type { KernelListener, KernelModel } from '../../pintos/kernel/model.js';
import { callStackIn, panicMessageIn } from '../../pintos/output.js';
import { userFramesOf } from '../../pintos/stacks.js';
import { causeOf } from '../../replay/causes/index.js';
import { describeEnding } from '../../replay/endings.js';
import { screenLines } from '../../replay/screen-text.js';
import { codeDescriber } from '../../replay/trace-symbols.js';
import type { Symbols } from '../../symbols/symbols.js';
import type { Ending } from '../../trace/schema.js';
import { type FindingLog, type Stateful, withUserFrames } from '../context.js';
import type { Finding } from '../finding.js';

const LONGEST_LINE = 1000;
const NEWLINE = 0x0a;

export class Crashes implements Observer, KernelListener, Stateful {
  state = {
    line: '',
    /** The last panic message printed, until the backtrace after it shows that it was one. */
    announced: null as { message: string; at: number } | null,
    /** Where in the log the panic is, and whether it still lacks the kernel's own words. */
    panic: null as { index: number; awaitsMessage: boolean } | null,
  };

  constructor(
    private readonly machine: Machine,
    private readonly symbols: Symbols | null,
    private readonly model: KernelModel | null,
    private readonly log: FindingLog,
  ) {}

  panicked(): void {
    const model = this.model!;
    const message = visible(model.panicHeading);
    const stacks = [withUserFrames({ title: 'The panic', frames: model.backtrace() }, userFramesOf(model))];
    const place = placeOfPanic(model);
    const thread = model.nameOf(model.current!);
    this.addPanic({ message, at: this.machine.now, thread, stacks, ...(place && { place }) }, true);
  }

  serialOutput(byte: number): void {
    const { state } = this;
    if (byte !== NEWLINE) {
      if (state.line.length >= LONGEST_LINE) state.line = state.line.slice(-LONGEST_LINE / 2);
      state.line += String.fromCharCode(byte);
      return;
    }
    this.readLine(state.line);
    state.line = '';
  }

  finish(ending: Ending | null): void {
    this.readLine(this.state.line);
    // A kernel may print to the screen alone.
    const isKnownToBeWell = !this.state.panic && this.model?.follows('panic');
    if (!isKnownToBeWell) for (const line of screenLines(this.machine.inspector.screen())) this.readLine(line);
    if (ending?.kind !== 'triple-fault') return;
    const { model } = this;
    const cause = causeOf(ending, this.machine, this.symbols);
    const words = describeEnding(ending, codeDescriber(this.symbols));
    this.log.add('', {
      rule: 'triple-fault',
      ...(cause ? { message: `${cause.message}\n${words.split('\n')[0]}`, advice: cause.advice } : { message: words }),
      at: this.machine.now,
      ...(model?.current && {
        thread: model.nameOf(model.current),
        stacks: [withUserFrames({ title: 'The last instruction', frames: model.backtrace() }, userFramesOf(model))],
      }),
    });
  }

  private readLine(line: string): void {
    const { state } = this;
    const message = panicMessageIn(line);
    if (state.panic) {
      if (message === undefined || !state.panic.awaitsMessage) return;
      this.log.state.findings[state.panic.index].message = visible(message);
      state.panic.awaitsMessage = false;
    } else if (this.model?.follows('panic')) {
      // Then a program that prints the same words is known not to be a panic.
    } else if (message !== undefined) {
      state.announced = { message: visible(message), at: this.machine.now };
    } else if (state.announced) {
      const addresses = callStackIn(line);
      if (!addresses) return;
      const frames = addresses.flatMap((address) => this.describeCall(address));
      this.addPanic({ ...state.announced, stacks: [{ title: 'The call stack that it printed', frames }] }, false);
    }
  }

  private describeCall(returnAddress: number): string[] {
    return this.symbols?.describeStack([returnAddress - 1]).map(visible) ?? [hex(returnAddress)];
  }

  private addPanic(finding: Omit<Finding, 'rule'>, awaitsMessage: boolean): void {
    this.state.panic = { index: this.log.state.findings.length, awaitsMessage };
    this.log.add('', { rule: 'panic', ...finding });
  }
}

/** The author's own line. A handler that panics over the kernel's fault is only the messenger. */
function placeOfPanic(model: KernelModel): string | undefined {
  const code = model.framesOf().map((frame) => frame.code);
  const fault = model.current!.activations.find(({ kind, site }) => kind === 'trap' && code.includes(site));
  const own = code.slice(fault ? code.indexOf(fault.site) : 0).filter((each) => !isPassingCode(model.symbols, each));
  const frames = model.symbols.describeStack(own).map(visible);
  return frames.find((frame) => !isSuppliedFrame(frame));
}
