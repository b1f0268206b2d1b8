import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { recordScript } from '../../src/replay/script.js';
import { openTrace } from '../../src/trace/files.js';
import { Trace } from '../../src/trace/reader.js';
import { folderOf, stanfordBuild } from '../launcher/support.js';
import * as boot from '../support/boot-sector.js';
import { repris, scratchFolder } from '../support/cli.js';
import { guestHeader } from '../support/guest.js';
import { BOOT, bootFolder, kernel, LINE_ECHO, pause, start } from './support.js';

const { compute, flood, floodText, say } = boot;
const pintos = (cwd: string, args: string[], options = {}) => repris(['pintos', ...args], { cwd, ...options });

describe('endings', () => {
  test("a triple fault stops once, explains itself, and fails the course's checkers", () => {
    const { status, stdout, stderr } = pintos(scratchFolder(), [kernel('triple-fault'), '-k', '-T60', ...LINE_ECHO]);
    expect(stderr).toMatch(/Triple fault in \w+ \(\S+\.[ch]:\d+\), at EIP 0xc0\w{6}, with CR2 0x\w{8}/);
    expect(stderr).toMatch(/first page fault at address[^]*then {2}double fault/);
    expect(stdout.match(/guest is booting/g)).toHaveLength(1);
    // With a Pintos kernel's own banner, that makes two.
    expect(stdout).toMatch(/Pintos booting.*\nSimulation terminated due to triple fault.\n$/);
    expect(status).toBe(0);
  });

  test.each([
    ['halt', boot.HALT, /halted with interrupts off at EIP 0x00007c/],
    ['loop', boot.LOOP_WITHOUT_INTERRUPTS, /endless loop with interrupts off at EIP 0x00007c/],
  ])('a %s with interrupts off ends the run at once', (_, ending, message) => {
    const result = pintos(bootFolder(say('x'), ending), [...BOOT, '-T', '100000', '--']);
    expect(result).toEqual({
      status: 0,
      stdout: 'x\n\nTIMEOUT after 100000 seconds\n',
      stderr: expect.stringMatching(message),
    });
  });

  test('a hung kernel times out in guest time, and its callers are shown', () => {
    // On the host's clock this would outlast the test.
    const { stdout, stderr } = pintos(scratchFolder(), [
      kernel('hang'),
      '-T',
      '90',
      '--',
      '-F=19',
      '-q',
      'run',
      'writers 1',
    ]);
    expect(stdout).toMatch(/\nTIMEOUT after 90 seconds\n$/);
    expect(stderr).toMatch(/timed out in \w+ \(.*\n {2}called from \w+ \(/);
  });

  test('waiting counts towards the timeout, and computing hardly does', () => {
    const outcome = (...pieces: Uint8Array[]) => {
      const header = boot.bootHeader(...pieces, boot.POWER_OFF);
      header.config.timing.instructionsPerSecond = 100_000;
      const { end } = new Trace(recordScript(header, [], { timeoutSeconds: 1 }).trace);
      return [end.ending.kind, Math.floor(end.at / 100_000)];
    };
    expect(outcome(compute(250_000))).toEqual(['power-off', 5]);
    expect(outcome(boot.LOOP)).toEqual(['timeout', 1]);
    expect(outcome(boot.SLEEP)).toEqual(['timeout', 1]);
  });

  test('a guest that computes for ever times out by the host', () => {
    const counting = boot.code('fb  66 40  eb fc'); // sti; 1: inc eax; jmp 1b
    expect(pintos(bootFolder(counting), [...BOOT, '-T1', '--']).stdout).toBe('\nTIMEOUT after 1 seconds\n');
  });

  test('what is not emulated is our gap, with exit status 3', () => {
    const { status, stderr } = pintos(bootFolder(boot.USE_PCI), [...BOOT, '--']);
    expect([status, stderr]).toEqual([3, expect.stringMatching(/does not emulate the PCI bus.*gap in repris/)]);
  });

  const MEGABYTE = 1 << 20;
  test.each([
    ['power-off', [boot.POWER_OFF], ''],
    ['a panic', [say('\nKernel PANIC\n'), boot.SLEEP], '\nKernel PANIC\nSimulation terminated due to kernel panic.\n'],
    ['a timeout', [boot.SLEEP], '\n\nTIMEOUT after 30 seconds\n'],
  ])('1 MB reaches a slow pipe after %s', async (_, ending, tail) => {
    const { child, ended } = start(['pintos', ...BOOT, '-k', '-T30', '--'], bootFolder(flood(MEGABYTE), ...ending));
    child.stdin.end();
    child.stdout.on('data', () => {
      child.stdout.pause();
      void pause(40).then(() => child.stdout.resume());
    });
    const { status, stdout } = await ended;
    expect([status, stdout.length, stdout === floodText(MEGABYTE) + tail]).toEqual([0, MEGABYTE + tail.length, true]);
  });
});

test('-t draws the screen, and sends keys to the PS/2 port', () => {
  const cwd = scratchFolder();
  const env = { ...process.env, REPRIS_TRACES: cwd };
  const { stdout } = pintos(cwd, [kernel('reference'), '-t', ...LINE_ECHO], { input: 'Hej\r\r', env });
  expect(stdout).toMatch(/\x1b\[4;1H\x1b\[37;40mHej {77}/);
  expect(openTrace(join(cwd, 'line_echo.trace')).cues.map(({ keyboard }) => keyboard)).toEqual(Array(5).fill('ps2'));
});

test('-j moves the timer ticks, the same way for the same seed', () => {
  const ticks = (...flags: string[]) => {
    const header = { ...guestHeader('reference', ['-q', 'run', 'writers 1 1'], flags), symbols: null };
    const events = [...new Trace(recordScript(header, []).trace).events()];
    return events.flatMap(({ line, at }) => (line === 0 ? [at] : [])).join();
  };
  const [plain, one, again, two] = [ticks(), ticks('-j1'), ticks('-j1'), ticks('-j2')];
  expect([again, new Set([plain, one, two]).size]).toEqual([one, 3]);
});

test('-r keeps guest time from running ahead of the wall clock', () => {
  const cwd = bootFolder(boot.SLEEP);
  const started = performance.now();
  repris(['record', ...BOOT, '-r', '-T1', '--type', ''], { cwd });
  const { duration, header } = openTrace(join(cwd, 'repris.trace'));
  expect(performance.now() - started).toBeGreaterThan(900);
  expect(duration / header.config.timing.instructionsPerSecond).toBeLessThan(1.2);
});

describe('a launch that cannot work gets the cause and the cure', () => {
  test.each([
    [['--loader=big.bin', '--'], 2, /big.bin has 4000 bytes, and a loader must have 314 or 512.*-mx86-used-note=no/],
    [['-p', 'gone', '--'], 2, /Cannot read gone: there is no such file or folder. Check the path/],
    [['--', 'run', 'x'.repeat(130)], 2, /takes 135 bytes and the boot sector has room for 128[^]*Shorten/],
    [['--frobnicate', '--'], 1, /--frobnicate/],
  ])('pintos %j', (args, status, message) => {
    const cwd = folderOf({ ...stanfordBuild(), 'big.bin': Buffer.alloc(4000) });
    expect(pintos(cwd, args)).toEqual({ status, stdout: '', stderr: expect.stringMatching(message) });
  });

  test('a long name stops record, and only warns the launcher, as the original goes on', () => {
    const cwd = folderOf({ fifteen_letters: 'x' });
    const args = [kernel('reference'), '-p', 'fifteen_letters', '--', '-q'];
    const stderr = expect.stringMatching(/longer than the 14 characters.*-p fifteen_letters -a NAME/);
    expect(pintos(cwd, args)).toEqual({ status: 0, stdout: expect.stringContaining('booting'), stderr });
    expect(repris(['record', ...args], { cwd })).toEqual({ status: 2, stdout: '', stderr });
    expect(existsSync(join(cwd, 'repris.trace'))).toBe(false);
  });
});
