// A hand-in's files, and the class table.
import { counted, listed, visible } from '../../base/text.js';
import { csvText } from '../../report/csv.js';
import { type JunitCase, junitXml } from '../../report/junit.js';
import { type Part, PARTS } from '../../rules/course.js';
import type { Entry } from './names.js';
import type { Mark, Sheet } from './sheet.js';
import { sum } from './weights.js';

/** What the class table needs of a hand-in. */
export interface Row extends Entry, Pick<Sheet, 'problem' | 'findings'> {
  marks: Omit<Mark, 'lines'>[];
}

const HEADINGS = {
  tests: 'Tests',
  probe: "The lab's rules, by repris probe",
  check: 'Other rules, by repris check',
  verify: 'Scenarios, by repris verify',
};
const NOT_JUDGED = 'This is no failure of the kernel. The teacher decides about the points.';

/** Six decimals keep the sum of a suite's points right to four. */
function rounded(number: number, decimals = 2): number {
  return Number(number.toFixed(decimals));
}

function pointsOf(marks: Row['marks'], verdict?: Mark['verdict']): number {
  return rounded(sum(marks.filter((mark) => !verdict || mark.verdict === verdict).map(({ points }) => points)));
}

function countOf(marks: Row['marks'], part: Part, verdict?: Mark['verdict']): number {
  return marks.filter((mark) => mark.part === part && (!verdict || mark.verdict === verdict)).length;
}

function titleOf({ part, name }: Row['marks'][number]): string {
  return part === 'tests' ? name : `${part}: ${name}`;
}

function remarkOf({ problem, marks }: Pick<Row, 'problem' | 'marks'>): string {
  const open = marks.filter(({ verdict }) => verdict === 'not-judged').length;
  const points = counted(pointsOf(marks, 'not-judged'), 'point');
  return (
    problem ?? (open > 0 ? `Not judged: ${counted(open, 'test or rule', 'tests or rules')}, worth ${points}.` : '')
  );
}

function summaryOf(sheet: Sheet): string[] {
  const { marks } = sheet;
  const tests = `${countOf(marks, 'tests', 'passed')} of ${counted(countOf(marks, 'tests'), 'test')} passed.`;
  const score = `${pointsOf(marks, 'passed')} of ${pointsOf(marks)} points.`;
  return [`${score} ${tests}`, visible(remarkOf(sheet))].filter(Boolean);
}

function explanationOf({ verdict, lines }: Mark): string[] {
  return verdict === 'not-judged' ? [...lines, NOT_JUDGED] : lines;
}

/** All that quotes the kernel is indented, so that it cannot pass for a line of the report. */
function studentReport(name: string, sheet: Sheet): string {
  const sections = PARTS.flatMap((part) => {
    const marks = sheet.marks.filter((mark) => mark.part === part);
    if (marks.length === 0 || sheet.problem) return [];
    const told = marks.filter(({ verdict }) => verdict === 'failed' || verdict === 'not-judged');
    const untested = marks.filter(({ verdict }) => verdict === 'not-testable');
    return [
      '',
      `${HEADINGS[part]}: ${countOf(marks, part, 'passed')} of ${marks.length} passed.`,
      ...told.flatMap((mark) => [
        '',
        `${mark.verdict === 'failed' ? 'FAIL' : 'Not judged:'} ${mark.name} (${counted(rounded(mark.points), 'point')})`,
        ...explanationOf(mark).map((line) => `    ${line}`.trimEnd()),
      ]),
      ...(untested.length > 0 ? [''] : []),
      ...[...new Set(untested.map(({ lines }) => lines[0]))].map((reason) => {
        const rules = untested.filter(({ lines }) => lines[0] === reason).map((mark) => mark.name);
        return `Not testable: ${listed(rules)} (${reason.replace(/\.$/, '')}).`;
      }),
    ];
  });
  const notes = sheet.notes.length > 0 ? ['', ...sheet.notes] : [];
  return [visible(name), ...summaryOf(sheet), ...sections, ...notes, ''].join('\n');
}

