// How many runs it takes to make a kernel fail, with explore and with chance, and how many schedules run in a second.
//   node scripts/run-ts.js bench/explore.ts [--seeds N] [--chance-runs N] [--speed-runs N] [--only failures|speed]
// That measures the built-in variants. For another kernel, add --dir BUILD_DIR, then -- and the arguments of explore.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { availableParallelism, devNull } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { type Preparation, prepare } from '../src/check/explore/groundwork.js';
import { diceFor } from '../src/check/explore/planner.js';
import { type Schedule, UNDISTURBED } from '../src/check/explore/schedule.js';
import { Searcher } from '../src/check/explore/searcher.js';
import { Stage } from '../src/check/explore/stage.js';
import { headerOf, KEY_OPTIONS, scriptedKeysOf } from '../src/cli/machine-arguments.js';
import { parseLauncherArguments, planLaunch } from '../src/pintos/launcher/index.js';
import { escaped } from '../src/replay/text.js';

const MOST_SCHEDULES = 1000;
const BLIND_PREEMPTIONS = 2;

interface Subject {
  name: string;
  cwd: string;
  argv: string[];
}

interface GuestScenario {
  image: string;
  args: string[];
  keys: string;
  needsUnluckySchedule: boolean;
}

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: 'string', default: '20' },
    'chance-runs': { type: 'string', default: '1000' },
    'speed-runs': { type: 'string', default: '1000' },
    only: { type: 'string' },
    dir: { type: 'string' },
  },
});
const chanceRuns = Number(options['chance-runs']);

function builtIn(isWanted: (scenario: GuestScenario) => boolean): Subject[] {
  const scenarios: GuestScenario[] = JSON.parse(readFileSync('guest/scenarios.json', 'utf8'));
  return scenarios.filter(isWanted).map(({ image, args, keys }) => ({
    name: `${image} (${args.at(-1)})`,
    cwd: resolve('guest/images', image),
    argv: ['--type', escaped(Buffer.from(keys, 'latin1')), '--', ...args],
  }));
}

function prepareSubject({ cwd, argv }: Subject): Preparation {
  const launch = parseLauncherArguments(argv, KEY_OPTIONS);
  return prepare({ header: headerOf(planLaunch(launch, { cwd })), keys: scriptedKeysOf(launch) ?? [] });
}

function schedulesToFailure({ groundwork, stage }: Preparation, seed: number): number {
  const searcher = new Searcher(groundwork, { seed }, stage);
  for (let index = 0; index < Math.min(MOST_SCHEDULES, searcher.planner.size); index++) {
    if (searcher.tryQuickly(searcher.planner.schedule(index)).failures.length > 0) return index + 1;
  }
  return Infinity;
}

/** The launcher's -j, with a new seed for each run. The keys are typed in each of the ways in turn. */
function jitterFailures({ groundwork }: Preparation): number {
  const { scenario, typings } = groundwork;
  let failures = 0;
  for (let jitterSeed = 1; jitterSeed <= chanceRuns; jitterSeed++) {
    const { config } = scenario.header;
    const header = { ...scenario.header, config: { ...config, timing: { ...config.timing, jitterSeed } } };
    const stage = new Stage({ ...scenario, header }, groundwork.startAt, { races: false });
    const schedule = { ...UNDISTURBED, typing: typings[jitterSeed % typings.length] };
    if (new Searcher({ ...groundwork, places: [] }, { seed: 0 }, stage).tryQuickly(schedule).failures.length > 0) failures++;
  }
  return failures;
}

/** A stronger rival than jitter: our own preemptions, at random instructions. A run in which none took hold is free. */
function blindFailures({ groundwork, stage, surveyed }: Preparation): number {
  const { typings, startAt } = groundwork;
  const searcher = new Searcher(groundwork, { seed: 0 }, stage);
  const dice = diceFor(0);
  let failures = 0;
  for (let runs = 0; runs < chanceRuns; ) {
    const way = dice(typings.length);
    const times = Array.from({ length: BLIND_PREEMPTIONS }, () => startAt + dice(surveyed[way].endedAt - startAt));
    const preemptions = times.sort((a, b) => a - b).map((at) => ({ trigger: { at }, turns: 1 }));
    const schedule: Schedule = { typing: typings[way], preemptions };
    const trial = searcher.tryQuickly(schedule);
    if (trial.outcome.holds.length === 0) continue;
    runs++;
    if (trial.failures.length > 0) failures++;
  }
  return failures;
}

function compare(subjects: Subject[]): void {
  const byChance = (failures: number): string =>
    failures > 0 ? `${(chanceRuns / failures).toFixed(1)} (${failures} in ${chanceRuns})` : `none in ${chanceRuns}`;
  console.log(`Runs to the first failure: the mean and the worst of ${options.seeds} seeds, and the mean by chance.\n`);
  console.log('| Kernel | explore | worst | timer jitter | random preemptions |\n|-|-|-|-|-|');
  for (const subject of subjects) {
    const preparation = prepareSubject(subject);
    const counts = Array.from({ length: Number(options.seeds) }, (_, n) => schedulesToFailure(preparation, n + 1));
    const mean = counts.reduce((sum, count) => sum + count) / counts.length;
    const rivals = [jitterFailures(preparation), blindFailures(preparation)].map(byChance);
    console.log(`| ${[subject.name, mean.toFixed(1), Math.max(...counts), ...rivals].join(' | ')} |`);
  }
}

/** Times the whole command, with its boot and its survey. The kernel must be correct, or the search ends early. */
function measureSpeed({ name, cwd, argv }: Subject): void {
  const command = [resolve('dist/repris.cjs'), 'explore', '--json', '--runs', options['speed-runs'], '-o', devNull];
  const startedAt = performance.now();
  const { stdout, stderr } = spawnSync(process.execPath, [...command, ...argv], { cwd, encoding: 'utf8' });
  const seconds = (performance.now() - startedAt) / 1000;
  if (!stdout) throw new Error(stderr);
  const { schedules, failure } = JSON.parse(stdout);
  const rate = `${(schedules / seconds).toFixed(0)} schedules a second on ${availableParallelism()} cores`;
  console.log(`${name}: ${schedules} schedules in ${seconds.toFixed(1)} s, ${failure ? 'ended by a failure' : rate}`);
}

const named = options.dir ? [{ name: options.dir, cwd: resolve(options.dir), argv: positionals }] : null;
if (options.only !== 'speed') compare(named ?? builtIn(({ needsUnluckySchedule }) => needsUnluckySchedule));
if (options.only !== 'failures') {
  const isContested = ({ image, args }: GuestScenario): boolean =>
    image === 'reference' && ['readers', 'writers', 'spawners'].includes(args.at(-1)!);
  console.log();
  (named ?? builtIn(isContested)).forEach(measureSpeed);
}
