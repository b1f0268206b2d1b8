// What probe found: for a student, as a class table, and for CI.
import type { JunitSuite } from './junit.js';
import { counted, shellWord, visible } from '../base/text.js';
import { CONSOLE_RULE_NAMES } from '../rules/console/rule-names.js';
import { storyLines } from './exploration.js';
import { findingLines } from './findings.js';
import type { ProbeReport } from '../probe/probe.js';
import type { ProbeFinding, RuleRow } from '../probe/scorecard.js';

/** With its traces saved. */
export type SavedReport = ProbeReport<string>;

const VERDICT_WORDS = { passed: 'passed', failed: 'FAILED', 'not-testable': 'not testable' };
const VERDICT_MARKS = { passed: '.', failed: 'F', 'not-testable': '-' };
const RULE_WIDTH = Math.max(...CONSOLE_RULE_NAMES.map((rule) => rule.length));
const VERDICT_WIDTH = VERDICT_WORDS['not-testable'].length;
const MARK_WIDTH = 3;

export function detailLines(finding: ProbeFinding<string>, number: number): string[] {
  const { tried, failure, trace, numberInTrace } = finding;
  const [heading, ...body] = findingLines({ ...finding, count: 1 }, number);
  const cost = failure?.preemptions ? counted(failure.preemptions, 'preemption') : 'no added preemption';
  const story = failure ? [`It takes ${cost}:`, ...storyLines(failure).map((line) => `  ${line}`)] : [];
  const debug = `repris debug ${shellWord(trace)}${numberInTrace ? ` --finding ${numberInTrace}` : ''}`;
  const indented = (lines: string[]): string[] => lines.map((line) => `   ${line}`);
  return [heading, ...indented([`The test: ${tried}.`]), ...body, ...indented(trace ? [...story, debug] : story)];
}

function tally(rules: readonly RuleRow[]): string {
  const verdicts = Object.keys(VERDICT_WORDS) as RuleRow['verdict'][];
  const counts = verdicts.map((verdict) => rules.filter((row) => row.verdict === verdict).length);
  return verdicts.map((verdict, n) => `${counts[n]} ${VERDICT_WORDS[verdict].toLowerCase()}`).join(', ');
}

export function probeLines({ build, rules, findings, callsJudged, schedules, notes }: SavedReport): string[] {
  const rows = rules.map(({ rule, verdict, reason = '' }) => {
    const own = findings.flatMap((finding, index) =>
      finding.rule === rule ? `${finding.tried} (see ${index + 1})` : [],
    );
    const remark = own.join(', ') || reason;
    return `${rule.padEnd(RULE_WIDTH)}  ${VERDICT_WORDS[verdict].padEnd(VERDICT_WIDTH)}  ${remark}`.trimEnd();
  });
  const judged = `Judged ${counted(callsJudged.reads, 'read')} and ${counted(callsJudged.writes, 'write')}`;
  return [
    `The kernel in ${build}:`,
    '',
    ...rows,
    '',
    ...findings.flatMap((finding, index) => [...detailLines(finding, index + 1), '']),
    ...notes,
    `${tally(rules)}. ${judged}, and tried ${counted(schedules, 'schedule')}.`,
    ...(findings.length === 0 && schedules > 0 ? ['That is no proof: --runs and --seed try other schedules.'] : []),
  ].map(visible);
}

/** A row for each tree and a column for each rule, and then what went wrong in each. */
export function classLines(reports: readonly SavedReport[]): string[] {
  const rules = [...new Set(reports.flatMap((report) => report.rules.map(({ rule }) => rule)))];
  const width = Math.max('failed'.length, ...reports.map(({ tree }) => visible(tree).length));
  const line = (label: string, cells: string[], remark = ''): string =>
    `${visible(label).padEnd(width)} ${cells.map((cell) => cell.padStart(MARK_WIDTH)).join('')}  ${remark}`.trimEnd();
  const verdictOf = (report: SavedReport, rule: string): RuleRow['verdict'] | undefined =>
    report.rules.find((row) => row.rule === rule)?.verdict;

  // Each rule's name starts above its column, a line further down than the one before.
  const headings = rules.map((rule, n) => `${line('', Array(n + 1).fill('|')).slice(0, -1)}${rule}`);
  const rows = reports.map((report) => {
    const marks = rules
      .map((rule) => verdictOf(report, rule))
      .map((verdict) => (verdict ? VERDICT_MARKS[verdict] : ''));
    return line(report.tree, marks, report.error ? 'could not be probed' : tally(report.rules));
  });
  const failures = rules.map((rule) => reports.filter((report) => verdictOf(report, rule) === 'failed').length);
  const legend = '. passed   F failed   - not testable';
  return [...headings, ...rows, line('failed', failures.map(String)), '', legend, ...reports.flatMap(briefLines)].map(
    visible,
  );
}

function briefLines({ tree, error, rules, findings, notes }: SavedReport): string[] {
  const untested = error ? [] : rules.filter(({ verdict }) => verdict === 'not-testable');
  const lines = [
    ...(error?.message.split('\n') ?? []),
    ...findings.flatMap(({ rule, message, trace }) => [`${rule}: ${message.split('\n')[0]}`, `  ${trace}`]),
    ...[...new Set(untested.map(({ reason }) => reason))].map((reason) => {
      const names = untested.filter((row) => row.reason === reason).map(({ rule }) => rule);
      return `Not testable: ${names.join(', ')} (${reason}).`;
    }),
    ...notes,
  ];
  return lines.length > 0 ? ['', tree, ...lines.map((line) => `  ${line}`)] : [];
}

/** A tree that could not be probed has one more case, which fails: it must not look green. */
export function junitSuite({ tree, error, rules, findings, notes }: SavedReport): JunitSuite {
  const cases = rules.map(({ rule, verdict, reason = '' }) => {
    if (verdict !== 'failed') return { name: rule, skipped: verdict === 'not-testable' ? reason : undefined };
    const details = findings
      .flatMap((each, index) => (each.rule === rule ? detailLines(each, index + 1) : []))
      .join('\n');
    return { name: rule, failure: { message: reason.split('\n')[0], type: rule, details } };
  });
  const broken = error ? [{ name: 'probe', failure: { message: error.message, type: error.kind } }] : [];
  return { name: tree, cases: [...broken, ...cases], notes };
}
