// Needs no other program, but too much time for `npm test`.
import { expect, test } from 'vitest';
import { explore } from '../../src/search/explore.js';
import { scenarioOf } from '../explore/support.js';

const TIMEOUT = 300_000;

test('a write that is printed a byte at a time is found to be mixed with another', async () => {
  const { failure } = await explore(scenarioOf('write-interleaved', 'writers 8 1'));
  expect(failure).toMatchObject({ rules: ['write-interleaved'], preemptions: 1 });
});

test('two reads are found to split their keys in a kernel that has no symbols', async () => {
  const { header, keys } = scenarioOf('read-interleaved', 'readers');
  const { failure } = await explore({ header: { ...header, symbols: null }, keys }, { runs: 50 });
  expect(failure).toMatchObject({ rules: ['read-interleaved'], preemptions: 1 });
});

test.each(['readers', 'writers', 'spawners'])(
  'the reference kernel runs %s cleanly under 1,000 schedules',
  async (program) => {
    expect(await explore(scenarioOf('reference', program), { runs: 1000 })).toMatchObject({
      findings: [],
      schedules: 1000,
    });
  },
  TIMEOUT,
);
