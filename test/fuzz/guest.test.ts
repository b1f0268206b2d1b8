import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readConsole } from '../../src/replay/console.js';
import { describeEnding } from '../../src/replay/endings.js';
import { Replay } from '../../src/replay/player.js';
import { recordScript } from '../../src/replay/script.js';
import { Trace } from '../../src/trace/reader.js';
import { protectedModeGuest, realModeGuest } from './random-guest.js';
import { rounds } from './rounds.js';

const LENGTH = 30_000;
const KEY_INTERVAL = 1009;

function typeAndQuit(run) {
  run.drivers.push({
    dueAt: 0,
    act() {
      const { now } = run.machine;
      if (now >= LENGTH) run.end('quit');
      else run.apply({ type: 'input', keyboard: now % 2 ? 'ps2' : 'serial', byte: now & 0xff });
      this.dueAt = now + KEY_INTERVAL;
    },
  });
}

test.each([
  ['real', realModeGuest],
  ['protected', protectedModeGuest],
])('random code and port access in %s mode ends in order, and replays on the other engine', (_, guest) => {
  const types = new Set();
  let portEvents = 0;
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.nat())), (seed) => {
      const result = recordScript(guest(seed), [], { prepare: typeAndQuit, jit: false, fastForward: false });
      expect(describeEnding(result.ending)).not.toMatch(/undefined|NaN/);
      const trace = new Trace(result.trace);
      expect(new Replay(trace, { jit: { threshold: 3 } }).complete()).toBeNull();
      expect(Buffer.from(readConsole(trace).serial)).toEqual(Buffer.from(result.serial));
      types.add(result.ending.kind);
      for (const event of trace.events()) if (event.type === 'port') portEvents++;
    }),
    rounds(12),
  );
  expect(types.size).toBeGreaterThan(1);
  expect(portEvents).toBeGreaterThan(100);
});
