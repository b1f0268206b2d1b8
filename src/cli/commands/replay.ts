import { InputError } from '../../base/errors.js';
import type { Screen } from '../../emu/inspector.js';
import type { MachineOptions } from '../../emu/machine.js';
import { choicesFor, compareWithBuild, wholeDiff } from '../../grade/golden/compare.js';
import { causeOf, explainEnding } from '../../replay/causes/index.js';
import { describeMismatch } from '../../replay/describe-events.js';
import { describeEnding } from '../../replay/endings.js';
import { Replay } from '../../replay/player.js';
import { counted } from '../../base/text.js';
import { screenLines } from '../../replay/screen-text.js';
import { codeDescriber, symbolsOf } from '../../replay/trace-symbols.js';
import { openTrace } from '../../trace/files.js';
import type { Trace } from '../../trace/reader.js';
import type { Choices } from '../../trace/schema.js';
import { collect, createCommand, engineOptions, parse, withEngineOptions } from '../arguments.js';
import { reportIfCut } from '../cut-trace.js';
import { ExitStatus } from '../exit-status.js';
import { withChoiceOptions } from '../golden-options.js';
import { print, printLines, status } from '../output.js';
import { isOtherSystem } from '../../pintos/launcher/recipe.js';
import { OtherSystemNotes } from '../launch/other-system-notes.js';
import { SerialOutput } from '../launch/serial-output.js';
import { expectRunOf, tuneV8 } from '../../host/v8-tuning.js';
import { noteIfStale } from '../stale-build.js';
import { reportIgnored } from '../ignored-lines.js';

interface Options extends MachineOptions, Choices {
  against?: string;
  ignore?: string[];
  screen?: boolean;
}

export function run(argv: string[]): number {
  const command = withEngineOptions(
    withChoiceOptions(createCommand('replay'))
      .argument('<TRACE>')
      .option('--against <TREE>', 'type the same keys on this tree or build folder, and show how the console differs')
      .option('--ignore <REGEX>', 'with --against, leave out lines that match; may be repeated', collect)
      .option('--screen', 'print the final VGA screen instead of the serial output'),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  if (options.ignore && options.against === undefined) {
    throw new InputError('An exact replay ignores nothing. --ignore goes with --against BUILD_DIR.');
  }
  if ((options.keepPrograms || options.outputOnly) && options.against === undefined) {
    throw new InputError('An exact replay compares everything. --keep-programs and --output-only go with --against.');
  }
  const [path] = command.args;
  tuneV8();
  const trace = openTrace(path);
  if (options.jit) expectRunOf(trace.duration);
  const outcome =
    options.against === undefined ? replayExactly(trace, options) : compare(path, trace, options.against, options);
  return reportIfCut(path, trace, outcome);
}

function printScreen(screen: Screen): void {
  printLines(screenLines(screen));
}

function replayExactly(trace: Trace, options: Options): number {
  const replay = new Replay(trace, engineOptions(options));
  const serial = new SerialOutput();
  if (!options.screen) replay.machine.observers.add(serial);
  if (isOtherSystem(trace.header.recipe)) new OtherSystemNotes(replay.machine);
  while (replay.advance()) serial.flush();
  serial.flush();
  if (options.screen) printScreen(replay.machine.inspector.screen());

  const symbols = symbolsOf(trace.header);
  if (replay.mismatch) {
    status(describeMismatch(replay.mismatch, codeDescriber(symbols)));
    return ExitStatus.finding;
  }
  const cause = trace.end && causeOf(trace.end.ending, replay.machine, symbols);
  const ending = trace.end ? ` ${explainEnding(trace.end.ending, replay.machine, symbols, cause)}` : '';
  status(
    `Replayed exactly: ${counted(replay.matchedEvents, 'event')} in ${counted(trace.duration, 'instruction')}.${ending}`,
  );
  const isOurGap = trace.end?.ending.kind === 'not-emulated' || cause?.kind === 'other-machine';
  return isOurGap ? ExitStatus.notEmulated : ExitStatus.fine;
}

function compare(path: string, trace: Trace, tree: string, options: Options): number {
  const { ignore, keepPrograms, outputOnly } = options;
  const comparison = compareWithBuild(trace, tree, {
    ...engineOptions(options),
    ignore,
    keepPrograms,
    outputOnly,
    label: path,
  });
  const { build, notes, header, rerun } = comparison;
  const diff = wholeDiff(comparison);
  noteIfStale(build);
  notes.forEach(status);
  reportIgnored(path, trace);
  print(diff);
  if (options.screen) printScreen(rerun.screen);
  if (rerun.ending.kind !== 'power-off') status(describeEnding(rerun.ending, codeDescriber(symbolsOf(header))));
  if (rerun.keysLeft > 0) status(`${counted(rerun.keysLeft, 'key was', 'keys were')} never typed.`);
  if (rerun.ending.kind === 'not-emulated') return ExitStatus.notEmulated;
  const [subject, scope] = choicesFor(trace, options).outputOnly
    ? ["The programs' output", " in the programs' output"]
    : ['The console', ''];
  status(diff ? `${subject} differs on ${build}.` : `No difference${scope} on ${build}.`);
  return diff ? ExitStatus.finding : ExitStatus.fine;
}
