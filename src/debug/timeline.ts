import { Machine, type MachineOptions } from '../emu/machine.js';
import { Player } from '../replay/player.js';
import { Run } from '../replay/run.js';
import { grouped } from '../base/text.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import { type Checkpoint, type CheckpointLimits, Checkpoints } from '../replay/checkpoints.js';
import { Subject, type SubjectState, type Work } from './subject.js';

/** Short enough for Ctrl-C to be prompt, also in the interpreter. */
const SLICE = 2_000_000;
/** Instructions between checkpoints on the way forward. Each costs a copy of the frames written since the last. */
const CHECKPOINT_WORK = 4_000_000;
/** A seek leaves checkpoints this far before its target, as the next step back is likely to land there. */
const APPROACH_DISTANCES = [1 << 20, 1 << 16, 1 << 12];

interface TimelineCheckpoint extends Checkpoint {
  cue: number;
  watchers: SubjectState;
}

export interface TimelineOptions extends MachineOptions {
  limits?: CheckpointLimits;
}

/** A trace's run, which can be taken to any moment: back to a checkpoint, and forward from there. */
export class Timeline extends Subject {
  readonly checkpoints: Checkpoints<TimelineCheckpoint>;
  /** The first of the trace's state hashes that the machine did not have. */
  private differsAt: number | null = null;
  private readonly player: Player;

  constructor(
    readonly trace: Trace,
    symbols: Symbols | null,
    options: TimelineOptions = {},
  ) {
    super(new Run(new Machine(trace.requireKernel().header.config, options)), symbols);
    this.player = new Player(trace, () => {
      const cue = trace.cues[this.player.position];
      if (cue.type === 'hash' && cue.hash !== this.machine.hash()) this.differsAt ??= cue.at;
    });
    this.run.drivers.push(this.player);
    this.checkpoints = new Checkpoints(options.limits);
    this.addCheckpoint();
  }

  /** Null as long as the replay is true to the trace. */
  get warning(): string | null {
    if (this.differsAt === null) return null;
    return `By instruction ${grouped(this.differsAt)} this run differs from the trace. \`repris replay\` shows where.`;
  }

  advance(until: number): void {
    const { machine, run, trace } = this;
    const start = machine.now;
    run.advance(Math.min(until, start + SLICE));
    if (run.ending && trace.end && trace.end.hash !== machine.hash()) this.differsAt ??= machine.now;
    const isSliceDone = Math.floor(machine.now / SLICE) > Math.floor(start / SLICE);
    if (isSliceDone && this.work - this.checkpoints.before(machine.now).work >= CHECKPOINT_WORK) this.addCheckpoint();
  }

  override describeEnding(): string {
    return this.run.ending && this.trace.isCut ? 'The trace is cut short here.' : super.describeEnding();
  }

  /** Goes to the latest checkpoint at or before `time`. */
  rewind(time: number): void {
    const { snapshot, cue, watchers } = this.checkpoints.before(time);
    this.machine.restore(snapshot);
    this.restoreWatchers(watchers);
    this.run.ending = null;
    this.player.position = cue;
    this.player.dueAt = 0;
  }

  /** Goes to a position, or to the end if that comes first. IN_HANDLER has no effect where no interrupt is taken. */
  *seek(position: number): Work {
    const { machine, run } = this;
    const time = Math.floor(position);
    if (run.ending || this.position > position || this.checkpoints.before(time).at > machine.now) this.rewind(time);
    for (const distance of [...APPROACH_DISTANCES, 0]) {
      if (time - machine.now <= distance * 2) continue;
      while (machine.now < time - distance && !run.ending) {
        this.advance(time - distance);
        yield;
      }
      if (distance > 0) this.addCheckpoint();
    }
    if (position > time && this.position === time && !run.ending) yield* this.takeInterrupt();
  }

  /** Only running on shows whether an interrupt is due. */
  private *takeInterrupt(): Work {
    const { machine } = this;
    const time = machine.now;
    const stopWatching = machine.observers.add({ irq: () => machine.pause() });
    this.advance(time + 1);
    stopWatching();
    if (machine.lastInterruptAt !== time) yield* this.seek(time);
  }

  private get work(): number {
    return this.machine.now - this.machine.idleTime;
  }

  private addCheckpoint(): void {
    const { machine, run, position, work, player } = this;
    if (run.ending || position !== machine.now) return;
    if (position > 0 && this.checkpoints.before(position).at === position) return;
    const snapshot = machine.save();
    this.checkpoints.add({ at: position, work, snapshot, cue: player.position, watchers: this.saveWatchers() });
  }
}
