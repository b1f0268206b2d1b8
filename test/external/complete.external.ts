// The search against brute force, and on the built-in kernels. Needs no other program, but too much time for `npm test`.
import { expect, test } from 'vitest';
import {
  create,
  exec,
  exit,
  open,
  print,
  read,
  readKeys,
  remove,
  wait,
  write,
} from '../../src/probe/scenarios/calls.js';
import { verifyKernel } from '../../src/probe/scenarios/verify.js';
import { SCENARIO_NAMES } from '../../src/rules/course.js';
import { kernelOf, searchesOf } from './complete-support.js';

const TIMEOUT = 300_000;
const CHILDREN = { child: [{ ...exit(1), after: 'phase' }] };
const creators = { contest: [[create('a')], [create('a')]], after: [[remove('a'), remove('a')]] };
const writers = { contest: [[print('ab')], [print('XY')]] };
const readers = { contest: [[readKeys(2)], [readKeys(2)]], keys: 'abcd', typesAhead: true };
const files = { before: [[create('a', 2), open('a')], [open('a')]], contest: [[write('a', 'xy')], [read('a', 2)]] };
const parent = { before: [[exec('child')]], contest: [[wait('child')]] };

test.each([
  ['two creates', 'create-twice', creators],
  ['two creates', 'reference', creators],
  ['two writes', 'write-interleaved', writers],
  ['two reads', 'read-interleaved', readers],
  ['a write and a read of a file', 'reference', files],
  ['an exit and a wait', 'check-then-act', parent],
])(
  '%s on %s: a preemption at every instruction gives no outcome that the search lacks',
  async (_title, image, round) => {
    const searches = await searchesOf(image, { title: '', ...round }, round === parent ? CHILDREN : {});
    const pruned = await searches.pruned(1);
    const unpruned = await searches.unpruned(1);
    const bruteForce = await searches.bruteForce(1);
    expect(pruned.outcomes).toEqual(bruteForce.outcomes);
    expect(unpruned.outcomes).toEqual(bruteForce.outcomes);
    expect(pruned.outcomes.length).toBeGreaterThan(1);
    expect(pruned.schedules).toBeLessThan(unpruned.schedules);
    expect(unpruned.schedules).toBeLessThan(bruteForce.schedules);
  },
  TIMEOUT,
);

test.each([
  ['two creates', 'create-twice', creators],
  ['two writes', 'write-interleaved', writers],
  ['two reads', 'read-interleaved', readers],
  ['a write and a read of a file', 'readers-count', files],
])(
  '%s on %s: with two preemptions, pruning loses no outcome',
  async (_title, image, round) => {
    const searches = await searchesOf(image, { title: '', ...round });
    const [pruned, unpruned] = [await searches.pruned(2), await searches.unpruned(2)];
    expect(pruned.outcomes).toEqual(unpruned.outcomes);
    expect(pruned.schedules).toBeGreaterThan((await searches.pruned(1)).schedules);
    expect(pruned.schedules).toBeLessThan(unpruned.schedules / 4);
  },
  TIMEOUT,
);

test.each(['reference', 'unusual-locking'])('%s is verified in every scenario, with no finding', async (image) => {
  const { scenarios, findings } = await verifyKernel(kernelOf(image), SCENARIO_NAMES, {
    seconds: Infinity,
    workers: 1,
  });
  expect(findings).toEqual([]);
  expect(scenarios.map(({ name, verdict, preemptions }) => `${name} ${verdict} ${preemptions}`)).toEqual([
    'console verified 2',
    'processes verified 1',
    'directory verified 1',
    'files verified 1',
  ]);
});

test.each([
  ['read-interleaved', 'console', 'read-interleaved'],
  ['local-lock', 'console', 'read-interleaved'],
  ['late-store', 'console', 'read-interleaved'],
  ['write-interleaved', 'console', 'write-interleaved'],
  ['split-write', 'console', 'write-interleaved'],
  ['write-blocked', 'console', 'write-blocked'],
  ['data-race', 'processes', 'call-results'],
  ['check-then-act', 'processes', 'hang'],
  ['deadlock', 'processes', 'deadlock'],
  ['early-free', 'processes', 'use-after-free'],
  ['lock-order', 'console', 'deadlock'],
  ['raw-echo', 'console', 'write-interleaved'],
  ['create-twice', 'directory', 'call-results'],
  ['readers-count', 'files', 'call-results'],
])('%s fails %s with %s', async (image, scenario, rule) => {
  const options = { seconds: Infinity, workers: 1, hazards: false };
  const { scenarios } = await verifyKernel(kernelOf(image), [scenario], options);
  expect(scenarios[0]).toMatchObject({ verdict: 'failed', failure: { rules: expect.arrayContaining([rule]) } });
});
