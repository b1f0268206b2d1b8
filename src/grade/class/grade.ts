// A whole class against the teacher's tests.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { packageFile } from '../../host/package-files.js';
import { shareWork, WORKER_FILE } from '../../host/worker-pool.js';
import {
  filesOfSuite,
  isWithin,
  readHandIn,
  readSuite,
  runsUserPrograms,
  type Suite,
} from '../../pintos/suite/index.js';
import { findBuild } from '../../pintos/tree.js';
import { type Course, SCENARIO_NAMES } from '../../rules/course.js';
import { ClassFolder, type ClassPlan, type HandIn } from './folder.js';
import { type Entry, nameHandIns } from './names.js';
import type { Row } from './reports.js';
import { digestOf, doTask, GRADE_JOB, kernelDigest, keyOf, readPiece, stepsOf, type Task } from './tasks.js';
import { sum, weigh } from './weights.js';

/** A batch begins with compiling the kernel's code, and a killed run loses the batches under way. */
const MOST_TESTS_IN_A_BATCH = 40;
const PROGRESS_MS = 250;

export interface GradeOptions {
  /** The teacher's tree, or its build folder. */
  tests: string;
  output: string;
  course: Course;
  /** For `repris debug`. */
  flags?: string[];
  shard?: { index: number; count: number };
  workers?: number;
  onProgress?(done: number, all: number): void;
}

export interface Grades {
  rows: Row[];
  /** The folder whose tests were run. */
  build: string;
  /** How many pieces of work there were, and how many of them an earlier run had done. */
  tasks: number;
  reused: number;
}

export async function gradeClass(paths: readonly string[], options: GradeOptions): Promise<Grades> {
  const { output, course, flags = [], shard = { index: 1, count: 1 }, workers = availableParallelism() } = options;
  const build = findBuild(options.tests);
  const suite = readSuite(build);
  if (spawnSync('perl', ['-e', '1']).status !== 0) {
    throw new InputError("The tests' checkers need Perl, and there is no such command. Install perl.");
  }
  // A second `repris grade *` would take the first one's folder for a hand-in.
  const entries = nameHandIns(paths.filter((path) => resolve(path) !== resolve(output)));
  refuseOverlap(entries, output);
  const weights = weigh(suite, course);
  const scenarios = SCENARIO_NAMES.filter((name) => weights.some((weight) => weight.name === name));
  const plan: ClassPlan = {
    setup: setupOf(suite, course),
    weights,
    batches: [...batchesOf(suite), ...(runsUserPrograms(suite) ? ['probe' as const] : []), ...scenarios],
    flags,
    roster: entries.map(({ folder }) => folder),
  };
  const folder = new ClassFolder(output);
  folder.begin();

  const own = entries.filter((_, index) => index % shard.count === shard.index - 1);
  const handIns = own.map(({ path, ...entry }) => inspect(path, entry, suite));
  const tasks = handIns.map((handIn, n): Task[] => {
    if ('problem' in handIn) return [];
    const task = { handIn: own[n].path, digest: handIn.digest };
    return plan.batches.map((work, index) => ({ ...task, work, file: folder.pieceFile(handIn, index) }));
  });
  const left = tasks.map((list) => list.filter((task) => !readPiece(task.file, keyOf(plan.setup, task))));

  const progress = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  const steps = sum(tasks.flat().map(stepsOf));
  progress[0] = steps - sum(left.flat().map(stepsOf));
  const onStep = (): void => options.onProgress?.(Atomics.load(progress, 0), steps);
  const input = { tasks: left.flat(), options: { suite, course, setup: plan.setup, progress } };
  const work = (index: number): Promise<string | null> => doTask(input.tasks[index], input.options, onStep);
  const results = shareWork(GRADE_JOB, input, input.tasks.length, { threads: workers, work });
  const timer = setInterval(onStep, PROGRESS_MS);
  const rows: Row[] = [];
  try {
    for (const [n, { name, folder: own }] of handIns.entries()) {
      for (let count = 0; count < left[n].length; count++) {
        const { value: problem } = await results.next();
        if (problem) handIns[n] = { name, folder: own, problem };
      }
      rows.push(folder.writeReports(handIns[n], plan));
    }
  } finally {
    clearInterval(timer);
    await results.return();
  }
  folder.finish({ plan, shard, handIns }, rows);
  return { rows, build, tasks: tasks.flat().length, reused: tasks.flat().length - input.tasks.length };
}

function inspect(path: string, entry: Entry, suite: Suite): HandIn {
  try {
    return { ...entry, digest: kernelDigest(readHandIn(path, suite)) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { ...entry, problem: error.message };
  }
}

function batchesOf({ tests }: Suite): string[][] {
  const names = [...new Set(tests.map(({ runBy }) => runBy))];
  const count = Math.ceil(names.length / MOST_TESTS_IN_A_BATCH);
  const size = Math.ceil(names.length / count);
  return Array.from({ length: count }, (_, index) => names.slice(index * size, (index + 1) * size));
}

/** The weights are left out, as new ones change no run. So are the paths, as each shard may have its own copy. */
function setupOf(suite: Suite, { skips, allows, suppressions }: Course): string {
  const own = ['package.json', WORKER_FILE].map(packageFile).filter(existsSync);
  const files = [...own, ...filesOfSuite(suite)].map((path) =>
    explainFileErrors(`read ${path}`, () => readFileSync(path)),
  );
  return digestOf([JSON.stringify([suite.tests, skips, allows, suppressions]), ...files]);
}

/** Where the path leads, even if its end is not there yet. */
function placeOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(placeOf(dirname(path)), basename(path));
}

/** A student could put a link or a forged result where `grade` writes. */
function refuseOverlap(entries: readonly (Entry & { path: string })[], output: string): void {
  if (entries.length === 0) throw new InputError(`${output} is where the results go. Name the hand-ins too.`);
  const place = placeOf(resolve(output));
  const clash = entries.find(({ path }) => isWithin(place, placeOf(path)) || isWithin(placeOf(path), place));
  if (clash)
    throw new InputError(`The results would be mixed with the hand-in ${clash.path}. Give -o a folder of its own.`);
}
