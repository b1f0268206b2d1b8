import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ECX, EDX } from '../../src/emu/layout.js';
import { Machine } from '../../src/emu/machine.js';
import { Player, Replay } from '../../src/replay/player.js';
import { Recorder } from '../../src/replay/recorder.js';
import { Run } from '../../src/replay/run.js';
import { ScriptedRun } from '../../src/replay/script.js';
import { Trace } from '../../src/trace/reader.js';
import { guestHeader, typed } from '../support/guest.js';
import { withEvents } from '../support/records.js';

// The copy from the scratch disk brings disk transfers.
const ARGS = ['-q', 'run', 'echo'];
const header = { ...guestHeader('reference', ARGS, ['-p', '../programs/line_echo', '-a', 'echo']), symbols: null };
const ATA_DATA_PORTS = [0x170, 0x1f0];
const SITUATIONS = ['inside rep', 'just after sti', 'in hlt', 'in mid disk transfer'];

/** Told from the instruction bytes and the registers. `eipBefore` is where the CPU was one count earlier. */
function situationOf({ cpu, inspector }: Machine, eipBefore: number) {
  const { eip } = inspector;
  if (cpu.isHalted) return 'in hlt';
  if (cpu.isInShadow && inspector.readAvailable(eip - 1, 1)[0] === 0xfb) return 'just after sti';
  if (eip !== eipBefore || inspector.register(ECX) === 0) return null;
  const bytes = inspector.readAvailable(eip, 3);
  if (!bytes.subarray(0, 2).includes(0xf3)) return null;
  const isDisk = bytes.includes(0x6d) && ATA_DATA_PORTS.includes(inspector.register(EDX) & 0xffff);
  return isDisk ? 'in mid disk transfer' : 'inside rep';
}

/** The counts at which a run without keys is in each situation, up to a while after it starts to wait for them. */
function findMoments() {
  const machine = new Machine(header.config);
  const moments = new Map<string, number[]>(SITUATIONS.map((situation) => [situation, []]));
  let isListening = false;
  while (!machine.stop && machine.idleTime < 30_000) {
    const eipBefore = machine.inspector.eip;
    machine.run(machine.now + 1);
    isListening ||= machine.canTakeKey('ps2') && machine.canTakeKey('serial');
    if (isListening) moments.get(situationOf(machine, eipBefore)!)?.push(machine.now);
  }
  return moments;
}

const moments = findMoments();
const key = fc.record({ keyboard: fc.constantFrom('serial', 'ps2'), byte: fc.constantFrom(...Buffer.from('abZ%')) });
const batchSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 9000 })), {
  minLength: 1,
});

/** The first key comes in the situation, and the others at any time after it. */
function inputsIn(situation: string) {
  const times = moments.get(situation)!;
  const later = fc.array(fc.tuple(fc.nat(20_000), key), { maxLength: 5 });
  return fc.tuple(fc.noBias(fc.nat(times.length - 1)), key, later).map(([index, first, rest]) => {
    let at = times[index];
    return [[0, first], ...rest].map(([delay, key]) => ({ at: (at += delay), input: { type: 'input', ...key } }));
  });
}

/** Small batches come round the first key, where they matter. */
function record(inputs, sizes = [Infinity], options = {}) {
  const run = new Run(new Machine(header.config, options));
  const chunks = [];
  const recorder = new Recorder(run, header, (bytes) => chunks.push(bytes));
  let batch = 0;
  const advanceTo = (time: number) => {
    while (!run.ending && run.machine.now < time) {
      const isNear = Math.abs(run.machine.now - inputs[0].at) < 2000;
      run.advance(Math.min(time, run.machine.now + sizes[batch++ % sizes.length] + (isNear ? 0 : 1000)));
    }
  };
  for (const { at, input } of inputs) {
    advanceTo(at);
    run.apply(input);
  }
  advanceTo(inputs.at(-1).at + 100_000);
  run.end('quit');
  recorder.finish(run.ending!);
  return Buffer.concat(chunks);
}

function play(trace: Trace, machine: Machine, position = 0) {
  const run = new Run(machine);
  const player = Object.assign(new Player(trace), { position });
  run.drivers.push(player);
  return { run, player };
}

