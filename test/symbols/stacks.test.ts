import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { Machine } from '../../src/emu/machine.js';
import { KernelModel } from '../../src/pintos/kernel/model.js';
import { describeUserAddress, userPlaces, wholeStack } from '../../src/pintos/stacks.js';
import { programIn } from '../../src/pintos/programs.js';
import { SystemCalls } from '../../src/pintos/system-calls.js';
import { describeKernelEvent, KernelEvents } from '../../src/replay/kernel-events.js';
import { recordScript } from '../../src/replay/script.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { checkTrace } from '../../src/rules/check-trace.js';
import { KernelRules } from '../../src/rules/kernel-rules.js';
import { parseSuppressions, Suppressions } from '../../src/rules/suppressions.js';
import { packSymbols, validatePackedSymbols } from '../../src/symbols/pack.js';
import { Symbols } from '../../src/symbols/symbols.js';
import { Trace } from '../../src/trace/reader.js';
import { repris, scratchFolder } from '../support/cli.js';
import { guestHeader, recordGuest } from '../support/guest.js';
import { saveTrace } from '../../src/trace/files.js';
import { fixture, load, WITH_DWARF } from './kernels.js';

const pathOf = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
const SOURCE = readFileSync(pathOf('src/user/program.c'), 'utf8').split('\n');
const PROGRAMS = ['with-frames', 'without-frames'];

/** The frame at the line of the program that has this comment. */
const at = (name, comment = name) =>
  `${name} (src/user/program.c:${SOURCE.findIndex((line) => line.endsWith(`/* ${comment} */`)) + 1})`;

/** Both builds are on the disk, each under the other's name, so that only its code can tell which one runs. */
function record(image, program, mode, prepare?) {
  const flags = PROGRAMS.flatMap((each, n) => ['-p', pathOf(`build/${each}.program`), '-a', PROGRAMS[1 - n]]);
  const command = `${PROGRAMS.find((each) => each !== program)} ${mode}`;
  // The second program gives the first one's thread the time to exit before the power-off.
  const header = guestHeader(image, ['-q', 'run', command, ...(mode === 'r' ? ['run', 'writers 1 1'] : [])], flags);
  return new Trace(recordScript(header, [], { timeoutSeconds: 2, prepare }).trace);
}

describe('inlined code', () => {
  const inlined = JSON.parse(fixture('inlined.json').toString());

  test.each(WITH_DWARF)('in %s has the frames that addr2line gives it', (name) => {
    const { symbols, packed } = load(name);
    const { address, size } = packed.sections.find((section) => section.name === '.text');
    const all = Array.from({ length: size }, (_, offset) => [address + offset, symbols.placesAt(address + offset)]);
    const found = all.filter(([, places]) => places.length > 1);
    const texts = found.map(([code, places]) => [code, places.map(({ name, line }) => `${name}:${line}`)]);
    expect(Object.fromEntries(texts)).toEqual(inlined[name]);
  });

  test('is matched by suppressions of its own function and of the one that it is in', () => {
    const { symbols } = load('gcc-5');
    const code = Number(Object.keys(inlined['gcc-5'])[0]);
    const covers = (condition) =>
      new Suppressions(symbols, parseSuppressions(`data-race ${condition}`, 'a file')).covers('data-race', [], [code]);
    const conditions = ['function:twice', 'function:device_poll', 'file:shapes.h', 'file:device.c', 'function:hold'];
    expect(conditions.map(covers)).toEqual([true, true, true, true, false]);
    expect(symbols.describeCode(code)).toBe('twice (src/core/shapes.h:30)');
  });
});

describe.each(PROGRAMS)('the stack of a program %s', (program) => {
  test('is found in a system call, with the names of its variables', () => {
    const seen = [];
    record('reference', program, 'x', ({ machine }) => {
      const entered = () => {
        const counts = programIn(machine).symbols.addressOf('counts');
        seen.push([userPlaces(machine).map(({ text }) => text), describeUserAddress(machine, counts + 8)]);
      };
      machine.observers.add(new SystemCalls(machine, { entered }));
    });
    expect(seen[1]).toEqual([[at('trap'), at('write'), at('greet'), at('work'), at('_start', 'start')], 'counts[2]']);
  });

  test('follows the kernel frames of a finding, also once the process has given up its memory', () => {
    const report = checkTrace(record('lock-held-at-exit', program, 'r'), { races: false });
    const { stacks } = report.findings[0];
    const { frames, userFrames } = stacks.at(-1);
    expect(userFrames).toBe(4);
    expect(frames.slice(-4)).toEqual([at('trap'), at('read'), at('work', 'bad read'), at('_start', 'start')]);
    expect(frames.slice(0, -4)).toContainEqual(expect.stringMatching(/^sys_read /));
  });
});

