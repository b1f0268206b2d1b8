import { Clock } from '../../src/emu/clock.js';
import { SharedMemory } from '../../src/emu/layout.js';
import { MODELS } from '../../src/emu/models.js';

/** A clock that only the test moves. */
export class TestClock extends Clock {
  constructor(instructionsPerSecond: number) {
    super(new SharedMemory(0), instructionsPerSecond, MODELS.at(-1)!);
  }

  pass(duration: number): void {
    const end = this.now + duration;
    while (this.nextAlarm <= end) {
      this.skipTo(this.nextAlarm);
      this.ringDueAlarms();
    }
    this.skipTo(end);
  }
}

/** An IRQ line that counts its rising edges. */
export class TestLine {
  level = false;
  edges = 0;

  set(level: boolean): void {
    if (level && !this.level) this.edges++;
    this.level = level;
  }
}
