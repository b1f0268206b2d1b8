import { mkdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, normalize } from 'node:path';
import { Option } from 'commander';
import { InputError, problemOf } from '../../base/errors.js';
import { counted, visible } from '../../base/text.js';
import type { MachineOptions } from '../../emu/machine.js';
import { courseText } from '../../grade/courses.js';
import { exportPaths, findTraces } from '../../grade/golden/find-traces.js';
import { GOLDEN_JOB, type Verdict } from '../../grade/golden/judge.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { shareTasks } from '../../host/worker-pool.js';
import { compilePatterns } from '../../replay/line-patterns.js';
import type { JunitCase } from '../../report/junit.js';
import { saveTrace } from '../../trace/files.js';
import type { Choices } from '../../trace/schema.js';
import { collect, createCommand, engineOptions, numberWithin, parse, withEngineOptions } from '../arguments.js';
import { ExitStatus } from '../exit-status.js';
import { withChoiceOptions } from '../golden-options.js';
import { saveJunit } from '../junit-file.js';
import { printLines, status } from '../output.js';
import { courseOption, readRules, ruleFlags, type RuleOptions } from '../rule-options.js';
import { MOST_WORKERS } from '../search-limits.js';
import { noteIfStale } from '../stale-build.js';
import { parseShard, type Shard } from '../shard.js';

const DEFAULT_FOLDER = 'traces';

/** The first of these that occurs decides the exit status. */
const EXIT_STATUSES: readonly [Verdict['outcome'], number][] = [
  ['unusable', ExitStatus.badInput],
  ['failed', ExitStatus.finding],
  ['not-emulated', ExitStatus.notEmulated],
];

interface Options extends MachineOptions, RuleOptions, Choices {
  against?: string;
  filter?: string[];
  ignore?: string[];
  update?: boolean;
  export?: string;
  strict?: boolean;
  junit?: string;
  shard?: Shard;
  workers?: number;
}

