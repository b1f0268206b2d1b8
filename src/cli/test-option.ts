// The tests of the build folder that the user is in.
import { basename, relative, resolve } from 'node:path';
import { InputError } from '../base/errors.js';
import { type LauncherOptions, type OptionSpec, parseLauncherArguments } from '../pintos/launcher/index.js';
import { findTest, readSuite, type Suite, type SuiteTest } from '../pintos/suite/index.js';
import { buildIn, refuseBuiltInKernelIn } from '../pintos/tree.js';
import { valueOf } from './machine-arguments.js';

export function suiteHere(): Suite {
  const build = buildIn('.');
  if (build !== null) return readSuite(build);
  refuseBuiltInKernelIn(process.cwd());
  throw new InputError('There is no kernel here, and so no tests. Start from a build folder, such as userprog/build.');
}

/** `halt` for `tests/userprog/halt`, unless another test has that name too. */
export function shortName({ tests }: Suite, name: string): string {
  return tests.filter((test) => basename(test.name) === basename(name)).length > 1 ? name : basename(name);
}

export const TEST_OPTION: OptionSpec = {
  names: ['test'],
  value: 'NAME',
  help: "in place of MACHINE and KERNEL ARGS: the command line that the tree's Makefile has for that test",
};

/** `parseLauncherArguments` for a command that has TEST_OPTION among `own`. The user's flags go after the test's. */
export function parseWithTest(argv: readonly string[], own: readonly OptionSpec[]): LauncherOptions {
  const given = parseLauncherArguments(argv, own);
  const name = valueOf(given, 'test');
  if (name === undefined || given.help) return given;
  if (argv.includes('--'))
    throw new InputError('--test gives the kernel its arguments. Leave out -- and what follows.');
  const suite = suiteHere();
  const words = launchOf(findTest(suite, name));
  const end = words.includes('--') ? words.indexOf('--') : words.length;
  // Under make, nobody types.
  const keys = given.extra.has('type') || given.extra.has('keys') ? [] : ['--type', ''];
  const options = parseLauncherArguments([...words.slice(0, end), ...keys, ...argv, ...words.slice(end)], own);
  const ofTest = options.puts.slice(0, options.puts.length - given.puts.length);
  for (const copy of ofTest) copy.hostPath = relative('.', resolve(suite.build, copy.hostPath));
  return options;
}

/** A disk that the recipe would make first becomes a temporary one of that size. */
function launchOf({ name, runBy, steps }: SuiteTest): string[] {
  const launch = steps.find((step) => step.kind === 'launch' && step.test === name);
  if (name !== runBy || launch?.kind !== 'launch') {
    throw new InputError(`${name} runs on the disk that ${runBy} leaves. \`repris why ${basename(name)}\` runs both.`);
  }
  const [disk, ...size] = steps.find((step) => step.kind === 'make-disk')?.args ?? [];
  return launch.args.flatMap((word) => {
    if (disk === undefined || !word.endsWith(`=${disk}`)) return word;
    return size[0]?.startsWith('-') ? size : word.replace(disk, size[0]);
  });
}
