import { cloned } from '../base/clone.js';
import { listed } from '../base/text.js';
import type { Machine } from '../emu/machine.js';
import { FUNCTIONS, type Role } from '../pintos/kernel/functions.js';
import { KernelModel, type KernelState } from '../pintos/kernel/model.js';
import { SystemCalls } from '../pintos/system-calls.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Ending } from '../trace/schema.js';
import { FindingLog, type Stateful } from './context.js';
import { Crashes } from './endings/crashes.js';
import { Hang } from './endings/hang.js';
import type { Finding, RuleSet } from './finding.js';
import { LockOrder } from './locking/lock-order.js';
import { LockRules } from './locking/lock-rules.js';
import { RaceDetector } from './locking/race/detector.js';
import { type Race, RaceReports } from './locking/race/reports.js';
import type { ShadowState } from './locking/race/shadow.js';
import { TornReads } from './locking/torn-reads.js';
import { MemoryRules, type MemoryState } from './memory/memory-rules.js';
import { MEMORY_RULE_NAMES } from './rule-names.js';
import { StaleTlb } from './stale-tlb.js';
import { defaultSuppressions, type Suppression, Suppressions } from './suppressions.js';

export type { Race } from './locking/race/reports.js';

export interface KernelRulesOptions {
  /** False leaves out `data-race`, the one rule that slows all kernel code. */
  races?: boolean;
  /** These are as if they did not exist: they report nothing, and so account for no other rule's finding. */
  without?: readonly string[];
  /** Besides those that are shipped. */
  suppressions?: readonly Suppression[];
}

export interface KernelRulesState {
  model: KernelState | null;
  parts: unknown[];
  memory?: MemoryState;
  shadow?: ShadowState;
}

const LOCKING = ['acquire', 'release'] as const;
const ALLOCATING = ['switchThreads', 'allocate', 'free', 'getPages', 'freePages'] as const;
/** The rules that need symbols, and the functions without which each would miss faults or invent them. */
const NEEDED_FUNCTIONS = {
  'data-race': [...LOCKING, 'down', 'up', 'unblock', 'allocate', 'free', 'getPages'],
  deadlock: [...LOCKING, 'block'],
  'lock-order': [...LOCKING, 'initLock'],
  'lock-held-at-exit': LOCKING,
  'sleep-in-interrupt': [],
  'use-after-free': ALLOCATING,
  'bad-free': ALLOCATING,
  'heap-overflow': ALLOCATING,
  'stack-overflow': ['switchThreads'],
  leak: ALLOCATING,
  'list-misuse': ['insert'],
  'lock-misuse': [...LOCKING, 'initLock', 'initSemaphore'],
  'user-pointer': ALLOCATING,
  'kernel-fault': ['exitThread'],
} satisfies Record<string, readonly Role[]>;
type SymbolRule = keyof typeof NEEDED_FUNCTIONS;
const SYMBOL_RULES = Object.keys(NEEDED_FUNCTIONS) as SymbolRule[];

/** The rules about the kernel's own locking, memory and health. Make it before the first instruction. */
export class KernelRules implements RuleSet<KernelRulesState> {
  /** Null without symbols, and for a kernel that is not Pintos. Others may listen to it; `save` covers it. */
  readonly model: KernelModel | null;
  private readonly log = new FindingLog();
  private readonly crashes: Crashes;
  private readonly hang: Hang;
  private readonly parts: Stateful[];
  private readonly locks?: LockRules;
  private readonly memory?: MemoryRules;
  private readonly reports?: RaceReports;
  private readonly detector?: RaceDetector;

