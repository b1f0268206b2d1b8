import { readCourse } from '../../grade/courses.js';
import { DEFAULT_PROBE_RUNS, type SearchOptions } from '../../probe/competing.js';
import { probe, probeAll } from '../../probe/probe.js';
import { TraceFolder } from '../../probe/trace-folder.js';
import { classLines, junitSuite, probeLines, type SavedReport, strictFailures } from '../../report/probe.js';
import { DEFAULT_SEED } from '../../search/explore.js';
import { createCommand, numberWithin, parse } from '../arguments.js';
import { defaultTree } from '../default-tree.js';
import { ExitStatus } from '../exit-status.js';
import { saveJunit } from '../junit-file.js';
import { printLines, status } from '../output.js';
import { showProgress } from '../progress.js';
import { courseOption } from '../rule-options.js';
import { MOST_RUNS, MOST_SEED, MOST_WORKERS } from '../search-limits.js';

interface Options extends Omit<SearchOptions, 'course'> {
  course?: string;
  strict?: boolean;
  output?: string;
  json?: boolean;
  junit?: string;
}

export async function run(argv: string[]): Promise<number> {
  const command = createCommand('probe')
    .argument('[BUILD_DIR...]', 'built Pintos trees, or their build folders (default: this one); several give a table')
    .option('-o, --output <DIR>', "where the findings' traces go (default: a new temporary folder)")
    .addOption(courseOption())
    .option('--strict', 'fail what could not be judged: an untested rule, a stale build, no kernel at all')
    .option('--json', 'print the report as JSON')
    .option('--junit <FILE>', 'also write the results as JUnit XML')
    .option(
      '--runs <N>',
      `sample this many schedules, in place of trying all that have one preemption (with --seed: ${DEFAULT_PROBE_RUNS})`,
      numberWithin(1, MOST_RUNS),
    )
    .option('--seed <N>', `chooses the sampled schedules (default: ${DEFAULT_SEED})`, numberWithin(0, MOST_SEED))
    .option('--workers <N>', 'how many threads to use (default: one for each core)', numberWithin(1, MOST_WORKERS));
  const early = parse(command, argv);
  if (early !== null) return early;
  const { output, json, junit, strict = false, course, ...limits } = command.opts<Options>();
  const search = { ...limits, course: readCourse(course) };
  const trees = command.args.length > 0 ? command.args : [defaultTree('probed', strict)];
  const reports = await probeTrees(trees, search, new TraceFolder(output, trees.length > 1));

  const [only] = reports.length === 1 ? reports : [];
  if (json) printLines([JSON.stringify(jsonOf(reports), null, 2)]);
  else if (!only) printLines(classLines(reports));
  else if (!only.error || only.findings.length > 0) printLines(probeLines(only));
  if (only?.error) status(only.error.message);
  if (junit !== undefined)
    saveJunit(
      junit,
      reports.map((report) => junitSuite(report, strict)),
    );
  const unjudged = strict
    ? reports.flatMap((report) => strictFailures(report).map((why) => `${report.tree}: ${why}.`))
    : [];
  for (const line of unjudged) status(`--strict fails ${line}`);
  return unjudged.length > 0 ? ExitStatus.finding : exitStatusOf(reports);
}

async function probeTrees(trees: string[], search: SearchOptions, folder: TraceFolder): Promise<SavedReport[]> {
  const reports: SavedReport[] = [];
  try {
    if (trees.length === 1) {
      return [
        folder.save(await probe(trees[0], { ...search, onProgress: (doing) => showProgress(`Trying ${doing}`) })),
      ];
    }
    showProgress(`0 of ${trees.length} trees`);
    for await (const report of probeAll(trees, search))
      showProgress(`${reports.push(folder.save(report))} of ${trees.length} trees`);
    return reports;
  } finally {
    showProgress('');
  }
}

/** The same shape for one tree as for many. */
function jsonOf(reports: SavedReport[]): object {
  return {
    findings: reports.flatMap(({ tree, findings }) => findings.map((finding) => ({ ...finding, tree }))),
    trees: reports.map((report) => ({ ...report, findings: undefined })),
  };
}

function exitStatusOf(reports: SavedReport[]): number {
  if (reports.some(({ findings }) => findings.length > 0)) return ExitStatus.finding;
  if (reports.some(({ error }) => error?.kind === 'bad-input')) return ExitStatus.badInput;
  return reports.some(({ error }) => error) ? ExitStatus.notEmulated : ExitStatus.fine;
}
