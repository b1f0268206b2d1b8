import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, Server } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { GdbServer } from '../../src/debug/server.js';
import { repris, scratchFolder } from '../support/cli.js';
import { recordGuest } from '../support/guest.js';
import { corruptByteTrace, packet, startServer, timelineOf } from './support.js';

const bytes = corruptByteTrace();

function folderWith(trace: Uint8Array) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'run.trace'), trace);
  return cwd;
}

/** Asks a server for its instruction count, and detaches. */
async function askWhen(port: number) {
  const socket = connect(port, '127.0.0.1');
  let received = '';
  socket.on('data', (data) => (received += data));
  socket.write(packet(`qRcmd,${Buffer.from('when').toString('hex')}`) + packet('D'));
  await once(socket, 'close');
  const text = Buffer.from(/\$O([0-9a-f]+)#/.exec(received)![1], 'hex').toString();
  return Number(/[\d,]+/.exec(text)![0].replaceAll(',', ''));
}

describe('repris debug', () => {
  it('prints the gdb line, opens at --at, and ends when gdb leaves', async () => {
    const args = ['debug', 'run.trace', '--port', '0', '--at', '123,456'];
    const { gdbLine, port, exit } = await startServer(args, { cwd: folderWith(bytes) });
    expect(gdbLine).toMatch(/corrupt-byte\/kernel\.o.* -ex 'target remote 127\.0\.0\.1:\d+'$/);
    expect(await askWhen(port)).toBe(123_456);
    expect((await exit).status).toBe(0);
  });

  it('opens at a finding by the command that check prints', async () => {
    const cwd = folderWith(recordGuest('read-cr', ['-q', 'run', 'line_echo'], 'a\r\r').trace);
    const { stdout } = repris(['check', 'run.trace'], { cwd });
    const args = /repris (debug .*)/.exec(stdout)![1].split(' ');
    const { port } = await startServer([...args, '--port', '0'], { cwd });
    expect(await askWhen(port)).toBe(Number(/at instruction ([\d,]+)/.exec(stdout)![1].replaceAll(',', '')));
  });

  it.each([
    [['--at', '99999999999'], /past the end/],
    [['--finding', '1'], /no finding 1/],
    [['--gdb'], /Cannot start .*Install gdb/],
  ])('explains what is wrong with %j', (flags, message) => {
    const cwd = folderWith(bytes);
    const env = { ...process.env, GDB: join(cwd, 'absent') };
    const { status, stderr } = repris(['debug', 'run.trace', ...flags], { cwd, env });
    expect(stderr).toMatch(message);
    expect(status).toBe(2);
  });
});

describe('the server', () => {
  async function listen(port = 0) {
    const server = await GdbServer.listen(timelineOf(bytes), { port, portOption: '--port N', warn: () => {} });
    onTestFinished(() => server.close());
    return { server, port: Number(server.address.split(':')[1]) };
  }

  it('is bound to the loopback address only', async () => {
    const spy = vi.spyOn(Server.prototype, 'listen');
    onTestFinished(() => spy.mockRestore());
    await listen();
    expect(spy.mock.contexts.map((listener) => listener.address().address)).toEqual(['127.0.0.1']);
  });

  it('says how to choose another port when one is in use', async () => {
    const { port } = await listen();
    await expect(listen(port)).rejects.toThrow(/in use.*--port N/);
  });

  it('goes on waiting for gdb after a visitor that sends no packet', async () => {
    const { port } = await listen();
    await once(connect(port, '127.0.0.1').end('hello\r\n').resume(), 'close');
    expect(await askWhen(port)).toBe(0);
  });
});
