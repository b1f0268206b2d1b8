// The main commands as functions.
import { InputError, NotEmulated } from '../base/errors.js';
import { readCourse } from '../grade/courses.js';
import { compareWithBuild, wholeDiff } from '../grade/golden/compare.js';
import { type Staleness, stalenessOf } from '../pintos/tree.js';
import { probe as probeTree, type ProbeReport } from '../probe/probe.js';
import { describeMismatch } from '../replay/describe-events.js';
import { describeEnding } from '../replay/endings.js';
import { Replay } from '../replay/player.js';
import { recordScript } from '../replay/script.js';
import { codeDescriber, symbolsOf } from '../replay/trace-symbols.js';
import { checkTrace } from '../rules/check-trace.js';
import type { CheckReport } from '../rules/checker.js';
import { readSuppressions } from '../rules/suppressions.js';
import { type Exploration, explore as exploreScenario } from '../search/explore.js';
import type { Choices, Ending } from '../trace/schema.js';
import { type Keys, type LaunchOptions, prepareLaunch, warnIfStale } from './launch.js';
import { ENGINE_KEYS, type EngineOptions, requireKnownOptions } from './options.js';
import { readTrace, type Trace, type TraceSource, wholeTrace } from './trace.js';

export interface RecordOptions extends LaunchOptions {
  /** Each is typed when the guest waits for it. */
  keys?: Keys;
}

export interface ReplayOptions extends EngineOptions, Choices {
  /** A tree or build folder to type the same keys on. Without it the replay is exact. */
  against?: string;
  /** With `against`: regular expressions for lines that may differ, besides those that the trace holds. */
  ignore?: readonly string[];
}

export interface ReplayResult {
  isSame: boolean;
  /** Empty if the same. Otherwise a unified diff, or for an exact replay the first event that differs. */
  diff: string;
  /** With `against`, the new run. Otherwise the one that was given. */
  trace: Trace;
  /** With `against`: null unless that kernel is older than its source. */
  stale?: Staleness | null;
  /** With `against`: the folder of the kernel that ran. */
  build?: string;
}

export interface CheckOptions extends EngineOptions {
  /** The path of the kernel's kernel.o, if the trace holds no symbols. */
  symbols?: string;
  /** The path of a file of reports to leave out. */
  suppressions?: string;
  /** `tdiu16`, which is the default, `stanford`, or the path of a course file. */
  course?: string;
}

export interface ExploreOptions extends RecordOptions {
  /** How many schedules to try. */
  runs?: number;
  seed?: number;
  /** A run fails unless its serial output matches. */
  expect?: RegExp;
  /** Threads to use. The result does not depend on it. */
  workers?: number;
  /** The path of a file of reports to leave out. */
  suppressions?: string;
  /** `tdiu16`, which is the default, `stanford`, or the path of a course file. */
  course?: string;
}

export interface ExploreResult extends Omit<Exploration, 'trace'> {
  /** Of the failure, or else of the first finding. Null if there is none. */
  trace: Trace | null;
  /** Null unless the kernel is older than its source. */
  stale: Staleness | null;
}

export type ProbeOptions = Pick<ExploreOptions, 'course' | 'runs' | 'seed' | 'workers'>;
export type ProbeResult = Omit<ProbeReport<Trace>, 'error'>;

/** A gap of ours must not be taken for a fault in the kernel. */
export function requireEmulated(ending: Ending): void {
  if (ending.kind === 'not-emulated') throw new NotEmulated(describeEnding(ending));
}

/** Runs a kernel until it powers off, crashes or waits in vain. Changes no file. */
export function record(options: RecordOptions): Trace {
  const { header, script, encode } = prepareLaunch(options, ['keys']);
  const { trace, ending } = recordScript(header, encode(options.keys ?? ''), script);
  requireEmulated(ending);
  return readTrace(trace);
}

