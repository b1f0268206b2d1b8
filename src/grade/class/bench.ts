// Boots one kernel for test after test, each time recorded and under the rules.
import type { MachineConfig } from '../../emu/config.js';
import { isOutOfMemory } from '../../host/memory-limits.js';
import type { LaunchPlan } from '../../pintos/launcher/index.js';
import { describeEnding } from '../../replay/endings.js';
import { tryLoadSymbols } from '../../replay/kernel-symbols.js';
import { returnMachine, takeMachine } from '../../replay/machine-cache.js';
import { Recorder } from '../../replay/recorder.js';
import { TestRun } from '../../replay/test-run.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import type { Course } from '../../rules/course.js';
import { type SignedFinding, signedFindings } from '../../rules/distinct.js';
import type { RuleOff } from '../../rules/finding.js';
import { RULE_NAMES } from '../../rules/rule-names.js';
import type { PackedSymbols } from '../../symbols/pack.js';
import type { Symbols } from '../../symbols/symbols.js';
import { OverLimit } from '../../trace/limits.js';
import type { Ending } from '../../trace/schema.js';
import { endWhenHopeless } from '../../why/explain-test.js';
import { CheckedMachine } from './checked-machine.js';

/** Instructions that count as a second of a test's time limit: about what QEMU does of a kernel's code. */
const COMPUTING_RATE = 250_000_000;
/** A kernel that has computed through this many time limits gets a tenth of each from then on. */
const PATIENCE = 2;
const LONG_COMPUTATION = 10 * COMPUTING_RATE;
const IMPATIENCE = 10;
/** The rules slow a run several times over, so they watch only this many instructions of one. */
export const CHECKED_INSTRUCTIONS = 100_000_000;
const CHECKED_STEP = 1_000_000;
const MOST_TRACE_BYTES = 32 << 20;

export interface Boot {
  plan: LaunchPlan;
  /** What the launcher would print. */
  output: Uint8Array;
  trace: Uint8Array;
  ending: Ending['kind'];
  /** In words. */
  howItEnded: string;
  findings: SignedFinding[];
  isCheckedWhole: boolean;
}

export class TestBench {
  /** What the student should know, a sentence each. */
  readonly notes = new Set<string>();
  rulesOff: RuleOff[] = [];
  private readonly machines = new Map<string, CheckedMachine>();
  private packed: PackedSymbols | null | undefined;
  private symbols: Symbols | null = null;
  private overruns = 0;

  constructor(private readonly course: Course) {}

  boot(plan: LaunchPlan): Boot {
    let checked: Pick<Boot, 'findings'> & Partial<Completed> = { findings: [] };
    try {
      if (this.packed === undefined) this.loadSymbols(plan);
      checked = this.runChecked(plan);
    } catch (error) {
      // The test's verdict does not need the rules.
      this.machines.delete(settingsOf(plan.config));
      if (isOutOfMemory(error)) throw error;
      if (!(error instanceof OverLimit))
        this.notes.add(`A fault in repris stopped the rules: ${(error as Error).message}`);
    }
    const { run, chunks } = checked.run ? (checked as Completed) : this.runUnchecked(plan);
    const ending = run.ending!;
    if (ending.kind === 'timeout' && run.machine.now - run.machine.idleTime > LONG_COMPUTATION) this.overruns++;
    const output = run.finish();
    returnMachine(run.machine);
    return {
      plan,
      output,
      trace: Buffer.concat(chunks),
      ending: ending.kind,
      howItEnded: describeEnding(ending, codeDescriber(this.symbols)),
      findings: checked.findings,
      isCheckedWhole: checked.run !== undefined,
    };
  }

  /** The trace of a run that is known to time out, as far as it takes to see why. */
  recordStall(plan: LaunchPlan, checkTime: () => void): Uint8Array {
    const run = new TestRun(plan, this.computingRate);
    const chunks: Uint8Array[] = [];
    const recorder = this.record(run, plan, chunks);
    endWhenHopeless(run, plan, true, checkTime);
    recorder.finish(run.complete());
    return Buffer.concat(chunks);
  }

  private loadSymbols({ kernelObjectPath, config, cwd }: LaunchPlan): void {
    // The temporary folder has another name each time.
    const symbols = tryLoadSymbols(kernelObjectPath, config, (text) => this.notes.add(text.replaceAll(cwd, 'build')));
    this.symbols = symbolsOf({ config, symbols });
    this.packed = symbols;
  }

  /** Gives no run if it had to stop before the end. */
  private runChecked(plan: LaunchPlan): Pick<Boot, 'findings'> & Partial<Completed> {
    const watched = this.machineFor(plan.config);
    const { machine, checker } = watched;
    const run = new TestRun(plan, this.computingRate, machine);
    const chunks: Uint8Array[] = [];
    const recorder = this.record(run, plan, chunks);
    while (!run.ending && machine.now - machine.haltTime < CHECKED_INSTRUCTIONS) {
      run.advance(machine.now + CHECKED_STEP);
      // The verdict is the same as after the rest of the time limit.
      if (watched.hasHung) run.end('timeout');
    }
    const { ending } = run;
    checker.finish(ending);
    run.end('quit');
    recorder.finish(run.ending!);
    run.detach();
    const { rulesOff, notes } = checker.report();
    this.rulesOff.push(...rulesOff.filter(({ rule }) => !this.rulesOff.some((off) => off.rule === rule)));
    for (const note of notes) this.notes.add(note);
    return { findings: signedFindings(checker), ...(ending && { run, chunks }) };
  }

  private runUnchecked(plan: LaunchPlan): Completed {
    if (this.overruns >= PATIENCE) {
      this.notes.add(`After ${PATIENCE} tests that computed until their time was up, others got a tenth of that time.`);
    }
    const chunks: Uint8Array[] = [];
    let run = new TestRun(plan, this.computingRate, takeMachine(plan.config));
    try {
      this.record(run, plan, chunks).finish(run.complete());
    } catch (error) {
      if (!(error instanceof OverLimit)) throw error;
      // The trace is good as far as it goes.
      run = new TestRun(plan, this.computingRate);
      run.complete();
    }
    return { run, chunks };
  }

  private get computingRate(): number {
    return COMPUTING_RATE / (this.overruns >= PATIENCE ? IMPATIENCE : 1);
  }

  private record(run: TestRun, { recipe, blanks }: LaunchPlan, chunks: Uint8Array[]): Recorder {
    const header = { recipe, blanks, symbols: this.packed ?? null, rules: RULE_NAMES };
    let size = 0;
    return new Recorder(run, { ...header, expectations: { findings: [], ignore: [] } }, (bytes) => {
      if ((size += bytes.length) > MOST_TRACE_BYTES) throw new OverLimit(`over ${MOST_TRACE_BYTES >> 20} MB`);
      chunks.push(bytes);
    });
  }

  private machineFor(config: MachineConfig): CheckedMachine {
    const known = this.machines.get(settingsOf(config));
    known?.restart(config);
    const machine = known ?? new CheckedMachine(config, this.symbols, this.course);
    this.machines.set(settingsOf(config), machine);
    return machine;
  }
}

interface Completed {
  run: TestRun;
  chunks: Uint8Array[];
}

function settingsOf({ memoryMb, timing, disks }: MachineConfig): string {
  return JSON.stringify([memoryMb, timing, disks.map(Boolean)]);
}
