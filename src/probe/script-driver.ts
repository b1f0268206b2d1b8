// Follows the programs through their scripts, types each call's keys, and ends the run when no more will come of it.
import { EBX } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import type { Observer } from '../emu/observers.js';
import { FUNCTIONS, isSuppliedCode, type Role } from '../pintos/kernel/functions.js';
import { KernelModel } from '../pintos/kernel/model.js';
import { type SystemCall, SystemCalls } from '../pintos/system-calls.js';
import { type Process, runningProcess } from '../pintos/threads.js';
import { Activity } from '../replay/activity.js';
import type { Driver, Run } from '../replay/run.js';
import { type Key, keysOf } from '../replay/typist.js';
import { type Program, type Step, tagOf } from './program.js';

// All in guest seconds.
const SHORT_POLL = 0.001;
const LONG_POLL = 0.02;
/** A machine that never idles waits for a key once it has been silent this long. The rules need 16 ticks to see it. */
const BUSY_PAUSE = 0.2;
/** A read that has had its keys and has been silent this long gets a spare one. */
const SPARE_KEY_PAUSE = 0.5;
/** For the last output to leave the serial queue. */
const LAST_PAUSE = 0.02;
/** For `hang` to see a process that never gets out of its exit. Idle time costs little. */
const LAST_IDLE_PAUSE = 1.1;
/** Longer than the sleeps that stand in for `wait` in unfinished kernels. */
const HOPELESS_PAUSE = 5;
const LONGEST_RUN = 300;

/** Far more than debug lines come to. It ends a kernel that prints for ever. */
const MOST_OUTPUT = 400_000;
/** For a read that wants more than it should. What it does next tells what is wrong with it. */
const SPARE_KEYS = '~~\r';
const MOST_SPARE_KEYS = 16;

/** A step, as it went. */
export interface Attempt {
  program: Program;
  step: Step;
  process: Process;
  at: number;
  /** Infinity if it did not return. */
  endAt: number;
  result: number | null;
  /** How often the kernel's own code printed for a write, or took a first lock for a read. Always 0 without symbols. */
  pieces: number;
}

export class ScriptDriver implements Driver, Observer {
  dueAt = 0;
  readonly attempts: Attempt[] = [];
  private readonly machine: Machine;
  private readonly activity: Activity;
  private readonly underWay = new Map<SystemCall, Attempt>();
  private keys: Key[] = [];
  private spareKeys: Key[] = [];
  private isTypingAhead = false;
  private idleTimeAtLastLook = 0;
  private outputCount = 0;

  constructor(
    run: Run,
    private readonly programs: readonly Program[],
    model: KernelModel | null,
  ) {
    const machine = (this.machine = run.machine);
    this.activity = new Activity(machine);
    this.activity.attach();
    machine.observers.add(this);
    machine.observers.add(
      new SystemCalls(machine, {
        entered: (call) => this.entered(call),
        returned: (call, result) => this.returned(call, result),
      }),
    );
    if (model) this.countPieces(model);
    run.drivers.push(this);
  }

  serialOutput(): void {
    this.outputCount++;
  }

  act(run: Run): void {
    const { machine, activity } = this;
    const { instructionsPerSecond } = machine.clock;
    const isReading = this.isIn(({ call }) => call === 'read');
    const silence = activity.quietSeconds - this.pauseSeconds();
    const key = this.nextKey(isReading, silence);
    if (key) {
      run.apply({ type: 'input', ...key });
      activity.touch();
    } else if (machine.isStuck) {
      run.end('stuck');
    } else if (this.programs.every((program) => this.nextStepOf(program) === undefined)) {
      const isIdle = machine.idleTime > this.idleTimeAtLastLook;
      if (activity.quietSeconds >= (isIdle ? LAST_IDLE_PAUSE : LAST_PAUSE)) run.end('quit');
    } else if (Math.max(silence, activity.idleSeconds) >= HOPELESS_PAUSE) {
      run.end(isReading ? 'keys-ran-out' : activity.idleSeconds > 0 ? 'idle' : 'timeout');
    }
    if (this.outputCount > MOST_OUTPUT || machine.now > LONGEST_RUN * instructionsPerSecond) run.end('timeout');
    this.idleTimeAtLastLook = machine.idleTime;
    const isTyping = this.keys.length > 0 && activity.quietSeconds < LONG_POLL;
    this.dueAt = machine.now + Math.ceil((isTyping ? SHORT_POLL : LONG_POLL) * instructionsPerSecond);
  }

