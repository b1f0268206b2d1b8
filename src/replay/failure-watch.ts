import { NEVER } from '../emu/clock.js';
import type { Machine } from '../emu/machine.js';
import type { Observer, Unsubscribe } from '../emu/observers.js';
import { BOOT_BANNER, FAILURE_CAUSES } from '../pintos/output.js';
import type { Driver, Run } from './run.js';

/** Time for the kernel to finish its report. */
const GRACE_SECONDS = 5;
const MAX_LINE = 4096;

/** The launcher's -k: ends a run soon after its output shows a failure. */
export class FailureWatch implements Driver, Observer {
  dueAt = NEVER;
  /** In the launcher's words. */
  cause: string | null = null;
  readonly detach: Unsubscribe;
  private readonly machine: Machine;
  private line = '';
  private boots = 0;

  constructor(run: Run) {
    this.machine = run.machine;
    this.detach = run.machine.observers.add(this);
    run.drivers.push(this);
  }

  serialOutput(byte: number): void {
    const character = String.fromCharCode(byte);
    if (character !== '\n') {
      this.line = (this.line.length < MAX_LINE ? this.line : this.line.slice(-MAX_LINE / 2)) + character;
      return;
    }
    const { line, machine } = this;
    this.line = '';
    const isReboot = line.includes(BOOT_BANNER) && ++this.boots > 1;
    const cause = FAILURE_CAUSES.find(([text]) => line.includes(text))?.[1] ?? (isReboot ? 'triple fault' : null);
    if (this.cause !== null || cause === null) return;
    this.cause = cause;
    this.dueAt = machine.now + GRACE_SECONDS * machine.clock.instructionsPerSecond;
    machine.pause();
  }

  act(run: Run): void {
    run.end('killed');
  }
}
