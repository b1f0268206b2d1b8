import type { Run } from '../replay/run.js';
import type { Symbols } from '../symbols/symbols.js';
import { GdbServer, type ServerOptions } from './server.js';
import { Subject } from './subject.js';

class LiveSubject extends Subject {
  /** How far the host lets the run go before it has its turn again. */
  limit = 0;

  advance(until: number): void {
    this.run.advance(Math.min(until, this.limit));
  }
}

/** Puts a launch under gdb. The host's loop still paces it and feeds it keys, but it moves only when gdb says so. */
export class LiveDebugger {
  private constructor(
    private readonly subject: LiveSubject,
    private readonly server: GdbServer,
  ) {}

  static async listen(run: Run, symbols: Symbols | null, options: ServerOptions): Promise<LiveDebugger> {
    const subject = new LiveSubject(run, symbols);
    return new LiveDebugger(subject, await GdbServer.listen(subject, options));
  }

  get address(): string {
    return this.server.address;
  }

  /** Whether the run waits for gdb, rather than for keys. */
  get isHolding(): boolean {
    return !this.server.isRunning && !this.server.departure;
  }

  /** In place of `Run.advance`. After a detach the run goes on by itself. */
  advance(until: number): void {
    const { subject, server } = this;
    const { run, machine } = subject;
    if (server.departure === 'kill') return run.end('quit');
    if (server.departure) return run.advance(until);
    subject.limit = until;
    run.isWaitingForHost = false;
    while (server.isRunning && machine.now < until && !run.isWaitingForHost && !run.ending) server.stub?.work();
    run.isWaitingForHost ||= this.isHolding;
  }

  untilResumed(): Promise<void> {
    return this.server.untilResumed();
  }

  /** Tells gdb how the run ended. After a crash, it may look at what is left for as long as it likes. */
  async finish(): Promise<void> {
    if (this.server.isRunning) await this.server.serve();
    this.server.close();
  }
}
