import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Machine } from '../../src/emu/machine.js';
import { returnMachine, takeMachine } from '../../src/replay/machine-cache.js';
import { Recorder } from '../../src/replay/recorder.js';
import { Run } from '../../src/replay/run.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { Watchdog } from '../../src/replay/watchdog.js';
import { Checker } from '../../src/rules/checker.js';
import { guestHeader } from '../support/guest.js';

// They end in different ways, and leave races, marks, a broken stack and a broken CPU behind.
const RUNS = [
  ['reference', 'writers'],
  ['data-race', 'spawners'],
  ['use-after-free', 'spawners'],
  ['stack-overflow', 'spawners'],
  ['triple-fault', 'writers'],
].map(([image, program]) => guestHeader(image, ['-q', 'run', program]));
const ENGINE = { jit: { threshold: 200 } };

function perform(machine, header, isChecked) {
  const run = new Run(machine);
  const chunks = [];
  const recorder = new Recorder(run, { ...header, symbols: null }, (bytes) => chunks.push(bytes));
  const checker = isChecked ? new Checker(machine, symbolsOf(header)) : null;
  new Watchdog(run, 2);
  recorder.finish(run.complete());
  checker?.finish(run.ending);
  return { trace: Buffer.concat(chunks).toString('base64'), findings: checker?.findings };
}

test('a machine that has served other runs, in any order, gives the trace and the findings of a new one', () => {
  const expected = RUNS.map((header) => perform(new Machine(header.config), header, true));
  expect(expected.filter(({ findings }) => findings.length > 0).length).toBeGreaterThan(2);
  const machines = new Set();
  fc.assert(
    fc.property(fc.noBias(fc.nat(RUNS.length - 1)), fc.boolean(), (index, isChecked) => {
      const machine = takeMachine(RUNS[index].config, ENGINE);
      machines.add(machine);
      const { trace, findings } = expected[index];
      expect(perform(machine, RUNS[index], isChecked)).toEqual({ trace, findings: isChecked ? findings : undefined });
      returnMachine(machine);
    }),
    { numRuns: 10, endOnFailure: true },
  );
  expect(machines.size).toBe(1);
});

test('a machine is not given out twice, nor for other settings or another kernel', () => {
  const { config } = RUNS[0];
  const machine = takeMachine(config);
  // Given two machines, vitest would compare all of their memory.
  const isTaken = (settings, kernel?) => takeMachine(settings, {}, kernel) === machine;
  expect(isTaken(config)).toBe(false);
  returnMachine(machine);
  expect(isTaken({ ...config, timing: { ...config.timing, jitterSeed: 1 } })).toBe(false);
  expect(isTaken(config, 'other/os.dsk')).toBe(false);
  expect(isTaken(config)).toBe(true);
});
