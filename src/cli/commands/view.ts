import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { InputError } from '../../base/errors.js';
import { counted, grouped } from '../../base/text.js';
import type { MachineOptions } from '../../emu/machine.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { writeWholeFile } from '../../host/output-file.js';
import { describeMismatch } from '../../replay/describe-events.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import { openTrace } from '../../trace/files.js';
import { collectPageData } from '../../view/collect.js';
import { pageHtml } from '../../view/html.js';
import { createCommand, engineOptions, parse, wholeNumber, withEngineOptions } from '../arguments.js';
import { reportIfCut } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { status } from '../output.js';
import { courseOption, readRules, type RuleOptions } from '../rule-options.js';

interface Options extends MachineOptions, RuleOptions {
  output?: string;
  from?: number;
}

export function run(argv: string[]): number {
  const command = withEngineOptions(
    createCommand('view')
      .argument('<TRACE>')
      .option('-o, --output <FILE>', 'where the page goes (default: beside the trace, as NAME.html)')
      .option('--from <N>', 'begin at this instruction count, for a run that is too long for one page', wholeNumber)
      .option('--symbols <FILE>', "the kernel's kernel.o, if the trace holds no symbols")
      .addOption(courseOption())
      .option('--suppressions <FILE>', 'findings to leave out, as for `repris check`'),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const [path] = command.args;
  const { from = 0, output = `${path.replace(/\.trace$/, '')}.html` } = options;
  const trace = openTrace(path);
  const writing = `write the page ${output}`;
  if (explainFileErrors(writing, () => isSameFile(path, output))) {
    throw new InputError(`Cannot ${writing}: that is the trace. Choose another name with -o.`);
  }
  if (from > trace.duration) {
    throw new InputError(
      `--from ${grouped(from)} is past the end: ${path} has ${counted(trace.duration, 'instruction')}.`,
    );
  }

  const symbols = symbolsOf(trace.header, options.symbols);
  const rules = readRules(options);
  const traceName = basename(path);
  const { data, check } = collectPageData(trace, { ...engineOptions(options), traceName, symbols, ...rules, from });
  writeWholeFile(output, 'the page', pageHtml(data));
  data.notices.forEach(status);
  status(`The page is in ${output}, with ${counted(data.findings.length, 'finding')}. Open it in a browser.`);
  if (!check.mismatch) return reportIfCut(path, trace);
  status(describeMismatch(check.mismatch, codeDescriber(symbols)));
  return ExitStatus.finding;
}

function isSameFile(...paths: [string, string]): boolean {
  const [first, second] = paths.map((path) => statSync(path, { bigint: true, throwIfNoEntry: false }));
  return first?.dev === second?.dev && first?.ino === second?.ino;
}
