import fc from 'fast-check';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { InputError } from '../../src/base/errors.js';
import { Machine } from '../../src/emu/machine.js';
import { BadOption, finishLaunch, makeDisk, rebuildLaunch } from '../../src/pintos/launcher/index.js';
import { DATA_FILES, folderOf, linkopingBuild, list, plan, read, stanfordBuild, words } from '../launcher/support.js';
import { rounds } from './rounds.js';

const TABLE = fc.integer({ min: 440, max: 511 });
const byte = fc.oneof(fc.constantFrom(0, 1, 0x20, 0x21, 0x22, 0x23, 0x80, 0xff), fc.nat(255));
const damage = fc.record({
  bytes: fc.array(fc.tuple(fc.oneof(TABLE, TABLE, fc.nat(2047)), byte), { maxLength: 6 }),
  length: fc.option(fc.nat(3000), { freq: 2 }),
});

function partitionedDisk() {
  const folder = folderOf({ ...stanfordBuild(), ...DATA_FILES });
  makeDisk(words('made --align=none --kernel=build/kernel.bin --filesys=a --scratch-size=1.1'), folder);
  return read(folder, 'made');
}

test.each([
  [stanfordBuild, partitionedDisk, ['--disk=d -p a -g b -a out', '--kernel-from=d', '--filesys-from=d', '--disk=d']],
  [linkopingBuild, () => linkopingBuild()['build/os.dsk'], ['--os-disk=d', '--hda=d', '--scratch-disk=d -p a -g out']],
])('a damaged disk image gives a message or a run, and no stray file (%#)', (build, makeImage, lines) => {
  const image = makeImage();
  const folder = folderOf({ ...build(), ...DATA_FILES, d: '' });
  const files = list(folder);
  const outcomes = new Set();
  fc.assert(
    fc.property(damage, fc.constantFrom(...lines), ({ bytes, length }, line) => {
      const disk = Buffer.from(image.subarray(0, length ?? undefined));
      for (const [at, value] of bytes) disk[at] = value;
      writeFileSync(join(folder, 'd'), disk);
      try {
        const launch = plan(folder, `${line} -m 1 --`);
        const machine = new Machine(launch.config, { jit: false });
        machine.run(500);
        finishLaunch(
          launch,
          machine.board.disks.map((each) => each?.written ?? null),
          { getFiles: true },
        );
        outcomes.add('ran');
        rebuildLaunch(launch.recipe, launch.config, folder);
      } catch (error) {
        if (!(error instanceof InputError || error instanceof BadOption)) throw error;
        outcomes.add('refused');
      }
      expect(list(folder).filter((path) => path !== 'out')).toEqual(files);
    }),
    { ...rounds(15), examples: [[{ bytes: [], length: 0 }, lines[0]]] },
  );
  expect(outcomes).toEqual(new Set(['ran', 'refused']));
});