  private countPieces(model: KernelModel): void {
    const count = (call: Step['call'], roles: Role[]): void => {
      const reached = (): void => {
        const { current, symbols } = model;
        const attempt = [...this.underWay.values()].findLast(({ process }) => process.thread === current?.page);
        if (attempt?.step.call !== call || isSuppliedCode(symbols, model.argument(-1))) return;
        if (call === 'write' || current!.held.length === 0) attempt.pieces++;
      };
      for (const address of roles.flatMap((role) => model.symbols.addressesOf(FUNCTIONS[role])))
        this.machine.observers.breakAt(address, { reached });
    };
    count('write', ['print', 'printByte', 'printFormatted']);
    count('read', ['acquire', 'down']);
  }

  private nextKey(isReading: boolean, silence: number): Key | undefined {
    const { machine, activity, keys, spareKeys } = this;
    if (!machine.canTakeKey((keys[0] ?? spareKeys[0])?.keyboard ?? 'serial')) return undefined;
    if (this.isTypingAhead && keys.length > 0) return keys.shift();
    if (!isReading) return undefined;
    if (keys.length === 0)
      return Math.max(silence, activity.idleSeconds) >= SPARE_KEY_PAUSE ? spareKeys.shift() : undefined;
    if (this.isIn((step) => step.invitesEcho)) return keys.shift();
    const isIdle = machine.idleTime > this.idleTimeAtLastLook && activity.quietSeconds >= SHORT_POLL;
    return isIdle || silence >= BUSY_PAUSE ? keys.shift() : undefined;
  }

  /** Whether some such step is under way. */
  private isIn(test: (step: Step) => boolean | undefined): boolean {
    return [...this.underWay.values()].some(({ step }) => test(step));
  }

  private nextStepOf(program: Program): Step | undefined {
    return program.steps[this.attempts.filter((attempt) => attempt.program === program).length];
  }

  /** How long a program may rightly be silent, as it computes between two calls and shares the CPU with the kernel. */
  private pauseSeconds(): number {
    const busy = [...this.underWay.values()].map(({ program }) => program);
    const pauses = this.programs.map((program) =>
      busy.includes(program) ? 0 : (this.nextStepOf(program)?.pause ?? 0),
    );
    return ((this.programs.length + 1) * Math.max(...pauses)) / this.machine.clock.instructionsPerSecond;
  }

  private entered(call: SystemCall): void {
    const tag = this.machine.inspector.register(EBX);
    for (const [index, program] of this.programs.entries()) {
      const step: Step | undefined = program.steps[tag - tagOf(index, 0)];
      if (!step) continue;
      const attempt = {
        program,
        step,
        process: runningProcess(this.machine),
        at: call.at,
        endAt: Infinity,
        result: null,
        pieces: 0,
      };
      this.attempts.push(attempt);
      this.underWay.set(call, attempt);
      this.activity.touch();
      this.isTypingAhead ||= step.typesAhead ?? false;
      this.keys.push(...keysOf(Buffer.from(step.keys ?? '', 'latin1'), step.keyboard ?? 'serial'));
      if (step.call === 'read')
        this.spareKeys = keysOf(
          Buffer.from(SPARE_KEYS.padStart(Math.min(step.length ?? 0, MOST_SPARE_KEYS), '~')),
          'serial',
        );
    }
  }

  private returned(call: SystemCall, result: number): void {
    const attempt = this.underWay.get(call);
    if (!attempt) return;
    Object.assign(attempt, { endAt: this.machine.now, result });
    this.underWay.delete(call);
    this.activity.touch();
    // Keys that a read returned without are not typed, or they would spoil the next.
    const isAnyReading = this.isIn(({ call }) => call === 'read');
    if (!this.isTypingAhead && !isAnyReading) this.keys = [];
  }
}
