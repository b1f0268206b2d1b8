// A real gdb, scripted, on the built-in guest.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { CORRUPTING_KEYS, corruptByteTrace, startServer } from '../debug/support.js';
import { repris, scratchFolder } from '../support/cli.js';
import { recordGuest } from '../support/guest.js';

const TIMEOUT_MS = 50_000;
const SEPARATOR = '<next command>';

const batch = (commands: string[]) => [
  ...['-batch', '-nx'],
  ...commands.flatMap((command) => ['-ex', `echo ${SEPARATOR}`, '-ex', command]),
];
const answersIn = (stdout: string) => stdout.split(SEPARATOR).slice(1);

/** What gdb printed for each command. */
function debug(trace: Uint8Array, commands: string[], flags: string[] = []) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'run.trace'), trace);
  const args = ['debug', 'run.trace', ...flags, '--gdb', '--', ...batch(commands)];
  const { stdout, stderr } = repris(args, { cwd, timeout: TIMEOUT_MS });
  const answers = answersIn(stdout);
  expect(answers, stderr).toHaveLength(commands.length);
  return { answers, stderr };
}

/** Each command comes with what its answer must match, or null. */
function expectDialogue(trace: Uint8Array, dialogue: [string, RegExp | null][], flags: string[] = []) {
  const commands = dialogue.map(([command]) => command);
  const { answers, stderr } = debug(trace, commands, flags);
  dialogue.forEach(([command, pattern], n) => pattern && expect(answers[n], `${command}\n${stderr}`).toMatch(pattern));
  return stderr;
}

describe('gdb on a trace', () => {
  const trace = corruptByteTrace();

  it('runs backwards from a corrupted byte to the store that wrote it', () => {
    expectDialogue(trace, [
      ['break power_off', null],
      ['continue', /Breakpoint 1, power_off/],
      ['print goodbye', /"boodbye!"/],
      ['watch goodbye[0]', /Hardware watchpoint/],
      [
        'reverse-continue',
        /Old value = 98 'b'\nNew value = 71 'G'\n.*corrupt-byte\.c:18\n18\s+first_keys\[logged_keys\+\+\] = key;/,
      ],
      ['x/i $pc', /mov +%al,/],
      ['backtrace', /next_key[^]*read_keyboard[^]*sys_read[^]*syscall_handler/],
    ]);
  });

  it('steps back by line, over a call, into one and out of it', () => {
    const unoptimised = recordGuest('rebuilt', ['-q', 'run', 'line_echo'], 'a\r\r').trace;
    expectDialogue(unoptimised, [
      ['tbreak read_keyboard', null],
      ['continue', /read_keyboard/],
      ['next', /lock_acquire\(&keyboard_lock\)/],
      ['next', /for \(/],
      ['next', /buffer\[i\] = next_key\(\)/],
      ['next', /putbuf/],
      ['print buffer[0]', /'a'/],
      ['reverse-next', /buffer\[i\] = next_key\(\)/],
      ['print buffer[0] == 97', /= 0/],
      ['next', /putbuf/],
      ['reverse-step', /next_key \(\) at/],
      ['reverse-finish', /in read_keyboard [^]*buffer\[i\] = next_key\(\)/],
    ]);
  });

  it('lists the threads by name, each with its own backtrace', () => {
    expectDialogue(trace, [
      ['break sys_exit', null],
      ['continue', null],
      ['info threads', /"main" \(tid 1, waits for the condition[^]*"line_echo" \(tid 3, running\) +sys_exit/],
      ['thread 1', null],
      ['backtrace', /thread_block[^]*process_wait[^]*kernel_main/],
    ]);
  });

  it('stops only where a condition holds, in both directions', () => {
    expectDialogue(trace, [
      ['break next_key if logged_keys == 3', null],
      ['continue', /Breakpoint 1/],
      ['print first_keys', /"hej\\000/],
      ['continue', /No more reverse-execution history|end of recorded history/],
      ['reverse-continue', /Breakpoint 1/],
      ['print logged_keys', /= 3/],
    ]);
  });

  it('is refused a write, and the run goes on as recorded', () => {
    const stderr = expectDialogue(trace, [
      ['tbreak sys_read', null],
      ['continue', null],
      ['set var goodbye[1] = 120', null],
      ['call thread_current()', null],
      ['tbreak power_off', null],
      ['continue', /power_off/],
      ['print goodbye', /"boodbye!"/],
    ]);
    expect(stderr).toContain('refused: repris never lets a debugger change a run');
  });

  it('stops at Ctrl-C, and can go back from there', () => {
    const long = recordGuest('reference', ['-q', 'run', 'writers 16000 2']).trace;
    const pressSoon = 'python import os, threading; threading.Timer(0.1, os.kill, (os.getpid(), 2)).start()';
    const dialogue: [string, RegExp | null][] = [
      [pressSoon, null],
      ['continue', /received signal SIGINT/],
      ['reverse-stepi', /^(?![^]*No more)/],
    ];
    // The interpreter needs many times that long for the run.
    expectDialogue(long, dialogue, ['--no-jit']);
  });

  it('opens at the store that a finding is about', () => {
    const overrun = recordGuest('read-overrun', ['-q', 'run', 'line_echo'], 'a\r\r').trace;
    expectDialogue(overrun, [['frame', /read-overrun\.c[^]*buffer\[length\] = /]], ['--finding', '1']);
  });

  it('attaches by the line that the server prints', async () => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'run.trace'), trace);
    const { gdbLine, exit } = await startServer(['debug', 'run.trace', '--port', '0'], { cwd });
    const line = `${gdbLine} -batch -nx -ex 'break next_key' -ex continue`;
    expect(spawnSync('sh', ['-c', line], { cwd, encoding: 'utf8' }).stdout).toContain('char next_key(void)');
    expect((await exit).status).toBe(0);
  });
});

describe('gdb on a live run', () => {
  async function launch(image: string, program: string, input: string, commands: string[]) {
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const freePort = (probe.address() as AddressInfo).port;
    await once(probe.close(), 'close');
    const cwd = builtInKernelDir(image);
    const args = ['pintos', '--gdb', `--dport=${freePort}`, '--', '-q', 'run', program];
    const { port, exit } = await startServer(args, { cwd, input });
    const gdb = spawn('gdb', ['kernel.o', '-ex', `target remote 127.0.0.1:${port}`, ...batch(commands)], { cwd });
    onTestFinished(() => void gdb.kill());
    let stdout = '';
    gdb.stdout.on('data', (data) => (stdout += data));
    const answers = once(gdb, 'close').then(() => answersIn(stdout));
    return { exit, answers };
  }

  it('watches a byte, and lets the kernel finish', async () => {
    const commands = ['tbreak sys_read', 'continue', 'watch goodbye[0]', 'continue', 'continue'];
    const { exit, answers } = await launch('corrupt-byte', 'line_echo', CORRUPTING_KEYS, commands);
    expect((await answers).slice(3)).toEqual([
      expect.stringMatching(/New value = 98 'b'\n.*next_key/),
      expect.stringContaining('exited normally'),
    ]);
    expect(await exit).toMatchObject({ status: 0, stdout: expect.stringContaining('boodbye!') });
  });

  it('shows where a kernel that crashes came to its end', async () => {
    const { answers } = await launch('triple-fault', 'line_echo', '', ['continue', 'info symbol $pc']);
    expect(await answers).toEqual([expect.stringContaining('SIGABRT'), expect.stringContaining('in section .text')]);
  });
});
