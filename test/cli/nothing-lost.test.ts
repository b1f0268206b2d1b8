import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { readConsole } from '../../src/replay/console.js';
import { Replay } from '../../src/replay/player.js';
import { recordScript } from '../../src/replay/script.js';
import { openTrace } from '../../src/trace/files.js';
import * as boot from '../support/boot-sector.js';
import { repris, scratchFolder } from '../support/cli.js';
import { BOOT, bootFolder, shell, STACK_TRACE, start, until } from './support.js';

const { flood, say } = boot;
const OLD = Buffer.from(recordScript(boot.bootHeader(say('old'), boot.POWER_OFF), []).trace);
const ENDLESS = 0xffffffff;

function withOldTrace(cwd: string) {
  writeFileSync(join(cwd, 'repris.trace'), OLD);
  return cwd;
}

const expectOldTrace = (cwd: string) => expect(readFileSync(join(cwd, 'repris.trace')).equals(OLD)).toBe(true);

test.each([
  ['in real time', ['-r']],
  ['that waits for a pipe', []],
])('after kill -9, a recording %s replays up to its last chunk, and is no pass', async (_, flags) => {
  const cwd = scratchFolder();
  const { child, ended, printed } = start(['record', ...flags, '--', '-F=100', 'run', 'line_echo'], cwd);
  child.stdin.write('hej\r');
  await printed('hej\nhej\n');
  await until(() => Buffer.from(readConsole(openTrace(join(cwd, 'repris.trace'))).serial).includes('hej\nhej\n'));
  child.kill('SIGKILL');
  await ended;
  expect(repris(['replay', 'repris.trace'], { cwd })).toEqual({
    status: 2,
    stdout: expect.stringContaining('hej\nhej\n'),
    stderr: expect.stringMatching(/Replayed exactly[^]*is cut short after instruction/),
  });
});

describe('a signal', () => {
  test('SIGINT ends the run with a whole trace', async () => {
    const cwd = bootFolder(say('up'), boot.SLEEP);
    const { child, ended, printed } = start(['record', ...BOOT, '-r'], cwd);
    await printed('up');
    child.kill('SIGINT');
    expect(await ended).toMatchObject({ status: 130, stderr: expect.stringContaining('The trace is in repris.trace') });
    const trace = openTrace(join(cwd, 'repris.trace'));
    expect([trace.end.ending.kind, new Replay(trace).complete()]).toEqual(['quit', null]);
  });

  test('SIGTERM is heard while nobody reads the output, and the earlier trace stays', async () => {
    const cwd = withOldTrace(bootFolder(flood(ENDLESS)));
    const { child, printed } = start(['record', ...BOOT, '--type', ''], cwd);
    await printed('0');
    child.stdout.pause();
    // The run has stalled once its trace stops growing.
    const sizes = [];
    await until(() => sizes.unshift(readFileSync(join(cwd, 'repris.trace.partial')).length) && sizes[0] === sizes[25]);
    child.kill('SIGTERM');
    const [status, signal] = await once(child, 'exit');
    expect(status === 143 || signal === 'SIGTERM').toBe(true);
    expectOldTrace(cwd);
    expect(openTrace(join(cwd, 'repris.trace.partial')).end.ending.kind).toBe('quit');
  });
});

describe('a closed pipe', () => {
  test('ends a recording with a whole trace, and a dump quietly', () => {
    const cwd = bootFolder(flood(ENDLESS));
    const recorded = shell(`repris record ${BOOT.join(' ')} | head -c 3`, cwd);
    expect(recorded.stderr).toMatch(
      /^repris: The run was stopped from outside.\nrepris: The trace is in repris.trace.\n$/,
    );
    expect(openTrace(join(cwd, 'repris.trace')).isCut).toBe(false);
    const dumped = shell('(repris dump repris.trace; echo $? >&2) | head -1', cwd);
    expect([dumped.stdout, dumped.stderr]).toEqual([expect.stringContaining('uart.thr'), '0\n']);
  });

  test('does not turn a difference into a pass', async () => {
    const cwd = withOldTrace(scratchFolder());
    writeFileSync(join(cwd, 'new.trace'), recordScript(boot.bootHeader(say('new'), boot.POWER_OFF), []).trace);
    const { child, ended } = start(['diff', 'repris.trace', 'new.trace'], cwd);
    child.stdout.destroy();
    expect(await ended).toMatchObject({ status: 1, stderr: '' });
  });
});

