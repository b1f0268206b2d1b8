import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Checkpoints } from '../../src/replay/checkpoints.js';
import { Replay } from '../../src/replay/player.js';
import { Trace } from '../../src/trace/reader.js';
import { recordGuest } from '../support/guest.js';
import { Client, CORRUPTING_KEYS, corruptByteTrace, packet, timelineOf } from './support.js';

const [ESP, EIP] = [4, 8];
const LONGEST_HANDLER = 500;
const bytes = corruptByteTrace();

function session(traceBytes = bytes, options = {}) {
  const timeline = timelineOf(traceBytes, options);
  const gdb = new Client(timeline);
  const address = (name: string) => timeline.symbols!.addressOf(name)!;
  const hex = (name: string) => address(name).toString(16);
  const runTo = (name: string) =>
    ['Z0', 'c', 'z0'].map((body) => gdb.ask(body === 'c' ? body : `${body},${hex(name)},1`))[1];
  const place = () => timeline.symbols!.describeCode(gdb.register(EIP));
  return { timeline, gdb, address, hex, runTo, place };
}

describe('a stopped machine', () => {
  it('offers to run backwards, and gives the empty reply to what it does not know', () => {
    const { gdb } = session();
    expect(gdb.ask('qSupported:swbreak+').split(';')).toEqual(
      expect.arrayContaining(['ReverseStep+', 'ReverseContinue+']),
    );
    expect(gdb.ask('vMustReplyEmpty')).toBe('');
  });

  it('acknowledges good packets, rejects bad ones, and resends when asked', () => {
    const { gdb } = session();
    gdb.stub.receive(`${packet('qC')}$qC#00-`);
    expect(gdb.received).toBe(`+${packet('QC1')}-${packet('QC1')}`);
  });

  it('starts at the boot sector, and stops at a breakpoint that was set before the kernel was loaded', () => {
    const { gdb, address, runTo } = session();
    expect(gdb.register(EIP)).toBe(0x7c00);
    expect(runTo('kernel_main')).toBe('T05thread:1;swbreak:;');
    expect(gdb.register(EIP)).toBe(address('kernel_main'));
  });

  it('reads memory by virtual address, and fails where nothing is mapped', () => {
    const { gdb, address, runTo } = session();
    runTo('sys_read');
    expect(gdb.text(address('goodbye'), 8)).toBe('Goodbye!');
    expect(gdb.text(0x08048000, 4)).toBe('\x7fELF');
    expect(gdb.ask('m0,4')).toBe('E01');
  });

  it("lists threads under the guest's names and ids, each with registers and memory of its own", () => {
    const { gdb, runTo, place } = session();
    expect(runTo('sys_exit')).toContain('thread:3;');
    const list = gdb.ask('qXfer:threads:read::0,1000');
    const threads = [...list.matchAll(/id="(\w+)" name="(\w+)"/g)].map(([, id, name]) => `${id} ${name}`);
    expect(threads.sort()).toEqual(['1 main', '2 idle', '3 line_echo']);
    const ownStack = gdb.register(ESP) >>> 12;
    gdb.ask('Hg1');
    expect(place()).toMatch(/^switch_threads/);
    expect(gdb.register(ESP) >>> 12).not.toBe(ownStack);
    expect(gdb.ask('m8048000,4')).toBe('E01');
  });

  it('lists the threads without XML too, with one running at each instruction of a switch', () => {
    const { gdb, runTo } = session();
    runTo('sys_read');
    runTo('switch_threads');
    for (let step = 0; step < 14; step++) {
      const ids = gdb.ask('qfThreadInfo').slice(1).split(',');
      expect([ids.toSorted(), gdb.ask('qsThreadInfo')]).toEqual([expect.arrayContaining(['1', '3']), 'l']);
      const texts = ids.map((id) => Buffer.from(gdb.ask(`qThreadExtraInfo,${id}`), 'hex').toString());
      expect(texts.filter((text) => text.endsWith('running'))).toHaveLength(1);
      gdb.ask('s');
    }
  });

  it('shows the windows as they were at the moment', () => {
    const { gdb, hex } = session();
    gdb.ask('c');
    gdb.ask(`Z0,${hex('sys_exit')},1`);
    gdb.ask('bc');
    for (const window of ['screen', 'serial']) {
      gdb.printed = '';
      gdb.ask(`qRcmd,${Buffer.from(window).toString('hex')}`);
      expect(gdb.printed).toContain('hejsan\nhejsan');
      expect(gdb.printed).not.toContain('oodbye');
    }
  });
});

