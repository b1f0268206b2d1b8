import { cpSync, mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { scratchFolder } from './cli.js';

const SOURCES = {
  'threads/init.c': '',
  'threads/switch.S': '',
  'threads/kernel.lds.S': '',
  'threads/unused.h': '',
  'lib/kernel/list.h': '',
  'lib/user/syscall.c': '',
  'userprog/syscall.c': '',
  'userprog/dropped.c': '',
  'userprog/Make.vars': 'KERNEL_SUBDIRS = threads lib userprog # vm\nTEST_SUBDIRS = tests/userprog\n',
  'vm/page.c': '',
  'examples/echo.c': '',
  'tests/userprog/args.c': '',
};
/** As gcc -MMD and the course's makefiles leave them. */
const BUILD = {
  Makefile: 'threads_SRC = threads/init.c threads/switch.S\nuserprog_SRC = userprog/syscall.c # userprog/dropped.c\n',
  'threads/init.d': 'threads/init.o: ../../threads/init.c \\\n ../../lib/kernel/list.h\n',
  'threads/switch.d': 'threads/switch.o: ../../threads/switch.S\n',
  'userprog/syscall.d': 'userprog/syscall.o: ../../userprog/syscall.c\n',
  'userprog/dropped.d': 'userprog/dropped.o: ../../userprog/dropped.c\n',
  'lib/user/syscall.d': 'lib/user/syscall.o: ../../lib/user/syscall.c\n',
  'tests/userprog/args.d': 'tests/userprog/args.o: ../../tests/userprog/args.c\n',
};

function fill(folder: string, files: Record<string, string>) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

/** A Pintos tree, written two hours ago and built one hour ago. With no `image`, make failed and left no kernel. */
export function pintosTree(image: string | null = 'reference') {
  const top = scratchFolder();
  const [source, build] = [join(top, 'src'), join(top, 'src/userprog/build')];
  const now = Date.now() / 1000;
  const touch = (path: string, seconds = 0) => utimesSync(join(source, path), now + seconds, now + seconds);
  fill(source, SOURCES);
  fill(build, BUILD);
  if (image) cpSync(builtInKernelDir(image), build, { recursive: true });
  for (const path of Object.keys(SOURCES)) touch(path, -7200);
  for (const name of readdirSync(build)) touch(`userprog/build/${name}`, -3600);
  return { top, source, build, touch, sources: Object.keys(SOURCES) };
}
