import { tuneV8 } from '../../host/v8-tuning.js';
import { diffInPieces } from '../../replay/console-diff.js';
import { streamConsole } from '../../replay/console.js';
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
  tuneV8();
  const traces = paths.map(openTrace);
  const given = command.opts<{ ignore?: string[] }>().ignore ?? [];
  const ignore = [...traces.flatMap((trace) => trace.header.expectations.ignore), ...given];
  const diff = diffInPieces(streamConsole(traces[0]), streamConsole(traces[1]), { ignore, labels: paths });
  const first = diff.next();
  traces.forEach((trace, n) => reportIgnored(paths[n], trace));
  if (first.done) status('No difference.');
  else print(first.value);
  for (const piece of diff) print(piece);
  const outcome: number = first.done ? ExitStatus.fine : ExitStatus.finding;
  return traces.reduce((exitStatus, trace, n) => reportIfCut(paths[n], trace, exitStatus), outcome);
}
