// The expected hashes are those in traces that version 1.0.0 recorded.
import { afterEach, expect, test, vi } from 'vitest';
import { Hasher } from '../../src/emu/hash.js';
import { Machine } from '../../src/emu/machine.js';
import { MODELS } from '../../src/emu/models.js';
import { packageFile } from '../../src/host/package-files.js';
import { readTrace, replay } from '../../src/index.js';
import { guestHeader } from '../support/guest.js';

const FIXTURE = packageFile('test/fixtures/format-1.trace');

/** Plain data that a part holds outside the hashed state, by the reason why a replay does not need it. */
const NOT_HASHED = {
  'a setting or a wire, which never changes': {
    Machine: ['config'],
    Clock: ['instructionsPerSecond', 'model'],
    Cpu: ['model', 'takesShortcuts'],
    Pit: ['jitterSeed'],
    Uart: ['sendDelay'],
    AtaChannel: ['controlPort', 'delay', 'isFull'],
  },
  'follows from hashed state': {
    Clock: ['nextAlarm'],
    Cpu: ['privilege', 'is32Bit', 'stackMask', 'isFlat'],
  },
  'lives for one instruction': { Cpu: ['instructionStart', 'trapsAfterInstruction', 'updateAddress'] },
  'the guest cannot see it': { Machine: ['stop', 'lastInterruptAt', 'haltTime'], Cpu: ['fpuUses'] },
  '`save` puts it in the hashed state under other names': {
    Clock: ['words', 'counts', 'times'],
    Cpu: ['words', 'counts'],
  },
};

const isRecord = (value) => value?.constructor === Object;
const isData = (value) =>
  Array.isArray(value) || isRecord(value)
    ? Object.values(value).every(isData)
    : Object(value) !== value || ArrayBuffer.isView(value);

/** A machine in which every queue and optional member of the state holds something. */
function busyMachine(model = MODELS.length) {
  const machine = new Machine({ ...guestHeader().config, model });
  const { keyboard, localApic, pit } = machine.board.devices;
  keyboard.type(0x61);
  localApic.request(0x40, 1);
  // Rate generator, and then a second count in mid-period.
  pit.write(0x43, 0x34);
  for (const byte of [0, 1, 0, 2]) pit.write(0x40, byte);
  return machine;
}

/** Such as `cpu.system.gdt.base`. */
function pathsOfState(value, path = []) {
  if (Array.isArray(value) && value.length > 0) return value.flatMap((each) => pathsOfState(each, path));
  const inner = isRecord(value) ? Object.keys(value).flatMap((key) => pathsOfState(value[key], [...path, key])) : [];
  return path.length > 0 ? [path.join('.'), ...inner] : inner;
}

const pathsOfOrder = (order) =>
  order.flatMap((entry) =>
    typeof entry === 'string' ? entry : [entry[0], ...pathsOfOrder(entry[1]).map((path) => `${entry[0]}.${path}`)],
  );

function withKeysReversed(value) {
  if (Array.isArray(value)) return value.map(withKeysReversed);
  if (!isRecord(value)) return value;
  const entries = Object.entries(value).reverse();
  return Object.fromEntries(entries.map(([key, member]) => [key, withKeysReversed(member)]));
}

afterEach(() => vi.restoreAllMocks());

test('the current model hashes each piece of state once, and no model names one that is gone', () => {
  const statePaths = (model) => [...new Set(pathsOfState(busyMachine(model).save().core))].sort();
  expect(pathsOfOrder(MODELS.at(-1).hashed).sort()).toEqual(statePaths(MODELS.length));
  MODELS.forEach(({ hashed }, index) => {
    expect(statePaths(index + 1)).toEqual(expect.arrayContaining(pathsOfOrder(hashed)));
  });
});

test('whatever else the processor, the clock and the devices hold has a reason for not being hashed', () => {
  const machine = busyMachine();
  const { cpu, clock, board } = machine;
  const { core } = machine.save();
  const parts = [
    [machine, Object.keys(core)],
    [clock, []],
    [cpu, Object.keys(core.cpu)],
    [board, []],
    ...[cpu.fpu, ...Object.values(board.devices)].map((part) => [part, ['state']]),
  ];
  const unhashed = parts.flatMap(([part, hashed]) =>
    Object.keys(part)
      .filter((key) => isData(part[key]) && !hashed.includes(key))
      .map((key) => `${part.constructor.name}.${key}`),
  );
  const excused = Object.values(NOT_HASHED)
    .flatMap(Object.entries)
    .flatMap(([part, keys]) => keys.map((key) => `${part}.${key}`));
  // A disk is an object with a hash of its own, and shows here only where a channel has none.
  expect(unhashed.filter((name) => !excused.includes(name) && name !== 'AtaChannel.disks')).toEqual([]);
});

test('a released trace replays when every object of the state has its members in the opposite order', () => {
  const { coreState } = Machine.prototype;
  const reversed = vi.spyOn(Machine.prototype, 'coreState').mockImplementation(function () {
    return withKeysReversed(coreState.call(this));
  });
  expect(replay(readTrace(FIXTURE)).diff).toBe('');
  expect(Object.keys(reversed.mock.results[0].value.devices).at(-1)).toBe('pic');
});

test('queues and optional members are hashed as version 1.0.0 hashed them', () => {
  const machine = busyMachine(1);
  const hasher = new Hasher();
  hasher.value(withKeysReversed(machine.save().core.devices), MODELS[0].hashed[2][1]);
  expect(hasher.digest()).toBe('b5ecc95e3df20f86');
});

test('alarms for one moment ring in the order of the model, not in that of their creation', () => {
  const { clock } = busyMachine(1);
  const rung = [];
  for (const name of ['secondaryAta', 'apicTimer', 'pit']) clock.createAlarm(name, () => rung.push(name)).set(0);
  clock.ringDueAlarms();
  expect(rung).toEqual(['apicTimer', 'pit', 'secondaryAta']);
});

test('a model that this version does not know asks for an update', () => {
  const model = MODELS.length + 1;
  expect(() => busyMachine(model)).toThrow(`Machine model ${model} is not one that this version of repris knows.`);
});
