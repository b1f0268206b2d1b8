import type { Run } from '../../replay/run.js';
import type { Ending } from '../../trace/schema.js';
import { isOutputClosed } from '../output.js';

/** `idle`: waiting takes real time and computing goes at full speed. `all`: guest time never passes the wall clock. */
export type Pacing = 'none' | 'idle' | 'all';

export interface HostLoopOptions {
  pacing: Pacing;
  /** Host seconds. Time that other processes or a slow reader of our output take does not count. */
  timeoutSeconds: number | null;
  /** In place of the run's own, for a debugger. */
  advance?(until: number): void;
  /** Shows new output. */
  flush(): Promise<void> | void;
  /** Makes the trace safe against a kill. Called only where the host decides the timing anyway. */
  checkpoint(): void;
  /** Awaited when a driver waits for the host. */
  waitForHost(): Promise<void> | void;
}

/** How long the guest may run before signals and keys get a turn. */
const TURN_MS = 20;
/** The same where nobody types, and a turn is only for signals and output. */
const UNPACED_TURN_MS = 100;
const CHECKPOINT_MS = 400;
const PACED_STEP_SECONDS = 0.004;
const FIRST_BATCH = 1_000_000;
const MIN_BATCH = 100_000;
const MAX_BATCH = 1_000_000_000;

const nowMs = (): number => process.uptime() * 1000;
const sleep = (ms: number): Promise<void> =>
  new Promise((resolve) => (ms > 0 ? setTimeout(resolve, ms) : setImmediate(resolve)));

/** Runs a machine in batches, with the host's clock, signals and pipes in between. The guest sees none of that. */
export class HostLoop {
  private isLeaving = false;
  private interrupt: (() => void) | undefined;
  private waitedMs = 0;
  private readonly start = { hostMs: nowMs(), usage: process.cpuUsage() };
  private lastCheckpoint = { hostMs: nowMs(), at: 0 };
  /** The host time at which the paced clock would have shown 0. */
  private paceOriginMs = nowMs();

  constructor(
    private readonly run: Run,
    private readonly options: HostLoopOptions,
  ) {}

  leave(): void {
    this.isLeaving = true;
    this.interrupt?.();
  }

  /** The last of the output is left for the caller to show, once the run's results are safe. */
  async complete(): Promise<Ending> {
    await this.loop();
    this.run.end('quit');
    return this.run.ending as Ending;
  }

  private async loop(): Promise<void> {
    const { run, options } = this;
    const { machine } = run;
    const pacedStep = Math.ceil(PACED_STEP_SECONDS * machine.clock.instructionsPerSecond);
    const advance = options.advance ?? run.advance.bind(run);
    const turnMs = options.pacing === 'none' && !options.advance ? UNPACED_TURN_MS : TURN_MS;
    let batch = FIRST_BATCH;
    let turnStart = nowMs();
    while (!run.ending && !this.isLeaving && !isOutputClosed()) {
      const batchStart = nowMs();
      advance(machine.now + (options.pacing === 'none' ? batch : pacedStep));
      const batchEnd = nowMs();
      batch =
        batchEnd - batchStart < TURN_MS / 4
          ? Math.min(MAX_BATCH, batch * 2)
          : Math.max(MIN_BATCH, Math.floor(batch / 2));
      if (run.ending) return;
      if (!run.isWaitingForHost && this.aheadMs(batchEnd) < 1 && batchEnd - turnStart < turnMs) continue;

      if (options.pacing !== 'none' && batchEnd - this.lastCheckpoint.hostMs > CHECKPOINT_MS) this.checkpoint();
      await this.wait(options.flush(), false);
      const aheadMs = this.aheadMs(nowMs());
      if (run.isWaitingForHost) await this.wait(options.waitForHost(), true);
      else await this.wait(sleep(aheadMs), aheadMs >= 1);
      turnStart = nowMs();
      if (this.hasTimedOut()) run.end('timeout');
    }
  }

  /** A long wait may end in a kill, so the trace is brought up to date in it. */
  private async wait(event: Promise<void> | void, countsAsTime: boolean): Promise<void> {
    const start = nowMs();
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve, reject) => {
      this.interrupt = resolve;
      if (this.isLeaving) resolve();
      const checkpoint = async (): Promise<void> => this.checkpoint();
      if (countsAsTime) timer = setTimeout(() => checkpoint().catch(reject), CHECKPOINT_MS);
      Promise.resolve(event).then(resolve, reject);
    }).finally(() => clearTimeout(timer));
    if (countsAsTime) this.waitedMs += nowMs() - start;
  }

  private checkpoint(): void {
    const { now } = this.run.machine;
    if (now > this.lastCheckpoint.at) this.options.checkpoint();
    this.lastCheckpoint = { hostMs: nowMs(), at: now };
  }

  /** How far guest time is ahead of the wall clock. Lost time is not made up for. */
  private aheadMs(hostMs: number): number {
    const { pacing } = this.options;
    if (pacing === 'none') return 0;
    const { now, idleTime, clock } = this.run.machine;
    const guestMs = ((pacing === 'all' ? now : idleTime) * 1000) / clock.instructionsPerSecond;
    this.paceOriginMs = Math.max(this.paceOriginMs, hostMs - guestMs - TURN_MS);
    return this.paceOriginMs + guestMs - hostMs;
  }

  private hasTimedOut(): boolean {
    const limitMs = (this.options.timeoutSeconds ?? Infinity) * 1000;
    if (nowMs() - this.start.hostMs < limitMs) return false;
    const { user, system } = process.cpuUsage(this.start.usage);
    return (user + system) / 1000 + this.waitedMs >= limitMs;
  }
}
