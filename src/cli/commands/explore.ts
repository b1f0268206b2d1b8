import { InputError, problemOf } from '../../base/errors.js';
import { grouped } from '../../base/text.js';
import { requireWritable } from '../../host/output-file.js';
import { expectBusyCores } from '../../host/v8-tuning.js';
import { type LauncherOptions, type OptionSpec } from '../../pintos/launcher/index.js';
import { describeStaleness, type Staleness } from '../../pintos/tree.js';
import { compilePatterns } from '../../replay/line-patterns.js';
import { explorationLines } from '../../report/exploration.js';
import { RULE_NAMES } from '../../rules/rule-names.js';
import {
  DEFAULT_RUNS,
  DEFAULT_SEED,
  type Exploration,
  explore,
  type ExploreOptions,
  type Scenario,
} from '../../search/explore.js';
import { OWN_RULES } from '../../search/verdict.js';
import { saveTrace } from '../../trace/files.js';
import { ExitStatus } from '../exit-status.js';
import { runInterruptibly } from '../interruptible.js';
import { print, printLines, status } from '../output.js';
import { showProgress } from '../progress.js';
import { COURSE_HELP, readRules, ruleFlags, type RuleOptions } from '../rule-options.js';
import { MOST_RUNS, MOST_SEED, MOST_WORKERS } from '../search-limits.js';
import { parseShard } from '../shard.js';
import { headerOf } from '../trace-header.js';
import * as machineArguments from '../machine-arguments.js';
import { parseWithTest, TEST_OPTION } from '../test-option.js';

const DEFAULT_TRACE = 'explore.trace';
const BAR_WIDTH = 30;
const REDRAW_MILLISECONDS = 100;
/** Races are looked for before the search. */
const SEARCHED_RULES = [...RULE_NAMES, ...OWN_RULES].filter((rule) => rule !== 'data-race');

const USAGE = [
  'repris explore [MACHINE] [--type TEXT | --keys FILE] [--runs N] [--seed N] [-o FILE] [--json] [-- KERNEL ARGS]',
];
const OPTIONS: readonly OptionSpec[] = [
  TEST_OPTION,
  ...machineArguments.KEY_OPTIONS,
  { names: ['runs'], value: 'N', help: `how many schedules to try (default: ${DEFAULT_RUNS})` },
  { names: ['seed'], value: 'N', help: `chooses the schedules (default: ${DEFAULT_SEED})` },
  { names: ['output', 'o'], value: 'FILE', help: `where the trace of a finding goes (default: ${DEFAULT_TRACE})` },
  { names: ['json'], help: 'print the report as JSON' },
  { names: ['expect'], value: 'REGEX', help: 'a run fails unless its serial output matches' },
  { names: ['rule'], value: 'NAME', help: 'search on until this rule is broken; may be given several times' },
  { names: ['shard'], value: 'I/N', help: 'try only every N-th schedule, from the I-th' },
  { names: ['workers'], value: 'N', help: 'how many threads to use (default: one for each core)' },
  { names: ['course'], value: 'NAME|FILE', help: COURSE_HELP },
  { names: ['suppressions'], value: 'FILE', help: 'reports to leave out, besides those known of stock Pintos' },
  ...machineArguments.ENGINE_OPTIONS,
];

function numberOf(options: LauncherOptions, name: string, least: number, most: number): number | undefined {
  const text = machineArguments.valueOf(options, name);
  if (text === undefined) return undefined;
  const value = /^\d[\d,_]*$/.test(text) ? Number(text.replace(/[,_]/g, '')) : NaN;
  if (value >= least && value <= most) return value;
  throw new InputError(`--${name} takes a whole number from ${least} to ${grouped(most)}, not "${text}".`);
}

function rulesOf({ extra }: LauncherOptions): string[] | undefined {
  const rules = extra.get('rule');
  const unknown = rules?.find((rule) => !SEARCHED_RULES.includes(rule));
  if (unknown === undefined) return rules;
  throw new InputError(`--rule takes one of ${SEARCHED_RULES.join(', ')}, not "${unknown}".`);
}

