// One hand-in's results as a list of marks, from which each of its reports is made.
import { counted, grouped, listed, shellWord, visible } from '../../base/text.js';
import type { ProbeReport } from '../../probe/probe.js';
import { distinctLines } from '../../report/findings.js';
import { detailLines } from '../../report/probe.js';
import { failuresLines } from '../../report/verification.js';
import { distinctFindings } from '../../rules/distinct.js';
import type { Batch, TestResult } from './batch.js';
import { CHECKED_INSTRUCTIONS } from './bench.js';
import type { Piece } from './tasks.js';
import type { Weight } from './weights.js';

export const TRACES_FOLDER = 'traces';

export interface Mark extends Weight {
  /** `not-testable` is for a rule that the kernel gave no chance to break. Only `passed` earns the points. */
  verdict: TestResult['verdict'] | 'not-testable';
  /** Why it did not pass. These are safe to print. */
  lines: string[];
}

export interface Sheet {
  /** Why nothing was run. */
  problem: string | null;
  marks: Mark[];
  /** How many distinct ones `check` has. */
  findings: number;
  notes: string[];
  /** In Base64, by their paths from the hand-in's folder. */
  traces: Map<string, string>;
}

type Verdict = Pick<Mark, 'verdict' | 'lines'>;

export function emptySheet(weights: readonly Weight[], problem: string): Sheet {
  const marks = weights.map((weight): Mark => {
    return { ...weight, verdict: weight.part === 'tests' ? 'failed' : 'not-testable', lines: [visible(problem)] };
  });
  return { problem, marks, findings: 0, notes: [], traces: new Map() };
}

/** `flags` are those with which `repris debug` numbers the findings as they were numbered here. */
export function sheetOf(weights: readonly Weight[], pieces: readonly Piece[], flags: string[]): Sheet {
  const batches = pieces.flatMap(({ batch }) => batch ?? []);
  const probe = pieces.find((piece) => piece.probe)?.probe;
  const tests = new Map(batches.flatMap((batch) => batch.tests.map((test) => [test.name, test])));
  const traces = new Map<string, string>();
  const keep = (name: string, trace: string): string => {
    const path = `${TRACES_FOLDER}/${name.replace(/^tests\//, '').replace(/[^\w.-]+/g, '-')}.trace`;
    traces.set(path, trace);
    return path;
  };

  const distinct = distinctFindings([...tests.values()]);
  const found = [
    ...(probe?.findings ?? []).map((finding, index) => {
      const trace = keep(`probe-${index + 1}-${finding.rule}`, finding.trace);
      return { rule: finding.rule, linesAs: () => detailLines({ ...finding, trace }, probe!.course) };
    }),
    ...distinct.map((each) => ({
      rule: each.finding.rule,
      linesAs: (number: number) => distinctLines(each, number, (test) => keep(test, tests.get(test)!.trace!), flags),
    })),
  ];
  let count = 0;
  const marks = weights.map((weight): Mark => {
    const { part, name } = weight;
    if (part === 'tests') return { ...weight, ...testVerdict(tests.get(name)!, keep) };
    if (part === 'verify') return { ...weight, ...scenarioVerdict(name, pieces, keep, flags) };
    const lines = found.filter(({ rule }) => rule === name).flatMap(({ linesAs }) => linesAs(++count).map(visible));
    if (lines.length > 0) return { ...weight, verdict: 'failed', lines };
    return { ...weight, ...(part === 'probe' ? probeVerdict(name, probe!) : checkVerdict(name, batches)) };
  });
  return { problem: null, marks, findings: distinct.length, notes: notesOf(batches, probe), traces };
}

/** The cause comes first, then the checker's words, and then one command. */
function testVerdict(
  { name, verdict, lines, cause, trace }: TestResult,
  keep: (name: string, trace: string) => string,
): Verdict {
  if (verdict === 'passed' || !trace) return { verdict, lines };
  const path = shellWord(keep(name, trace));
  const command = cause?.at ? `repris debug ${path} --at ${cause.at}` : `repris why ${path}`;
  const said = verdict === 'failed' ? ['The checker says:', ...lines.map((line) => `  ${line}`)] : lines;
  return { verdict, lines: [...(cause?.lines ?? []), ...said, command] };
}

function probeVerdict(name: string, { rules, error }: ProbeReport<string>): Verdict {
  const { verdict = 'not-testable', reason = '' } = rules.find(({ rule }) => rule === name) ?? {};
  if (verdict === 'passed') return { verdict, lines: [] };
  return { verdict: error?.kind === 'not-emulated' ? 'not-judged' : verdict, lines: [visible(reason)] };
}

function scenarioVerdict(
  name: string,
  pieces: readonly Piece[],
  keep: (name: string, trace: string) => string,
  flags: string[],
): Verdict {
  const result = pieces
    .flatMap(({ verification }) => verification ?? [])
    .find((each) => ('gap' in each ? each.scenario : each.scenarios[0].name) === name)!;
  if ('gap' in result) return { verdict: 'not-judged', lines: [visible(result.gap)] };
  const [{ verdict, reason }] = result.scenarios;
  if (verdict === 'verified') return { verdict: 'passed', lines: [] };
  if (verdict !== 'failed')
    return { verdict: verdict === 'unfinished' ? 'not-judged' : verdict, lines: [visible(reason)] };
  const traces = [...new Set(result.findings.map(({ trace }) => trace))];
  const findings = result.findings.map((each) => ({
    ...each,
    trace: keep(`verify-${name}-${traces.indexOf(each.trace) + 1}`, each.trace),
  }));
  return { verdict, lines: failuresLines(findings, flags).slice(0, -1) };
}

/** To find nothing earns points only where there was something to look at. */
function checkVerdict(name: string, batches: readonly Batch[]): Verdict {
  const off = batches.flatMap(({ rulesOff }) => rulesOff).find(({ rule }) => rule === name);
  const verdicts = batches.flatMap(({ tests }) => tests.map(({ verdict }) => verdict));
  if (off) return { verdict: 'not-testable', lines: [visible(off.reason)] };
  if (verdicts.includes('passed')) return { verdict: 'passed', lines: [] };
  return { verdict: verdicts.includes('failed') ? 'not-testable' : 'not-judged', lines: ['no test passes'] };
}

function notesOf(batches: readonly Batch[], probe: ProbeReport<string> | undefined): string[] {
  const long = batches.flatMap(({ tests }) => tests.filter((test) => !test.isCheckedWhole).map(({ name }) => name));
  const which = long.length > 3 ? counted(long.length, 'long test') : listed(long);
  const notes = [
    ...batches.flatMap((batch) => batch.notes),
    ...(probe?.notes ?? []),
    ...(long.length > 0
      ? [`The rules watched only the first ${grouped(CHECKED_INSTRUCTIONS)} instructions of ${which}.`]
      : []),
  ];
  return [...new Set(notes.map(visible))];
}
