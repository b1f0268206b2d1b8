// Where the runs of a search begin: boot and file copying are the same every time, so they are done once.
import { USER_RING } from '../emu/cpu/constants.js';
import type { Machine } from '../emu/machine.js';
import { RUN_STARTS } from '../pintos/output.js';
import { Run } from '../replay/run.js';
import { Typist } from '../replay/typist.js';
import { runInBatches } from './batches.js';
import { generousLimits, RunLimiter } from './limits.js';
import type { Scenario } from './schedule.js';

/**
 * The instruction count at which the last whole line was printed before a task was announced or user code ran.
 * It is 0 for a guest that does neither before it ends or wants a key. The machine is left further on.
 */
export async function findStart(machine: Machine, scenario: Scenario, signal?: AbortSignal): Promise<number> {
  const run = new Run(machine);
  const typist = new Typist(run, { keyboard: scenario.keys[0]?.keyboard });
  typist.isOpen = typist.waitsPromptly = scenario.keys.length > 0;
  const limiter = new RunLimiter(run, typist, generousLimits(scenario));

  let start: number | null = null;
  let lineStartedAt = 0;
  let line = '';
  const found = (): void => {
    start ??= lineStartedAt;
    machine.pause();
  };
  const stopWatching = machine.observers.add({
    serialOutput(byte) {
      const character = String.fromCharCode(byte);
      if (character === '\n') [line, lineStartedAt] = ['', machine.now + 1];
      else if (line.length < RUN_STARTS.length) line += character;
      if (line === RUN_STARTS) found();
    },
    interruptReturn() {
      if (machine.cpu.isProtected && machine.cpu.ring === USER_RING) found();
    },
  });
  await runInBatches(run, signal, () => start !== null || run.isWaitingForHost);
  stopWatching();
  limiter.detach();
  typist.detach();
  return start ?? 0;
}