export async function run(argv: string[]): Promise<number> {
  const command = withEngineOptions(
    withChoiceOptions(createCommand('test'))
      .argument('[PATH...]', `traces, or folders of them (default: ${DEFAULT_FOLDER})`)
      .option(
        '--against <TREE>',
        "type each trace's keys on the kernel of this tree or build folder, instead of replaying it exactly",
      )
      .option('--filter <REGEX>', 'only traces whose path matches; may be repeated', collect)
      .option('--ignore <REGEX>', 'leave out lines that match; may be repeated; --update keeps it', collect)
      .addOption(courseOption())
      .option('--suppressions <FILE>', 'reports to leave out, besides those known of stock Pintos')
      .option('--strict', 'what could not be judged is a failure')
      .option('--update', 'accept what has changed, and rewrite those traces')
      .addOption(
        new Option('--export <DIR>', 'copy each trace that passes there, without its kernel').conflicts('update'),
      )
      .option('--junit <FILE>', 'also write the results as JUnit XML')
      .option('--shard <I/N>', 'only every N-th trace, from the I-th', parseShard)
      .option('--workers <N>', 'how many threads to use (default: one for each core)', numberWithin(1, MOST_WORKERS)),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const {
    against,
    ignore = [],
    update,
    strict,
    keepPrograms,
    outputOnly,
    junit,
    workers = availableParallelism(),
  } = options;
  compilePatterns(ignore);
  if (against !== undefined) requireFolder(against);
  if (junit?.endsWith('.trace')) throw new InputError(`--junit would overwrite ${junit}. Give it a name for the XML.`);
  if ((keepPrograms || outputOnly) && (against ?? update ?? options.export) === undefined) {
    throw new InputError(
      '--keep-programs and --output-only go with --against, or with --update or --export to be kept.',
    );
  }
  const { suppressions } = readRules(options);
  const course = options.course === undefined ? undefined : { name: options.course, text: courseText(options.course) };
  const found = findTraces(command.args.length > 0 ? command.args : [DEFAULT_FOLDER]);
  const targets = options.export === undefined ? null : exportPaths(found, options.export);
  const paths = select(found, options);

  const notes: string[] = [];
  const verdicts: Verdict[] = [];
  const golden = {
    ...engineOptions(options),
    against,
    ignore,
    suppressions,
    course,
    update,
    strict,
    keepPrograms,
    outputOnly,
    export: targets !== null,
    debugFlags: ruleFlags({ suppressions: options.suppressions }),
  };
  for await (const verdict of shareTasks(GOLDEN_JOB, paths, golden, workers)) {
    const { build } = verdict;
    if (build !== undefined && !verdicts.some((earlier) => earlier.build === build))
      notes.push(...noteBuild(build, against!));
    verdicts.push(verdict);
    printLines(verdictLines(verdict));
  }
  if (update) applyUpdates(verdicts);
  if (targets) writeExports(verdicts, targets);
  printLines([totals(verdicts)]);
  if (junit !== undefined) saveJunit(junit, [{ name: 'repris test', cases: verdicts.map(junitCase), notes }]);
  return EXIT_STATUSES.find(([outcome]) => verdicts.some((each) => each.outcome === outcome))?.[1] ?? ExitStatus.fine;
}

/** Returns the sentences for the report. */
function noteBuild(build: string, named: string): string[] {
  const note = `The kernel is that of ${build}.`;
  if (build !== normalize(named)) status(note);
  return [note, ...noteIfStale(build)];
}

function totals(verdicts: Verdict[]): string {
  const [passed, skipped] = ['passed', 'not-emulated'].map(
    (kind) => verdicts.filter(({ outcome }) => outcome === kind).length,
  );
  return `${passed} passed, ${verdicts.length - passed - skipped} failed${skipped > 0 ? `, ${skipped} skipped` : ''}`;
}

function requireFolder(path: string): void {
  if (explainFileErrors(`read the build ${path}`, () => statSync(path)).isDirectory()) return;
  throw new InputError(`${path} is not a folder. Name a Pintos tree, or the folder where the kernel is built.`);
}

function select(found: string[], { filter, shard = { index: 1, count: 1 } }: Options): string[] {
  const patterns = filter && compilePatterns(filter);
  const wanted = found.filter((path) => patterns?.some((pattern) => pattern.test(path)) ?? true);
  if (wanted.length === 0) throw new InputError(`--filter matches none of ${counted(found.length, 'trace')}.`);
  const share = wanted.filter((_, n) => n % shard.count === shard.index - 1);
  if (share.length === 0) status(`The other shards take all ${counted(wanted.length, 'trace')}.`);
  return share;
}

function verdictLines({ path, outcome, summary, details, replacement }: Verdict): string[] {
  const mark = outcome === 'passed' ? 'ok' : outcome === 'not-emulated' ? 'SKIP' : replacement ? 'CHANGED' : 'FAIL';
  const body = details.flatMap((text) => text.split('\n')).map((line) => `    ${line}`);
  return [`${mark.padEnd(4)} ${path}${summary && `: ${summary}`}`, ...body].map(visible);
}

function applyUpdates(verdicts: Verdict[]): void {
  if (verdicts.some(({ outcome }) => outcome === 'unusable')) {
    status('Nothing was updated, as not every trace could be run.');
    return;
  }
  const changed = verdicts.filter(({ replacement }) => replacement);
  for (const verdict of changed) {
    const problem = problemOf(() => saveTrace(verdict.path, verdict.replacement!));
    if (problem) status(problem);
    Object.assign(verdict, problem ? { outcome: 'unusable', summary: problem } : { outcome: 'passed' });
  }
  const updated = changed.filter(({ outcome }) => outcome === 'passed');
  printLines([`Updated ${counted(updated.length, 'trace')}.`]);
}

function writeExports(verdicts: Verdict[], targets: ReadonlyMap<string, string>): void {
  const ready = verdicts.filter(({ exported }) => exported);
  for (const { path, exported } of ready) {
    const target = targets.get(path)!;
    explainFileErrors(`write the trace ${target}`, () => mkdirSync(dirname(target), { recursive: true }));
    saveTrace(target, exported!);
  }
  printLines([`Exported ${counted(ready.length, 'trace')}.`]);
}

function junitCase({ path, outcome, summary, details, seconds }: Verdict): JunitCase {
  if (outcome === 'not-emulated') return { name: path, seconds, skipped: summary };
  const failure = { message: summary, type: outcome, details: [summary, ...details].join('\n') };
  return { name: path, seconds, ...(outcome === 'passed' ? { output: details.join('\n') } : { failure }) };
}
