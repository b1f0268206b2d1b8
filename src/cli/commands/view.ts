import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { InputError } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import type { MachineOptions } from '../../emu/machine.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { writeWholeFile } from '../../host/output-file.js';
import { describeMismatch } from '../../replay/describe-events.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import { openTrace } from '../../trace/files.js';
import { collectPageData } from '../../view/collect.js';
import { pageHtml } from '../../view/html.js';
import type { Sources } from '../../view/page-data.js';
import { sourceFolder } from '../../view/sources.js';
import { createCommand, engineOptions, parse, wholeNumber, withEngineOptions } from '../arguments.js';
import { reportIfCut, requireWithin } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { status } from '../output.js';
import { courseOption, readRules, type RuleOptions } from '../rule-options.js';

interface Options extends MachineOptions, RuleOptions {
  output?: string;
  from?: number;
  at?: number;
  source?: string | false;
}

export function run(argv: string[]): number {
  const command = withEngineOptions(
    createCommand('view')
      .argument('<TRACE>')
      .option('-o, --output <FILE>', 'where the page goes (default: beside the trace, as NAME.html)')
      .option('--at <N>', 'open the page at this instruction count', wholeNumber)
      .option('--source <DIR>', 'put source from this folder in the page (default: the tree that you are in)')
      .option('--no-source', 'put no source in the page')
      .option('--from <N>', 'begin at this instruction count, for a run that is too long for one page', wholeNumber)
      .option('--symbols <FILE>', "the kernel's kernel.o, if the trace holds no symbols")
      .addOption(courseOption())
      .option('--suppressions <FILE>', 'findings to leave out, as for `repris check`'),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const [path] = command.args;
  const { from = 0, at, source, output = `${path.replace(/\.trace$/, '')}.html` } = options;
  const trace = openTrace(path);
  const writing = `write the page ${output}`;
  if (explainFileErrors(writing, () => isSameFile(path, output))) {
    throw new InputError(`Cannot ${writing}: that is the trace. Choose another name with -o.`);
  }
  requireWithin(trace, path, '--from', from);
  requireWithin(trace, path, '--at', at);
  if (at !== undefined && at < from) throw new InputError('--at is before --from, where the page begins.');
  const folder = source === false ? null : sourceFolder(source);

  const symbols = symbolsOf(trace.header, options.symbols);
  const rules = readRules(options);
  const traceName = basename(path);
  const part = { from, at, sourceFolder: folder };
  const { data, check } = collectPageData(trace, { ...engineOptions(options), traceName, symbols, ...rules, ...part });
  writeWholeFile(output, 'the page', pageHtml(data));
  data.notices.forEach(status);
  if (data.sources) status(describeSources(data.sources, folder!));
  status(
    `The page is in ${output}, with ${counted(data.stories.filter(({ number }) => number > 0).length, 'finding')}. Open it in a browser.`,
  );
  if (!check.mismatch) return reportIfCut(path, trace);
  status(describeMismatch(check.mismatch, codeDescriber(symbols)));
  return ExitStatus.finding;
}

function describeSources({ files, doubt }: Sources, folder: string): string {
  if (files.length === 0) return `None of the source of this run is in ${folder}. Name its tree with --source DIR.`;
  return `The page holds ${counted(files.length, 'source file')} from ${folder}; --no-source leaves them out. ${doubt}`.trim();
}

function isSameFile(...paths: [string, string]): boolean {
  const [first, second] = paths.map((path) => statSync(path, { bigint: true, throwIfNoEntry: false }));
  return first?.dev === second?.dev && first?.ino === second?.ino;
}
