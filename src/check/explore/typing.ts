import { NEVER } from '../../emu/clock.js';
import type { Run } from '../../replay/run.js';
import { type Key, Typist } from '../../replay/typist.js';
import type { Typing } from './schedule.js';

/** Fewer than Pintos's input queue holds: a kernel may rightly drop PS/2 keys beyond that. */
const MOST_HURRIED_KEYS = 60;
/** In guest seconds. */
const HURRIED_INTERVAL = 0.0002;

/** Adds a typist to the run. The caller must `detach` it. */
export function startTyping(run: Run, keys: readonly Key[], typing: Typing): Typist {
  const { machine } = run;
  const options = { keyboard: keys[0]?.keyboard, isEager: false };
  const typist = new Typist(run, options);
  typist.add(keys);
  if (typing === 'awaited') return typist;

  const hurrier = {
    dueAt: 0,
    act(): void {
      const hasKeys = typist.keysLeft > Math.max(0, keys.length - MOST_HURRIED_KEYS);
      options.isEager = hasKeys && (typing === 'ahead' || typist.activity.isReading);
      if (options.isEager) typist.dueAt = machine.now;
      const interval = Math.ceil(HURRIED_INTERVAL * machine.clock.instructionsPerSecond);
      hurrier.dueAt = hasKeys ? machine.now + interval : NEVER;
    },
  };
  run.drivers.unshift(hurrier);
  return typist;
}
