import { builtInKernelDir } from '../../src/host/package-files.js';
import { parseLauncherArguments, planLaunch } from '../../src/pintos/launcher/index.js';
import { loadSymbols } from '../../src/replay/kernel-symbols.js';
import { recordScript } from '../../src/replay/script.js';
import { keysOf } from '../../src/replay/typist.js';

/** The trace header for a launch of a built-in kernel. */
export function guestHeader(image = 'reference', args = ['-q', 'run', 'line_echo'], flags: string[] = []) {
  const plan = planLaunch(parseLauncherArguments([...flags, '--', ...args], []), { cwd: builtInKernelDir(image) });
  const { config, recipe } = plan;
  const symbols = loadSymbols(plan.kernelObjectPath!, config);
  return { config, recipe, symbols, expectations: { findings: [], ignore: [] } };
}

export function typed(text: string, keyboard: 'serial' | 'ps2' = 'serial') {
  return keysOf(Buffer.from(text, 'latin1'), keyboard);
}

/** Records a built-in kernel in memory. `output` is its serial output as text. */
export function recordGuest(image: string, args: string[], keys = '', options = {}) {
  const result = recordScript(guestHeader(image, args), typed(keys), options);
  return { ...result, output: Buffer.from(result.serial).toString('latin1') };
}
