import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DEFAULT_TIMING } from '../../src/emu/config.js';
import { InputError } from '../../src/base/errors.js';
import { BadOption, makeDisk } from '../../src/pintos/launcher/index.js';
import { usedRuns } from '../../src/trace/disk-images.js';
// Digests of what the courses' Perl scripts made of the same files and command lines.
import scripts from './script-disks.json';
import {
  bootSector,
  DATA_FILES,
  digest,
  digests,
  executable,
  folderOf,
  linkopingBuild,
  list,
  pattern,
  plan,
  read,
  stanfordBuild,
  words,
} from './support.js';

const linkoping = (files) => folderOf({ ...linkopingBuild(), ...DATA_FILES, ...files });
const stanford = (files) => folderOf({ ...stanfordBuild(), ...DATA_FILES, ...files });
const strict = { extraOptions: [] };

describe("the disks equal the course script's", () => {
  test.each(scripts.linkoping)('for an os.dsk with %s', (line, expected) => {
    expect(digests(plan(linkoping(), line).config)).toBe(expected);
  });

  test.each(scripts.stanford)('for a kernel.bin with %s', (line, expected) => {
    expect(digests(plan(stanford(), line).config)).toBe(expected);
  });

  test.each(scripts.makeDisk)('for pintos-mkdisk %s', (line, expected) => {
    const cwd = stanford();
    makeDisk(words(line), cwd);
    expect(digest(read(cwd, 'new'))).toBe(expected);
  });
});

test('a trace stores the same sectors whether or not it skips what the plan knows to be blank', () => {
  const plans = [
    ...scripts.linkoping.map(([line]) => plan(linkoping(), line)),
    ...scripts.stanford.map(([line]) => plan(stanford(), line)),
    plan(linkoping(), '--scratch-disk=1 -p a -- -q'),
  ];
  const outline = (runs) => runs.map(({ sector, data }) => [sector, data.length]);
  for (const { config, blanks } of plans) {
    config.disks.forEach((image, drive) => {
      const own = blanks.filter((area) => area.drive === drive);
      if (image) expect(outline(usedRuns(image, 1 << 20, own))).toEqual(outline(usedRuns(image, 1 << 20)));
    });
  }
  expect(
    new Set(plans.filter(({ blanks }) => blanks.some(({ size }) => size > 1e6)).map(({ family }) => family)).size,
  ).toBe(2);
});

describe('the family', () => {
  test('follows the files here before those in build/', () => {
    const cwd = folderOf({ ...stanfordBuild(1, '.'), ...linkopingBuild() });
    expect(plan(cwd, '--')).toMatchObject({ family: 'stanford', kernelObjectPath: join(cwd, 'kernel.o') });
    expect(plan(join(cwd, 'build'), '--').family).toBe('linkoping');
    expect(plan(cwd, '--os-disk build/os.dsk --').kernelObjectPath).toBe(join(cwd, 'build/kernel.o'));
  });

  test("refuses the other family's options", () => {
    expect(() => plan(linkoping(), '--filesys-size=2 --')).toThrow(BadOption);
    expect(() => plan(stanford(), '--fs-disk=2 --')).toThrow(/--fs-disk.*--filesys-size/);
  });

  test('is plain, and unpatched, when the boot sector has code where the arguments would go', () => {
    const files = { 'os.dsk': bootSector(450), data: pattern(1024) };
    const expected = `${digest(files['os.dsk'])} ${digest(files.data)} - -`;
    for (const line of ['--hda os.dsk --hdb data', '--disk os.dsk --disk data', '--hdb data -- -q']) {
      const { family, config } = plan(folderOf(files), line);
      expect([family, digests(config)]).toEqual(['plain', expected]);
    }
    expect(() => plan(folderOf(files), '-- -q', strict)).toThrow(/no place for kernel arguments/);
  });

  test("tells a short boot sector from Pintos's, whatever its name", () => {
    const cwd = folderOf({ short: bootSector(40), pintos: linkopingBuild()['build/os.dsk'] });
    expect(['--hda short', '--hda pintos'].map((line) => plan(cwd, line).family)).toEqual(['plain', 'linkoping']);
  });

  test('is plain for Multiboot, with the arguments as the command line', () => {
    const cwd = linkoping({ k: executable(200), 'fs.dsk': pattern(512) });
    const { family, config, kernelObjectPath } = plan(cwd, '--multiboot k --hdc b -- -F=60000 x', strict);
    expect([family, kernelObjectPath]).toEqual(['plain', join(cwd, 'k')]);
    expect(config).toMatchObject({ multiboot: { commandLine: '-F=60000 x' }, timing: { instructionsPerSecond: 1e8 } });
    expect(digests(config)).toBe(`- - ${digest(DATA_FILES.b)} -`);
    expect(() => plan(cwd, '--multiboot a', strict)).toThrow(/not an ELF/);
  });
});

describe('the fallback kernel', () => {
  const withFallback = (cwd, line) => plan(cwd, line, { fallbackKernelDir: folderOf(linkopingBuild(2, '.')) });

  test("runs when there is no other, with either family's blank disks", () => {
    for (const line of ['--fs-disk=1 --', '--filesys-size=1 --']) {
      const { usedFallback, config } = withFallback(folderOf(), line);
      expect([usedFallback, config.disks[0].length, config.disks[1].length]).toEqual([true, 8704, 1032192]);
    }
  });

  test('never stands in for a kernel that is found, named or half built', () => {
    expect(withFallback(linkoping(), '--').usedFallback).toBe(false);
    expect(() => withFallback(folderOf(), '--os-disk=gone --')).toThrow(/Cannot read gone/);
    expect(() => withFallback(folderOf(), '--kernel=gone --')).toThrow(/Cannot read gone/);
    expect(() => withFallback(folderOf({ 'build/kernel.o': 'x' }), '--')).toThrow(/Run make/);
  });
});

