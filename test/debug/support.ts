import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { GdbStub } from '../../src/debug/stub.js';
import type { Subject } from '../../src/debug/subject.js';
import { Timeline } from '../../src/debug/timeline.js';
import { packageFile } from '../../src/host/package-files.js';
import { recordScript } from '../../src/replay/script.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { Trace } from '../../src/trace/reader.js';
import { CLI } from '../support/cli.js';
import { guestHeader, recordGuest } from '../support/guest.js';

/** The ninth key, `b`, lands in goodbye[0]. */
export const CORRUPTING_KEYS = 'hejsan\rab\r\r';

export function corruptByteTrace() {
  return recordGuest('corrupt-byte', ['-q', 'run', 'line_echo'], CORRUPTING_KEYS).trace;
}

/** Runs test/symbols/fixtures/src/user/program.c, whose two builds have symbols. Each run is a build and its argument. */
export function programTrace(image: string, ...runs: string[]) {
  const names = new Set(runs.map((run) => run.split(' ')[0]));
  const flags = [...names].flatMap((name) => [
    '-p',
    packageFile(`test/symbols/fixtures/build/${name}.program`),
    '-a',
    name,
  ]);
  const header = guestHeader(image, ['-q', ...runs.flatMap((run) => ['run', run])], flags);
  return recordScript(header, [], { timeoutSeconds: 2 }).trace;
}

export function timelineOf(bytes: Uint8Array, options = {}) {
  const trace = new Trace(bytes);
  return new Timeline(trace, symbolsOf(trace.header), options);
}

/** Written from gdb's manual, and not with the server's own code. */
export function packet(body: string) {
  const sum = Buffer.from(body, 'latin1').reduce((total, byte) => total + byte, 0);
  return `$${body}#${(sum % 256).toString(16).padStart(2, '0')}`;
}

/** gdb's side of the protocol, with no socket. */
export class Client {
  readonly stub: GdbStub;
  readonly warnings: string[] = [];
  received = '';
  /** What gdb would have printed. */
  printed = '';
  departure: string | null = null;

  constructor(subject: Subject) {
    this.stub = new GdbStub(subject, {
      send: (data) => (this.received += data),
      warn: (message) => this.warnings.push(message),
      leave: (how) => (this.departure = how),
    });
  }

  /** Sends a request, lets the machine run, and returns the reply. */
  ask(body: string) {
    this.received = '';
    this.stub.receive(packet(body));
    while (this.stub.isRunning) this.stub.work();
    const replies = [...this.received.matchAll(/\$([^#]*)#../g)].map((match) => match[1]);
    for (const output of replies.slice(0, -1)) this.printed += Buffer.from(output.slice(1), 'hex').toString();
    return replies.at(-1)!;
  }

  /** 4 is ESP and 8 is EIP. */
  register(number: number) {
    return Buffer.from(this.ask('g').slice(8 * number), 'hex').readUInt32LE();
  }

  text(address: number, length: number) {
    return Buffer.from(this.ask(`m${address.toString(16)},${length.toString(16)}`), 'hex').toString('latin1');
  }
}

/** Starts a command that serves gdb on a port of its own choosing, and waits until it has printed the gdb line. */
export async function startServer(args: string[], options: { cwd: string; input?: string }) {
  const server = spawn(process.execPath, [CLI, ...args], { cwd: options.cwd });
  onTestFinished(() => void server.kill());
  server.stdin.end(options.input);
  const output = { stdout: '', stderr: '' };
  const exit = once(server, 'close').then(([status]) => ({ status, ...output }));
  const gdbLine = await new Promise<string>((resolve, reject) => {
    for (const name of ['stdout', 'stderr'] as const) {
      server[name].on('data', (data) => {
        const line = /^gdb .*(?=\n)/m.exec((output[name] += data));
        if (line) resolve(line[0]);
      });
    }
    void exit.then(() => reject(new Error(output.stderr)));
  });
  return { gdbLine, port: Number(/127\.0\.0\.1:(\d+)/.exec(gdbLine)![1]), exit };
}
