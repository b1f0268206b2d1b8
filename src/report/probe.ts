// What probe found: for a student, as a class table, and for CI.
import { counted, listed, shellWord, visible } from '../base/text.js';
import { describeStaleness } from '../pintos/staleness.js';
import type { ProbeReport } from '../probe/probe.js';
import type { ProbeFinding, RuleRow } from '../probe/scorecard.js';
import { DEFAULT_COURSE } from '../rules/course.js';
import { collisionLines, storyLines } from './exploration.js';
import { findingLines } from './findings.js';
import type { JunitCase, JunitSuite } from './junit.js';

/** With its traces saved. */
export type SavedReport = ProbeReport<string>;

const VERDICT_WORDS = { passed: 'passed', failed: 'FAILED', 'not-testable': 'not testable' };
const VERDICT_MARKS = { passed: '.', failed: 'F', 'not-testable': '-' };
const VERDICT_WIDTH = VERDICT_WORDS['not-testable'].length;
const MARK_WIDTH = 3;

/** It has the number that it has in its trace, which is the one that `--finding` takes. */
export function detailLines(finding: ProbeFinding<string>, course: string): string[] {
  const { tried, failure, trace, numberInTrace } = finding;
  const [heading, ...body] = findingLines({ ...finding, count: 1 }, numberInTrace);
  const cost = failure?.preemptions ? counted(failure.preemptions, 'preemption') : 'no added preemption';
  const story = failure
    ? [`It takes ${cost}:`, ...[...storyLines(failure), ...collisionLines(failure)].map((line) => `  ${line}`)]
    : [];
  const words = [trace, ...(course === DEFAULT_COURSE.name ? [] : ['--course', course])].map(shellWord);
  const debug = `repris debug ${words.join(' ')} --finding ${numberInTrace}`;
  const indented = (lines: string[]): string[] => lines.map((line) => `   ${line}`);
  return [`The test: ${tried}.`, heading, ...body, ...indented(trace ? [...story, debug] : story)];
}

/** Why `--strict` fails a report that has no finding, a sentence each. */
export function strictFailures({ error, stale, rules }: SavedReport): string[] {
  const untested = error ? [] : rules.filter(({ verdict }) => verdict === 'not-testable').map(({ rule }) => rule);
  return [
    ...(stale ? ['the kernel is older than its source'] : []),
    ...(untested.length > 0 ? [`${listed(untested)} could not be tested`] : []),
  ];
}

function tally(rules: readonly RuleRow[]): string {
  const verdicts = Object.keys(VERDICT_WORDS) as RuleRow['verdict'][];
  const counts = verdicts.map((verdict) => rules.filter((row) => row.verdict === verdict).length);
  return verdicts.map((verdict, n) => `${counts[n]} ${VERDICT_WORDS[verdict].toLowerCase()}`).join(', ');
}

export function probeLines({ build, course, rules, findings, callsJudged, schedules, notes }: SavedReport): string[] {
  const ruleWidth = Math.max(...rules.map(({ rule }) => rule.length));
  const rows = rules.map(({ rule, verdict, reason = '' }) => {
    const own = findings.filter((finding) => finding.rule === rule).map(({ tried }) => tried);
    const remark = own.join('; ') || reason;
    return `${rule.padEnd(ruleWidth)}  ${VERDICT_WORDS[verdict].padEnd(VERDICT_WIDTH)}  ${remark}`.trimEnd();
  });
  const judged = `Judged ${counted(callsJudged.reads, 'read')} and ${counted(callsJudged.writes, 'write')}`;
  return [
    `The kernel in ${build}, by the rules of ${course}:`,
    '',
    ...rows,
    '',
    ...findings.flatMap((finding) => [...detailLines(finding, course), '']),
    ...notes,
    `${tally(rules)}. ${judged}, and tried ${counted(schedules, 'schedule')}.`,
    ...(findings.length === 0 && schedules > 0
      ? ['`repris verify` tries more preemptions, and processes and files too.']
      : []),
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

function briefLines({ tree, build, error, rules, findings, notes }: SavedReport): string[] {
  const untested = error ? [] : rules.filter(({ verdict }) => verdict === 'not-testable');
  const lines = [
    ...(error?.message.split('\n') ?? []),
    ...findings.flatMap(({ rule, message, place, trace }) => [
      `${rule}${place ? ` in ${place}` : ''}: ${message.split('\n')[0]}`,
      `  ${trace}`,
    ]),
    ...[...new Set(untested.map(({ reason }) => reason))].map((reason) => {
      const names = untested.filter((row) => row.reason === reason).map(({ rule }) => rule);
      return `Not testable: ${names.join(', ')} (${reason}).`;
    }),
    ...notes,
  ];
  const heading = build === null || build === tree ? tree : `${tree}: the kernel in ${build}`;
  return lines.length > 0 || heading !== tree ? ['', heading, ...lines.map((line) => `  ${line}`)] : [];
}

/** A tree that could not be probed has one more case. It fails, unless the gap is ours. */
export function junitSuite(report: SavedReport, isStrict = false): JunitSuite {
  const { tree, build, course, error, stale, rules, findings, notes } = report;
  const cases = rules.map(({ rule: name, verdict, reason = '' }): JunitCase => {
    if (verdict === 'passed') return { name };
    if (verdict === 'not-testable')
      return isStrict && !error ? { name, failure: { message: reason, type: verdict } } : { name, skipped: reason };
    const details = findings.flatMap((each) => (each.rule === name ? detailLines(each, course) : [])).join('\n');
    return { name, failure: { message: reason.split('\n')[0], type: name, details } };
  });
  if (isStrict && stale)
    cases.unshift({ name: 'build', failure: { message: describeStaleness(stale), type: 'stale' } });
  if (error?.kind === 'not-emulated') cases.unshift({ name: 'probe', skipped: error.message });
  else if (error) cases.unshift({ name: 'probe', failure: { message: error.message, type: error.kind } });
  return {
    name: tree,
    cases,
    notes: [...(build === null ? [] : [`The kernel in ${build}, by the rules of ${course}.`]), ...notes],
  };
}