test('a stripped program has addresses for frames, also in a thread that is not running', () => {
  let stacks;
  recordGuest('reference', ['-q', 'run', 'line_echo'], 'a\r\r', {
    prepare({ machine }) {
      const model = new KernelModel(machine, symbolsOf(guestHeader()));
      model.listen({
        unblocked(thread) {
          if (wholeStack(model, thread).join().includes('sys_read'))
            stacks ??= [model.threads()[0], thread].map((each) => wholeStack(model, each));
        },
      });
    },
  });
  const [main, reader] = stacks.map((frames) => frames.filter((frame) => /^user code at 0x0804/.test(frame)));
  expect(main).toEqual([]);
  // At least system_call, read, main and _start.
  expect(reader.length).toBeGreaterThanOrEqual(4);
  expect(stacks[1].slice(-reader.length)).toEqual(reader);
});

test('debug information that cannot be read is not taken for a missing -g', () => {
  const header = guestHeader('reference', ['-q']);
  const { '.debug_info': info, ...tables } = header.symbols.tables;
  const { omitted, whyOmitted } = validatePackedSymbols(packSymbols(fixture('zstd.elf')));
  const reportWith = (changes) => {
    const { notes, rulesOff } = new KernelRules(
      new Machine(header.config),
      new Symbols({ ...header.symbols, ...changes }),
    );
    return [...notes, ...rulesOff.map(({ reason }) => reason)].join('\n');
  };
  const withVersion = (version) =>
    Buffer.from(info.subarray(0, 4 + Buffer.from(info).readUInt32LE())).fill(version, 4, 5);
  for (const [changes, reason] of [
    [{ tables, omitted, whyOmitted }, 'compressed with zstd'],
    [{ tables, omitted }, 'not zlib data'],
    [{ tables: { ...tables, '.debug_info': withVersion(6) } }, 'DWARF version 6 is not supported'],
    [{ tables: { ...tables, '.debug_info': info.subarray(0, -9) } }, 'it ends too early'],
  ]) {
    const report = reportWith(changes);
    expect(report).toContain(reason);
    expect(report).not.toMatch(/with -g\b/);
  }
  expect(reportWith({ tables })).toContain('Build it with -g.');
});

describe('the events of a replay', () => {
  const eventsOf = (trace, ...more) => [...new KernelEvents(trace, symbolsOf(trace.header), ...more).events()];
  const faulting = record('reference', 'with-frames', 'f');
  const WHO = 'without-frames (tid 3)';

  test('are calls with their arguments, and faults with their place', () => {
    expect(eventsOf(faulting, ['call', 'fault']).map(describeKernelEvent)).toEqual([
      `call  ${WHO}: write(1, "", 0) = 0`,
      `call  ${WHO}: write(1, "hej\\n", 4) = 4`,
      `fault ${WHO}: page fault on a write of 0x00000000, in user code at ${at('work', 'fault')}`,
    ]);
  });

  test("name a tree's own call after the function that makes it", () => {
    const calls = eventsOf(record('reference', 'with-frames', 's'), ['call']);
    expect(calls[2]).toMatchObject({ number: 21, name: 'sleep', arguments: ['7'] });
    expect(describeKernelEvent(calls.at(-1))).toMatch(/ never returned$/);
  });

  test('are the same when too many wait for a long call', () => {
    const header = guestHeader('reference', ['-q', 'run', 'writers 11000 1']);
    const trace = new Trace(recordScript(header, []).trace);
    const events = eventsOf(trace, ['call']);
    const hurried = new KernelEvents(trace, null, ['call'], 0);
    let earlyCalls = 0;
    const same = Array.from(hurried.events(), (event) => {
      if (event.returnedAt > hurried.replay.machine.now) earlyCalls++;
      return { ...event };
    });
    expect(same).toEqual(events);
    expect(earlyCalls).toBeGreaterThan(0);
  });

  test('mix with the recorded ones in dump, in order of time', () => {
    const path = `${scratchFolder()}/a.trace`;
    saveTrace(path, faulting.bytes);
    const [first, second] = eventsOf(faulting, ['call']);
    const { stdout, status } = repris([
      'dump',
      path,
      '--json',
      '--type',
      'port,call,fault,switch,end',
      '--from',
      String(first.at + 1),
    ]);
    const events = stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect([status, events[0]]).toEqual([0, second]);
    expect(events.map(({ at }) => at)).toEqual(events.map(({ at }) => at).sort((a, b) => a - b));
    expect(new Set(events.map(({ type }) => type)).size).toBe(5);
    expect(events.findLast(({ from }) => from === WHO)).toMatchObject({ reason: 'exited' });
    // The call's result comes from after the last instruction that is shown.
    expect(repris(['dump', path, '--type', 'call', '--to', String(first.at)]).stdout).toMatch(/^[^\n]*"", 0\) = 0\n$/);
  });
});
