import { InputError } from '../../base/errors.js';
import { listed } from '../../base/text.js';
import { readCourse } from '../../grade/courses.js';
import { findOnlyBuild } from '../../pintos/tree.js';
import { Kernel } from '../../probe/kernel.js';
import { DEFAULT_SECONDS, MOST_PREEMPTIONS, type Verification, verifyKernel } from '../../probe/scenarios/verify.js';
import { type VerifyOptions, verifyRun } from '../../probe/scenarios/verify.js';
import { withReportedTraces } from '../../probe/scenarios/reported.js';
import { TraceFolder } from '../../probe/trace-folder.js';
import { verificationLines } from '../../report/verification.js';
import { type Course, SCENARIO_NAMES, type ScenarioName } from '../../rules/course.js';
import { collect, createCommand, numberWithin, parse } from '../arguments.js';
import { defaultTree } from '../default-tree.js';
import { ExitStatus } from '../exit-status.js';
import { runInterruptibly } from '../interruptible.js';
import { KEY_OPTIONS, planWithFallback } from '../machine-arguments.js';
import { printLines } from '../output.js';
import { showProgress } from '../progress.js';
import { courseOption, ruleFlags } from '../rule-options.js';
import { MOST_WORKERS } from '../search-limits.js';
import { parseShard } from '../shard.js';
import { parseWithTest, TEST_OPTION } from '../test-option.js';
import { headerOf } from '../trace-header.js';

/** A week. */
const MOST_SECONDS = 604_800;

interface Options {
  scenario?: string[];
  test?: string;
  preemptions?: number;
  time?: number;
  shard?: string;
  workers?: number;
  course?: string;
  output?: string;
  json?: boolean;
}

interface Report extends Verification {
  notes: string[];
}

function scenariosOf(names: string[] | undefined, course: Course): readonly ScenarioName[] {
  const unknown = names?.find((name) => !SCENARIO_NAMES.some((known) => known === name));
  if (unknown !== undefined)
    throw new InputError(`There is no scenario "${unknown}". There are ${listed(SCENARIO_NAMES)}.`);
  if (!names && course.scenarios.length === 0)
    throw new InputError(`No scenario counts in ${course.name}. Name one with --scenario.`);
  return names ? SCENARIO_NAMES.filter((name) => names.includes(name)) : course.scenarios;
}

async function verify(
  tree: string | undefined,
  { scenario, test, ...options }: Options,
  search: VerifyOptions,
): Promise<Report> {
  const course = readCourse(options.course);
  if (test === undefined) {
    const scenarios = scenariosOf(scenario, course);
    const kernel = new Kernel(findOnlyBuild(tree ?? defaultTree('verified', false)), course);
    return { ...(await verifyKernel(kernel, scenarios, search)), notes: kernel.warnings };
  }
  if (scenario) throw new InputError('--test takes the place of the scenarios. Leave out --scenario.');
  const cwd = process.cwd();
  if (tree !== undefined) process.chdir(findOnlyBuild(tree));
  const header = headerOf(planWithFallback(parseWithTest(['--test', test], [TEST_OPTION, ...KEY_OPTIONS])));
  process.chdir(cwd);
  return { ...(await verifyRun(test, { header, course }, search)), notes: [] };
}

function exitStatusOf({ findings }: Verification<string>): number {
  return findings.length > 0 ? ExitStatus.finding : ExitStatus.fine;
}

export async function run(argv: string[]): Promise<number> {
  const command = createCommand('verify')
    .argument('[BUILD_DIR]', 'a built Pintos tree, or its build folder (default: this one)')
    .option(
      '--scenario <NAME>',
      `${SCENARIO_NAMES.join(', ')}; may be given several times (default: the course's)`,
      collect,
    )
    .option('--test <NAME>', "verify one of the tree's own tests instead")
    .option(
      '--preemptions <K>',
      'the most in one schedule (default: 2 for console, else 1)',
      numberWithin(0, MOST_PREEMPTIONS),
    )
    .option(
      '--time <SECONDS>',
      `stop searching after this long (default: ${DEFAULT_SECONDS})`,
      numberWithin(1, MOST_SECONDS),
    )
    .option('--shard <I/N>', 'do only the I-th of N parts of the search')
    .option('--workers <N>', 'how many threads to use (default: one for each core)', numberWithin(1, MOST_WORKERS))
    .addOption(courseOption())
    .option('-o, --output <DIR>', "where the findings' traces go (default: a new temporary folder)")
    .option('--json', 'print the report as JSON');
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const shard = options.shard === undefined ? undefined : parseShard(options.shard);
  const folder = new TraceFolder(options.output, false, 'verify');

  const interruption = new AbortController();
  const { signal } = interruption;
  const { preemptions, time: seconds, workers } = options;
  const onProgress = (doing: string): void => showProgress(`Trying ${doing}`);
  return runInterruptibly(
    interruption,
    () => verify(command.args[0], options, { preemptions, seconds, shard, workers, signal, onProgress }),
    (report) => {
      // The jobs of an array often share a folder.
      const { findings, problems } = folder.saveEach(withReportedTraces(report), shard ? `-shard${shard.index}` : '');
      const saved = { findings, scenarios: report.scenarios, notes: [...report.notes, ...problems] };
      printLines(
        options.json
          ? [JSON.stringify(saved, null, 2)]
          : [...verificationLines(saved, ruleFlags(options)), ...saved.notes],
      );
      return exitStatusOf(saved);
    },
  );
}