describe('a failed record keeps the earlier trace', () => {
  const RECORD = `repris record ${BOOT.join(' ')}`;
  // mov dx, 0x80; 1: imul eax, eax, 93; inc eax; out dx, eax; jmp 1b
  const NOISE = boot.code('ba 8000  66 6b c0 5d  66 40  66 ef  eb f6');
  test.each([
    ['a missing key file', [], `${RECORD} --keys gone`, 2, /Cannot read the key file gone/, []],
    ['a disk that is full from the start', [], `ulimit -f 0; ${RECORD}`, 2, /Cannot write the trace/, []],
    [
      'a disk that fills up',
      [NOISE],
      `ulimit -f 8; ${RECORD}`,
      2,
      /Cannot write[^]*repris.trace is as it was/,
      ['.partial'],
    ],
    ['a gap in the emulator', [boot.USE_PCI], RECORD, 3, /recorded is in repris.trace.partial/, ['.partial']],
  ])('after %s', (_, pieces, line, status, message, extras) => {
    const cwd = withOldTrace(bootFolder(...pieces));
    const result = shell(line, cwd);
    expect([result.status, result.stderr]).toEqual([status, expect.stringMatching(message)]);
    expect(result.stderr).not.toMatch(STACK_TRACE);
    expectOldTrace(cwd);
    expect(readdirSync(cwd).sort()).toEqual([
      'boot.img',
      'repris.trace',
      ...extras.map((extra) => `repris.trace${extra}`),
    ]);
  });

  test.runIf(existsSync('/dev/full'))('after its output has filled a disk', () => {
    const cwd = withOldTrace(bootFolder(flood(ENDLESS)));
    const { status, stderr } = shell(`${RECORD} > /dev/full`, cwd);
    expect([status, stderr]).toEqual([2, expect.stringContaining('Cannot write the output: the disk is full')]);
    expectOldTrace(cwd);
  });

  test('and one that succeeds replaces it', () => {
    const cwd = withOldTrace(bootFolder(say('new'), boot.POWER_OFF));
    expect(shell(RECORD, cwd).status).toBe(0);
    expect(Buffer.from(readConsole(openTrace(join(cwd, 'repris.trace'))).serial).toString()).toBe('new');
    expect(readdirSync(cwd).sort()).toEqual(['boot.img', 'repris.trace']);
  });
});

test('record changes the files that the launcher changes, and no other', () => {
  const filesAfter = (...command: string[]) => {
    const cwd = scratchFolder();
    cpSync(builtInKernelDir(), cwd, { recursive: true });
    for (const name of ['fs.dsk', 'scratch.dsk', 'data']) writeFileSync(join(cwd, name), name.repeat(512));
    if (command.length > 0) repris([...command, '-p', 'data', '-g', 'data', '-a', 'copy', '--', '-q'], { cwd });
    const names = readdirSync(cwd).filter((name) => name !== 'repris.trace');
    return new Map(names.map((name) => [name, readFileSync(join(cwd, name), 'latin1')]));
  };
  const [before, launched, recorded] = [filesAfter(), filesAfter('pintos'), filesAfter('record')];
  const changed = (from, to) => [...to.keys()].filter((name) => from.get(name) !== to.get(name)).sort();
  expect(changed(before, recorded)).toEqual(['copy', 'scratch.dsk']);
  expect(changed(launched, recorded)).toEqual([]);
});

test('record refuses to put its trace in place of a file that the run reads', () => {
  const cwd = bootFolder(boot.POWER_OFF);
  const { status, stderr } = repris(['record', ...BOOT, '-o', './boot.img'], { cwd });
  expect([status, stderr]).toEqual([2, expect.stringContaining('The run reads ./boot.img')]);
  expect(readFileSync(join(cwd, 'boot.img'))).toEqual(boot.bootSector(boot.POWER_OFF));
});
