// The pieces of work that a hand-in takes. Each leaves its result in a file, so that a killed run can resume.
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError, NotEmulated } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { writeWholeFile } from '../../host/output-file.js';
import { listJob } from '../../host/worker-pool.js';
import { type KernelFiles, readHandIn, stageKernel, type Suite } from '../../pintos/suite/index.js';
import { Kernel } from '../../probe/kernel.js';
import { probe, type ProbeReport } from '../../probe/probe.js';
import { withReportedTraces } from '../../probe/scenarios/reported.js';
import { type Verification, verifyKernel } from '../../probe/scenarios/verify.js';
import type { Course, ScenarioName } from '../../rules/course.js';
import { type Batch, runBatch } from './batch.js';

export interface Task {
  handIn: string;
  /** Of the kernel's files. */
  digest: string;
  /** The tests whose recipes to run, or `probe`, or a scenario to verify. */
  work: string[] | 'probe' | ScenarioName;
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
  /** Or what repris lacks for the scenario. */
  verification?: Verification<string> | { scenario: string; gap: string };
}

/** How many tests take as long as `probe`, or a scenario. */
const PROBE_STEPS = 20;

export function stepsOf({ work }: Pick<Task, 'work'>): number {
  return typeof work === 'string' ? PROBE_STEPS : work.length;
}

export function digestOf(parts: readonly (string | Uint8Array)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex');
}

export function kernelDigest(kernel: KernelFiles): string {
  return digestOf(Object.entries(kernel).flat());
}

export function keyOf(setup: string, { digest, work }: Pick<Task, 'digest' | 'work'>): string {
  return digestOf([setup, digest, JSON.stringify(work)]);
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

function withTextTraces<Found extends { trace: Uint8Array }>(
  findings: Found[],
): (Omit<Found, 'trace'> & { trace: string })[] {
  return findings.map((each) => ({ ...each, trace: Buffer.from(each.trace).toString('base64') }));
}

/** With no limit on time, the verdict is the same on every host. */
async function verify(folder: string, scenario: ScenarioName, course: Course): Promise<Piece['verification']> {
  try {
    const options = { seconds: Infinity, workers: 1, hazards: false };
    const verification = await verifyKernel(new Kernel(folder, course), [scenario], options);
    return { ...verification, findings: withTextTraces(withReportedTraces(verification)) };
  } catch (error) {
    if (error instanceof NotEmulated) return { scenario, gap: error.message };
    if (!(error instanceof InputError)) throw error;
    const row = { name: scenario, preemptions: null, schedules: 0, reason: error.message, failure: null };
    return { scenarios: [{ ...row, verdict: 'not-testable' }], findings: [] };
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
    const { work } = task;
    if (typeof work !== 'string') piece.batch = runBatch(suite, work, folder, course, () => advance(1));
    else if (work !== 'probe') piece.verification = await verify(folder, work, course);
    else {
      const report = await probe(folder, { course, workers: 1 });
      piece.probe = { ...report, findings: withTextTraces(report.findings) };
    }
    if (typeof work === 'string') advance(PROBE_STEPS);
    writeWholeFile(task.file, 'the result', JSON.stringify(piece).replaceAll(folder, 'build'));
    return null;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export const GRADE_JOB = listJob('grade', doTask);
