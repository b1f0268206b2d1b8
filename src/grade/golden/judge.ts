// One golden test: does a trace still hold, on its own kernel or on another?
import { InputError } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import type { MachineOptions } from '../../emu/machine.js';
import { listJob } from '../../host/worker-pool.js';
import { replayAgainst } from '../../replay/against.js';
import { diffConsoles } from '../../replay/console-diff.js';
import { readConsole } from '../../replay/console.js';
import { describeMismatch } from '../../replay/describe-events.js';
import { describeEnding, ORDERLY_ENDINGS } from '../../replay/endings.js';
import { compilePatterns } from '../../replay/line-patterns.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import { findingLines } from '../../report/findings.js';
import { checkTrace, type TraceCheck } from '../../rules/check-trace.js';
import type { Course } from '../../rules/course.js';
import { FIRST_RULE_NAMES, RULE_NAMES } from '../../rules/rule-names.js';
import type { Suppression } from '../../rules/suppressions.js';
import { openTrace } from '../../trace/files.js';
import { Trace } from '../../trace/reader.js';
import { withExpectations } from './rewrite.js';

/** Plain data, so that it can go to a worker thread. */
export interface GoldenOptions extends MachineOptions {
  /** A build folder to type the trace's keys on, or the bytes of a run that has been made already. */
  against?: string | Uint8Array;
  /** Besides the patterns that the trace holds. */
  ignore?: readonly string[];
  suppressions?: readonly Suppression[];
  course?: Course;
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
  /** How long the host took. */
  seconds: number;
}

type Judgement = Omit<Verdict, 'path' | 'seconds'>;

/** The run that is held against a golden trace. */
interface Candidate {
  trace: Trace;
  diff: string;
  keysLeft: number;
  notes: string[];
}

const SCHEDULE_NOTE =
  'The trace holds a schedule from explore, which fits only its own kernel. Use `repris explore` on the new build.';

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

function judge(path: string, options: GoldenOptions): Judgement {
  const golden = openTrace(path).requireWhole();
  const { expectations } = golden.header;
  const ignore = [...new Set([...expectations.ignore, ...(options.ignore ?? [])])];
  compilePatterns(ignore);
  const candidate = candidateFor(golden, path, { ...options, ignore });
  const { trace, diff, keysLeft } = candidate;
  const symbols = symbolsOf(trace.header);
  const describeCode = codeDescriber(symbols);
  const { jit, fastForward, suppressions, course } = options;
  const check = (without?: string[]): TraceCheck =>
    checkTrace(trace, { jit, fastForward, suppressions, course, symbols, without });
  const whole = check();

  if (whole.mismatch) {
    const details = [describeMismatch(whole.mismatch, describeCode)];
    return { outcome: 'failed', summary: 'does not replay exactly', details };
  }
  const { ending } = trace.end!;
  if (ending.kind === 'not-emulated') {
    return { outcome: 'not-emulated', summary: describeEnding(ending, describeCode), details: [] };
  }

  const laterRules = options.update ? [] : rulesLaterThan(golden);
  const notes = laterFindingNotes(whole, laterRules);
  // A later rule's finding may have taken the place of one that the trace expects.
  const report = notes.length > 0 ? check(laterRules) : whole;
  const findings = rulesOf(report);
  const unexpected = findings.filter((rule) => !expectations.findings.includes(rule));
  const missing = expectations.findings.filter((rule) => !findings.includes(rule) && !course?.skips.includes(rule));
  const newPatterns = options.update ? ignore.filter((pattern) => !expectations.ignore.includes(pattern)) : [];
  const changes = [
    ...(diff ? ['the console differs'] : []),
    ...(unexpected.length > 0 ? [`breaks ${unexpected.join(', ')}`] : []),
    ...(missing.length > 0 ? [`was expected to break ${missing.join(', ')}`] : []),
    ...newPatterns.map((pattern) => `now ignores ${pattern}`),
  ];
  if (changes.length === 0) {
    return { outcome: 'passed', summary: findings.length > 0 ? `expected ${findings.join(', ')}` : '', details: notes };
  }

  const isRerun = trace !== golden;
  const losesSchedule = isRerun && golden.cues.some(({ type }) => type === 'stall');
  const details = [
    ...candidate.notes,
    ...(diff ? [diff.trimEnd()] : []),
    ...report.findings
      .filter(({ rule }) => unexpected.includes(rule))
      .flatMap((finding, index) => {
        const number = whole.findings.findIndex(({ rule, at }) => rule === finding.rule && at === finding.at) + 1;
        return findingLines(finding, number || index + 1, isRerun || !number ? undefined : path);
      }),
    ...report.rulesOff
      .filter(({ rule }) => missing.includes(rule))
      .map(({ rule, reason }) => `${rule} was not checked: ${reason}`),
    ...(isRerun && ending.kind !== 'power-off' ? [describeEnding(ending, describeCode)] : []),
    ...(keysLeft > 0 ? [`${counted(keysLeft, 'key was', 'keys were')} never typed.`] : []),
    ...(losesSchedule ? [SCHEDULE_NOTE] : []),
    ...notes,
  ];
  const verdict = { outcome: 'failed' as const, summary: changes.join('; '), details };
  if (!options.update) return verdict;

  const isBroken =
    unexpected.includes('panic') || (!ORDERLY_ENDINGS.includes(ending.kind) && ending.kind !== golden.end!.ending.kind);
  const isOnlyNewPatterns = changes.length === newPatterns.length;
  if (isRerun && !isOnlyNewPatterns && (losesSchedule || keysLeft > 0 || isBroken)) {
    const loss = losesSchedule ? 'its schedule would be lost' : 'the new run did not get to the end';
    return { ...verdict, details: [...details, `Not updated, as ${loss}. To replace it anyway, record it again.`] };
  }
  return { ...verdict, replacement: withExpectations(isOnlyNewPatterns ? golden : trace, { findings, ignore }) };
}

function candidateFor(golden: Trace, path: string, { against, ignore, jit, fastForward }: GoldenOptions): Candidate {
  if (against === undefined) return { trace: golden, diff: '', keysLeft: 0, notes: [] };
  if (typeof against === 'string') {
    const { diff, notes, rerun } = replayAgainst(golden, against, { jit, fastForward, ignore, label: path });
    return { trace: new Trace(rerun.trace), diff, keysLeft: rerun.keysLeft, notes };
  }
  const trace = new Trace(against);
  if (trace.isCut) throw new InputError('The run to compare with it is cut short.');
  const diff = diffConsoles(readConsole(golden), readConsole(trace), { ignore, labels: [path, 'this run'] });
  return { trace, diff, keysLeft: 0, notes: [] };
}
