import type { Machine } from '../emu/machine.js';
import { describeProcess, hasDied, type Process, processAt, threadOnCpu } from '../pintos/threads.js';
import { LaneLog } from './lane-log.js';
import type { Lane } from './page-data.js';
import type { Store } from './store.js';

/** The CPU as it boots, which then becomes the kernel's first thread. */
export const FIRST_LANE = 0;

/** The lanes of a run, by number, and whose they are. */
export abstract class Lanes {
  readonly logs: LaneLog[];
  /** Those who have had each thread page, oldest first. */
  private readonly tenants = new Map<number, { id: number; lane: number }[]>();

  constructor(
    protected readonly machine: Machine,
    protected readonly store: Store,
  ) {
    this.logs = [new LaneLog(store, 'CPU', 0)];
    this.logs[FIRST_LANE].enter('running', 0);
  }

  abstract get running(): number;

  /** The running thread's, as it makes a system call. */
  abstract caller(): LaneLog;

  /** The process may be dead, and its page another's. */
  of({ thread, id }: Process): number {
    return this.tenants.get(thread)?.findLast((tenant) => tenant.id === id)?.lane ?? FIRST_LANE;
  }

  finish(): Lane[] {
    for (const log of this.logs) log.close(this.machine.now);
    return this.logs.map(({ lane }) => lane);
  }

  protected add({ thread, id }: Process, name: string): LaneLog {
    const log = new LaneLog(this.store, name, this.machine.now);
    if (!this.tenants.has(thread)) this.tenants.set(thread, []);
    this.tenants.get(thread)?.push({ id, lane: this.logs.push(log) - 1 });
    return log;
  }
}

/** For a kernel whose threads cannot be followed: a lane for the CPU, and one for each process that makes a call. */
export class ProcessLanes extends Lanes {
  private readonly alive = new Map<LaneLog, Process>();

  constructor(machine: Machine, store: Store) {
    super(machine, store);
    const cpu = this.logs[FIRST_LANE];
    machine.observers.add({
      halt: () => cpu.enter('blocked', machine.now, 'halted'),
      irq: () => cpu.is('running') || cpu.enter('running', machine.now),
    });
  }

  get running(): number {
    return this.alive.size === 0 ? FIRST_LANE : this.of(this.runningProcess());
  }

  caller(): LaneLog {
    const { machine, running } = this;
    for (const [log, process] of this.alive) {
      if (!hasDied(machine.inspector, process)) continue;
      log.close(machine.now);
      this.alive.delete(log);
    }
    if (running !== FIRST_LANE) return this.logs[running];
    const process = this.runningProcess();
    const log = this.add(process, describeProcess(process));
    this.alive.set(log, process);
    return log;
  }

  private runningProcess(): Process {
    return processAt(this.machine.inspector, threadOnCpu(this.machine));
  }
}
