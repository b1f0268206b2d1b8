import type { MachineOptions } from '../../emu/machine.js';
import { expectRunOf, tuneV8 } from '../../host/v8-tuning.js';
import { describeMismatch } from '../../replay/describe-events.js';
import { describeEnding } from '../../replay/endings.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import { reportLines } from '../../report/findings.js';
import { checkTrace } from '../../rules/check-trace.js';
import { openTrace } from '../../trace/files.js';
import { createCommand, engineOptions, parse, withEngineOptions } from '../arguments.js';
import { reportIfCut } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { printLines, status } from '../output.js';
import { courseOption, readRules, ruleFlags, type RuleOptions } from '../rule-options.js';

interface Options extends MachineOptions, RuleOptions {
  json?: boolean;
}

export function run(argv: string[]): number {
  const command = withEngineOptions(
    createCommand('check')
      .argument('<TRACE>')
      .option('--symbols <FILE>', "the kernel's kernel.o, if the trace holds no symbols")
      .addOption(courseOption())
      .option('--suppressions <FILE>', 'reports to leave out, besides those known of stock Pintos')
      .option('--json', 'print the report as JSON'),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const [path] = command.args;
  tuneV8();
  const trace = openTrace(path);
  if (options.jit) expectRunOf(trace.duration);
  const symbols = symbolsOf(trace.header, options.symbols);
  const rules = readRules(options);
  const { mismatch, ...report } = checkTrace(trace, { ...engineOptions(options), symbols, ...rules });
  const describeCode = codeDescriber(symbols);
  const replayError = mismatch && describeMismatch(mismatch, describeCode);
  const flags = ruleFlags(options);
  if (options.json) printLines([JSON.stringify({ ...report, mismatch: replayError, isCut: trace.isCut }, null, 2)]);
  else if (!mismatch || report.findings.length > 0) printLines(reportLines(report, path, flags));
  if (replayError) {
    status(`${replayError}\nNothing after that point was checked.`);
    return ExitStatus.finding;
  }
  const ending = trace.end?.ending;
  if (ending && ending.kind !== 'power-off') status(describeEnding(ending, describeCode));
  if (report.findings.length > 0) return reportIfCut(path, trace, ExitStatus.finding);
  return reportIfCut(path, trace, ending?.kind === 'not-emulated' ? ExitStatus.notEmulated : ExitStatus.fine);
}
