import { describe, expect, it } from 'vitest';
import { buildProgram, builtInKernel, check as checkRun, record } from '../../src/index.js';
import { Checker } from '../../src/rules/checker.js';
import { RaceDetector } from '../../src/rules/locking/race/detector.js';
import { Sites } from '../../src/rules/locking/race/sites.js';
import { writeFind } from '../../src/rules/locking/race/site-code.js';
import { CLOCK, routine } from '../../src/emu/jit/routine.js';
import { Suppressions } from '../../src/rules/suppressions.js';
import { Machine } from '../../src/emu/machine.js';
import { Run } from '../../src/replay/run.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { guestHeader } from '../support/guest.js';
import { check, holdAt, lineOf } from './support.js';

const DAWDLE = Array(20).fill(['write', 1, 'x'.repeat(200), 200]);

/** The findings when two children each read a file. Nobody waits for the first. */
function readersOf(image, files, { between = [], afterwards = [] }) {
  const [one, two] = files.map((file) =>
    buildProgram([['open', file], ['read', { resultOf: 0 }, { buffer: 1 }, 1], ...afterwards]),
  );
  const parent = [...files.map((file) => ['create', file, 1]), ['exec', 'one'], ...between, ['exec', 'two']];
  const programs = { one, two, parent: buildProgram([...parent, ['wait', { resultOf: parent.length - 1 }]]) };
  return checkRun(record({ buildDir: builtInKernel(image), programs, args: ['-q', 'run', 'parent'] })).findings;
}

