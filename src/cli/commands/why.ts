import { mkdirSync, statSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { InputError } from '../../base/errors.js';
import { visible } from '../../base/text.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { expectRunOf, expectShortRun, tuneV8 } from '../../host/v8-tuning.js';
import { findTest, type Suite, type SuiteTest } from '../../pintos/suite/index.js';
import { describeStaleness, stalenessOf } from '../../pintos/tree.js';
import { symbolsOf } from '../../replay/trace-symbols.js';
import { type Failure, whyLines } from '../../report/why.js';
import { openTrace, saveTrace } from '../../trace/files.js';
import { explain, type ExplainOptions } from '../../why/explain.js';
import { lastFailureOf } from '../../pintos/suite/results.js';
import { explainTest } from '../../why/explain-test.js';
import { createCommand, parse } from '../arguments.js';
import { reportIfCut } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { printLines, status } from '../output.js';
import { showProgress } from '../progress.js';
import { courseOption, readRules, type RuleOptions } from '../rule-options.js';
import { shortName, suiteHere } from '../test-option.js';
import { headerOf } from '../trace-header.js';

const TRACE_FOLDER = 'why';

interface Report {
  failures: Failure[];
  /** What did not fail, and why it has no explanation. */
  others: { name: string; note: string }[];
  exitStatus: number;
}

export function run(argv: string[]): number {
  const command = createCommand('why')
    .argument('[TRACE|TEST...]', 'with none: each test that failed in the last make check')
    .option('--symbols <FILE>', "the kernel's kernel.o, for a trace that holds no symbols")
    .addOption(courseOption())
    .option('--json', 'print the explanations as JSON');
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<RuleOptions & { json?: boolean }>();
  const rules = readRules(options);
  const traces = command.args.filter(isTrace);
  const names = command.args.filter((word) => !isTrace(word));
  const report: Report = { failures: [], others: [], exitStatus: ExitStatus.fine };
  const suite = names.length > 0 || traces.length === 0 ? suiteHere() : null;
  const tests = suite ? (names.length > 0 ? names.map((name) => findTest(suite, name)) : failedTests(suite)) : [];
  const stale = suite && stalenessOf(suite.build);
  if (stale) status(describeStaleness(stale));

  tuneV8();
  for (const path of traces) addTrace(report, path, rules, options.symbols);
  if (tests.length === 1) expectShortRun();
  for (const [index, test] of tests.entries()) {
    showProgress(`Running ${basename(test.name)} (${index + 1} of ${tests.length})`);
    addTest(report, suite!, test, rules);
  }
  showProgress('');

  const { failures, others } = report;
  const notes = others.map(({ name, note }) => visible(`${name} ${note}`));
  if (options.json) printLines([JSON.stringify({ failures, others }, null, 2)]);
  else if (failures.length + others.length === 0) printLines(['No test failed in the last make check.']);
  else printLines([...whyLines(failures), ...(failures.length > 0 && notes.length > 0 ? [''] : []), ...notes]);
  return report.exitStatus || (failures.length > 0 ? ExitStatus.finding : ExitStatus.fine);
}

/** A test's program and its results are files too, but they are all under tests/. */
function isTrace(word: string): boolean {
  if (/\.(trace|partial)$/.test(word)) return true;
  const stats = explainFileErrors(`read ${word}`, () => statSync(word, { throwIfNoEntry: false }));
  return stats !== undefined && !stats.isDirectory() && !/(^|\/)tests\//.test(word);
}

function failedTests(suite: Suite): SuiteTest[] {
  const hasRun = ({ name }: SuiteTest): boolean =>
    !!statSync(join(suite.build, `${name}.result`), { throwIfNoEntry: false });
  if (!suite.tests.some(hasRun)) {
    throw new InputError('No test has a result yet. Run `repris exec make check` first, or name a test or a trace.');
  }
  return suite.tests.filter(({ name }) => lastFailureOf(suite.build, name) !== undefined);
}

function addTrace(report: Report, path: string, rules: ExplainOptions, symbolFile: string | undefined): void {
  const trace = openTrace(path);
  expectRunOf(trace.duration);
  const explanation = explain(trace, null, { ...rules, symbols: symbolsOf(trace.header, symbolFile) });
  const note =
    'shows no panic, hang, killed process or FAIL line. If a test rejects its output, give the name of the test. ' +
    '`repris check` judges a trace by the rules.';
  if (explanation) report.failures.push({ name: path, trace: path, ...explanation });
  else report.others.push({ name: path, note });
  if (trace.end?.ending.kind === 'not-emulated') report.exitStatus = ExitStatus.notEmulated;
  report.exitStatus ||= reportIfCut(path, trace, explanation ? ExitStatus.finding : ExitStatus.fine);
}

function addTest(report: Report, suite: Suite, test: SuiteTest, rules: ExplainOptions): void {
  const name = shortName(suite, test.name);
  const outcome = explainTest(suite, test, { ...rules, headerOf });
  if (outcome.verdict === 'pass') {
    const stale = lastFailureOf(suite.build, test.name)
      ? ' Its .result file is from another kernel, emulator or schedule.'
      : '';
    report.others.push({ name, note: `passes.${stale}` });
  } else if (outcome.verdict === 'unchecked') {
    report.others.push({ name, note: `has no verdict, as its checker died: ${outcome.message.split('\n')[0]}` });
    report.exitStatus = ExitStatus.badInput;
  } else {
    const folder = relative('.', join(suite.build, TRACE_FOLDER));
    const trace = join(folder, `${shortName(suite, outcome.name).replaceAll('/', '-')}.trace`);
    explainFileErrors(`make the folder ${folder}`, () => mkdirSync(folder, { recursive: true }));
    saveTrace(trace, outcome.trace);
    report.failures.push({ name, trace, ...outcome.explanation });
  }
}
