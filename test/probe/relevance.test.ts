import { expect, test } from 'vitest';
import { faultsOfCalls, stoppersOf } from '../../src/probe/relevance.js';

const attempt = (call, at, endAt = Infinity) => ({
  step: { call },
  process: { id: 3 },
  at,
  endAt,
  result: endAt === Infinity ? null : 1,
});
const finding = (rule, at, tid = 3) => ({ rule, at, thread: `a (tid ${tid})`, message: '' });
const chosen = (select, findings, attempts) => select(findings, attempts).map(({ rule }) => rule);

test('a panic in an interrupt handler is the fault of the read that waits, and what follows from it is none', () => {
  const findings = [finding('panic', 20, 2), finding('triple-fault', 30, 2)];
  expect(chosen(faultsOfCalls, findings, [attempt('read', 10)])).toEqual(['panic']);
  expect(chosen(faultsOfCalls, findings, [attempt('read', 10, 15)])).toEqual([]);
});

test("a fault outside the calls, or in another thread, is not probe's", () => {
  const attempts = [attempt('write', 10, 20), attempt('write', 30)];
  const findings = [finding('heap-overflow', 5), finding('lock-misuse', 20), finding('lock-held-at-exit', 40, 4)];
  expect(chosen(faultsOfCalls, findings, attempts)).toEqual(['lock-misuse']);
});

test('a process that hangs in exit has stopped the kernel, and one that only waits has not', () => {
  const hang = [{ rule: 'hang', at: 50, message: 'a (tid 3) waits for the semaphore done.' }];
  expect(chosen(stoppersOf, hang, [attempt('exit', 10)])).toEqual(['hang']);
  expect(chosen(stoppersOf, hang, [attempt('wait', 10)])).toEqual([]);
});
