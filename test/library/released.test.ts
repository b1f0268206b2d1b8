// What a release has promised. Add to test/fixtures/released.json; never take from it.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { RULE_NAMES } from '../../src/rules/rule-names.js';
import { ExitStatus } from '../../src/cli/exit-status.js';
import * as library from '../../src/index.js';
import { packageFile } from '../../src/host/package-files.js';
import { scratchFolder } from '../support/cli.js';
import { COMMAND_NAMES, flagsOf, jsonKeysOf } from './surface.js';

const read = (path) => JSON.parse(readFileSync(packageFile(path), 'utf8'));
const released = read('test/fixtures/released.json');
const lost = (promised, present) => promised.filter((each) => !present.includes(each));

test('the package exports what was released, and no more', () => {
  expect(Object.keys(library).sort()).toEqual(released.exports);
  expect(Object.keys(read('package.json').exports)).toEqual(['.', './vitest', './package.json']);
  expect([...COMMAND_NAMES].sort()).toEqual(Object.keys(released.flags).sort());
});

test('the rules keep their names, and the exit statuses their numbers', () => {
  expect(lost(released.rules, RULE_NAMES)).toEqual([]);
  expect(ExitStatus).toEqual({ fine: 0, finding: 1, badInput: 2, notEmulated: 3 });
});

test.each(Object.keys(released.flags))('%s keeps its flags', (command) => {
  const promised = released.flags[command]
    .split(' ')
    .flatMap((word) => (word === 'MACHINE' ? released.flags.pintos.split(' ') : word));
  expect(lost(promised, flagsOf(command))).toEqual([]);
});

test.each(Object.keys(released.json))('%s keeps its JSON keys and their types', (command) => {
  expect(lost(released.json[command], jsonKeysOf(command, scratchFolder()))).toEqual([]);
});

describe('the trace of format 1 and model 1', () => {
  const open = () => library.readTrace(packageFile('test/fixtures/format-1.trace'));

  test('is read as it was written, with an event of every kind', () => {
    const trace = open();
    expect(trace).toMatchObject({
      keys: 'hej\rPS2\r',
      ending: { kind: 'keys-ran-out' },
      expectations: { findings: ['read-cr'], ignore: ['^#'] },
    });
    expect(trace.serial).toContain('hej\rhej\nPS2\rPS2\n');
    const kinds = [...trace.events()].map((event) => ('data' in event ? 'block' : (event.keyboard ?? event.type)));
    expect([...new Set(kinds)].sort()).toEqual(['block', 'hash', 'irq', 'port', 'ps2', 'serial', 'stall']);
  });

  test('replays exactly, with its symbols, and its launch can be made again', () => {
    expect(library.replay(open(), { jit: false, fastForward: false }).diff).toBe('');
    expect(library.check(open())).toMatchObject({ findings: [{ rule: 'read-cr' }], rulesOff: [] });
    expect(library.replay(open(), { against: library.builtInKernel() }).diff).toContain('-hej\\rhej\n');
  });
});
