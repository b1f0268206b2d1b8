// Kernels other than Pintos get from the loader, the BIOS and the devices what they get on QEMU.
import { expect, test } from 'vitest';
import { Replay } from '../../src/replay/player.js';
import { Trace } from '../../src/trace/reader.js';
import { ALIKE, inKernel, titleOf } from './scenes.js';
import { headerOf, onQemu, play } from './support.js';

test.each(ALIKE.map((scene) => [titleOf(scene), scene]))(
  '%s prints what it prints on QEMU, and replays',
  (_, scene) => {
    // The compiler takes longer to start than most scenes take to run.
    const jit = /computing|moments|seldom/.test(scene.name);
    const { output, ending, trace } = play(scene, { jit });
    expect(output).toBe(onQemu(scene));
    expect(ending.kind).toBe(scene.name === 'reset_control' ? 'reset' : 'power-off');
    expect(new Replay(new Trace(trace), { jit }).complete()).toBeNull();
  },
);

test.each([
  [inKernel('keys_halting', { keys: 'b' })],
  [inKernel('keys_polled', { keys: 'b' })],
  [{ name: 'bios_keys', keys: 'b' }],
])('the run of %o ends when the keys run out', (scene) => {
  expect(play(scene, { timeoutSeconds: 5 })).toMatchObject({ ending: { kind: 'keys-ran-out' }, keysLeft: 0 });
});

test('model 1 still lacks what it lacked', () => {
  const header = headerOf({ name: 'bios_memory' });
  header.config.model = 1;
  expect(play({ name: 'bios_memory' }, {}, header).ending).toMatchObject({
    what: 'the BIOS service int 0x13 with AH=0x02',
  });
  const kernel = headerOf(inKernel('hello'));
  kernel.config.model = 1;
  expect(play(inKernel('hello'), {}, kernel).ending.kind).not.toBe('power-off');
});
