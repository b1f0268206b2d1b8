import { statSync } from 'node:fs';
import { InputError, problemOf } from '../../base/errors.js';
import { type LaunchPlan, type OptionSpec } from '../../pintos/launcher/index.js';
import { compilePatterns } from '../../replay/line-patterns.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { openTrace } from '../../trace/files.js';
import { ExitStatus } from '../exit-status.js';
import { launch } from '../launch/launch.js';
import { print, status } from '../output.js';
import * as machineArguments from '../machine-arguments.js';
import { parseWithTest, TEST_OPTION } from '../test-option.js';
import { headerOf } from '../trace-header.js';

const DEFAULT_TRACE = 'repris.trace';
const USAGE = ['repris record [MACHINE] [-o FILE] [--type TEXT | --keys FILE] [-- KERNEL ARGS]'];
const OPTIONS: readonly OptionSpec[] = [
  { names: ['output', 'o'], value: 'FILE', help: `where the trace goes (default: ${DEFAULT_TRACE})` },
  TEST_OPTION,
  ...machineArguments.KEY_OPTIONS,
  { names: ['ignore'], value: 'REGEX', help: 'kept in the trace: console lines that may differ on a rebuilt kernel' },
  { names: ['expect-finding'], value: 'RULE', help: 'kept in the trace: a finding that `repris test` should get' },
  ...machineArguments.ENGINE_OPTIONS,
];

export async function run(argv: string[]): Promise<number> {
  const options = parseWithTest(argv, OPTIONS);
  if (options.help) {
    print(machineArguments.machineHelpText(USAGE, OPTIONS));
    return ExitStatus.fine;
  }
  const keys = machineArguments.scriptedKeysOf(options);
  const expectations = {
    findings: options.extra.get('expect-finding') ?? [],
    ignore: options.extra.get('ignore') ?? [],
  };
  compilePatterns(expectations.ignore);
  const plan = machineArguments.planWithFallback(options);
  const path = machineArguments.valueOf(options, 'output') ?? DEFAULT_TRACE;
  refuseToReplaceInput(path, plan, [machineArguments.valueOf(options, 'keys'), ...options.modules]);

  const { blame, signalStatus, traceNote, hasPanicked } = await launch(plan, {
    keys,
    keyboard: machineArguments.keyboardOf(options),
    trace: { path, header: { ...headerOf(plan), expectations } },
    engine: machineArguments.engineOf(options),
    endsWhenStarved: true,
  });
  if (hasPanicked && signalStatus === null) await explainPanic(path);
  if (traceNote) status(traceNote);
  if (blame === 'repris') return ExitStatus.notEmulated;
  return signalStatus ?? (blame ? ExitStatus.finding : ExitStatus.fine);
}

async function explainPanic(path: string): Promise<void> {
  const [{ explain }, { firstParagraph }] = await Promise.all([
    import('../../why/explain.js'),
    import('../../report/why.js'),
  ]);
  // The trace may have gone where it cannot be read back. The panic's own message has been shown anyhow.
  problemOf(() => {
    const explanation = statSync(path, { throwIfNoEntry: false })?.isFile() && explain(openTrace(path), null);
    if (explanation) status(firstParagraph({ name: 'The run', trace: path, ...explanation }).join('\n'));
  });
}

function refuseToReplaceInput(path: string, plan: LaunchPlan, named: (string | undefined)[]): void {
  const identity = (file: string): string | undefined => {
    const stats = explainFileErrors(`write the trace ${path}`, () => statSync(file, { throwIfNoEntry: false }));
    return stats?.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
  };
  const target = identity(path);
  if (target === undefined) return;
  const copied = plan.puts.map(({ hostPath }) => hostPath);
  const inputs = [
    plan.kernelPath,
    plan.kernelObjectPath,
    ...named,
    ...copied,
    ...plan.diskFiles.map((disk) => disk.path),
  ];
  if (inputs.some((input) => input && identity(input) === target)) {
    throw new InputError(`The run reads ${path}, and the trace would replace it. Give -o another name.`);
  }
}
