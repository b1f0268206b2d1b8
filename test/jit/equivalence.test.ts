import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { routine, shared } from '../../src/emu/jit/routine.js';
import { machineWithRandomProgram } from './random-program.js';

const RUNS = Number(process.env.REPRIS_RUNS ?? 20);
const CHECKPOINTS = 12;

function hashes(machine, step, between = () => {}) {
  return Array.from({ length: CHECKPOINTS }, (_, n) => {
    machine.run((n + 1) * step);
    between();
    return `${machine.now} ${machine.hash()}`;
  });
}

const programs = fc.record({
  seed: fc.noBias(fc.integer()),
  ring: fc.constantFrom(0, 3),
  step: fc.integer({ min: 3000, max: 6000 }),
});

describe('a generated program, with faults, interrupts and rewritten code', () => {
  it('has the same state at the same times whether it is interpreted or compiled', () => {
    let instructions = 0;
    let interpreted = 0;
    fc.assert(
      fc.property(programs, fc.constantFrom(1, 3, 20, 1e6), ({ seed, ring, step }, threshold) => {
        const reference = machineWithRandomProgram(seed, ring, { jit: false, fastForward: false });
        const compiled = machineWithRandomProgram(seed, ring, { jit: { threshold } });
        const { fetch } = compiled.cpu.code;
        compiled.cpu.code.fetch = (...args) => (interpreted++, fetch.apply(compiled.cpu.code, args));
        expect(hashes(compiled, step)).toEqual(hashes(reference, step));
        instructions += compiled.now;
      }),
      { numRuns: RUNS, endOnFailure: true },
    );
    // Otherwise the interpreter has only been compared with itself.
    expect(interpreted / instructions).toBeLessThan(0.6);
  }, 600_000);

  it('tells an observer of the same kernel data, at the same moments', () => {
    fc.assert(
      fc.property(programs, ({ seed, step }) => {
        const [interpreted, compiled] = [false, { threshold: 2 }].map((jit) => {
          const machine = machineWithRandomProgram(seed, 0, { jit });
          const { inspector } = machine;
          let digest = 0;
          machine.observers.add({
            kernelData(address, size, isWrite) {
              const place = [machine.now, inspector.instructionAddress, inspector.register(4), inspector.register(5)];
              for (const value of [address, size, Number(isWrite), ...place])
                digest = (Math.imul(digest, 31) + value) | 0;
            },
          });
          hashes(machine, step);
          return digest;
        });
        expect(compiled).toBe(interpreted);
      }),
      { numRuns: RUNS / 4, endOnFailure: true },
    );
  }, 600_000);

  it('meets the same marks and the same floor of its stack, at the same moments', () => {
    const counts = { markedData: 0, stackOverrun: 0 };
    fc.assert(
      fc.property(programs, fc.constantFrom(2, 1e6), ({ seed, step }, threshold) => {
        const [interpreted, compiled] = [false, { threshold }].map((jit) => {
          const machine = machineWithRandomProgram(seed, 0, { jit });
          const { inspector, cpu } = machine;
          const events = [];
          const note = (event) => (address) => {
            counts[event]++;
            events.push(`${event} ${address} ${machine.now} ${inspector.instructionAddress} ${inspector.register(0)}`);
          };
          machine.run(step);
          cpu.marks.coverFrom(0);
          for (let address = 0; address < machine.memory.size; address += 61) {
            if (Math.abs(address - inspector.register(4)) > 0x1000) cpu.marks.mark(address, 1);
          }
          // As the rules do, it looks at an interrupt's own frame itself, and hears of an overrun once.
          const unbound = () => cpu.marks.unboundStack();
          machine.observers.add({ markedData: note('markedData'), stackOverrun: note('stackOverrun') });
          machine.observers.add({ stackOverrun: unbound, interrupt: unbound });
          while (machine.now < 5 * step) {
            cpu.marks.boundStack(inspector.register(4) - 4, inspector.register(4) + 0x1000);
            machine.run(machine.now + 200);
          }
          return events.join('\n');
        });
        expect(compiled).toBe(interpreted);
      }),
      { numRuns: RUNS / 5, endOnFailure: true },
    );
    expect(Math.min(counts.markedData, counts.stackOverrun)).toBeGreaterThan(0);
  }, 600_000);

  it('reaches the same breakpoints once each, past the same guards, and pauses at the same moments', () => {
    let count = 0;
    fc.assert(
      fc.property(programs, ({ seed, ring, step }) => {
        const [interpreted, compiled] = [false, { threshold: 2 }].map((jit) => {
          const machine = machineWithRandomProgram(seed, ring, { jit, fastForward: false });
          const { inspector, observers } = machine;
          const events = [];
          const isOdd = routine(machine.cpu.wasm, (self) => self.return(shared(0).and(1)));
          const reached = () => events.push(`${machine.now} ${inspector.eip} ${inspector.register(0)}`);
          const kinds = [
            { reached },
            { reached: () => inspector.register(0) & 1 && reached(), guard: isOdd },
            { reached: () => reached() % 3 || machine.pause() },
            { reached, shouldPause: () => machine.now % 2 === 0 },
          ];
          for (let n = 0; n < 24; n++) {
            machine.run(machine.now + 101);
            observers.breakAt(inspector.eip, kinds[n % kinds.length]);
          }
          while (machine.now < 6 * step && !machine.stop) {
            machine.run(6 * step);
            events.push(`returned at ${machine.now}`);
          }
          count += events.length;
          return [...events, machine.hash()];
        });
        const first = interpreted.findIndex((event, index) => event !== compiled[index]);
        expect(compiled[first]).toBe(interpreted[first]);
      }),
      { numRuns: RUNS / 5, endOnFailure: true },
    );
    expect(count).toBeGreaterThan(1000);
  }, 600_000);

  it('is not changed by observers, breakpoints, watches or being restored', () => {
    fc.assert(
      fc.property(programs, ({ seed, ring, step }) => {
        const reference = machineWithRandomProgram(seed, ring, { jit: false });
        const watched = machineWithRandomProgram(seed, ring, { jit: { threshold: 2 } });
        const { observers, inspector } = watched;
        observers.add({ kernelData() {} });
        const meddle = () => {
          observers.breakAt(inspector.eip, { reached() {} });
          const start = inspector.register(0);
          observers.watch({ start, end: start + 4, reads: true, writes: true, hit() {} });
          const snapshot = watched.save();
          watched.run(watched.now + 1000);
          watched.restore(snapshot);
        };
        expect(hashes(watched, step, meddle)).toEqual(hashes(reference, step));
      }),
      { numRuns: RUNS / 4, endOnFailure: true },
    );
  }, 600_000);
});
