// One golden test: does a trace still hold, on its own kernel or on another?
import { InputError } from '../../base/errors.js';
import type { MachineOptions } from '../../emu/machine.js';
import { listJob } from '../../host/worker-pool.js';
import { describeMismatch } from '../../replay/describe-events.js';
import { describeEnding, ORDERLY_ENDINGS } from '../../replay/endings.js';
import { compilePatterns } from '../../replay/line-patterns.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import { findingLines } from '../../report/findings.js';
import { checkTrace, type TraceCheck } from '../../rules/check-trace.js';
import { FIRST_RULE_NAMES, RULE_NAMES } from '../../rules/rule-names.js';
import type { Suppression } from '../../rules/suppressions.js';
import { openTrace } from '../../trace/files.js';
import { Trace } from '../../trace/reader.js';
import type { Choices, Expectations } from '../../trace/schema.js';
import {
  choicesFor,
  type Comparison,
  compareWithBuild,
  compareWithRun,
  courseOf,
  recordedOutput,
  requireOutput,
} from './compare.js';
import { withExpectations, withoutKernel } from './rewrite.js';
import { gapsIn, hasSchedule, SCHEDULE_NOTE, untypedNote } from './strict.js';

/** Plain data, so that it can go to a worker thread. */
export interface GoldenOptions extends MachineOptions, Choices {
  /** A tree or build folder to type the trace's keys on, or the bytes of a run that has been made already. */
  against?: string | Uint8Array;
  /** Besides the patterns that the trace holds. */
  ignore?: readonly string[];
  suppressions?: readonly Suppression[];
  /** In place of the course that the trace holds. */
  course?: Expectations['course'];
  /** What `repris debug` must be given for these suppressions. */
  debugFlags?: readonly string[];
  /** What could not be judged is a failure. */
  strict?: boolean;
  /** Asks for the `exported` form of a trace that passes. */
  export?: boolean;
  /** Asks for a `replacement` where the trace is out of date. */
  update?: boolean;
}

export interface Verdict {
  path: string;
  /** `unusable`: the trace or the build could not be read. */
  outcome: 'passed' | 'failed' | 'unusable' | 'not-emulated';
  /** One line. Like the details, it may quote a guest, and is not yet safe to print. */
  summary: string;
  details: string[];
  /** A trace that would pass. The caller writes it. */
  replacement?: Uint8Array;
  /** The trace without its kernel. The caller writes it. */
  exported?: Uint8Array;
  /** The folder of the kernel that ran, unless it was the trace's own. */
  build?: string;
  /** How long the host took. */
  seconds: number;
}

type Judgement = Omit<Verdict, 'path' | 'seconds'>;

/** The run that is held against a golden trace. */
interface Candidate extends Pick<Comparison, 'trace' | 'diff' | 'haveProgramsEnded'> {
  build?: string;
  keysLeft: number;
  notes: string[];
}

/** Writes nothing, and gives a verdict even on a file that is no trace. */
export function judgeGolden(path: string, options: GoldenOptions = {}): Verdict {
  const start = process.uptime();
  let judgement: Judgement;
  try {
    judgement = judge(path, options);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    judgement = { outcome: 'unusable', summary: error.message.replace(`${path}: `, ''), details: [] };
  }
  return { path, ...judgement, seconds: process.uptime() - start };
}

export const GOLDEN_JOB = listJob('golden', judgeGolden);

export function rulesOf({ findings }: Pick<TraceCheck, 'findings'>): string[] {
  return [...new Set(findings.map(({ rule }) => rule))].sort();
}

/** A new rule must not fail a trace that passed before it existed. */
function rulesLaterThan({ header: { rules = FIRST_RULE_NAMES, expectations } }: Trace): string[] {
  return RULE_NAMES.filter((rule) => !rules.includes(rule) && !expectations.findings.includes(rule));
}