export function replay(source: TraceSource, options: ReplayOptions = {}): ReplayResult {
  requireKnownOptions(options, [...ENGINE_KEYS, 'against', 'ignore', 'keepPrograms', 'outputOnly']);
  const { against, ignore, keepPrograms, outputOnly, ...engine } = options;
  const trace = wholeTrace(source);
  if (against !== undefined) {
    const label = typeof source === 'string' ? source : undefined;
    const comparison = compareWithBuild(trace, against, { ...engine, ignore, keepPrograms, outputOnly, label });
    const { rerun, build } = comparison;
    const diff = wholeDiff(comparison);
    requireEmulated(rerun.ending);
    return { isSame: diff === '', diff, trace: readTrace(rerun.trace), stale: warnIfStale(stalenessOf(build)), build };
  }
  if (ignore) throw new InputError('An exact replay ignores nothing. ignore goes with against.');
  if (keepPrograms || outputOnly) throw new InputError('keepPrograms and outputOnly go with against.');
  const mismatch = new Replay(trace, engine).complete();
  const diff = mismatch ? describeMismatch(mismatch, codeDescriber(symbolsOf(trace.header))) : '';
  return { isSame: !mismatch, diff, trace: readTrace(trace.bytes) };
}

/** Judges a trace by every rule. Throws unless the whole run could be judged. */
export function check(source: TraceSource, options: CheckOptions = {}): CheckReport {
  requireKnownOptions(options, [...ENGINE_KEYS, 'symbols', 'suppressions', 'course']);
  const trace = wholeTrace(source);
  requireEmulated(trace.end!.ending);
  const symbols = symbolsOf(trace.header, options.symbols);
  const suppressions = readSuppressions(options.suppressions);
  const { mismatch, ...report } = checkTrace(trace, {
    ...options,
    symbols,
    suppressions,
    course: readCourse(options.course),
  });
  if (mismatch) throw new InputError(describeMismatch(mismatch, codeDescriber(symbols)));
  return report;
}

function requireSearchLimits({ runs, seed, workers }: ProbeOptions): void {
  for (const [name, value, least] of [
    ['runs', runs, 1],
    ['seed', seed, 0],
    ['workers', workers, 1],
  ] as const) {
    if (value === undefined || (value >>> 0 === value && value >= least)) continue;
    throw new InputError(`${name} is a whole number from ${least} up, not ${value}.`);
  }
}

/** Tests a kernel's read and write. `tree` is a built tree or its build folder. Throws if it cannot be probed. */
export async function probe(tree: string, options: ProbeOptions = {}): Promise<ProbeResult> {
  requireKnownOptions(options, ['course', 'runs', 'seed', 'workers']);
  requireSearchLimits(options);
  if (typeof tree !== 'string') throw new InputError('Give a Pintos tree, its build folder, or builtInKernel().');
  const { error, findings, ...report } = await probeTree(tree, { ...options, course: readCourse(options.course) });
  if (error) throw new (error.kind === 'bad-input' ? InputError : NotEmulated)(error.message);
  warnIfStale(report.stale);
  return { ...report, findings: findings.map((finding) => ({ ...finding, trace: readTrace(finding.trace) })) };
}

/** Runs one scenario under many schedules. */
export async function explore(options: ExploreOptions): Promise<ExploreResult> {
  const { header, script, stale, encode } = prepareLaunch(options, [
    'keys',
    'runs',
    'seed',
    'expect',
    'workers',
    'suppressions',
    'course',
  ]);
  const { keys = '', runs, seed, expect, workers, jit, fastForward } = options;
  requireSearchLimits(options);
  const { trace, ...exploration } = await exploreScenario(
    {
      header,
      keys: encode(keys),
      // These flags would make each test of the pattern depend on the one before.
      expect: expect && new RegExp(expect, expect.flags.replace(/[gy]/g, '')),
      suppressions: readSuppressions(options.suppressions),
      course: readCourse(options.course),
      timeoutSeconds: script.timeoutSeconds,
      engine: { jit, fastForward },
    },
    { runs, seed, workers },
  );
  return { ...exploration, stale, trace: trace && readTrace(trace) };
}