describe('a plan', () => {
  test('gives each tick 10,000 instructions at the rate that the kernel is told', () => {
    const cwd = linkoping();
    const rate = (line) => plan(cwd, line).config.timing.instructionsPerSecond;
    expect(rate('-- -F=10000 -q -F=20000 run x')).toBe(200_000_000);
    for (const line of ['-- -F=100', '-- -F=x', '-- run -F=20000']) {
      expect(rate(line)).toBe(DEFAULT_TIMING.instructionsPerSecond);
    }
    expect(plan(cwd, '-j 0 --').config.timing.jitterSeed).toBe(0);
  });

  test('finds the default disks and changes no file', () => {
    const cwd = stanford();
    makeDisk(words('build/swap.dsk --swap-size=.1'), cwd);
    makeDisk(words('filesys.dsk --filesys-size=.1'), cwd);
    const before = list(cwd);
    const { diskFiles } = plan(cwd, '--make-disk=new -p a --');
    expect(diskFiles.map(({ drive, path }) => `${drive} ${path}`)).toEqual([
      '1 filesys.dsk',
      `2 ${join('build', 'swap.dsk')}`,
      '0 new',
    ]);
    expect(list(cwd)).toEqual(before);
  });

  test('lays out a disk by the geometry given', () => {
    const disk = plan(stanford(), '--geometry=zip --align=full --').config.disks[0];
    expect(disk.length).toBe(64 * 32 * 512);
    expect([...disk.subarray(446, 462)]).toEqual([0x80, 1, 1, 0, 0x20, 63, 32, 0, 32, 0, 0, 0, 0xe0, 7, 0, 0]);
  });

  test('warns of a disk that the project needs', () => {
    const cwd = join(folderOf(stanfordBuild(1, 'vm')), 'vm');
    expect(plan(cwd, '--filesys-size=1 --').warnings).toEqual([expect.stringContaining('--swap-size')]);
  });
});

describe('bad input', () => {
  test.each([
    ['-p gone --', /Cannot read gone.*no such file/],
    ['-p build --', /it is a folder/],
    [`-- ${'x'.repeat(128)}`, /takes 129 bytes.*Shorten/s],
    [`-- ${'å'.repeat(64)}`, /takes 129 bytes/],
    ['--swap=9999999999 --', /over 1024 MB|Cannot read/],
  ])('%s is refused in both families', (line, message) => {
    for (const cwd of [linkoping(), stanford()]) {
      expect(() => plan(cwd, line)).toThrow(InputError);
      expect(() => plan(cwd, line)).toThrow(message);
    }
  });

  test.each([
    ['--disk=b', /no partition table/],
    ['--swap-size=1 --swap=a', /Both/],
    ['--swap-size=x', /size in MB/],
    ['--geometry=0,63', /--geometry takes/],
    ['--align=x', /--align takes/],
  ])('%s is a bad option', (line, message) => {
    expect(() => plan(stanford(), `${line} --`)).toThrow(BadOption);
    expect(() => plan(stanford(), `${line} --`)).toThrow(message);
  });

  test('a name over 14 characters is a warning for the launcher and an error otherwise', () => {
    const cwd = stanford();
    const line = `-p a -a ${'n'.repeat(15)} --`;
    expect(plan(cwd, line).warnings).toEqual([expect.stringMatching(/14 characters.*-a NAME/)]);
    expect(() => plan(cwd, line, strict)).toThrow(/14 characters/);
    expect(plan(cwd, `-p a -a ${'n'.repeat(14)}`, strict).warnings).toEqual([]);
    expect(() => plan(cwd, `-p a -a ${'n'.repeat(100)} --`)).toThrow(/99 bytes/);
  });

  test('a huge loader is explained', () => {
    const [partitioned, old] = [stanford(), linkoping()];
    truncateSync(join(partitioned, 'build/loader.bin'), 134_000_000);
    expect(() => plan(partitioned, '--')).toThrow(/134000000 bytes.*binutils/);
    for (const name of ['loader.bin', 'os.dsk']) truncateSync(join(old, 'build', name), 100_000);
    expect(plan(old, '--').warnings).toEqual([expect.stringMatching(/100000 bytes.*binutils/)]);
  });

  test('one file cannot be two drives, and no disk is overwritten', () => {
    expect(() => plan(linkoping(), '--hdb b --hdd ./b --')).toThrow(/attached twice/);
    expect(() => plan(stanford(), '--make-disk=a --')).toThrow(/already exists/);
    expect(() => makeDisk(['a', '2'], stanford())).toThrow(/already exists.*without -j/);
  });

  test.each(['', 'new 0', 'new 2000', 'new 2 --swap-size=1', 'new -- -q', 'new --format=raw', 'new --loader=a'])(
    'pintos-mkdisk %s is refused and leaves no file',
    (line) => {
      const cwd = stanford();
      expect(() => makeDisk(words(line), cwd)).toThrow(InputError);
      expect(list(cwd)).not.toContain('new');
    },
  );
});