function laterFindingNotes({ findings }: TraceCheck, laterRules: readonly string[]): string[] {
  return findings
    .filter(({ rule }) => laterRules.includes(rule))
    .map(
      ({ rule, message }) =>
        `Note: ${rule} is newer than this trace, and counts after --update. ${message.split('\n')[0]}`,
    );
}

/** What the trace holds, with what the options add to it. */
function expectationsFor(golden: Trace, options: GoldenOptions): Expectations {
  const { findings, ignore, course } = golden.header.expectations;
  return {
    findings,
    ignore: [...new Set([...ignore, ...(options.ignore ?? [])])],
    ...choicesFor(golden, options),
    ...((options.course ?? course) && { course: options.course ?? course }),
  };
}

/** A course is kept only in a trace that is meant for a class. */
function expectationsToKeep(golden: Trace, { course, ...others }: Expectations): Expectations {
  const isForClass = others.keepPrograms || others.outputOnly || golden.header.withoutKernel;
  return { ...others, ...(isForClass && course && { course }) };
}

function newSettings(before: Expectations, after: Expectations): string[] {
  const change = (choice: keyof Choices, what: string): string[] =>
    before[choice] === after[choice] ? [] : [`${after[choice] ? 'now' : 'no longer'} ${what}`];
  return [
    ...after.ignore.filter((pattern) => !before.ignore.includes(pattern)).map((pattern) => `now ignores ${pattern}`),
    ...change('keepPrograms', 'keeps its programs'),
    ...change('outputOnly', "compares only the programs' output"),
    ...(after.course && after.course.text !== before.course?.text ? [`now has the course ${after.course.name}`] : []),
  ];
}

function judge(path: string, options: GoldenOptions): Judgement {
  const golden = openTrace(path).requireWhole();
  const expectations = expectationsFor(golden, options);
  compilePatterns(expectations.ignore);
  const candidate = candidateFor(golden, path, options);
  const judgement = { ...judgeRun(golden, candidate, expectations, { ...options, path }), build: candidate.build };
  if (!options.export || judgement.outcome !== 'passed') return judgement;
  const output = recordedOutput(golden, options);
  if (expectations.outputOnly) requireOutput(output);
  return { ...judgement, exported: withoutKernel(golden, output, { expectations }) };
}

