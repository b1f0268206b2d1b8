// A real gdb, scripted, on the built-in guest.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, it, onTestFinished } from 'vitest';
import { builtInKernelDir, packageFile } from '../../src/host/package-files.js';
import { DEFAULT_GDB_PORT } from '../../src/pintos/launcher/options.js';
import { CORRUPTING_KEYS, corruptByteTrace, programTrace, startServer } from '../debug/support.js';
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

describe('gdb and what a student has', () => {
  it('lists the threads in a gdb that reads no XML', () => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'run.trace'), corruptByteTrace());
    const withoutXml = ['threads', 'target-features', 'library-info'].flatMap((name) => [
      '-iex',
      `set remote ${name}-packet off`,
    ]);
    const commands = batch(['break sys_exit', 'continue', 'info threads', 'thread 1', 'backtrace']);
    const answers = answersIn(
      repris(['debug', 'run.trace', '--gdb', '--', ...withoutXml, ...commands], { cwd }).stdout,
    );
    expect(answers[2]).toMatch(/\(main, tid 1, waits for[^]*\(line_echo, tid 3, running\) +sys_exit/);
    expect(answers[4]).toContain('process_wait');
  });

  it('shows each field of a thread that is a priority', () => {
    // The built-in kernel has no priorities, so the field that holds its THREAD_MAGIC is given such a name.
    const path = join(scratchFolder(), 'kernel.o');
    const object = readFileSync(join(builtInKernelDir('corrupt-byte'), 'kernel.o'), 'latin1');
    writeFileSync(path, object.replaceAll('magic\0', 'prior\0'), 'latin1');
    const shown = new RegExp(`"line_echo" \\(tid 3, prior ${0xcd6abf4b | 0}, running\\)`);
    const dialogue: [string, RegExp | null][] = [
      ['break sys_exit', null],
      ['continue', null],
      ['info threads', shown],
    ];
    expectDialogue(corruptByteTrace(), dialogue, ['--symbols', path]);
  });

  it('has the names of a trace whose kernel.o is gone', () => {
    // With another greeting, the kernel is none of the built-in ones.
    const cwd = scratchFolder();
    for (const name of ['os.dsk', 'kernel.o']) {
      const bytes = readFileSync(join(builtInKernelDir('corrupt-byte'), name), 'latin1');
      writeFileSync(join(cwd, name), bytes.replace('Goodbye!', 'Farewell'), 'latin1');
    }
    repris(['record', '-o', 'old.trace', '--type', '\\r', '--', '-q', 'run', 'line_echo'], { cwd });
    const stderr = expectDialogue(readFileSync(join(cwd, 'old.trace')), [
      ['break sys_read', /userprog\/syscall\.c, line \d+/],
      ['continue', /Breakpoint 1, sys_read/],
      ['print goodbye', /"Farewell"/],
      ['ptype struct thread', /char name\[16\]/],
      ['backtrace', /syscall_handler .* at .*syscall\.c:\d+/],
    ]);
    expect(stderr).toContain('the symbols that the trace holds');
  });

  it('has the symbols of the program that runs, and a backtrace that goes on into it', () => {
    expectDialogue(programTrace('reference', 'with-frames x', 'without-frames x'), [
      ['break work', /program\.c/],
      ['continue', /"with-frames" hit Breakpoint 1, work \(mode=.*'x'/],
      ['tbreak sys_write', null],
      ['continue', null],
      [
        'backtrace',
        /syscall_handler[^]*<signal handler called>[^]* write \([^]* greet \([^]* work \([^]* _start \((?![^]*corrupt)/,
      ],
      ['continue', /"without-frames" hit Breakpoint 1, work /],
      ['info symbol $pc', /work.* of .*program-2/],
      ['reverse-continue', /"with-frames" hit Breakpoint 1, work /],
      ['info symbol $pc', /work.* of .*program-1/],
    ]);
  });

  it("steps over a program's page fault in both directions, and stops where one ends the process", () => {
    const toFault: [string, RegExp | null][] = [
      ['tbreak program.c:37', null],
      ['continue', /work /],
    ];
    expectDialogue(programTrace('maps-any-page', 'with-frames f'), [
      ...toFault,
      ['next', /^(?![^]*intr)[^]*\b(38|39|40)\s/],
      ['print *nowhere', /= 1/],
      ['reverse-next', /^37\s/],
    ]);
    expectDialogue(programTrace('reference', 'with-frames f'), [
      ...toFault,
      ['next', /process_exit/],
      ['backtrace', /handle_exception[^]*work .*program\.c:37/],
    ]);
  });

  it("goes back under the manual's VS Code configuration, by the commands that its extension sends", async () => {
    const manual = readFileSync(packageFile('docs/debugging.md'), 'utf8');
    const [launch] = JSON.parse(/```json\n([^]*?)```/.exec(manual)![1]).configurations;
    expect(launch).toMatchObject({ type: 'gdb', request: 'attach', remote: true, stopAtConnect: true });
    const cwd = scratchFolder();
    cpSync(builtInKernelDir('rebuilt'), join(cwd, 'src/userprog/build'), { recursive: true });
    writeFileSync(join(cwd, 'run.trace'), recordGuest('rebuilt', ['-q', 'run', 'line_echo'], 'a\r\r').trace);
    const { port } = await startServer(['debug', 'run.trace', '--port', '0'], { cwd });
    const folder = launch.cwd.replace('${workspaceFolder}', cwd);
    const gdb = spawn('gdb', ['-q', '--interpreter=mi2', '-nx', join(folder, launch.executable)], { cwd: folder });
    onTestFinished(() => void gdb.kill());
    const lines = createInterface({ input: gdb.stdout })[Symbol.asyncIterator]();
    /** Gives the result, or for a command that runs the machine, the stop. */
    const send = async (command: string) => {
      gdb.stdin.write(`${command}\n`);
      for (;;) {
        const { value: line } = await lines.next();
        expect(line, command).toMatch(/^(?!\^error)/);
        if (line.startsWith(command.startsWith('-exec') ? '*stopped' : '^')) return line;
      }
    };
    await send('-gdb-set target-async on');
    await send(`-environment-directory "${folder}"`);
    await send(`-target-select remote ${launch.target.replace(`:${DEFAULT_GDB_PORT}`, `:${port}`)}`);
    await send('-break-insert -f read_keyboard');
    const first = /reason="breakpoint-hit".*func="read_keyboard".*line="(\d+)"/.exec(await send('-exec-continue'))![1];
    expect(await send('-thread-info')).toMatch(/name="main".*name="line_echo"/);
    expect(await send('-exec-next')).not.toContain(`line="${first}"`);
    await send('-exec-next');
    expect(await send('-exec-step --reverse')).toContain('func="lock_acquire"');
    expect(await send('-exec-continue --reverse')).toMatch(new RegExp(`breakpoint-hit.*line="${first}"`));
    expect(await send('-stack-list-frames')).toMatch(/read_keyboard.*sys_read.*syscall_handler/);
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
