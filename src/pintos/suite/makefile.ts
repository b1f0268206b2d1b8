// Asks make what `make check` would do. Make only prints the commands, so the tree stays as it is.
import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { parse } from 'shell-quote';
import { InputError } from '../../base/errors.js';
import { listed } from '../../base/text.js';

/** One call of the launcher. Its paths are from the build folder. */
export interface Launch {
  kind: 'launch';
  /** For `parseLauncherArguments`. */
  args: string[];
  /** The test whose run this is. */
  test: string;
  /** Where its standard output goes. */
  outputFile: string;
}

export type Step = Launch | { kind: 'make-disk'; args: string[] } | { kind: 'shell'; command: string };

export interface SuiteTest {
  /** As `make check` lists it: `tests/userprog/halt`. */
  name: string;
  /** The test whose recipe runs this one: itself, or for a persistence test the one that wrote the disk. */
  runBy: string;
  /** The recipe of `runBy`. */
  steps: Step[];
  /** The shell command that writes NAME.result. */
  checker: string;
}

export interface Suite {
  /** These three are absolute. */
  build: string;
  source: string;
  gradingFile: string | null;
  tests: SuiteTest[];
}

const MARK = 'repris-variable';
const VARIABLES = ['SRCDIR', 'GRADING_FILE', 'TESTS', 'EXTRA_GRADES'] as const;
/** -B takes no earlier result for done, and -o keeps make from copying a new Makefile, which it would even under -n. */
const DRY_RUN = ['-n', '-k', '-B', '-o', 'Makefile', '--debug=b', '-f', 'Makefile', '-f', '-', 'results'];
const RECIPE = /^ *Must remake target [`'](.*)'\.\n([^]*?)^ *Successfully remade target file /gm;
const LAUNCH = /^s?pintos (.*?)\s*<\s*\/dev\/null\s+2>\s*(\S+)\s+>\s*(\S+)\s*$/;
const MOST_OUTPUT_BYTES = 256 << 20;

/** `build` is a build folder, in which make has been run. `variables` are words for make, as `TIMEOUT=5`. */
export function readSuite(build: string, variables: readonly string[] = []): Suite {
  const printed = dryRun(build, variables);
  const [source, gradingFile, tests, extras] = VARIABLES.map(
    (name) => new RegExp(`^${MARK} ${name} (.*)$`, 'm').exec(printed)?.[1].match(/\S+/g) ?? [],
  );
  if (tests.length === 0) throw new InputError(`The Makefile in ${build} has no tests. See TEST_SUBDIRS in Make.vars.`);
  const recipes = new Map(Array.from(printed.matchAll(RECIPE), ([, target, lines]) => [target, commandsIn(lines)]));
  const recipeOf = (target: string): string[] => {
    if (!recipes.get(target)?.length) throw new InputError(`The Makefile in ${build} has no recipe for ${target}.`);
    return recipes.get(target)!;
  };

  const runs = new Map<string, Pick<SuiteTest, 'runBy' | 'steps'>>();
  for (const runBy of tests) {
    const steps = recipeOf(`${runBy}.output`).map(stepOf);
    for (const step of steps) if (step.kind === 'launch') runs.set(step.test, { runBy, steps });
  }
  // The Makefile's `..` leads from where the folder really is.
  const place = realpathSync(build);
  return {
    build: place,
    source: resolve(place, source[0] ?? '../..'),
    gradingFile: gradingFile[0] ? resolve(place, gradingFile[0]) : null,
    tests: [...new Set([...tests, ...extras])].map((name) => {
      const run = runs.get(name);
      if (!run) throw new InputError(`No recipe of the Makefile in ${build} calls pintos for ${name}.`);
      return { name, ...run, checker: recipeOf(`${name}.result`).join('\n') };
    }),
  };
}

/** `name` is `halt`, `tests/userprog/halt` or one of that test's files. */
export function findTest({ tests, build }: Suite, name: string): SuiteTest {
  const bare = name.replace(/\.(result|output|allput|errors|ck|c)$/, '');
  const found = tests.filter((test) => `/${test.name}`.endsWith(`/${bare}`) || bare.endsWith(`/${test.name}`));
  if (found.length === 1) return found[0];
  if (found.length > 1) throw new InputError(`${name} could be ${listed(found.map((test) => test.name))}. Name one.`);
  const similar = tests.map((test) => basename(test.name)).filter((other) => other.includes(basename(bare)));
  const cure = similar.length > 0 ? `It has ${listed(similar.slice(0, 5))}.` : 'make check lists its tests.';
  throw new InputError(`The Makefile in ${build} has no test named ${name}. ${cure}`);
}

/** `absent` are files that some test needs and nothing makes. They must not keep the other tests from being listed. */
function dryRun(build: string, variables: readonly string[], absent: string[] = []): string {
  if (!existsSync(join(build, 'Makefile'))) {
    throw new InputError(`${build} has no Makefile, so its tests are not known. Run make in the folder above it.`);
  }
  const { error, status, stdout, stderr } = spawnSync(
    'make',
    [...absent.map((file) => `--old-file=${file}`), ...DRY_RUN, ...variables],
    {
      cwd: build,
      input: VARIABLES.map((name) => `$(info ${MARK} ${name} $(${name}))\n`).join(''),
      // The flags of a make that called us are not for this one, and its messages must be in English.
      env: { ...process.env, MAKEFLAGS: '', MFLAGS: '', MAKELEVEL: '', LC_ALL: 'C' },
      encoding: 'utf8',
      maxBuffer: MOST_OUTPUT_BYTES,
    },
  );
  if (status === 0) return stdout;
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'ENOENT') {
    throw new InputError('It takes make to list the tests, and there is no such command. Install GNU make.');
  }
  const missing = Array.from(stderr.matchAll(/No rule to make target [`'](.*?)', needed by/g), ([, file]) => file);
  if (absent.length === 0 && missing.length > 0) return dryRun(build, variables, missing);
  throw new InputError(`make cannot list the tests in ${build}:\n${stderr.trim() || error?.message}`);
}

function commandsIn(lines: string): string[] {
  const commands = lines.split(/(?<!\\)\n/).map((line) => line.trim());
  return commands.filter((command) => command !== '' && !command.startsWith('#'));
}

function stepOf(command: string): Step {
  const line = command.replaceAll('\\\n', '');
  if (line.startsWith('pintos-mkdisk ')) return { kind: 'make-disk', args: wordsOf(line, command).slice(1) };
  if (!/^s?pintos /.test(line)) return { kind: 'shell', command };
  const [, args, errorFile, outputFile] = LAUNCH.exec(line) ?? refuse(command);
  return { kind: 'launch', args: wordsOf(args, command), test: errorFile.replace(/\.errors$/, ''), outputFile };
}

function wordsOf(text: string, command: string): string[] {
  return parse(text, () => refuse(command)).map((word) => (typeof word === 'string' ? word : refuse(command)));
}

function refuse(command: string): never {
  throw new InputError(
    `This line of the tests' Makefile needs a shell: ${command}\n` +
      'Write it as: pintos ARGUMENTS < /dev/null 2> TEST.errors > FILE',
  );
}