function judgeRun(
  golden: Trace,
  candidate: Candidate,
  expectations: Expectations,
  options: GoldenOptions & { path: string },
): Judgement {
  const { trace, diff, keysLeft, build } = candidate;
  const symbols = symbolsOf(trace.header);
  const describeCode = codeDescriber(symbols);
  const { jit, fastForward, suppressions, path, debugFlags = [] } = options;
  const course = courseOf(expectations);
  const { ending } = trace.end!;
  // Until a later lab, a kernel may wait for ever for a program that has ended.
  const waitsOn = candidate.haveProgramsEnded && (ending.kind === 'idle' || ending.kind === 'timeout');
  const excused = waitsOn ? ['hang'] : [];
  const check = (without: string[]): TraceCheck =>
    checkTrace(trace, { jit, fastForward, suppressions, course, symbols, without: [...excused, ...without] });
  const whole = check([]);

  if (whole.mismatch) {
    const details = [describeMismatch(whole.mismatch, describeCode)];
    return { outcome: 'failed', summary: 'does not replay exactly', details };
  }
  if (ending.kind === 'not-emulated') {
    return { outcome: 'not-emulated', summary: describeEnding(ending, describeCode), details: [] };
  }

  const laterRules = options.update ? [] : rulesLaterThan(golden);
  const notes = laterFindingNotes(whole, laterRules);
  // A later rule's finding may have taken the place of one that the trace expects.
  const report = notes.length > 0 ? check(laterRules) : whole;
  const findings = rulesOf(report);
  const unexpected = findings.filter((rule) => !expectations.findings.includes(rule));
  // A student's kernel need not have the faults of the teacher's.
  const required = expectations.outputOnly && trace !== golden && !options.update ? [] : expectations.findings;
  const missing = required.filter((rule) => !findings.includes(rule) && !course?.skips.includes(rule));
  const rulesOff = report.rulesOff.filter(({ rule }) => !laterRules.includes(rule));
  const gaps = options.strict ? gapsIn(golden, { build, keysLeft, rulesOff, hasSymbols: symbols !== null }) : [];
  const kept = { ...expectationsToKeep(golden, expectations), findings };
  const settings = options.update ? newSettings(golden.header.expectations, kept) : [];
  const changes = [
    ...(diff ? [expectations.outputOnly ? "the programs' output differs" : 'the console differs'] : []),
    ...(unexpected.length > 0 ? [`breaks ${unexpected.join(', ')}`] : []),
    ...(missing.length > 0 ? [`was expected to break ${missing.join(', ')}`] : []),
    ...gaps.map(({ summary }) => summary),
    ...settings,
  ];
  if (changes.length === 0) {
    return { outcome: 'passed', summary: findings.length > 0 ? `expected ${findings.join(', ')}` : '', details: notes };
  }

  const isRerun = trace !== golden;
  const losesSchedule = isRerun && hasSchedule(golden);
  const flags = [...debugFlags, ...(course ? ['--course', course.name] : [])];
  const remarks = [
    ...(isRerun && ending.kind !== 'power-off' && !waitsOn ? [describeEnding(ending, describeCode)] : []),
    ...(keysLeft > 0 ? [untypedNote(keysLeft)] : []),
    ...(losesSchedule ? [SCHEDULE_NOTE] : []),
    ...gaps.map(({ detail }) => detail),
  ];
  const details = [
    ...candidate.notes,
    ...(diff ? [diff.trimEnd()] : []),
    ...report.findings
      .filter(({ rule }) => unexpected.includes(rule))
      .flatMap((finding, index) => {
        const number = whole.findings.findIndex(({ rule, at }) => rule === finding.rule && at === finding.at) + 1;
        return findingLines(finding, number || index + 1, isRerun || !number ? undefined : path, flags);
      }),
    ...report.rulesOff
      .filter(({ rule }) => missing.includes(rule))
      .map(({ rule, reason }) => `${rule} was not checked: ${reason}`),
    ...new Set(remarks),
    ...notes,
  ];
  const verdict = { outcome: 'failed' as const, summary: changes.join('; '), details };
  if (!options.update || gaps.length > 0) return verdict;

  const isBroken =
    unexpected.includes('panic') || (!ORDERLY_ENDINGS.includes(ending.kind) && ending.kind !== golden.end!.ending.kind);
  const isOnlyNewSettings = changes.length === settings.length;
  if (isRerun && !isOnlyNewSettings && (losesSchedule || keysLeft > 0 || isBroken)) {
    const loss = losesSchedule ? 'its schedule would be lost' : 'the new run did not get to the end';
    return { ...verdict, details: [...details, `Not updated, as ${loss}. To replace it anyway, record it again.`] };
  }
  const source = isOnlyNewSettings ? golden : trace;
  // A trace that has no kernel in it must not gain one.
  const replacement = golden.header.withoutKernel
    ? withoutKernel(source, recordedOutput(source, options), { expectations: kept, rules: RULE_NAMES })
    : withExpectations(source, kept);
  return { ...verdict, replacement };
}

function candidateFor(golden: Trace, path: string, options: GoldenOptions): Candidate {
  const { against, jit, fastForward, ignore, keepPrograms, outputOnly } = options;
  if (against === undefined) return { trace: golden, diff: '', haveProgramsEnded: false, keysLeft: 0, notes: [] };
  const how = { jit, fastForward, ignore, keepPrograms, outputOnly, label: path };
  if (typeof against !== 'string')
    return { ...compareWithRun(golden, new Trace(against), how), keysLeft: 0, notes: [] };
  const comparison = compareWithBuild(golden, against, how);
  return { ...comparison, keysLeft: comparison.rerun.keysLeft };
}
