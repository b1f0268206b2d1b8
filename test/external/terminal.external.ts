// Typing live, in a real terminal that tmux provides.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readConsole } from '../../src/replay/console.js';
import { Replay } from '../../src/replay/player.js';
import { openTrace } from '../../src/trace/files.js';
import { kernel, pause, until } from '../cli/support.js';
import { CLI, scratchFolder } from '../support/cli.js';

/** Starts `record` on line_echo. The shell round it notes its process id, its status and the terminal's settings. */
async function session(flags = '', { image = 'reference', before = ':' } = {}) {
  const cwd = scratchFolder();
  const record = `"${process.execPath}" "${CLI}" record "${kernel(image)}" ${flags} -- -q run line_echo`;
  const script = [
    'trap : HUP; stty -g > before',
    `sh -c 'echo $$ > pid; ${before}; exec ${record}'; status=$?`,
    'stty -g > after; echo $status > done; mv done status; read line',
  ];
  writeFileSync(join(cwd, 'session.sh'), script.join('\n'));
  const tmux = (...args: string[]) =>
    execFileSync('tmux', ['-S', join(cwd, 'tmux'), '-f', '/dev/null', ...args], { encoding: 'utf8' });
  tmux('new-session', '-d', '-x', '100', '-y', '40', '-c', cwd, 'sh session.sh');
  let isOpen = true;
  const close = () => {
    if (isOpen) tmux('kill-server');
    isOpen = false;
  };
  onTestFinished(close);
  const text = (name: string) => readFileSync(join(cwd, name), 'utf8');
  const shows = (wanted: string) => until(() => tmux('capture-pane', '-p').includes(wanted));
  await shows("Executing 'line_echo':");
  return {
    shows,
    close,
    type: (...keys: string[]) => tmux('send-keys', ...keys),
    signal: (name: string) => process.kill(Number(text('pid')), name),
    trace: () => openTrace(join(cwd, 'repris.trace')),
    size: () => readFileSync(join(cwd, 'repris.trace')).length,
    async ended() {
      await until(() => existsSync(join(cwd, 'status')));
      return { status: Number(text('status')), isRestored: text('before') === text('after') };
    },
  };
}

test.each(['', '--keyboard ps2', '-t'])(
  'each key is echoed once, before Enter, and the run replays (%s)',
  async (flags) => {
    const terminal = await session(flags);
    terminal.type('Hej');
    await terminal.shows("'line_echo':\nHej\n");
    terminal.type('san', 'Enter', 'Enter');
    expect(await terminal.ended()).toEqual({ status: 0, isRestored: true });
    await terminal.shows("'line_echo':\nHejsan\nHejsan\n\nline_echo: exit(0)\n");
    const trace = terminal.trace();
    expect(new Set(trace.cues.flatMap(({ keyboard }) => keyboard ?? []))).toEqual(new Set([flags ? 'ps2' : 'serial']));
    expect(new Replay(trace).complete()).toBeNull();
  },
);

test('Ctrl-C and a doubled Ctrl-A go to the guest, and Ctrl-A x leaves with a whole trace', async () => {
  const terminal = await session();
  terminal.type('C-c', 'C-a', 'C-a', 'zz');
  await terminal.shows('zz');
  terminal.type('C-a', 'x');
  expect(await terminal.ended()).toEqual({ status: 0, isRestored: true });
  const { keys, ending } = readConsole(terminal.trace());
  expect([keys.map(({ byte }) => byte), ending.kind]).toEqual([[3, 1, 122, 122], 'quit']);
});

test.each([
  ['SIGINT', 130],
  ['SIGQUIT', 131],
  ['SIGTERM', 143],
])('%s restores the terminal and keeps the trace', async (signal, status) => {
  const terminal = await session();
  terminal.signal(signal);
  expect(await terminal.ended()).toEqual({ status, isRestored: true });
  expect(new Replay(terminal.trace()).complete()).toBeNull();
});

test('a triple fault restores the terminal', async () => {
  const terminal = await session('', { image: 'triple-fault' });
  expect(await terminal.ended()).toEqual({ status: 1, isRestored: true });
});

test('a disk that fills up restores the terminal', async () => {
  const reference = await session();
  reference.type('Enter');
  await reference.ended();
  const blocks = Math.ceil(reference.size() / 512) + 1;
  const terminal = await session('', { before: `ulimit -f ${blocks}` });
  expect(await terminal.ended()).toEqual({ status: 2, isRestored: true });
  await terminal.shows('Cannot write the trace');
});

test('closing the terminal keeps a whole trace', async () => {
  const terminal = await session();
  terminal.close();
  expect([0, 129]).toContain((await terminal.ended()).status);
  expect(terminal.trace().end.ending.kind).toBe('quit');
});

test('after kill -9 the trace is at most a second behind', async () => {
  const terminal = await session();
  terminal.type('hej');
  await terminal.shows('hej');
  await pause(1000);
  terminal.signal('SIGKILL');
  await terminal.ended();
  const trace = terminal.trace();
  expect([trace.isCut, Buffer.from(readConsole(trace).serial).toString().slice(-3)]).toEqual([true, 'hej']);
  expect(new Replay(trace).complete()).toBeNull();
});
