import { expect, test } from 'vitest';
import { builtInKernel, check, record, replay } from '../../src/index.js';

test.each([
  ['the usual layout', []],
  ['partitions that begin on cylinders', ['--align=full']],
])('the guest boots from a partitioned disk with %s, and runs a program from its ustar archive', (_name, layout) => {
  const buildDir = builtInKernel('partitioned');
  // The kernel has no program of either name built in, and the one that runs is second in the archive.
  const puts = ['-p', '../programs/writers', '-a', 'first', '-p', '../programs/line_echo', '-a', 'second'];
  const machine = ['--filesys-size=1', '--swap-size=1', ...layout, ...puts];
  const trace = record({ buildDir, machine, args: ['-q', 'run', 'second'], keys: 'hejsan\r\r' });

  expect(trace.serial).toContain("Executing 'second':\nhejsan\nhejsan\n");
  expect(trace.ending.kind).toBe('power-off');
  expect(check(trace)).toMatchObject({ findings: [], rulesOff: [] });
  expect(replay(trace).diff).toBe('');
  expect(replay(trace, { against: buildDir }).diff).toBe('');
});
