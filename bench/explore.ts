// How many runs it takes to make a kernel fail, with explore and with chance, and how many schedules run in a second.
//   node scripts/run-ts.js bench/explore.ts [--seeds N] [--chance-runs N] [--speed-runs N] [--only failures|speed]
// That measures the built-in variants. For another kernel, add --dir BUILD_DIR, then -- and the arguments of explore.
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { explore } from '../src/search/explore.js';
import { type Preparation, prepare } from '../src/search/baseline.js';
import { seededRandom } from '../src/search/planner.js';
import { search } from '../src/search/parallel.js';
import type { Scenario } from '../src/search/schedule.js';
import { Searcher } from '../src/search/searcher.js';
import { shrink } from '../src/search/shrink.js';
import { ScheduleRunner } from '../src/search/schedule-runner.js';
import { KEY_OPTIONS, scriptedKeysOf } from '../src/cli/machine-arguments.js';
import { headerOf } from '../src/cli/trace-header.js';
import { parseLauncherArguments, planLaunch } from '../src/pintos/launcher/index.js';

const MOST_SCHEDULES = 1000;
const BLIND_PREEMPTIONS = 2;

interface Subject {
  name: string;
  cwd: string;
  argv: string[];
}

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: 'string', default: '20' },
    'chance-runs': { type: 'string', default: '500' },
    'speed-runs': { type: 'string', default: '1000' },
    only: { type: 'string' },
    dir: { type: 'string' },
  },
});
const chanceRuns = Number(options['chance-runs']);

function builtIn(image: string, program: string): Subject {
  const keys = program === 'readers' ? ['--type', 'abcdefghijklmnop'] : [];
  const argv = [...keys, '--', '-q', 'run', program];
  return { name: `${image}, ${program}`, cwd: resolve('guest/images', image), argv };
}

const FAULTY = [
  builtIn('data-race', 'spawners'),
  builtIn('check-then-act', 'spawners'),
  builtIn('deadlock', 'spawners'),
  builtIn('read-interleaved', 'readers'),
  // Longer lines outlast a time slice, and are mixed without any help.
  builtIn('write-interleaved', 'writers 8 1'),
];
const CORRECT = ['readers', 'writers', 'spawners'].map((program) => builtIn('reference', program));

function scenarioOf({ cwd, argv }: Subject): Scenario {
  const launch = parseLauncherArguments(argv, KEY_OPTIONS);
  return { header: headerOf(planLaunch(launch, { cwd })), keys: scriptedKeysOf(launch) ?? [] };
}

async function firstFailure({ baseline, runner }: Preparation, seed: number) {
  const searcher = new Searcher(baseline, { seed }, runner);
  const count = Math.min(MOST_SCHEDULES, searcher.planner.size);
  const { failedIndex } = await search(searcher, { first: 0, stride: 1, count }, { threads: 1 });
  if (failedIndex === null) return { runs: Infinity, preemptions: 0, rule: 'none' };
  const { outcome, failures } = await shrink(await searcher.try(searcher.planner.schedule(failedIndex)), searcher);
  const preemptions = outcome.holds.reduce((sum, { turns }) => sum + turns, 0);
  return { runs: failedIndex + 1, preemptions, rule: failures[0].rule };
}

/** The launcher's -j, with a new seed for each run. The keys are typed in each of the ways in turn. */
async function jitterFailures({ baseline, runner: { symbols } }: Preparation): Promise<number> {
  const { scenario, typings } = baseline;
  const { config } = scenario.header;
  let failures = 0;
  for (let jitterSeed = 1; jitterSeed <= chanceRuns; jitterSeed++) {
    const header = { ...scenario.header, config: { ...config, timing: { ...config.timing, jitterSeed } } };
    // Each needs a machine of its own, which is not worth compiling for.
    const runner = await ScheduleRunner.boot({ ...scenario, header, engine: { jit: false } }, symbols, {
      races: false,
      startAt: 0,
    });
    const searcher = new Searcher({ ...baseline, places: [] }, { seed: 0 }, runner);
    const trial = await searcher.try({ typing: typings[jitterSeed % typings.length], preemptions: [] });
    if (trial.failures.length > 0) failures++;
  }
  return failures;
}

/** A stronger rival than jitter: our own preemptions, at random instructions. A run in which none took hold is free. */
async function blindFailures({ baseline, runner, watchedRuns }: Preparation): Promise<number> {
  const { typings, startAt } = baseline;
  const searcher = new Searcher(baseline, { seed: 0 }, runner);
  const random = seededRandom(0);
  let failures = 0;
  for (let runs = 0; runs < chanceRuns;) {
    const way = random(typings.length);
    const times = Array.from({ length: BLIND_PREEMPTIONS }, () => startAt + random(watchedRuns[way].endedAt - startAt));
    const preemptions = times.sort((a, b) => a - b).map((at) => ({ trigger: { at }, turns: 1 }));
    const trial = await searcher.try({ typing: typings[way], preemptions });
    if (trial.outcome.holds.length === 0) continue;
    runs++;
    if (trial.failures.length > 0) failures++;
  }
  return failures;
}

async function compare(subjects: Subject[]): Promise<void> {
  const byChance = (failures: number): string =>
    failures > 0 ? `${(chanceRuns / failures).toFixed(1)} (${failures} in ${chanceRuns})` : `none in ${chanceRuns}`;
  console.log(`Runs to the first failure: the mean and the worst of ${options.seeds} seeds, and the mean by chance.\n`);
  console.log('| Kernel | Fails with | explore | worst | most preemptions | timer jitter | random preemptions |');
  console.log('|-|-|-|-|-|-|-|');
  for (const subject of subjects) {
    const preparation = await prepare(scenarioOf(subject));
    const results = [];
    for (let seed = 1; seed <= Number(options.seeds); seed++) results.push(await firstFailure(preparation, seed));
    const runs = results.map((result) => result.runs);
    const cells = [
      subject.name,
      [...new Set(results.map(({ rule }) => rule))].join(', '),
      (runs.reduce((sum, count) => sum + count) / runs.length).toFixed(1),
      Math.max(...runs),
      Math.max(...results.map(({ preemptions }) => preemptions)),
      byChance(await jitterFailures(preparation)),
      byChance(await blindFailures(preparation)),
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
}

/** Times a whole exploration, with its boot and its finder. No rule ends it, so a faulty kernel will do. */
async function measureSpeed(subject: Subject): Promise<void> {
  const [startedAt, usageAtStart] = [performance.now(), process.cpuUsage()];
  const { schedules } = await explore(scenarioOf(subject), { runs: Number(options['speed-runs']), failsOn: [] });
  const seconds = (performance.now() - startedAt) / 1000;
  const { user, system } = process.cpuUsage(usageAtStart);
  const rate = `${(schedules / seconds).toFixed(0)} a second on ${availableParallelism()} cores`;
  const cost = `${((user + system) / 1000 / schedules).toFixed(1)} ms of CPU time each`;
  console.log(`${subject.name}: ${schedules} schedules in ${seconds.toFixed(1)} s, ${rate}, ${cost}`);
}

const named = options.dir ? [{ name: options.dir, cwd: resolve(options.dir), argv: positionals }] : null;
if (options.only !== 'speed') await compare(named ?? FAULTY);
if (options.only !== 'failures') for (const subject of named ?? CORRECT) await measureSpeed(subject);