describe.each(SITUATIONS)('with a key %s', (situation) => {
  test('the same inputs give the same trace, whatever the batch size and the engine', () => {
    const engine = fc.record({ jit: fc.constantFrom(false, { threshold: 2 }, true), fastForward: fc.boolean() });
    fc.assert(
      fc.property(inputsIn(situation), batchSizes, engine, (inputs, sizes, options) => {
        expect(record(inputs, sizes, options).equals(record(inputs))).toBe(true);
      }),
      { numRuns: 2 },
    );
  });

  test('a run that is restored from any point ends on the same hash', () => {
    const offset = fc.oneof(fc.integer({ min: -2, max: 2 }), fc.integer({ min: -50_000, max: 90_000 }));
    fc.assert(
      fc.property(inputsIn(situation), offset, (inputs, offset) => {
        const trace = new Trace(record(inputs));
        const keyAt = inputs[0].at;

        const witness = play(trace, new Machine(header.config)).run;
        witness.advance(keyAt - 1);
        const eipBefore = witness.machine.inspector.eip;
        const seen = [];
        witness.inputListeners.push(() => seen.push(situationOf(witness.machine, eipBefore)));
        witness.complete();
        expect(seen[0]).toBe(situation);

        const { run, player } = play(trace, new Machine(header.config));
        run.advance(Math.max(0, keyAt + offset));
        const snapshot = run.machine.save();
        // One machine has never run, and the other has run to the end.
        for (const machine of [new Machine(header.config), witness.machine]) {
          machine.restore(snapshot);
          play(trace, machine, player.position).run.complete();
          expect([machine.now, machine.hash()]).toEqual([trace.end!.at, trace.end!.hash]);
        }
      }),
      { numRuns: 2, examples: fc.sample(inputsIn(situation), 1).map((inputs) => [inputs, 0]) },
    );
  });
});

describe('a scripted run', () => {
  const keys = [...typed('hejsan\r'), ...typed('ab\r\r', 'ps2')];
  const script = (options = {}, sizes = []) => {
    const scripted = new ScriptedRun(header, keys, options);
    const { run } = scripted;
    for (let n = 0; sizes.length > 0 && !run.ending; n++) run.advance(run.machine.now + sizes[n % sizes.length] + 200);
    return scripted.complete();
  };
  const reference = script();
  const trace = new Trace(reference.trace);
  const events = [...trace.events()];

  test('gets its keys at the same counts whatever the batch size', () => {
    expect(Buffer.from(reference.serial).toString()).toContain('hejsan\nhejsan\nab\nab\n\necho: exit(0)');
    fc.assert(
      fc.property(batchSizes, (sizes) => Buffer.compare(script({}, sizes).trace, reference.trace) === 0),
      { numRuns: 2 },
    );
  });

  test.each([{ jit: false }, { fastForward: false }])('gives the same trace with %o, and replays so', (options) => {
    expect(Buffer.compare(script(options).trace, reference.trace)).toBe(0);
    expect(new Replay(trace, options).complete()).toBeNull();
  });

  const replayWith = (changed) => new Replay(new Trace(withEvents(trace, changed))).complete();
  const indexesOf = (isWanted) => events.flatMap((event, index) => (isWanted(event, index) ? [index] : []));
  const flipped = (data) => Uint8Array.from(data, (byte, n) => (n === 100 ? byte ^ 1 : byte));
  const hasRoomAfter = (event, index) => event.type !== 'input' && events[index + 1]?.at > event.at + 1;
  test.each([
    ['value', (event) => 'value' in event, (event) => [{ ...event, value: event.value ^ 1 }]],
    ['port', (event) => 'port' in event, (event) => [{ ...event, port: event.port + 1 }]],
    ['block', (event) => 'data' in event, (event) => [{ ...event, data: flipped(event.data) }]],
    ['interrupt', (event) => event.type === 'irq', (event) => [{ ...event, line: 5 }]],
    ['time', hasRoomAfter, (event) => [{ ...event, at: event.at + 1 }]],
    ['missing event', (event) => event.type !== 'input', () => []],
    ['extra event', hasRoomAfter, (event) => [{ at: event.at, type: 'irq', line: 5, vector: 5 }, event]],
  ])('has a changed %s caught at that event', (_, isWanted, change) => {
    fc.assert(
      fc.property(fc.noBias(fc.constantFrom(...indexesOf(isWanted))), (index) => {
        const changed = events.toSpliced(index, 1, ...change(events[index]));
        const mismatch = replayWith(changed);
        expect(mismatch).toMatchObject({ index, at: events[index].at, actual: { type: events[index].type } });
      }),
      { numRuns: 2 },
    );
  });

  test('has a changed key caught where the guest reads it', () => {
    const index = events.findIndex(({ type }) => type === 'input');
    const mismatch = replayWith(events.with(index, { ...events[index], byte: 0x58 }));
    expect(mismatch).toMatchObject({ expected: { port: 0x3f8, value: 0x68 }, actual: { port: 0x3f8, value: 0x58 } });
  });
});
