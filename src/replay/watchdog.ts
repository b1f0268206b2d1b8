import type { Driver, Run } from './run.js';

/** In guest seconds. */
const LOOK_INTERVAL = 0.1;
/** No slower than QEMU on a fast host, so that a program that it would finish does not time out here. */
const COMPUTED_INSTRUCTIONS_PER_SECOND = 2e9;

/**
 * Ends a run that can never go on, and one that has used up its guest time. Waiting counts at the machine's own rate,
 * and computing at the rate of a real emulator. Each key starts the count again.
 */
export class Watchdog implements Driver {
  dueAt = 0;
  private startedAt: number;
  private idleTimeAtStart: number;

  constructor(
    run: Run,
    private readonly timeoutSeconds: number | null,
    private readonly computingRate = COMPUTED_INSTRUCTIONS_PER_SECOND,
  ) {
    const { machine } = run;
    [this.startedAt, this.idleTimeAtStart] = [machine.now, machine.idleTime];
    run.inputListeners.push(({ type }) => {
      if (type === 'input') [this.startedAt, this.idleTimeAtStart] = [machine.now, machine.idleTime];
    });
    run.drivers.push(this);
  }

  act(run: Run): void {
    const { now, idleTime, isStuck, clock } = run.machine;
    const waited = idleTime - this.idleTimeAtStart;
    const computed = now - this.startedAt - waited;
    const seconds = waited / clock.instructionsPerSecond + computed / this.computingRate;
    if (isStuck) run.end('stuck');
    else if (seconds >= (this.timeoutSeconds ?? Infinity)) run.end('timeout');
    this.dueAt = now + Math.ceil(LOOK_INTERVAL * clock.instructionsPerSecond);
  }
}