describe('running backwards', () => {
  it('stops just before the store that corrupted a watched byte', () => {
    const { gdb, address, hex, runTo, place } = session();
    runTo('power_off');
    expect(gdb.text(address('goodbye'), 8)).toBe('boodbye!');
    gdb.ask(`Z2,${hex('goodbye')},1`);
    expect(gdb.ask('bc')).toBe(`T05thread:3;watch:${hex('goodbye')};`);
    expect(place()).toBe('next_key (faults/corrupt-byte.c:18)');
    expect(gdb.text(address('goodbye'), 1)).toBe('G');
    gdb.ask('s');
    expect(gdb.text(address('goodbye'), 1)).toBe('b');
  });

  it('meets the same breakpoints as on the way forward', () => {
    const { timeline, gdb, hex } = session();
    gdb.ask(`Z0,${hex('next_key')},1`);
    const hits = (request: string) => {
      const times = [];
      while (gdb.ask(request).includes('swbreak')) times.push(timeline.machine.now);
      return times;
    };
    const forward = hits('c');
    expect(forward).toHaveLength(CORRUPTING_KEYS.length);
    expect(hits('bc').reverse()).toEqual(forward);
    expect(gdb.ask('bs')).toContain('replaylog:begin');
  });

  it('retraces steps register for register, across the interrupts that came between them', () => {
    const { timeline, gdb } = session(recordGuest('reference', ['-q', '-F=10000', 'run', 'writers 40']).trace);
    const interrupts = [...timeline.trace.events()].filter((event) => event.type === 'irq');
    // A step back from just after a handler crosses all of it, so these steps must not begin inside one.
    const ticks = interrupts.filter(({ line, at }, n) => line === 0 && at - interrupts[n - 1]?.at > LONGEST_HANDLER);
    let gapsCrossed = 0;
    for (const { at } of ticks.slice(-16, -4)) {
      Array.from(timeline.seek(at - 5));
      gdb.ask('s');
      const start = timeline.machine.now;
      const states = Array.from({ length: 10 }, () => [gdb.ask('g'), gdb.ask('s')][0]);
      if (timeline.machine.now > start + 10) gapsCrossed++;
      expect(states.map(() => [gdb.ask('bs'), gdb.ask('g')][1]).reverse()).toEqual(states);
    }
    expect(gapsCrossed).toBeGreaterThan(6);
  });

  it('reaches the state of a plain replay, in whatever order moments are visited', () => {
    const trace = new Trace(bytes);
    const times = fc.sample(fc.nat(trace.duration - 1), 25);
    const replay = new Replay(trace, { jit: false });
    const hashes = new Map();
    for (const time of times.toSorted((a, b) => a - b)) {
      while (replay.machine.now < time) replay.advance(time);
      hashes.set(time, replay.machine.hash());
    }
    const { timeline } = session(bytes, { limits: { count: 8, bytes: Infinity } });
    for (const time of times) {
      Array.from(timeline.seek(time));
      expect(timeline.machine.hash()).toBe(hashes.get(time));
    }
    expect(timeline.checkpoints.times.length).toBeLessThanOrEqual(8);
  });

  it('keeps checkpoints within their memory, with the first and the newest among them', () => {
    const limit = 1 << 20;
    const checkpoints = new Checkpoints({ count: 1000, bytes: limit });
    for (let at = 0; at <= 500; at++) {
      const memory = Array.from({ length: 8 }, () => ({ bytes: new Uint8Array() }));
      checkpoints.add({ at, work: at, snapshot: { memory, disks: [] } as never });
    }
    expect(checkpoints.times.length * 8 * 4096).toBeLessThanOrEqual(limit);
    expect([checkpoints.before(0).at, checkpoints.before(500).at]).toEqual([0, 500]);
  });
});

describe('a replay under the debugger', () => {
  it('stops at Ctrl-C, and says at its end how it ended', () => {
    const { gdb, hex } = session();
    gdb.ask(`Z0,${hex('power_off')},1`);
    gdb.stub.receive(`${packet('c')}\x03`);
    expect(gdb.received).toContain(packet('T02thread:1;'));
    gdb.ask('c');
    expect(gdb.ask('c')).toContain('replaylog:end');
    expect(gdb.printed).toBe('The guest powered off.\n');
  });

  it('refuses to write memory or registers, and says why', () => {
    const { gdb, address, hex, runTo } = session();
    runTo('sys_read');
    for (const request of [`M${hex('goodbye')},1:78`, 'P0=01000000', 'G00']) {
      expect(gdb.ask(request)).toMatch(/^E\..*never lets a debugger change a run/);
    }
    expect(gdb.warnings).toHaveLength(1);
    expect(gdb.text(address('goodbye'), 1)).toBe('G');
  });

  it('lets gdb look from another EIP, but does not run from there', () => {
    const { timeline, gdb, address, runTo } = session();
    runTo('sys_read');
    const { now } = timeline.machine;
    gdb.ask('P8=78563412');
    expect(gdb.register(EIP)).toBe(0x12345678);
    gdb.ask('c');
    expect(gdb.printed).toContain('nothing has run');
    expect([timeline.machine.now, gdb.register(EIP)]).toEqual([now, address('sys_read')]);
  });

  it('ends in the recorded state whatever it was asked', () => {
    const { timeline, hex } = session();
    const number = fc.oneof(
      fc.constantFrom(
        '0',
        '1',
        '3',
        '4',
        '-1',
        'ffffffff',
        '123456789',
        '',
        hex('goodbye'),
        hex('next_key'),
        hex('sys_exit'),
      ),
      fc.nat().map((value) => value.toString(16)),
    );
    const forms = 'c s bc bs g ? m%,% M%,1:% X%,1:% P%=% Z0,%,1 Z0,%,1;X%,% Z2,%,4 Z3,%,1 z0,%,1 Hg% Hc% T% qRcmd,%'
      .concat(' vCont;s:% vCont;r%,%:%;c vCont;% qXfer:threads:read::%,%')
      .split(' ');
    const request = fc.oneof(
      { weight: 1, arbitrary: fc.string().map((text) => text.replace(/[$#]|^[Dk]/g, '_')) },
      {
        weight: 6,
        arbitrary: fc
          .tuple(fc.constantFrom(...forms), fc.tuple(number, number, number))
          .map(([form, numbers]) => numbers.reduce((text, digits) => text.replace('%', digits), form)),
      },
    );
    fc.assert(
      fc.property(fc.nat(timeline.trace.duration), fc.array(request, { minLength: 12 }), (start, requests) => {
        Array.from(timeline.seek(start));
        const gdb = new Client(timeline);
        for (const body of requests) expect(gdb.ask(body)).toBeTypeOf('string');
        gdb.stub.close();
        Array.from(timeline.seek(timeline.trace.duration + 1));
        expect(timeline.machine.hash()).toBe(timeline.trace.end!.hash);
      }),
      { numRuns: 12 },
    );
  });
});
