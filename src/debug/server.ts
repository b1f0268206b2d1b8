import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { InputError } from '../base/errors.js';
import { GdbStub } from './stub.js';
import type { Subject } from './subject.js';

/** Never a wider address: whoever connects can read all of the guest's memory. */
export const LOOPBACK = '127.0.0.1';

export interface ServerOptions {
  /** 0 takes any free port. */
  port: number;
  /** The option that chooses another. */
  portOption: string;
  warn(message: string): void;
}

/** Serves one gdb, and is done when it leaves. Its owner calls `stub.work` while the stub is running. */
export class GdbServer {
  stub: GdbStub | null = null;
  /** How gdb left. A connection that is lost counts as detached. */
  departure: 'detach' | 'kill' | null = null;
  private readonly listener: Server = createServer({ noDelay: true }, (socket) => this.accept(socket));
  private readonly sockets = new Set<Socket>();
  private wake: (() => void) | undefined;

  private constructor(
    private readonly subject: Subject,
    private readonly options: ServerOptions,
  ) {}

  static async listen(subject: Subject, options: ServerOptions): Promise<GdbServer> {
    const server = new GdbServer(subject, options);
    const { port, portOption } = options;
    await new Promise<void>((resolve, reject) => {
      server.listener.on('error', ({ code, message }: NodeJS.ErrnoException) => {
        const cause = code === 'EADDRINUSE' ? 'it is in use, perhaps by another debugging session' : message;
        reject(new InputError(`Cannot listen for gdb on port ${port}: ${cause}. Choose another with ${portOption}.`));
      });
      server.listener.listen(port, LOOPBACK, resolve);
    });
    return server;
  }

  /** As `target remote` takes it. */
  get address(): string {
    return `${LOOPBACK}:${(this.listener.address() as AddressInfo).port}`;
  }

  get isRunning(): boolean {
    return this.stub?.isRunning ?? false;
  }

  /** Resolves when gdb has resumed the machine, or has left. */
  async untilResumed(): Promise<void> {
    while (!this.isRunning && !this.departure) await new Promise<void>((resolve) => (this.wake = resolve));
  }

  /** Does all that gdb asks, until it leaves. */
  async serve(): Promise<void> {
    const TURN_MS = 10;
    while (!this.departure) {
      await this.untilResumed();
      const turnEnd = performance.now() + TURN_MS;
      while (this.isRunning && performance.now() < turnEnd) this.stub?.work();
      // Lets a Ctrl-C in.
      if (this.isRunning) await new Promise(setImmediate);
    }
  }

  close(how: 'detach' | 'kill' = 'detach'): void {
    this.departure ??= how;
    this.stub?.close();
    this.listener.close();
    for (const socket of this.sockets) socket.end();
    this.wake?.();
  }

  private accept(socket: Socket): void {
    const { warn } = this.options;
    let stub: GdbStub | undefined;
    this.sockets.add(socket);
    socket.setEncoding('latin1');
    // `close` follows an error.
    socket.on('error', () => {});
    socket.on('close', () => {
      this.sockets.delete(socket);
      if (stub) this.close();
    });
    // A client that asks and does not read is not read from either.
    socket.on('drain', () => socket.resume());
    const send = (data: string): void => void (socket.writable && !socket.write(data, 'latin1') && socket.pause());
    socket.on('data', (data: string) => {
      // Editors try every new port to see what is there. Only gdb's first packet claims the session.
      if (this.departure || (!stub && !data.includes('$'))) return;
      if (!stub && this.stub) return void socket.destroy();
      this.stub = stub ??= new GdbStub(this.subject, { send, warn, leave: (how) => this.close(how) });
      stub.receive(data);
      this.wake?.();
    });
  }
}
