import { builtInKernelDir } from '../../src/host/package-files.js';
import { Kernel } from '../../src/probe/kernel.js';
import { buildScenario } from '../../src/probe/scenarios/programs.js';
import { Trial } from '../../src/probe/scenarios/trial.js';
import { ScriptRunner } from '../../src/search/complete/runner.js';
import { contestPhase } from '../../src/search/complete/script.js';
import { BoundedSearch } from '../../src/search/complete/search.js';

export const kernelOf = (image) => new Kernel(builtInKernelDir(image));

/** All that a program or a person could see of a round. */
function outcomeText({ calls, serial, findings, ending }) {
  const results = calls.map(({ tag, result, data }) => `${tag}=${result}${data ?? ''}`).sort();
  return JSON.stringify([
    results,
    Buffer.from(serial).toString('latin1'),
    findings.map(({ rule }) => rule),
    ending.kind,
  ]);
}

/** Three ways to get the outcomes of one round, each with up to so many preemptions. */
export async function searchesOf(image, round, children = {}) {
  const built = buildScenario(kernelOf(image), { actors: ['one', 'two'], children, rounds: [round] }, true);
  const runner = new ScriptRunner(built.script, false);
  const { machine, holder } = runner;
  const search = new BoundedSearch(runner);
  const [{ moment }] = (await Trial.prepare(runner, built)).starts;
  const opening = { round: 0, order: 0 };

  const isRunning = () => !machine.cpu.isHalted && machine.stalledUntil <= machine.now;

  async function gather(fill) {
    const outcomes = [];
    await fill((outcome) => outcomes.push(outcomeText(outcome)));
    return { schedules: outcomes.length, outcomes: [...new Set(outcomes)].sort() };
  }

  async function everyInstruction(from, preemptions, add) {
    runner.restore(from);
    await runner.playOut();
    const endedAt = machine.now;
    add(runner.end());
    runner.restore(from);
    while (preemptions > 0 && machine.now < endedAt && holder.state.phase <= contestPhase(0)) {
      if (isRunning() && machine.cpu.interruptsEnabled && holder.hasRival) {
        const here = runner.save();
        if (runner.preempt()) await everyInstruction(runner.save(), preemptions - 1, add);
        runner.restore(here);
      }
      const before = machine.now;
      const wasRunning = isRunning();
      runner.advanceTo(before + 1);
      if (!wasRunning && !isRunning()) runner.advanceTo(machine.clock.nextAlarm);
      if (machine.now === before) break;
    }
  }

  const searched = (prunes) => (preemptions) =>
    gather((add) => search.run(moment, opening, { preemptions, prunes, visit: (_, outcome) => add(outcome) > 0 }));
  return {
    pruned: searched(true),
    unpruned: searched(false),
    /** It knows nothing of accesses, and also goes into the operations on locks. */
    bruteForce: (preemptions) =>
      gather(async (add) => {
        runner.restore(moment);
        runner.begin(opening);
        holder.entersLocks = true;
        await everyInstruction(runner.save(), preemptions, add);
        holder.entersLocks = false;
      }),
  };
}
