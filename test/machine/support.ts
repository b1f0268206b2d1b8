import { readFileSync } from 'node:fs';
import { parseLauncherArguments, planLaunch } from '../../src/pintos/launcher/index.js';
import { tryLoadSymbols } from '../../src/replay/kernel-symbols.js';
import { recordScript } from '../../src/replay/script.js';
import { typed } from '../support/guest.js';
import { diskOf, GUESTS, memoryOf, type Scene, titleOf } from './scenes.js';

/** Far below a launch's own, as the scenes that never halt take this long for each guest second. */
const RATE = 500_000;
const QEMU = JSON.parse(readFileSync(`${GUESTS}/../qemu.json`, 'utf8'));

export const onQemu = (scene: Scene) => QEMU[titleOf(scene)].join('\n');

export function flagsOf(scene: Scene) {
  const { kernel, modules = [], name } = scene;
  const boot = kernel
    ? ['--multiboot', kernel, ...modules.flatMap((module) => ['--module', module])]
    : ['--hda', 'build/bios.img'];
  return ['-m', `${memoryOf(scene)}`, ...boot, '--', ...(kernel ? [name] : [])];
}

export function headerOf(scene: Scene) {
  const { config, recipe, kernelObjectPath } = planLaunch(parseLauncherArguments(flagsOf(scene), []), { cwd: GUESTS });
  config.disks[0] = diskOf(scene);
  config.timing.instructionsPerSecond = RATE;
  config.timing.keyDelay /= 100;
  return {
    config,
    recipe,
    symbols: tryLoadSymbols(kernelObjectPath, config),
    expectations: { findings: [], ignore: [] },
  };
}

export function play(scene: Scene, options = {}, header = headerOf(scene)) {
  const result = recordScript(header, typed(scene.keys ?? '', 'ps2'), options);
  return { ...result, output: Buffer.from(result.serial).toString('latin1') };
}

/** `file:line` of the line of a guest's source that ends with this comment. */
export function lineOf(file: string, comment: string) {
  const lines = readFileSync(`${GUESTS}/${file}`, 'utf8').split('\n');
  return `${file}:${lines.findIndex((line) => line.endsWith(`// ${comment}`)) + 1}`;
}
