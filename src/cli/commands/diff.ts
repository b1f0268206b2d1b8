import { diffConsoles } from '../../replay/console-diff.js';
import { readConsole } from '../../replay/console.js';
import { openTrace } from '../../trace/files.js';
import { collect, createCommand, parse } from '../arguments.js';
import { reportIfCut } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { print, status } from '../output.js';
import { reportIgnored } from '../ignored-lines.js';

export function run(argv: string[]): number {
  const command = createCommand('diff')
    .argument('<BEFORE>', 'a trace')
    .argument('<AFTER>', 'another trace')
    .option('--ignore <REGEX>', 'leave out lines that match; may be repeated', collect);
  const early = parse(command, argv);
  if (early !== null) return early;
  const paths = command.args as [string, string];
  const traces = paths.map(openTrace);
  const given = command.opts<{ ignore?: string[] }>().ignore ?? [];
  const ignore = [...traces.flatMap((trace) => trace.header.expectations.ignore), ...given];
  const diff = diffConsoles(readConsole(traces[0]), readConsole(traces[1]), { ignore, labels: paths });
  traces.forEach((trace, n) => reportIgnored(paths[n], trace));
  print(diff);
  if (!diff) status('No difference.');
  const outcome: number = diff ? ExitStatus.finding : ExitStatus.fine;
  return traces.reduce((exitStatus, trace, n) => reportIfCut(paths[n], trace, exitStatus), outcome);
}