describe('data-race', () => {
  it('finds a window of two instructions in a run that never hits it', () => {
    const { findings, rules, checker } = check('data-race', ['spawners']);
    expect(rules).toEqual(['data-race']);
    expect(findings[0].message).toMatch(/^\w+ \(tid \d\) writes next_free_tid and spawners \(tid \d\) reads it/);
    const place = `allocate_tid (${lineOf('faults/data-race.c', 'next_free_tid++')})`;
    for (const { title, frames } of findings[0].stacks) {
      expect(title).toContain('holding no lock');
      expect(frames[0]).toBe(place);
      expect(frames).toContain(`process_execute (${lineOf('userprog/process.c', 'thread_create(')})`);
    }
    const [{ instructions, variables }] = checker.races;
    expect(variables).toEqual(['next_free_tid']);
    expect(new Set(instructions.map((address) => checker.model.symbols.describeCode(address)))).toEqual(
      new Set([place]),
    );
  });

  it('names a field on the heap, where it was allocated, and the locks held', () => {
    const { findings, rules } = check('check-then-act', ['spawners']);
    expect(rules).toEqual(['data-race']);
    const allocation = lineOf('userprog/process.c', 'malloc(');
    expect(findings[0].message).toContain(
      `main (tid 1) reads process.state, allocated in process_execute (${allocation})`,
    );
    expect(findings[0].stacks.map(({ title, frames }) => [title, frames[0]])).toEqual([
      ['main (tid 1) reads it, holding no lock', `process_await_state (${lineOf('faults/check-then-act.c', 'while')})`],
      [
        'spawners (tid 3) writes it, holding process_lock',
        `process_set_state (${lineOf('userprog/process.c', 'process->state = state')})`,
      ],
    ]);
  });

  it('reports once a free that is not ordered after the last use', () => {
    const { findings, rules } = check('early-free', ['spawners']);
    expect(rules).toEqual(['data-race']);
    expect(findings[0].message).toMatch(/writes process\.references, .* frees the memory/);
    expect(findings[0].stacks[1].frames[1]).toBe(`process_wait (${lineOf('faults/early-free.c', 'free(child)')})`);
  });

  it.each([
    ['with no preemption', undefined],
    [
      'when a thread is held up while it has the flag',
      holdAt(lineOf('faults/unusual-locking.c', 'exec_count++'), 2, 40),
    ],
    [
      'when a thread is held up while it has the semaphore',
      holdAt(lineOf('faults/unusual-locking.c', 'exit_count++'), 1, 40),
    ],
  ])('accepts flags, semaphores and interrupts as guards, %s', (_title, prepare) => {
    expect(check('unusual-locking', ['spawners'], '', { prepare })).toMatchObject({
      findings: [],
      rulesOff: [],
      ending: { kind: 'power-off' },
    });
  });

  it('accepts an alarm clock, and a frame that takes the place of one that was shared', () => {
    expect(check('unusual-waiting', ['line_echo'], '\r')).toMatchObject({
      findings: [],
      ending: { kind: 'power-off' },
    });
  });

  it("finds a bare count although one process's exit comes before the next one's start", () => {
    const [first, second] = readersOf('readers-count', ['a', 'a'], { between: DAWDLE });
    expect(first.message).toMatch(/one \(tid \d\) writes inode.readers, .* two \(tid \d\) writes it/);
    expect(second).toBeUndefined();
    expect(readersOf('reference', ['a', 'a'], { between: DAWDLE })).toEqual([]);
  });

  it('tells two locks of one name apart, and names a plain block by the pointer to it', () => {
    const [{ message, stacks, advice }, ...others] = readersOf('twin-locks', ['a', 'b'], { afterwards: DAWDLE });
    const held = stacks.map(({ title }) => /holding inode.readers_lock at (0x\w+)$/.exec(title)[1]);
    expect(new Set(held).size).toBe(2);
    expect(advice).toMatch(/^Each holds its own inode.readers_lock/);
    expect(others.map(({ message }) => message) + message).toContain('tally->counts');
  });

  it('can be turned off, and the report then says so', () => {
    expect(check('data-race', ['spawners'], '', { races: false })).toMatchObject({
      findings: [],
      rulesOff: [{ rule: 'data-race', reason: 'it was turned off' }],
    });
  });

  it('says the same of interpreted code, of compiled code, and beside another observer, which misses nothing', () => {
    const { findings, recheck } = check('check-then-act', ['spawners'], '', { jit: false });
    expect(recheck({ jit: { threshold: 20 } }).findings).toEqual(findings);
    const [compiled, interpreted] = [{ threshold: 20 }, false].map((jit) => {
      // The tiers cut a string instruction into different pieces, so a word counts once for each instruction.
      const touched = new Set();
      const prepare = ({ observers, cpu }) =>
        observers.add({
          kernelData(address, size) {
            for (let n = 0; n < size; n += 4) touched.add(`${cpu.instructionStart >>> 0} ${(address + n) >>> 2}`);
          },
        });
      expect(recheck({ jit, prepare }).findings).toEqual(findings);
      return touched;
    });
    expect(interpreted.size).toBeGreaterThan(1000);
    expect([...interpreted].filter((each) => !compiled.has(each))).toEqual([]);
  });

  it('finds the same each time that it is restored to before the race', () => {
    const header = guestHeader('data-race', ['-q', 'run', 'spawners']);
    const { findings } = check('data-race', ['spawners']);
    const machine = new Machine(header.config);
    const checker = new Checker(machine, symbolsOf(header));
    machine.run(findings[0].at - 1000);
    const saved = [machine.save(), checker.save()];
    for (let round = 0; round < 2; round++) {
      machine.restore(saved[0]);
      checker.restore(saved[1]);
      expect(checker.findings).toEqual([]);
      checker.finish(new Run(machine).complete());
      expect(checker.findings).toEqual(findings);
    }
  });

  it.each(['reference', 'unusual-waiting'])(
    'gives each access the stack that unwinding it afresh would: %s',
    (image) => {
      const wrong = [];
      let sites;
      const prepare = ({ machine }, symbols, { model }) => {
        sites = new Sites({ model, suppressions: new Suppressions(symbols, []) });
        const calls = {
          ramBytes: machine.memory.size,
          ruleAt: (eip) => sites.ruleAt(eip, false),
          ruleOfCaller: (eip) => sites.ruleAt(eip, true),
          lookUp: sites.lookUp.bind(sites),
        };
        const find = routine(machine.cpu.wasm, (self) => {
          const site = self.variable(0);
          writeFind(self, calls, site, CLOCK.times(8));
          self.return(site.shiftedRight(1));
        });
        machine.observers.add({
          kernelData() {
            // A handler's stack is cut at its interrupt.
            if (model.current?.activations.length !== 0) return;
            const instruction = machine.cpu.instructionStart;
            const { code } = sites.state.list[find(instruction)];
            const unwound = model.framesFrom(instruction).map((frame) => frame.code);
            if (String(code) !== String(unwound)) wrong.push({ code, unwound });
          },
        });
      };
      check(image, ['line_echo'], '\r', { prepare, races: false });
      expect(wrong.slice(0, 3)).toEqual([]);
      expect(sites.state.list.length).toBeGreaterThan(100);
    },
  );

  it.each([
    ['data-race', 'spawners'],
    ['unusual-locking', 'writers 30 2'],
  ])('learns the same, with fewer calls of the judge, for remembering what it has settled: %s', (image, program) => {
    const [remembering, forgetting] = [true, false].map((remembers) => {
      let [detector, reviews] = [null, 0];
      const prepare = (_run, _symbols, checker) => {
        detector = checker.kernel.parts.find((part) => part instanceof RaceDetector);
        const review = detector.judge.review.bind(detector.judge);
        detector.judge.review = (physical) => (reviews++, review(physical));
        if (!remembers) detector.settled.add = () => {};
      };
      const { findings } = check(image, [program], '', { prepare });
      return { result: { findings, clocks: detector.ordering.state.clocks }, reviews };
    });
    expect(remembering.result).toEqual(forgetting.result);
    expect(remembering.reviews).toBeLessThan(forgetting.reviews / 2);
  });

  it('loses nothing when it drops the lock sets that are out of use', () => {
    const { findings } = check('data-race', ['spawners']);
    let sweeps = 0;
    const prepare = (_run, _symbols, checker) => {
      const { ordering } = checker.kernel.parts.find((part) => part instanceof RaceDetector);
      Object.defineProperty(ordering, 'needsSweep', {
        get: () => ordering.state.freeIndexes.length === 0 && ++sweeps > 0,
      });
    };
    expect(check('data-race', ['spawners'], '', { prepare }).findings).toEqual(findings);
    expect(sweeps).toBeGreaterThan(10);
  });
});
