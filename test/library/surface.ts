// Reads today's public surface off the built product, in the form of test/fixtures/released.json.
import { join } from 'node:path';
import { COMMANDS } from '../../src/cli/command-table.js';
import { builtInKernel } from '../../src/index.js';
import { packageFile } from '../../src/host/package-files.js';
import { repris } from '../support/cli.js';

export const COMMAND_NAMES = COMMANDS.map(({ name }) => name);

/** A flag that takes a value ends in `=`. */
export function flagsOf(command: string) {
  const synopses = repris([command, '--help']).stdout.match(/(?<=^ {2})-.*?(?= {2}|$)/gm) ?? [];
  const flags = synopses.flatMap((synopsis) =>
    synopsis.match(/(?<![\w|])--?\w[\w-]*/g).map((flag) => flag + (/[=<]/.test(synopsis) ? '=' : '')),
  );
  return [...new Set(flags)];
}

function shapeOf(value, path = '') {
  if (Array.isArray(value)) return [`${path}: list`, ...value.flatMap((item) => shapeOf(item, `${path}[]`))];
  if (value === null) return [path];
  if (typeof value !== 'object') return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, item]) => shapeOf(item, path ? `${path}.${key}` : key));
}

const racy = join(builtInKernel('read-interleaved'), 'os.dsk');
const JSON_RUNS = {
  check: ['check', packageFile('traces/variants/deadlock.trace'), '--json'],
  'check a memory rule': ['check', packageFile('traces/variants/use-after-free.trace'), '--json'],
  why: ['why', packageFile('traces/variants/kernel-fault.trace'), packageFile('traces/variants/leak.trace'), '--json'],
  dump: ['dump', packageFile('test/fixtures/format-1.trace'), '--json'],
  'dump --type call': ['dump', packageFile('test/fixtures/format-1.trace'), '--json', '--type', 'call'],
  'dump --type fault,switch': [
    'dump',
    packageFile('traces/variants/kernel-fault.trace'),
    '--json',
    '--type=fault,switch',
  ],
  explore: ['explore', '--os-disk', racy, '--type', 'abcdefghijklmnop', '--json', '--', '-q', 'run', 'readers'],
  verify: ['verify', builtInKernel('create-twice'), '--scenario', 'directory', '--workers', '1', '-o', '.', '--json'],
  probe: ['probe', builtInKernel('read-cr'), '--runs', '1', '--workers', '1', '-o', '.', '--json'],
};

/** Each key's path and type. A key that was null has no type. */
export function jsonKeysOf(command: string, cwd: string) {
  const { stdout } = repris(JSON_RUNS[command], { cwd });
  const documents = command.startsWith('dump') ? stdout.trimEnd().split('\n') : [stdout];
  const values = documents.map((text) => JSON.parse(text));
  return [...new Set(values.flatMap((value) => shapeOf(value, command.startsWith('dump') ? value.type : '')))];
}
