import { join } from 'node:path';
import fc from 'fast-check';
import { pack, unpack } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../src/base/errors.js';
import { makeDisk, rebuildLaunch, validateRecipe } from '../../src/pintos/launcher/index.js';
import {
  bootSector,
  digest,
  digests,
  executable,
  folderOf,
  linkopingBuild,
  pattern,
  plan,
  stanfordBuild,
  words,
} from './support.js';

const PROJECT = 'src/userprog';

function tree(build, seed, files) {
  const root = folderOf({
    ...build(seed, `${PROJECT}/build`),
    [`${PROJECT}/build/tests/userprog/halt`]: executable(900 * seed, seed),
    [`${PROJECT}/notes`]: 'text',
    'src/examples/halt': executable(1300 * seed, 10 + seed),
    ...files,
  });
  return join(root, PROJECT);
}

describe.each([
  ['linkoping', linkopingBuild, '--fs-disk=1'],
  ['stanford', stanfordBuild, '--filesys-size=1 --swap-size=.5 --align=none'],
])('rebuilding a %s launch', (_family, build, disks) => {
  const line = `${disks} -p ../examples/halt -a one -p notes -p build/tests/userprog/halt -a two -- -q run one`;

  test.each([
    [1, 1, line],
    [1, 2, line],
    [2, 1, line],
    [1, 2, `-g out ${line}`],
  ])('from build %i to %i gives the disks of a new launch', (from, to, command) => {
    const { recipe, config } = plan(tree(build, from), command);
    const recorded = digests(config);
    const cwd = tree(build, to);
    for (const buildDir of [cwd, join(cwd, 'build')]) {
      const rebuilt = rebuildLaunch(unpack(pack(recipe)), config, buildDir);
      expect(digests(rebuilt.config)).toBe(digests(plan(cwd, command).config));
      expect(rebuilt.kernelObjectPath).toBe(join(cwd, 'build/kernel.o'));
      expect(rebuilt.notes).toHaveLength(from === to ? 0 : 2);
    }
    expect(digests(config)).toBe(recorded);
  });

  test('keeps a recorded program that the build lacks, and every file that is no program', () => {
    const cwd = tree(build, 1, { 'src/elsewhere/prog': executable(600), [`${PROJECT}/text`]: executable(600) });
    const { recipe, config } = plan(cwd, `-p ${join(cwd, '../elsewhere/prog')} -a p -p text -p notes --`);
    expect(JSON.stringify(recipe)).not.toContain('/');
    const other = tree(build, 1, {
      'src/elsewhere/prog': executable(700),
      [`${PROJECT}/text`]: 'private',
      [`${PROJECT}/notes`]: executable(700),
    });
    const rebuilt = rebuildLaunch(recipe, config, other);
    expect(digests(rebuilt.config)).toBe(digests(config));
    expect(rebuilt.notes).toEqual([expect.stringMatching(/No build of prog/), expect.stringMatching(/of text/)]);
  });

  test('finds programs in a folder beside the build', () => {
    const [before, after] = [1, 2].map((seed) => folderOf({ ...build(1, 'k'), 'programs/p': executable(600, seed) }));
    const launch = (root) => plan(join(root, 'k'), '-p ../programs/p -a p --');
    const { recipe, config } = launch(before);
    expect(digests(rebuildLaunch(recipe, config, join(after, 'k')).config)).toBe(digests(launch(after).config));
  });

  test('gives a launch or an InputError for damaged disks', () => {
    const { recipe, config, scratch } = plan(tree(build, 1), line);
    const cwd = tree(build, 2);
    const place = fc.oneof(
      fc.tuple(fc.constant(0), fc.integer({ min: 440, max: 511 })),
      fc.tuple(fc.constant(scratch.drive), fc.integer({ min: scratch.start, max: scratch.start + 160 })),
    );
    const length = fc.option(fc.constantFrom(0, 512, 4096), { nil: undefined, freq: 2 });
    fc.assert(
      fc.property(fc.array(fc.tuple(place, fc.nat(255)), { maxLength: 4 }), length, (edits, cut) => {
        const damaged = config.disks.map((disk) => disk?.slice(0, cut) ?? null);
        for (const [[drive, at], byte] of edits) damaged[drive][at] = byte;
        try {
          return rebuildLaunch(recipe, { ...config, disks: damaged }, cwd).config.disks[0].length % 512 === 0;
        } catch (error) {
          return error instanceof InputError;
        }
      }),
    );
  });
});

test("a scratch partition on the user's disk gets the rebuilt program too", () => {
  const [before, after] = [1, 2].map((seed) => {
    const cwd = tree(stanfordBuild, seed);
    makeDisk(words('mine --scratch-size=.01'), cwd);
    return plan(cwd, '--disk=mine -p ../examples/halt -a h --');
  });
  expect(digests(rebuildLaunch(before.recipe, before.config, after.cwd).config)).toBe(digests(after.config));
});

test('a plain disk or Multiboot kernel is found by its name', () => {
  const files = (seed, folder) => ({
    [`${folder}/os.img`]: bootSector(450, seed),
    [`${folder}/k.elf`]: executable(300, seed),
    data: pattern(512, seed),
  });
  const [before, after] = [folderOf(files(1, '.')), folderOf(files(2, 'build'))];
  const rebuild = (line, buildDir) => {
    const { recipe, config } = plan(before, line, { extraOptions: [] });
    return rebuildLaunch(recipe, config, buildDir).config;
  };
  expect(digests(rebuild('--hda os.img --hdb data', after))).toBe(
    `${digest(bootSector(450, 2))} ${digest(pattern(512, 1))} - -`,
  );
  const { elf, commandLine } = rebuild('--multiboot k.elf -- a b', after).multiboot;
  expect([digest(elf), commandLine]).toEqual([digest(executable(300, 2)), 'a b']);
  expect(() => rebuild('--hda os.img', folderOf({ 'os.img': 'private' }))).toThrow(/no boot disk "os.img"/);
});

test('a build of the other family, or none, is refused', () => {
  const { recipe, config } = plan(folderOf(linkopingBuild()), '--');
  expect(() => rebuildLaunch(recipe, config, folderOf(stanfordBuild()))).toThrow(/os.dsk.*kernel.bin.*instead/);
  expect(() => rebuildLaunch(recipe, config, folderOf())).toThrow(/has none/);
});

describe('a recipe from a trace', () => {
  const layout = { align: 'bochs', heads: 16, sectorsPerTrack: 63 };
  const good = { family: 'stanford', kernel: '', puts: [{ name: 'halt', folder: 'examples' }], layout };

  test('has the documented form, and loses unknown keys', () => {
    expect(plan(tree(stanfordBuild, 1), '-p ../examples/halt -a h --').recipe).toEqual({
      ...good,
      project: 'userprog',
    });
    expect(validateRecipe({ ...good, more: 1 })).toEqual(good);
  });

  test.each([
    null,
    { ...good, family: 'other' },
    { ...good, puts: {} },
    { ...good, puts: [null] },
    { ...good, layout: null },
    { ...good, layout: { ...layout, heads: 0 } },
    ...['../x', '/x', '..', 'a\\b', 'C:x', 'a\0', '\x1b[2J', 7].flatMap((name) => [
      { ...good, kernel: name },
      { ...good, puts: [{ name, folder: '' }] },
    ]),
  ])('is refused as %j', (recipe) => expect(() => validateRecipe(recipe)).toThrow(InputError));
});
