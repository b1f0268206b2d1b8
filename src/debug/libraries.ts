// Gives gdb the symbols of the user program that runs, as if it were a shared library. All programs lie at the same
// addresses, so gdb has one at a time. To swap it the server reports a library event: gdb reads the list, sets its
// breakpoints again and resumes, and the motion goes on where it was.
import { USER_RING } from '../emu/cpu/constants.js';
import { parseElf, SegmentType } from '../emu/firmware/elf.js';
import { entryFrameOf } from '../pintos/kernel/entry-frame.js';
import { type Program, programIn, programsOf } from '../pintos/programs.js';
import { fileForDebugger, programForDebugger } from './files.js';
import { entryRules, returnRules } from './frame-rules.js';
import type { Subject, Work } from './subject.js';

/** Going back, gdb is shown every program in turn if there are no more than this. */
const MOST_SHOWN_IN_TURN = 8;
const RulesAt = { entry: 0xffff_ffe0, returns: 0xffff_fff0 } as const;

export type Search = 'forwards' | 'backwards' | null;

export class Libraries {
  /** The one whose symbols gdb has. */
  loaded: Program | null = null;
  /** What gdb is to load before the motion goes on. */
  offer: { program: Program | null } | null = null;
  /** lldb, and a gdb without XML, never ask for the list. */
  private isFollowed = false;
  private atLastStop: Program | null = null;
  private readonly entries = new Map<Program | null, string>();

  constructor(private readonly subject: Subject) {}

  /** The list, as gdb reads it. Unless an event has offered another, it has the program of this thread. */
  list(thread: number): string {
    this.loaded = this.offer ? this.offer.program : this.programFor(thread);
    if (!this.isFollowed) this.atLastStop = this.loaded;
    this.isFollowed = true;
    return `<library-list>${this.entryOf(null)}${this.loaded ? this.entryOf(this.loaded) : ''}</library-list>`;
  }

  /**
   * Runs a motion, and leaves gdb with the program that it ends in. gdb can place a breakpoint in a program only
   * while it has that one, so it is shown each that may run, unless `searches` is null.
   */
  *escort<Result>(motion: Work<Result>, searches: Search, thread: () => number): Work<Result> {
    if (!this.isFollowed || this.programs.length === 0) return yield* motion;
    // `backtrace` in another thread has swapped it, while no breakpoint was inserted.
    yield* this.load(this.atLastStop);
    if (searches === 'backwards' && this.programs.length <= MOST_SHOWN_IN_TURN) {
      for (const program of [...this.programs.filter((each) => each !== this.atLastStop), this.atLastStop]) {
        yield* this.load(program);
      }
    }
    const stopWatching = searches === 'forwards' && this.programs.length > 1 ? this.offerEachProgram() : null;
    let result: Result;
    try {
      result = yield* motion;
    } finally {
      stopWatching?.();
    }
    this.offer = null;
    yield* this.load((this.atLastStop = this.programFor(thread())));
    return result;
  }

  /**
   * gdb reads a function's code to place a breakpoint after its prologue. While it is shown a program that this thread
   * does not run, the code comes from the file. Undefined for any other read.
   */
  readCode(thread: number, start: number, length: number): Uint8Array | undefined {
    if (!this.offer && this.subject.threads.isProcess(thread)) return undefined;
    const section = this.loaded?.sections.find(({ address, size }) => address <= start && start < address + size);
    return section?.data.subarray(start - section.address).subarray(0, length);
  }

  private get programs(): readonly Program[] {
    return programsOf(this.subject.machine);
  }

  /** A kernel thread keeps what gdb has. At first that is the first program on the disks, which is likely to run. */
  private programFor(thread: number): Program | null {
    const { machine, threads } = this.subject;
    if (threads.isProcess(thread)) return programIn(machine, threads.pageDirectoryOf(thread));
    return this.loaded ?? this.programs[0] ?? null;
  }

  private *load(program: Program | null): Work {
    if (program === this.loaded) return;
    this.offer = { program };
    yield;
  }

  private offerEachProgram(): () => void {
    const { machine, threads } = this.subject;
    const shown = new Set([this.loaded]);
    const known = new Set<number>();
    const interruptReturn = (): void => {
      const program = machine.cpu.ring === USER_RING && !known.has(threads.runningId) && programIn(machine);
      if (!program) return;
      known.add(threads.runningId);
      if (shown.has(program)) return;
      shown.add(program);
      this.offer = { program };
      machine.pause();
    };
    // A program whose pages are loaded on demand is known only after its first fault.
    return machine.observers.add({ interruptReturn });
  }

  /** Null stands for the rules of the interrupt stub. */
  private entryOf(program: Program | null): string {
    const entry = this.entries.get(program) ?? (program ? this.programEntry(program) : this.rulesEntry());
    this.entries.set(program, entry);
    return entry;
  }

  private programEntry(program: Program): string {
    const name = `program-${this.programs.indexOf(program) + 1}`;
    const address = parseElf(program.file).segments.find(({ type }) => type === SegmentType.load)!.virtualAddress;
    const rules = fileForDebugger(`${name}-frames`, returnRules(program.sections, RulesAt.returns));
    return library(programForDebugger(name, program), address) + library(rules, RulesAt.returns);
  }

  private rulesEntry(): string {
    const frame = this.subject.symbols && entryFrameOf(this.subject.symbols);
    return frame ? library(fileForDebugger('interrupt-frames', entryRules(frame, RulesAt.entry)), RulesAt.entry) : '';
  }
}

function library(path: string, address: number): string {
  const name = path.replace(/[^\w/.-]/gu, (special) => `&#${special.codePointAt(0)};`);
  return `<library name="${name}"><segment address="0x${address.toString(16)}"/></library>`;
}
