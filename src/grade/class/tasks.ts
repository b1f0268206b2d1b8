// The pieces of work that a hand-in takes. Each leaves its result in a file, so that a killed run can resume.
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { writeWholeFile } from '../../host/output-file.js';
import { listJob } from '../../host/worker-pool.js';
import { type KernelFiles, readHandIn, stageKernel, type Suite } from '../../pintos/suite/index.js';
import { probe, type ProbeReport } from '../../probe/probe.js';
import type { Course } from '../../rules/course.js';
import { type Batch, runBatch } from './batch.js';

export interface Task {
  handIn: string;
  /** Of the kernel's files. */
  digest: string;
  /** The tests whose recipes to run, or null for `probe`. */
  tests: string[] | null;
  file: string;
}

export interface TaskOptions {
  suite: Suite;
  course: Course;
  /** Stands for the suite, the course and the version of repris. */
  setup: string;
  /** One shared word, which counts the steps done. */
  progress: Int32Array;
}

/** Traces are in Base64. */
export interface Piece {
  /** Stands for all that the result depends on. */
  key: string;
  batch?: Batch;
  probe?: ProbeReport<string>;
}

/** How many tests take as long as `probe`. */
const PROBE_STEPS = 20;

export function stepsOf({ tests }: Pick<Task, 'tests'>): number {
  return tests?.length ?? PROBE_STEPS;
}

export function digestOf(parts: readonly (string | Uint8Array)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex');
}

export function kernelDigest(kernel: KernelFiles): string {
  return digestOf(Object.entries(kernel).flat());
}

export function keyOf(setup: string, { digest, tests }: Pick<Task, 'digest' | 'tests'>): string {
  return digestOf([setup, digest, JSON.stringify(tests)]);
}

/** Null if the file is missing, damaged or of another run. */
export function readPiece(file: string, key: string): Piece | null {
  try {
    const piece = JSON.parse(readFileSync(file, 'utf8')) as Piece;
    return piece.key === key ? piece : null;
  } catch {
    return null;
  }
}

/** Gives null, or why the hand-in can no longer be read. */
export async function doTask(
  task: Task,
  { suite, course, setup, progress }: TaskOptions,
  onStep = (): void => {},
): Promise<string | null> {
  let kernel: KernelFiles;
  try {
    kernel = readHandIn(task.handIn, suite);
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
  if (kernelDigest(kernel) !== task.digest) return 'The kernel changed while it was being graded. Run this again.';
  const folder = explainFileErrors('make a temporary folder', () => mkdtempSync(join(tmpdir(), 'repris-')));
  const advance = (steps: number): void => {
    Atomics.add(progress, 0, steps);
    onStep();
  };
  try {
    stageKernel(folder, kernel, suite);
    const piece: Piece = { key: keyOf(setup, task) };
    if (task.tests) piece.batch = runBatch(suite, task.tests, folder, course, () => advance(1));
    else {
      const report = await probe(folder, { course, workers: 1 });
      const findings = report.findings.map((each) => ({ ...each, trace: Buffer.from(each.trace).toString('base64') }));
      piece.probe = { ...report, findings };
      advance(PROBE_STEPS);
    }
    writeWholeFile(task.file, 'the result', JSON.stringify(piece).replaceAll(folder, 'build'));
    return null;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export const GRADE_JOB = listJob('grade', doTask);
