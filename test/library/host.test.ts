// Nothing depends on the host's locale, time zone, paths or kind of processor.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join, win32 } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { builtInKernel } from '../../src/index.js';
import { packageFile } from '../../src/host/package-files.js';
import { repris, scratchFolder } from '../support/cli.js';

test('two unlike hosts write the same trace and the same reports', () => {
  const hosts = [
    { folder: 'a', env: { LC_ALL: 'C', TZ: 'UTC' }, flags: [] },
    {
      folder: "Åsa's kurs/I ı #1 %20",
      env: { LC_ALL: 'tr_TR.UTF-8', LANG: 'tr_TR.UTF-8', TZ: 'Asia/Kathmandu' },
      flags: ['--no-jit'],
    },
  ];
  const [first, second] = hosts.map(({ folder, env, flags }) => {
    const cwd = join(scratchFolder(), folder);
    cpSync(builtInKernel('read-cr'), join(cwd, 'build'), { recursive: true });
    cpSync(packageFile('guest/images/programs/line_echo'), join(cwd, 'examples/line_echo'));
    const put = ['-p', join(cwd, 'examples/line_echo'), '-a', 'echo'];
    const reports = [
      ['record', '-o', 'a.trace', ...flags, ...put, '--type', 'Iiå\\r\\r', '--', '-q', 'run', 'echo'],
      ['test', 'a.trace', ...flags],
      ['dump', 'a.trace', '--type', 'input,end'],
    ].map((args) => repris(args, { cwd, env }));
    return { reports, trace: readFileSync(join(cwd, 'a.trace'), 'hex') };
  });
  expect(first.reports[1].stdout).toMatch(/read-cr: .* at instruction \d+,\d{3}/);
  expect(second).toEqual(first);
});

test('the source asks nothing of the locale, the calendar or the processor', () => {
  const HOST_BOUND = /toLocale|localeCompare|\bIntl\.|new Date\b|process\.arch|endianness/;
  const sources = readdirSync(packageFile('src'), { recursive: true }).filter((name) => name.endsWith('.ts'));
  expect(sources.length).toBeGreaterThan(100);
  const bound = sources.filter((name) => HOST_BOUND.test(readFileSync(packageFile(`src/${name}`), 'utf8')));
  // That one asks so as not to use the code cache of another kind of host.
  expect(bound).toEqual([join('cli', 'bundle-loader.ts')]);
});

test('the machine uses none of the functions of Math whose last bits are left to the host', () => {
  const APPROXIMATE = /Math\.(a?(sin|cos|tan)h?|atan2|exp|expm1|log|log1p|log2|log10|pow|cbrt|hypot)\(/;
  const sources = readdirSync(packageFile('src/emu'), { recursive: true }).filter((name) => name.endsWith('.ts'));
  expect(sources.filter((name) => APPROXIMATE.test(readFileSync(packageFile(`src/emu/${name}`), 'utf8')))).toEqual([]);
});

test('with Windows paths, traces get the same names and order, and a trace holds no backslash', async () => {
  const tree = { traces: ['b', 'bZ.trace'], 'traces\\b': ['c.trace'] };
  vi.resetModules();
  onTestFinished(() => {
    for (const name of ['node:path', 'node:fs']) vi.doUnmock(name);
    vi.resetModules();
  });
  vi.doMock('node:path', () => ({ ...win32, default: win32 }));
  vi.doMock('node:fs', () => ({
    readdirSync: (folder) => tree[folder],
    realpathSync: (path) => path,
    statSync: (path) => ({ isDirectory: () => path in tree }),
  }));
  const { findTraces } = await import('../../src/grade/golden/find-traces.ts');
  expect(findTraces(['traces'])).toEqual(['traces/b/c.trace', 'traces/bZ.trace']);
  const { makeRecipe } = await import('../../src/pintos/launcher/recipe.ts');
  const draft = { kernelPath: 'C:\\os\\boot.img', puts: [{ hostPath: '..\\examples\\echo' }], layout: null };
  expect(makeRecipe('plain', draft)).toMatchObject({
    kernel: 'boot.img',
    puts: [{ name: 'echo', folder: 'examples' }],
  });
});

test('the lock file names no registry, and has the build tools for every usual host', () => {
  const { packages } = JSON.parse(readFileSync(packageFile('package-lock.json'), 'utf8'));
  expect(Object.keys(packages).filter((name) => packages[name].resolved)).toEqual([]);
  for (const host of ['linux-x64', 'linux-arm64', 'darwin-x64', 'darwin-arm64', 'win32-x64']) {
    for (const tool of ['@esbuild/', '@rollup/rollup-']) {
      expect(
        Object.keys(packages).some((name) => name.startsWith(`node_modules/${tool}${host}`)),
        tool + host,
      ).toBe(true);
    }
  }
});
