import { vectorName } from '../emu/cpu/fault.js';
import type { Machine } from '../emu/machine.js';
import type { InterruptSource, Keyboard, Observer } from '../emu/observers.js';
import { describeCall } from '../pintos/call-text.js';
import type { KernelModel } from '../pintos/kernel/model.js';
import { SystemCalls } from '../pintos/system-calls.js';
import type { Process } from '../pintos/threads.js';
import type { ConsoleListener, KeyTaken } from '../rules/console/listener.js';
import type { Trace } from '../trace/reader.js';
import type { Preemption } from './lane-log.js';
import { type Lanes, ProcessLanes } from './lanes.js';
import { NO_LANE, type PageData } from './page-data.js';
import { ScreenLog } from './screen-log.js';
import type { Store } from './store.js';
import { ThreadLanes } from './thread-lanes.js';

const IRQ_NAMES: Readonly<Record<number, string>> = { 0: 'timer', 1: 'keyboard', 4: 'serial', 14: 'disk', 15: 'disk' };

/** Notes what only a replay can tell: who ran, who took each key, and what the two windows showed. */
export class RunWatcher implements Observer, ConsoleListener {
  readonly followsThreads: boolean;
  private readonly lanes: Lanes;
  private readonly screen: ScreenLog;
  private readonly interrupts = new Map<string, PageData['interrupts'][number]>();
  private readonly keys: PageData['keys'] = { at: [], byte: [], lane: [], takenAt: [], callAt: [] };
  private readonly serial: PageData['serial'] = { at: [], byte: [], lane: [] };
  private keysBeforePage = 0;
  private bytesBeforePage = 0;
  private nextCue = 0;

  constructor(
    private readonly machine: Machine,
    model: KernelModel | null,
    private readonly store: Store,
    private readonly cues: Trace['cues'],
  ) {
    this.followsThreads = model !== null;
    const lanes = (this.lanes = model ? new ThreadLanes(model, store) : new ProcessLanes(machine, store));
    this.screen = new ScreenLog(machine, lanes, store);
    const calls = new SystemCalls(machine, {
      entered: (call) => lanes.caller().beginCall(machine.now, describeCall(machine, call)),
      returned: (call, result) => lanes.caller().endCall(machine.now, describeCall(machine, call, result)),
    });
    for (const observer of [this, this.screen, calls]) machine.observers.add(observer);
  }

  /** By lane. */
  get preemptions(): Preemption[][] {
    return this.lanes.logs.map(({ preemptions }) => preemptions);
  }

  irq(line: number): void {
    this.endStall();
    this.noteInterrupt(line in IRQ_NAMES ? `${IRQ_NAMES[line]}, IRQ ${line}` : `IRQ ${line}`);
  }

  interrupt(vector: number, source: InterruptSource): void {
    if (source === 'exception') this.noteInterrupt(vectorName(vector));
  }

  keyRead(_keyboard: Keyboard, byte: number): void {
    const at = this.machine.now;
    if (at < this.store.from) this.keysBeforePage++;
    this.store.add(this.keys, { at, byte, lane: NO_LANE, takenAt: at, callAt: 0 });
  }

  key({ index, byte, at, process, storedAt, callAt }: KeyTaken): void {
    const { keys } = this;
    const row = index - this.keysBeforePage;
    const lane = this.lanes.of(process);
    const takenAt = this.lanes.logs[lane].claimKey(byte, Math.max(at, callAt)) ?? storedAt;
    if (row < 0 || row >= keys.at.length) return;
    keys.lane[row] = lane;
    keys.takenAt[row] = Math.max(takenAt, keys.at[row]);
    keys.callAt[row] = callAt;
  }

  /** It is told while the instruction that sends the byte is under way. */
  output(byte: number, sentAt: number, author: Process): void {
    const at = sentAt + 1;
    if (at < this.store.from) this.bytesBeforePage++;
    this.store.add(this.serial, { at, byte, lane: this.lanes.of(author) });
  }

  author(index: number, author: Process): void {
    const row = index - this.bytesBeforePage;
    if (row in this.serial.lane) this.serial.lane[row] = this.lanes.of(author);
  }

  finish(): Pick<PageData, 'lanes' | 'interrupts' | 'keys' | 'serial' | 'screen' | 'cursor'> {
    const { keys, serial, screen } = this;
    screen.finish();
    return {
      lanes: this.lanes.finish(),
      interrupts: [...this.interrupts.values()],
      keys,
      serial,
      screen: screen.changes,
      cursor: screen.cursor,
    };
  }

  /** An interrupt ends the latest stall, if that has not run out by itself. */
  private endStall(): void {
    const { cues, lanes, machine } = this;
    const first = this.nextCue;
    while (cues[this.nextCue]?.at <= machine.now) this.nextCue++;
    const stall = cues.slice(first, this.nextCue).findLast((cue) => cue.type === 'stall');
    if (!stall || stall.at + stall.duration < machine.now) return;
    this.store.addSpan(lanes.logs[lanes.running].lane.stalled, stall.at, machine.now, 'held up');
  }

  private noteInterrupt(name: string): void {
    const at = this.machine.now;
    if (!this.store.covers(at)) return;
    const series = this.interrupts.get(name) ?? { name, at: [] };
    this.interrupts.set(name, series);
    this.store.add<never>(series, { at });
  }
}
