import type { Machine } from '../emu/machine.js';
import { FUNCTIONS } from '../pintos/kernel/functions.js';
import { KernelModel, type KernelState, type KernelThread } from '../pintos/kernel/model.js';
import { priorityReader } from '../pintos/kernel/priority.js';
import { userRegisters } from '../pintos/stacks.js';
import { threadOnCpu } from '../pintos/threads.js';
import type { Symbols } from '../symbols/symbols.js';
import { readRegisters, type Registers } from './registers.js';

/** The CPU before the kernel has threads, which then becomes its first. Without Pintos's symbols it is the only one. */
const FIRST_ID = 1;
/** Ids from here on are for threads whose tid will not do: it is not positive, or another has had it. */
const SPARE_IDS = 1_000_000;
/** The same in every thread that is inside the kernel. */
const SHARED_REGISTERS = ['cs', 'ss', 'ds', 'es', 'cr0', 'cr4'];

export interface ThreadSummary {
  id: number;
  name: string;
  description: string;
}

export interface ThreadsState {
  kernel: KernelState | undefined;
  pageDirectories: ReadonlyMap<number, number>;
}

/** The guest's threads as gdb is shown them. A thread's id is its tid, and the same whenever the run comes by it. */
export class Threads {
  private readonly model: KernelModel | null;
  /** CR3 of each thread when it last left the CPU. */
  private pageDirectories = new Map<number, number>();
  /** By the model's number. Threads always appear in the same order, so a restore leaves this alone. */
  private readonly ids = [FIRST_ID];

  constructor(
    private readonly machine: Machine,
    symbols: Symbols | null,
  ) {
    const model = symbols && new KernelModel(machine, symbols);
    this.model = model?.isPintos ? model : null;
    this.model?.listen({
      threadCreated: ({ id, tid }) => {
        this.ids[id] ??= tid > 0 && tid < SPARE_IDS && !this.ids.includes(tid) ? tid : SPARE_IDS + id;
      },
      switched: (from, _to, reason) => {
        if (reason === 'exited') this.pageDirectories.delete(this.ids[from.id]);
        else this.pageDirectories.set(this.ids[from.id], machine.cpu.system.cr3);
      },
    });
  }

  get runningId(): number {
    const thread = this.model?.onCpu;
    return thread ? this.ids[thread.id] : FIRST_ID;
  }

  list(): ThreadSummary[] {
    const { model } = this;
    const running = model?.onCpu;
    if (!model || !running) return [{ id: FIRST_ID, name: model ? 'boot' : 'cpu', description: 'running' }];
    const priorityOf = priorityReader(model);
    const statusOf = (thread: KernelThread): string => {
      if (thread === running) return 'running';
      // Inside the switch, the model has moved on before the registers do.
      return thread === model.current ? 'gets the CPU next' : model.describeStatus(thread).replace(/^is /, '');
    };
    // A thread that exits is on the CPU for a few instructions more.
    return [...new Set([...model.threads(), running])].map((thread) => ({
      id: this.ids[thread.id],
      name: thread.name,
      description: [`tid ${thread.tid}`, priorityOf(thread), statusOf(thread)].filter(Boolean).join(', '),
    }));
  }

  has(id: number): boolean {
    return id === this.runningId || this.waiting(id) !== undefined;
  }

  /** Whether it has been in a user program. */
  isProcess(id: number): boolean {
    return userRegisters(this.machine, this.waiting(id)?.page ?? threadOnCpu(this.machine)) !== null;
  }

  /** Where a process or a thread begins to end. */
  get exitAddresses(): number[] {
    return [FUNCTIONS.exitProcess, FUNCTIONS.exitThread].flatMap((name) => this.model?.symbols.addressOf(name) ?? []);
  }

  /** A waiting thread has only those that a call preserves. */
  registersOf(id: number): Registers {
    const registers = readRegisters(this.machine.cpu);
    const thread = this.waiting(id);
    if (!thread) return registers;
    const shared = this.machine.cpu.ring === 0 ? SHARED_REGISTERS.map((name) => [name, registers[name]]) : [];
    return { ...Object.fromEntries(shared), ...this.model?.registersOf(thread), cr3: this.pageDirectoryOf(id) };
  }

  pageDirectoryOf(id: number): number {
    const saved = id === this.runningId ? undefined : this.pageDirectories.get(id);
    return saved ?? this.machine.cpu.system.cr3;
  }

  /** Where a waiting thread will be when it has the CPU again. */
  resumeAddress(id: number): number | undefined {
    const thread = this.waiting(id);
    if (!thread) return undefined;
    return thread.registers
      ? this.machine.inspector.readWord(thread.registers.esp)
      : this.model?.registersOf(thread).eip;
  }

  save(): ThreadsState {
    return { kernel: this.model?.save(), pageDirectories: new Map(this.pageDirectories) };
  }

  restore({ kernel, pageDirectories }: ThreadsState): void {
    if (kernel) this.model?.restore(kernel);
    this.pageDirectories = new Map(pageDirectories);
  }

  private waiting(id: number): KernelThread | undefined {
    return id === this.runningId ? undefined : this.model?.threads().find((thread) => this.ids[thread.id] === id);
  }
}
