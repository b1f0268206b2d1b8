import { cpSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import { builtInKernelDir, packageFile } from '../../src/host/package-files.js';
import { buildsOf, findBuild, refuseBuiltInKernelIn, stalenessOf } from '../../src/pintos/tree.js';
import { scratchFolder } from '../support/cli.js';
import { pintosTree } from '../support/tree.js';

const FOLDERS = ['.', 'src', 'src/userprog', 'src/userprog/build', 'src/userprog/build/tests', 'src/examples'].concat(
  'src/lib/kernel',
  'src/tests/userprog',
);

test.each(FOLDERS)('in %s of a tree whose build failed, no other kernel stands in', (folder) => {
  const { top, source } = pintosTree(null);
  expect(() => refuseBuiltInKernelIn(join(top, folder))).toThrow('The kernel is not built. Run make in ');
  expect(() => findBuild(join(top, folder))).toThrow(`Run make in ${source}/userprog.`);
});

test('in a built tree, a folder without the kernel names the one with it', () => {
  expect(() => refuseBuiltInKernelIn(join(pintosTree().source, 'examples'))).toThrow('Start from ../userprog/build.');
});

test('the built-in kernel may run outside a tree, above one, and beside its own source', () => {
  const above = scratchFolder();
  mkdirSync(join(above, 'course/lab/src/userprog'), { recursive: true });
  for (const folder of [above, packageFile('.'), packageFile('guest')]) {
    expect(() => refuseBuiltInKernelIn(folder)).not.toThrow();
  }
});

test("one project's kernel does not stand in for another's that failed, and all that are built are listed", () => {
  const { top, source, build } = pintosTree();
  mkdirSync(join(source, 'vm/build'));
  cpSync(builtInKernelDir(), join(source, 'threads/build'), { recursive: true });
  expect(() => findBuild(join(source, 'vm'))).toThrow(`Run make in ${source}/vm.`);
  expect(findBuild(top)).toBe(build);
  expect(buildsOf(top)).toEqual([
    { project: 'threads', folder: join(source, 'threads/build') },
    { project: 'userprog', folder: build },
  ]);
});

describe('a kernel is stale', () => {
  const newer = ({ build, source }) => stalenessOf(build)?.newerSources.map((path) => relative(source, path)) ?? [];

  test('by each file that went into it, and by no other', () => {
    const tree = pintosTree();
    const counted = tree.sources.filter((path) => {
      tree.touch(path);
      const found = newer(tree);
      tree.touch(path, -7200);
      return found.length > 0;
    });
    const kernel = ['threads/init.c', 'threads/switch.S', 'threads/kernel.lds.S', 'lib/kernel/list.h'];
    expect(counted).toEqual([...kernel, 'userprog/syscall.c']);
  });

  test('by an edit a second after the build', () => {
    const tree = pintosTree();
    tree.touch('userprog/syscall.c', -3599);
    expect(newer(tree)).toEqual(['userprog/syscall.c']);
  });

  test('not by a slow copy, but by an edit after it', () => {
    const tree = pintosTree();
    tree.sources.forEach((path, n) => tree.touch(path, -3601 + n));
    expect(newer(tree)).toEqual([]);
    tree.touch('threads/init.c', -3570);
    expect(newer(tree)).toEqual(['threads/init.c']);
  });

  test('by a test, if Make.vars links the tests into it', () => {
    const tree = pintosTree();
    const text = 'KERNEL_SUBDIRS = threads $(TEST_SUBDIRS)\nTEST_SUBDIRS = tests/userprog\n';
    writeFileSync(join(tree.source, 'userprog/Make.vars'), text);
    tree.touch('tests/userprog/args.c');
    expect(newer(tree)).toEqual(['tests/userprog/args.c']);
  });

  test("by any source in its folders, if the compiler's lists are gone", () => {
    const tree = pintosTree();
    for (const folder of ['threads', 'userprog']) rmSync(join(tree.build, folder), { recursive: true });
    for (const path of ['threads/unused.h', 'examples/echo.c', 'vm/page.c']) tree.touch(path);
    expect(newer(tree)).toEqual(['threads/unused.h']);
  });
});