function progressBar(): ExploreOptions['onProgress'] {
  let drawnAt = 0;
  return (done, total) => {
    if (done < total && Date.now() - drawnAt < REDRAW_MILLISECONDS) return;
    drawnAt = Date.now();
    const bar = '#'.repeat(Math.floor((BAR_WIDTH * done) / total)).padEnd(BAR_WIDTH, '.');
    showProgress(`[${bar}] ${grouped(done)} of ${grouped(total)} schedules`);
  };
}

function ruleOptionsOf(options: LauncherOptions): RuleOptions {
  const [course, suppressions] = ['course', 'suppressions'].map((name) => machineArguments.valueOf(options, name));
  return { course, suppressions };
}

function scenarioOf(options: LauncherOptions): { scenario: Scenario; stale: Staleness | null } {
  const keys = machineArguments.scriptedKeysOf(options) ?? [];
  const patterns = compilePatterns(options.extra.get('expect') ?? []);
  if (patterns.length > 1) throw new InputError('--expect takes one pattern. Join them, as in "first[^]*second".');
  const rules = readRules(ruleOptionsOf(options));
  const plan = machineArguments.planWithFallback(options);
  if (plan.gets.length > 0) status('explore changes no file, so -g copies nothing out.');
  const scenario = {
    header: headerOf(plan),
    keys,
    expect: patterns[0] && new RegExp(patterns[0], 'm'),
    timeoutSeconds: plan.run.timeoutSeconds,
    ...rules,
    engine: machineArguments.engineOf(options),
  };
  return { scenario, stale: plan.stale };
}

function report(exploration: Exploration, stale: Staleness | null, path: string, options: LauncherOptions): void {
  const { trace } = exploration;
  const problem = trace && problemOf(() => saveTrace(path, trace));

  if (options.extra.has('json')) {
    const notes = [...(stale ? [describeStaleness(stale)] : []), ...exploration.notes, ...(problem ? [problem] : [])];
    printLines([JSON.stringify({ ...exploration, notes, stale, trace: trace && !problem ? path : null }, null, 2)]);
  } else printLines(explorationLines(exploration, path, ruleFlags(ruleOptionsOf(options))));
  if (problem) throw new InputError(problem);
  if (trace) status(`The trace is in ${path}.`);
}

function exitStatusOf({ findings, failure }: Exploration): number {
  const hasReachedGap = failure?.ending === 'not-emulated' && findings.every(({ rule }) => rule === 'ending');
  return hasReachedGap ? ExitStatus.notEmulated : findings.length > 0 ? ExitStatus.finding : ExitStatus.fine;
}

export async function run(argv: string[]): Promise<number> {
  const options = parseWithTest(argv, OPTIONS);
  if (options.help) {
    print(machineArguments.machineHelpText(USAGE, OPTIONS));
    return ExitStatus.fine;
  }
  const interruption = new AbortController();
  const { signal } = interruption;
  const shardText = machineArguments.valueOf(options, 'shard');
  const shard = shardText === undefined ? undefined : parseShard(shardText);
  const search: ExploreOptions = {
    runs: numberOf(options, 'runs', 1, MOST_RUNS),
    seed: numberOf(options, 'seed', 0, MOST_SEED),
    workers: numberOf(options, 'workers', 1, MOST_WORKERS),
    shard,
    failsOn: rulesOf(options),
    signal,
    onProgress: progressBar(),
  };
  if (shard && shard.count > (search.runs ?? DEFAULT_RUNS)) {
    throw new InputError(`--runs counts the schedules of all shards together. Give at least ${shard.count}.`);
  }
  // The jobs of an array often share a folder.
  const path = machineArguments.valueOf(options, 'output') ?? (shard ? `explore-${shard.index}.trace` : DEFAULT_TRACE);
  requireWritable(path, 'the trace');

  expectBusyCores();
  let stale: ReturnType<typeof scenarioOf>['stale'];
  return runInterruptibly(
    interruption,
    () => {
      const loaded = scenarioOf(options);
      stale = loaded.stale;
      showProgress('Booting, and looking for places to preempt');
      return explore(loaded.scenario, search);
    },
    (exploration) => {
      report(exploration, stale, path, options);
      return exitStatusOf(exploration);
    },
  );
}
