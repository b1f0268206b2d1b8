// The whole lab on one kernel: our own programs, alone and competing.
import { availableParallelism } from 'node:os';
import { InputError, NotEmulated } from '../base/errors.js';
import { isOutOfMemory } from '../host/memory-limits.js';
import { listJob, shareTasks } from '../host/worker-pool.js';
import { findOnlyBuild, type Staleness } from '../pintos/tree.js';
import { DEFAULT_COURSE } from '../rules/course.js';
import { testAlone } from './alone.js';
import { Competition, type SearchOptions } from './competing.js';
import { Kernel } from './kernel.js';
import { type ProbeFinding, type RuleRow, Scorecard } from './scorecard.js';

export interface ProbeOptions extends SearchOptions {
  /** Is told what is being tried. */
  onProgress?(doing: string): void;
}

/** With paths for the traces, this is also the JSON form, so keys may be added but never changed. */
export interface ProbeReport<TraceForm = Uint8Array> {
  /** As it was named. */
  tree: string;
  /** The folder of the kernel that ran. */
  build: string | null;
  /** The name of the course, or the path of its file. */
  course: string;
  /** Why the tests could not be run, or not all of them. */
  error: { kind: 'bad-input' | 'not-emulated'; message: string } | null;
  rules: RuleRow[];
  findings: ProbeFinding<TraceForm>[];
  callsJudged: { reads: number; writes: number };
  schedules: number;
  /** Null unless the kernel is older than its source. */
  stale: Staleness | null;
  notes: string[];
}

function errorOf(error: unknown): ProbeReport['error'] {
  if (isOutOfMemory(error)) throw error;
  if (error instanceof InputError) return { kind: 'bad-input', message: error.message };
  const detail = error instanceof Error ? error.stack : String(error);
  const fault = `This is a fault in repris, not in the kernel. Please report it.\n${detail}`;
  return { kind: 'not-emulated', message: error instanceof NotEmulated ? error.message : fault };
}

/** Changes no file in the tree. Whatever goes wrong is in the report, so that one tree cannot stop a class. */
export async function probe(tree: string, options: ProbeOptions = {}): Promise<ProbeReport> {
  const { onProgress = () => {}, runs, seed, workers, course = DEFAULT_COURSE } = options;
  const card = new Scorecard(course);
  let kernel: Kernel | undefined;
  let error: ProbeReport['error'] = null;
  try {
    kernel = new Kernel(findOnlyBuild(tree), course);
    onProgress('one process');
    const abilities = testAlone(kernel, card);
    await new Competition(kernel, card, abilities, { runs, seed, workers }).run(onProgress);
  } catch (thrown) {
    error = errorOf(thrown);
    card.cannotTest(card.rules, error!.message.split('\n')[0]);
  }
  const rules = card.rows();
  const findings = rules.flatMap(({ rule }) => card.findings.filter((finding) => finding.rule === rule));
  const { callsJudged, schedules } = card;
  const notes = [...(kernel?.warnings ?? []), ...card.notes];
  const { build = null, stale = null } = kernel ?? {};
  return { tree, build, course: course.name, error, rules, findings, callsJudged, schedules, stale, notes };
}

export const PROBE_JOB = listJob('probe', probe);

/** Gives the reports in the order of the trees. Each thread has a tree to itself. */
export function probeAll(trees: readonly string[], options: SearchOptions = {}): AsyncGenerator<ProbeReport, void> {
  const { runs, seed, course, workers: threads = availableParallelism() } = options;
  return shareTasks(PROBE_JOB, trees, { runs, seed, course, workers: 1 }, threads);
}