/** A rule that is worth nothing is listed only if it is broken. */
function gradescopeResults(sheet: Sheet): string {
  const shown = sheet.marks.filter(
    ({ part, points, verdict }) => part === 'tests' || points > 0 || verdict === 'failed',
  );
  const tests = shown.map((mark) => {
    const { verdict } = mark;
    const points = rounded(mark.points, 6);
    return {
      name: titleOf(mark),
      // Gradescope knows only these two, and takes a test that lacks points for a failed one.
      status: verdict === 'not-judged' ? undefined : verdict === 'passed' ? 'passed' : 'failed',
      score: verdict === 'passed' ? points : 0,
      max_score: verdict === 'not-judged' ? 0 : points,
      output: explanationOf(mark).join('\n'),
      output_format: 'text',
    };
  });
  const output = [...summaryOf(sheet), ...sheet.notes].join('\n');
  return `${JSON.stringify({ score: pointsOf(sheet.marks, 'passed'), output, output_format: 'text', tests }, null, 2)}\n`;
}

function junitCase({ name, verdict, lines }: Mark): JunitCase {
  if (verdict === 'passed') return { name };
  if (verdict === 'failed') return { name, failure: { message: lines[0], details: lines.join('\n') } };
  return { name, skipped: lines.join('\n') };
}

/** By their names. */
export function handInFiles(name: string, sheet: Sheet): Record<string, string> {
  const suites = PARTS.map((part) => ({
    name: `${visible(name)} ${part}`,
    cases: sheet.marks.filter((mark) => mark.part === part).map(junitCase),
    notes: part === 'tests' ? sheet.notes : [],
  }));
  return {
    'report.txt': studentReport(name, sheet),
    'results.json': gradescopeResults(sheet),
    'junit.xml': junitXml(suites.filter(({ cases }) => cases.length > 0)),
  };
}

/** `columns` are the tests and rules, in the order of each row's marks. */
export function gradesCsv(columns: readonly Pick<Mark, 'part' | 'name'>[], rows: readonly Row[]): string {
  const totals = ['score', 'max_score', 'not_judged', 'tests_passed', 'tests', 'probe_failures', 'findings'];
  return csvText([
    ['hand_in', 'folder', ...totals, 'remark', ...columns.map(({ name }) => name)],
    ...rows.map((row) => {
      const { name, folder, marks, findings } = row;
      return [
        ...[name, folder, pointsOf(marks, 'passed'), pointsOf(marks), pointsOf(marks, 'not-judged')],
        ...[countOf(marks, 'tests', 'passed'), countOf(marks, 'tests'), countOf(marks, 'probe', 'failed'), findings],
        remarkOf(row),
        ...marks.map(({ verdict }) => verdict),
      ];
    }),
  ]);
}

export function tableLines(rows: readonly Row[]): string[] {
  const verifies = rows.some(({ marks }) => countOf(marks, 'verify') > 0);
  const cellsOf = (row: Row): string[] => {
    const { name, marks, findings, problem } = row;
    const passed = (part: Part): string =>
      problem || countOf(marks, part) === 0 ? '-' : `${countOf(marks, part, 'passed')}/${countOf(marks, part)}`;
    const score = `${pointsOf(marks, 'passed').toFixed(1)}/${pointsOf(marks).toFixed(1)}`;
    return [
      name,
      score,
      passed('tests'),
      passed('probe'),
      ...(verifies ? [passed('verify')] : []),
      problem ? '-' : String(findings),
      remarkOf(row),
    ].map(visible);
  };
  const table = [
    ['hand-in', 'score', 'tests', 'probe', ...(verifies ? ['verify'] : []), 'findings', ''],
    ...rows.map(cellsOf),
  ];
  const widths = table[0].map((_, column) => Math.max(...table.map((cells) => cells[column].length)));
  return table.map(([name, ...cells]) => {
    const remark = cells.pop();
    const numbers = cells.map((cell, index) => cell.padStart(widths[index + 1]));
    return [name.padEnd(widths[0]), ...numbers, remark].join('  ').trimEnd();
  });
}
