// Goes back in a recorded run by running parts of it again from snapshots.
import { MAX_INSTRUCTION_LENGTH } from '../emu/cpu/constants.js';
import { tryDecode } from '../emu/cpu/decoder.js';
import { conditionHolds } from '../emu/cpu/flags.js';
import type { Instruction } from '../emu/cpu/instruction.js';
import { EDI, PAGE_MASK, PAGE_SHIFT } from '../emu/layout.js';
import { Machine } from '../emu/machine.js';
import { toKernelAddress } from '../pintos/addresses.js';
import { type Checkpoint, Checkpoints } from '../replay/checkpoints.js';
import { Player } from '../replay/player.js';
import { Run } from '../replay/run.js';
import type { Trace } from '../trace/reader.js';

/** One instruction as it ran. */
export interface Step {
  at: number;
  eip: number;
  ring: number;
  /** Null where the CPU was halted, or could not fetch one. */
  instruction: Instruction | null;
  /** The general registers before it. */
  registers: Uint32Array;
  /** Of a conditional move. */
  conditionHolds: boolean;
  /** It raised an exception, and so changed nothing. */
  hasFaulted: boolean;
  /** A hardware interrupt came just before it. */
  startsHandler: boolean;
}

export interface Write {
  at: number;
  address: number;
}

/** In instructions run again for one explanation, so that what is found does not depend on the host's speed. */
const MOST_WORK = 400_000_000;
/** A restore takes about as long as this many. */
const RESTORE_WORK = 20_000;
/** Steps are made this many at a time. */
const WINDOW = 256;
/** A seek leaves snapshots this far before its target, as the next one is likely to go a little further back. */
const APPROACH_DISTANCES = [1 << 18, 1 << 14, 1 << 10];
const LIMITS = { count: 512, bytes: 256 << 20 };

export function checkpointOf(machine: Machine): Checkpoint {
  return { at: machine.now, work: machine.now - machine.idleTime, snapshot: machine.save() };
}

export function newCheckpoints(): Checkpoints<Checkpoint> {
  return new Checkpoints(LIMITS);
}

export class Rewinder {
  readonly machine: Machine;
  /** The instructions that have been run again, without idle time. */
  work = 0;
  private readonly run: Run;
  private readonly player: Player;
  private readonly windows = new Map<number, Step[]>();

  /** The checkpoints are of the trace's run, and the first is at its start. */
  constructor(
    private readonly trace: Trace,
    private readonly checkpoints: Checkpoints<Checkpoint>,
    private readonly checkTime?: () => void,
  ) {
    this.machine = new Machine(trace.header.config);
    this.run = new Run(this.machine);
    this.player = new Player(trace);
    this.run.drivers.push(this.player);
  }

  /** Takes the machine to just before the instruction of that time. */
  seek(time: number): Machine {
    const { machine, checkpoints } = this;
    const nearest = checkpoints.before(time);
    if (this.run.ending || machine.now > time || nearest.at > machine.now) this.restore(nearest);
    for (const distance of APPROACH_DISTANCES) {
      if (time - machine.now <= distance * 2) continue;
      this.runTo(time - distance);
      if (!this.run.ending) checkpoints.add(checkpointOf(machine));
    }
    this.runTo(time);
    return machine;
  }

  stepAt(time: number): Step {
    const start = time - (time % WINDOW);
    let steps = this.windows.get(start);
    if (!steps) this.windows.set(start, (steps = this.stepThrough(start)));
    return steps[time - start];
  }

  /**
   * When a byte was last written before `time`: null if never, and undefined if that cannot be told.
   * `address` is how its reader saw it. The kernel may have reached the same RAM by an address of its own. So may
   * any address in `others`, which costs much more to watch.
   */
  lastWrite(address: number, time: number, others?: { start: number; end: number }): Write | null | undefined {
    const { machine, checkpoints } = this;
    const physical = this.seek(time).inspector.mapping(address)?.physical;
    if (physical === undefined) return undefined;
    const frame = physical >>> PAGE_SHIFT;
    let found: Write | null = null;
    const hit = (start: number, size: number): void => {
      const alias = start + ((physical - start) & PAGE_MASK);
      if (alias < start + size && machine.inspector.mapping(alias)?.physical === physical)
        found = { at: machine.now, address: alias };
    };
    const bytes = [...new Set([address, toKernelAddress(physical)])].map((start) => ({ start, end: start + 1 }));
    const watches = [...bytes, ...(others ? [others] : [])].map((range) =>
      machine.observers.watch({ ...range, reads: false, writes: true, hit }),
    );
    try {
      let later: Checkpoint | undefined;
      for (let end = time; end > 0 && !found; end = later.at) {
        if (this.work > MOST_WORK) return undefined;
        const earlier = checkpoints.before(end - 1);
        // Snapshots share the copy of a frame that nothing wrote between them.
        if (!later || later.snapshot.memory[frame] !== earlier.snapshot.memory[frame]) {
          this.restore(earlier);
          this.runTo(end);
        }
        later = earlier;
      }
      return found;
    } finally {
      for (const unwatch of watches) unwatch();
    }
  }

  private restore({ at, snapshot }: Checkpoint): void {
    const { cues } = this.trace;
    this.machine.restore(snapshot);
    this.work += RESTORE_WORK;
    this.run.ending = null;
    // A snapshot is taken once the inputs of its moment have been given, except for the very first.
    this.player.position = at === 0 ? 0 : cues.findLastIndex((cue) => cue.at <= at) + 1;
    this.player.dueAt = 0;
  }

  private runTo(time: number): void {
    const { machine, run } = this;
    const before = machine.now - machine.idleTime;
    this.checkTime?.();
    while (machine.now < time && !run.ending) run.advance(time);
    this.work += Math.max(0, machine.now - machine.idleTime - before);
  }

  private stepThrough(start: number): Step[] {
    const { cpu, inspector, observers } = this.seek(start);
    const look = (at: number): Step => {
      const bytes = inspector.readAvailable(inspector.eip, MAX_INSTRUCTION_LENGTH);
      const runs = bytes.length > 0 && !cpu.isHalted && !this.run.ending;
      const instruction = runs ? tryDecode((n) => bytes[n] ?? 0, cpu.is32Bit) : null;
      return {
        at,
        eip: inspector.eip,
        ring: cpu.ring,
        instruction,
        registers: new Uint32Array(cpu.words.subarray(0, EDI + 1)),
        conditionHolds: instruction?.mnemonic === 'cmovcc' && conditionHolds(cpu.words, instruction.opcode & 0xf),
        hasFaulted: false,
        startsHandler: this.machine.lastInterruptAt === at,
      };
    };
    let step: Step;
    const stopObserving = observers.add({
      irq: () => this.machine.pause(),
      interrupt: (_vector, source) => (step.hasFaulted ||= source === 'exception' && inspector.eip === step.eip),
    });
    const steps = Array.from({ length: WINDOW }, (_, index) => {
      // A hardware interrupt takes no time, so the instruction of that moment is the first of its handler.
      do {
        step = look(start + index);
        this.run.advance(start + index + 1);
      } while (this.machine.now === step.at && !this.run.ending);
      const isStalled = inspector.eip === step.eip && !step.hasFaulted && !step.instruction?.repeat;
      return isStalled ? { ...step, instruction: null } : step;
    });
    stopObserving();
    return steps;
  }
}
