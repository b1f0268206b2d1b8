// A real lldb, scripted, on the built-in guest.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { corruptByteTrace, programTrace } from '../debug/support.js';
import { repris, scratchFolder } from '../support/cli.js';

/** Each command comes with what its answer must match. */
function expectDialogue(trace: Uint8Array, dialogue: [string, RegExp][]) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'run.trace'), trace);
  const script = ['--batch', '--no-lldbinit', ...dialogue.flatMap(([command]) => ['-o', command])];
  const { stdout, stderr } = repris(['debug', 'run.trace', '--lldb', '--', ...script], { cwd, timeout: 50_000 });
  const answers = stdout.split('(lldb) gdb-remote')[1].split('(lldb) ').slice(1);
  dialogue.forEach(([command, pattern], n) => expect(answers[n], `${command}\n${stderr}`).toMatch(pattern));
}

it('stops at a breakpoint in any thread, names the threads, steps and watches', () => {
  expectDialogue(corruptByteTrace(), [
    ['breakpoint set --one-shot true --name read_keyboard', /syscall\.c/],
    [
      'continue',
      /name = 'line_echo, tid 3, running', stop reason = .*breakpoint[^]*read_keyboard[^]*lock_acquire\(&keyboard_lock\)/,
    ],
    ['thread list', /name = 'main, tid 1, [^]*name = 'line_echo/],
    ['next', /stop reason = step over[^]*read_keyboard/],
    ['watchpoint set variable goodbye[0]', /Watchpoint created/],
    ['continue', /stop reason = watchpoint 1[^]*corrupt-byte\.c/],
    ['target variable goodbye', /"boodbye!"/],
    ['thread backtrace 1', /main, tid 1[^]*thread_block[^]*process_wait[^]*kernel_main/],
  ]);
});

it("has the symbols of a trace's only program", () => {
  expectDialogue(programTrace('reference', 'with-frames x'), [
    ['breakpoint set --name write', /program\.c/],
    ['continue', /stop reason = breakpoint[^]*write/],
    ['bt', /write[^]*prepare[^]*_start/],
  ]);
});
