import { type OptionSpec, parseLauncherArguments } from '../../pintos/launcher/index.js';
import { ORDERLY_ENDINGS } from '../../replay/endings.js';
import { ExitStatus } from '../exit-status.js';
import { launch } from '../host/launch.js';
import { print, status } from '../host/output.js';
import * as machineArguments from '../machine-arguments.js';

const DEFAULT_TRACE = 'repris.trace';
const USAGE = ['repris record [MACHINE] [-o FILE] [--type TEXT | --keys FILE] [-- KERNEL ARGS]'];
const OPTIONS: readonly OptionSpec[] = [
  { names: ['output', 'o'], value: 'FILE', help: `where the trace goes (default: ${DEFAULT_TRACE})` },
  ...machineArguments.KEY_OPTIONS,
  { names: ['ignore'], value: 'REGEX', help: 'kept in the trace: console lines that may differ on a rebuilt kernel' },
  { names: ['expect-finding'], value: 'RULE', help: 'kept in the trace: a finding that `repris test` should get' },
  ...machineArguments.ENGINE_OPTIONS,
];

export async function run(argv: string[]): Promise<number> {
  const options = parseLauncherArguments(argv, OPTIONS);
  if (options.help) {
    print(machineArguments.machineHelpText(USAGE, OPTIONS));
    return ExitStatus.fine;
  }
  const keys = machineArguments.scriptedKeysOf(options);
  const expectations = {
    findings: options.extra.get('expect-finding') ?? [],
    ignore: options.extra.get('ignore') ?? [],
  };
  if (expectations.ignore.length > 0)
    (await import('../../replay/console-diff.js')).compilePatterns(expectations.ignore);
  const plan = machineArguments.planWithFallback(options);
  const path = machineArguments.valueOf(options, 'output') ?? DEFAULT_TRACE;

  const { ending, signalStatus } = await launch(plan, {
    keys,
    keyboard: machineArguments.keyboardOf(options),
    trace: { path, header: { ...machineArguments.headerOf(plan), expectations } },
    engine: machineArguments.engineOf(options),
    endsWhenStarved: true,
  });
  status(`The trace is in ${path}.`);
  if (ending.kind === 'not-emulated') return ExitStatus.notEmulated;
  return signalStatus ?? (ORDERLY_ENDINGS.includes(ending.kind) ? ExitStatus.fine : ExitStatus.finding);
}
