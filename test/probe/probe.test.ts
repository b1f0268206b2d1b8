import { describe, expect, test } from 'vitest';
import { checkTrace } from '../../src/rules/check-trace.js';
import { CONSOLE_RULE_NAMES } from '../../src/rules/console/rule-names.js';
import { testAlone } from '../../src/probe/alone.js';
import { LONG_WRITES, READS, WRITES } from '../../src/probe/cases.js';
import { program } from '../../src/probe/program.js';
import { Competition } from '../../src/probe/competing.js';
import { Kernel } from '../../src/probe/kernel.js';
import { probe } from '../../src/probe/probe.js';
import { Scorecard } from '../../src/probe/scorecard.js';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { Trace } from '../../src/trace/reader.js';
import { scratchFolder } from '../support/cli.js';
import { patchedKernel, RETURN_MINUS_ONE, rulesThat, SPIN } from './support.js';

const COMPETITION_RULES = ['read-interleaved', 'write-interleaved', 'write-blocked'];

function alone(build: string) {
  const card = new Scorecard();
  return { card, abilities: testAlone(new Kernel(build), card) };
}

// test/external/probe.external.ts has the verdict on every variant.
describe('one process', () => {
  test('goes on to the calls after one that ends the process', () => {
    const { card } = alone(builtInKernelDir('no-return'));
    expect(card.findings).toMatchObject([
      { rule: 'no-return', tried: 'a write of no bytes', advice: expect.stringContaining('A length of 0') },
    ]);
    expect(card.findings[0].place).toBe('sys_write (faults/no-return.c:7)');
    expect(card.callsJudged.writes).toBeGreaterThan(WRITES.length + LONG_WRITES.length);
  });

  test('reports a call that never returns as a hang, and tests the other call', () => {
    const { card } = alone(patchedKernel(scratchFolder(), 'reference', { write_screen: SPIN }));
    expect(card.findings).toMatchObject([{ rule: 'hang', tried: 'a write of one line' }]);
    const reason = 'write does not work yet: mend the hang failure first';
    expect(card.rows()).toContainEqual({ rule: 'write-data', verdict: 'not-testable', reason });
    expect(card.rows()).toContainEqual({ rule: 'read-data', verdict: 'passed' });
  });

  test('reports a read that has its keys and never returns, in a trace that check agrees with', () => {
    const kernel = new Kernel(patchedKernel(scratchFolder(), 'reference', { read_keyboard: SPIN }));
    const { trace } = kernel.run([program('reads', READS)], ['-q', 'run', 'reads']);
    expect(checkTrace(new Trace(trace)).findings).toMatchObject([
      { rule: 'hang', message: expect.stringMatching(/^read\(0, .*, 3\) should return, but had not/) },
    ]);
  });
});

describe('competing processes', () => {
  // These leave out the tests of one process, to save time.
  async function compete(build: string, runs: number, works = { read: true, write: true }) {
    const card = new Scorecard();
    const abilities = { kernelOptions: ['-q'], works, splitLength: {} };
    await new Competition(new Kernel(build), card, abilities, { runs }).run(() => {});
    return card;
  }

  test('leave the reference kernel with every rule passed', async () => {
    const report = await probe(builtInKernelDir(), { runs: 5 });
    expect(rulesThat(report, 'passed')).toEqual(CONSOLE_RULE_NAMES);
    expect(report).toMatchObject({ findings: [], error: null, schedules: 10, notes: [] });
  });

  test('show write-interleaved with no working read, in a trace that check agrees with', async () => {
    const { findings } = await compete(builtInKernelDir('read-refused'), 8, { read: false, write: true });
    expect(findings.map(({ rule }) => rule)).toEqual(['write-interleaved']);
    const [{ rule, trace, numberInTrace, message, place }] = findings;
    expect(checkTrace(new Trace(trace)).findings[numberInTrace - 1]).toMatchObject({ rule, message, place });
  });

  test('start from the command line on a kernel with no exec, wait or symbols', async () => {
    const patches = { sys_exec: RETURN_MINUS_ONE, process_wait: RETURN_MINUS_ONE };
    const report = await probe(patchedKernel(scratchFolder(), 'read-interleaved', patches), { runs: 8 });
    expect(rulesThat(report, 'failed')).toEqual(['read-interleaved']);
    expect(rulesThat(report, 'not-testable')).toEqual([]);
    expect(report.findings[0].failure?.preemptions ?? 0).toBeLessThanOrEqual(2);
    expect(report.notes).toContain('Competing processes were started from the kernel command line.');
  });

  test('are not testable on a kernel that runs one process at a time', async () => {
    const card = await compete(patchedKernel(scratchFolder(), 'reference', { sys_exec: RETURN_MINUS_ONE }), 1);
    const rows = card.rows().filter(({ reason }) => reason?.includes('make exec work'));
    expect(rows.map(({ rule }) => rule)).toEqual(COMPETITION_RULES);
  });
});

test('a kernel with no system calls fails no-return as not written yet, and passes nothing', async () => {
  const report = await probe(builtInKernelDir('stub-handler'));
  expect(rulesThat(report, 'failed')).toEqual(['no-return']);
  expect(rulesThat(report, 'passed')).toEqual([]);
  expect(report.rules[0]).toEqual({ rule: 'read-count', verdict: 'not-testable', reason: 'read is not written yet' });
});
