import { join } from 'node:path';
import { InputError } from '../../base/errors.js';
import { counted, visible } from '../../base/text.js';
import { gradeClass } from '../../grade/class/grade.js';
import { mergeShards } from '../../grade/class/merge.js';
import { GRADES_FILE } from '../../grade/class/names.js';
import { type Row, tableLines } from '../../grade/class/reports.js';
import { readCourse } from '../../grade/courses.js';
import { expectLongWork, tuneV8 } from '../../host/v8-tuning.js';
import { createCommand, numberWithin, parse } from '../arguments.js';
import { ExitStatus } from '../exit-status.js';
import { printLines, status } from '../output.js';
import { progressBar, showProgress } from '../progress.js';
import { courseOption, ruleFlags } from '../rule-options.js';
import { MOST_WORKERS } from '../search-limits.js';
import { parseShard } from '../shard.js';

interface Options {
  tests?: string;
  output: string;
  course?: string;
  shard?: string;
  merge?: boolean;
  workers?: number;
}

export async function run(argv: string[]): Promise<number> {
  const command = createCommand('grade')
    .argument('<HANDIN...>', "built Pintos trees, or their build folders; with --merge, the shards' folders")
    .option('--tests <TREE>', 'your own built tree, or its build folder: its tests, checkers and rubric are used')
    .option(
      '-o, --output <DIR>',
      'where the results go; what an earlier run has done there is not done again',
      'grades',
    )
    .addOption(courseOption())
    .option('--shard <I/N>', 'grade only every Nth hand-in, from the Ith')
    .option('--merge', 'join the results of all shards')
    .option('--workers <N>', 'how many threads to use (default: one for each core)', numberWithin(1, MOST_WORKERS));
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const needless = (['tests', 'course', 'shard'] as const).find((name) => options[name] !== undefined);
  if (options.merge && needless) throw new InputError(`--merge runs no test, so it takes no --${needless}.`);
  const rows = options.merge ? mergeShards(command.args, options.output) : await grade(command.args, options);

  const where = `The table is in ${join(options.output, GRADES_FILE)}, and each hand-in has a folder beside it.`;
  printLines([...tableLines(rows), '', visible(where)]);
  const has = (wanted: string): Row[] => rows.filter(({ marks }) => marks.some(({ verdict }) => verdict === wanted));
  const open = has('not-judged').length;
  if (open > 0) status(`A part of ${counted(open, 'hand-in')} could not be judged. Its report.txt says why.`);
  if (has('failed').length > 0) return ExitStatus.finding;
  return open > 0 ? ExitStatus.notEmulated : ExitStatus.fine;
}

async function grade(handIns: string[], options: Options): Promise<Row[]> {
  const { tests, output, workers } = options;
  if (tests === undefined)
    throw new InputError('Name your own built tree with --tests. Its tests are the ones that run.');
  const [course, flags] = [readCourse(options.course), ruleFlags(options)];
  const shard = options.shard === undefined ? undefined : parseShard(options.shard);
  const onProgress = (done: number, all: number): void => showProgress(progressBar(done, all));
  tuneV8();
  expectLongWork();
  const grading = gradeClass(handIns, { tests, output, course, flags, shard, workers, onProgress });
  const { rows, build, tasks, reused } = await grading.finally(() => showProgress(''));
  if (reused > 0) status(`${reused} of ${counted(tasks, 'piece')} of work had been done by an earlier run.`);
  printLines([visible(`By the tests of ${build}:`), '']);
  return rows;
}
