import { rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { finishLaunch, makeDisk } from '../../src/pintos/launcher/index.js';
import {
  DATA_FILES,
  digest,
  folderOf,
  linkopingBuild,
  list,
  pattern,
  plan,
  read,
  sectorsOf,
  stanfordBuild,
  words,
} from './support.js';

const GET = { getFiles: true };
const MARK = Buffer.alloc(512, 'Z');
const markEveryDrive = [0, 1, 2, 3].map(() => new Map([[1, MARK]]));

const HEADERS = {
  linkoping(_name, size) {
    const header = Buffer.alloc(512);
    header.write('GET');
    header.writeUInt32LE(size, 4);
    return header;
  },
  stanford(name, size) {
    const header = Buffer.alloc(512);
    header.write(name);
    header.write(size.toString(8), 124);
    header.write('        0', 148);
    header.write('ustar\x0000', 257);
    header.write(`${header.reduce((sum, byte) => sum + byte).toString(8)}\0`, 148);
    return header;
  },
};

function scratchWrites({ scratch }, bytes) {
  return [0, 1, 2, 3].map((drive) => (drive === scratch.drive ? sectorsOf(bytes, scratch.start / 512) : null));
}

describe('after a run', () => {
  test("an os.dsk stays as it was, and the other disk files get the guest's writes", () => {
    const build = linkopingBuild();
    const cwd = folderOf({ ...build, 'fs.dsk': pattern(2048) });
    finishLaunch(plan(cwd, '--swap-disk=1 -- -q'), markEveryDrive, GET);
    expect(read(cwd, 'build/os.dsk')).toEqual(build['build/os.dsk']);
    expect(read(cwd, 'fs.dsk')).toEqual(pattern(2048).fill('Z', 512, 1024));
  });

  test('a scratch.dsk holds the files that were put, and has grown for -g', () => {
    const cwd = folderOf({ ...linkopingBuild(), ...DATA_FILES, 'scratch.dsk': pattern(4096) });
    finishLaunch(plan(cwd, '-p b -g x --'), [], { getFiles: false });
    const disk = read(cwd, 'scratch.dsk');
    expect([disk.length, disk.toString('latin1', 0, 8)]).toEqual([1 << 20, 'PUT\0\0\x04\0\0']);
    expect(disk.subarray(512, 4096)).toEqual(Buffer.concat([DATA_FILES.b, pattern(4096).subarray(1536)]));
  });

  test('--disk and --make-disk keep the writes, and a partition that was copied does not', () => {
    const cwd = folderOf({ ...stanfordBuild(), ...DATA_FILES });
    makeDisk(words('files --filesys-size=.01'), cwd);
    const launch = plan(cwd, '--disk=files --swap=b --make-disk=new --');
    finishLaunch(launch, markEveryDrive, GET);
    const marked = (drive) => digest(Buffer.from(launch.config.disks[drive]).fill('Z', 512, 1024));
    expect([digest(read(cwd, 'new')), digest(read(cwd, 'files'))]).toEqual([marked(0), marked(1)]);
    expect(read(cwd, 'b')).toEqual(DATA_FILES.b);
  });

  test('a scratch partition on a --disk carries the files both ways', () => {
    const cwd = folderOf({ ...stanfordBuild(), ...DATA_FILES });
    makeDisk(words('mine --scratch-size=1'), cwd);
    finishLaunch(plan(cwd, '--disk=mine -p a -g copy --'), [], GET);
    expect(read(cwd, 'mine').subarray(1024, 1724)).toEqual(DATA_FILES.a);
    expect(read(cwd, 'copy')).toEqual(DATA_FILES.a);
  });

  test('a disk that cannot be written does not cost the others', () => {
    const cwd = folderOf({ ...linkopingBuild(), 'fs.dsk': pattern(1024), 'swap.dsk': pattern(1024) });
    const launch = plan(cwd, '--');
    rmSync(join(cwd, 'fs.dsk'));
    expect(() => finishLaunch(launch, markEveryDrive, GET)).toThrow(/Cannot write fs.dsk/);
    expect(read(cwd, 'swap.dsk').subarray(512)).toEqual(MARK);
  });
});

describe.each([
  ['linkoping', linkopingBuild()],
  ['stanford', stanfordBuild()],
])('-g in the %s family', (family, build) => {
  const header = HEADERS[family];
  const stored = (name, data) => Buffer.concat([header(name, data.length), ...sectorsOf(data).values()]);

  test('writes where the user said, whatever the guest calls the file', () => {
    const cwd = folderOf({ ...build, one: pattern(5000) });
    const before = list(cwd);
    const launch = plan(cwd, '-g one -g two -a second --');
    const bytes = Buffer.concat([stored('build/kernel.o', DATA_FILES.a), stored('other', DATA_FILES.b)]);
    expect(finishLaunch(launch, scratchWrites(launch, bytes), GET).warnings).toEqual([]);
    expect([read(cwd, 'one'), read(cwd, 'second')]).toEqual([DATA_FILES.a, DATA_FILES.b]);
    expect(list(cwd)).toEqual([...before, 'second']);
    expect(read(cwd, 'build/kernel.o')).toEqual(build['build/kernel.o']);
  });

  test('removes the old copies from the first failure on, but only if files are fetched', () => {
    const cwd = folderOf({ ...build, x: 'old', y: 'old', z: 'old' });
    const launch = plan(cwd, '-g x -g y -g z --');
    const changed = scratchWrites(launch, Buffer.concat([stored('x', DATA_FILES.a), header('y', 0xffffffff)]));
    finishLaunch(launch, changed, { getFiles: false });
    expect(['x', 'y', 'z'].map((name) => read(cwd, name).toString())).toEqual(['old', 'old', 'old']);
    expect(finishLaunch(launch, changed, GET).warnings[0]).toMatch(/y: it is larger/);
    expect(list(cwd).filter((name) => !name.startsWith('build'))).toEqual(['x']);
  });

  test('survives any scratch disk, and makes no other file', () => {
    const cwd = folderOf(build);
    const allowed = [...list(cwd), 'x', 'y'];
    const launch = plan(cwd, '-g x -g y --');
    const size = fc.oneof(fc.nat(1500), fc.integer({ min: 2 ** 21 - 2000, max: 2 ** 21 }), fc.nat(2 ** 32 - 1));
    const damage = fc.array(fc.tuple(fc.nat(300), fc.nat(255)), { maxLength: 2 });
    const sector = fc.tuple(fc.string(), size, damage).map(([name, length, edits]) => {
      const bytes = header(name, length);
      for (const [at, byte] of edits) bytes[at] = byte;
      return bytes;
    });
    fc.assert(
      fc.property(fc.array(sector, { maxLength: 5 }), (sectors) => {
        const { warnings } = finishLaunch(launch, scratchWrites(launch, Buffer.concat(sectors)), GET);
        expect(list(cwd)).toEqual(allowed.slice(0, allowed.length - warnings.length));
      }),
      { numRuns: 150 },
    );
  });
});