  constructor(
    machine: Machine,
    private readonly symbols: Symbols | null,
    private readonly options: KernelRulesOptions = {},
  ) {
    const { log } = this;
    const candidate = symbols && new KernelModel(machine, symbols);
    const model = (this.model = candidate?.isPintos ? candidate : null);
    const tornReads = new TornReads(machine, model, log);
    const calls = new SystemCalls(machine, tornReads);
    this.crashes = new Crashes(machine, symbols, model, log);
    this.hang = new Hang(machine, symbols, model, calls, log);
    for (const observer of [calls, this.crashes, this.hang]) machine.observers.add(observer);
    this.parts = [log, calls, tornReads, this.crashes, this.hang];
    log.isOn = (rule) =>
      !options.without?.includes(rule) && !(model && rule in NEEDED_FUNCTIONS && this.whyOff(rule as SymbolRule));
    if (log.isOn('stale-tlb')) {
      const staleTlb = new StaleTlb(machine, symbols, model, log);
      machine.observers.add(staleTlb);
      this.parts.push(staleTlb);
    }
    if (!model) return;

    const suppressions = new Suppressions(model.symbols, [...defaultSuppressions(), ...(options.suppressions ?? [])]);
    const context = { model, log, suppressions };
    const lockRules = [(this.locks = new LockRules(context)), new LockOrder(context)];
    for (const listener of [this.crashes, ...lockRules]) model.listen(listener);
    this.parts.push(...lockRules);
    if (MEMORY_RULE_NAMES.some(log.isOn)) {
      this.memory = new MemoryRules(context, {
        usedAfterFree: (address, size) => this.detector?.forget(address, size),
        stackOverflowed: () => this.detector?.stop(),
      });
      this.parts.push(...this.memory.parts);
    }
    if (!log.isOn('data-race')) return;
    this.reports = new RaceReports(context);
    this.detector = new RaceDetector(context, this.reports);
    this.parts.push(this.reports, ...this.detector.parts);
  }

  get findings(): readonly Finding[] {
    return this.log.state.findings;
  }

  /** One for each `data-race` finding, with the instructions that race. */
  get races(): readonly Race[] {
    return this.reports?.state.races ?? [];
  }

  get rulesOff(): { rule: string; reason: string }[] {
    return SYMBOL_RULES.flatMap((rule) => {
      const reason = this.whyOff(rule);
      return reason === null ? [] : [{ rule, reason }];
    });
  }

  /** What the rules that are on have to do without, a sentence each. */
  get notes(): string[] {
    const unjudged = this.log.isOn('lock-held-at-exit') ? this.locks?.notes : undefined;
    return [...this.notesOnSymbols, ...(unjudged ?? [])];
  }

  private get notesOnSymbols(): string[] {
    const problem = this.model?.symbols.debugInfoProblem;
    if (problem)
      return [`The kernel's debug information cannot all be read, so reports lack lines or fields: ${problem}.`];
    if (!this.model || this.model.symbols.hasDebugInfo) return [];
    return ['The kernel has no debug information, so reports name no lines or fields. Build it with -g.'];
  }

  finish(ending: Ending | null): void {
    this.crashes.finish(ending);
    this.hang.finish(ending);
    this.locks?.finish(ending);
    if (this.log.isOn('leak')) this.memory?.finish(ending);
  }

  save(): KernelRulesState {
    const parts = cloned(this.parts.map((part) => part.state));
    return {
      model: this.model?.save() ?? null,
      parts,
      memory: this.memory?.save(),
      shadow: this.detector?.shadow.save(),
    };
  }

  /** The state must come from rules with the same symbols and options. */
  restore({ model, parts, memory, shadow }: KernelRulesState): void {
    if (model) this.model?.restore(model);
    cloned(parts).forEach((state, index) => (this.parts[index].state = state));
    if (memory) this.memory?.restore(memory);
    if (shadow) this.detector?.shadow.restore(shadow);
    this.detector?.resume();
  }

  private whyOff(rule: SymbolRule): string | null {
    const { model, symbols } = this;
    if (!symbols) return 'there are no symbols: give kernel.o with --symbols';
    if (!model) return "the kernel's symbols are not those of Pintos";
    const missing = NEEDED_FUNCTIONS[rule].filter((role) => !model.follows(role)).map((role) => FUNCTIONS[role]);
    if (missing.length > 0) return `the kernel lacks ${listed(missing)}`;
    if (rule !== 'data-race') return null;
    if (this.options.races === false) return 'it was turned off';
    // The suppressions name fields and files, so stock Pintos would be full of reports.
    if (!symbols.hasDebugInfo) {
      return symbols.debugInfoProblem
        ? "the kernel's debug information cannot be read"
        : 'the kernel has no debug information: build it with -g';
    }
    return this.detector?.whyStopped ?? null;
  }
}
