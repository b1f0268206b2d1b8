import { describe, expect, test } from 'vitest';
import { checkTrace } from '../../src/rules/check-trace.js';
import { CONSOLE_RULE_NAMES } from '../../src/rules/console/rule-names.js';
import { testAlone } from '../../src/probe/alone.js';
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
  testAlone(new Kernel(build), card);
  return card;
}

describe('one process', () => {
  test('goes on to the calls after one that ends the process', () => {
    const card = alone(patchedKernel(scratchFolder(), 'no-return'));
    expect(card.findings).toMatchObject([{ rule: 'no-return', tried: 'a write of no bytes' }]);
    expect(card.callsJudged).toEqual({ reads: 24, writes: 20 });
  });

  test('reports a call that never returns as a hang, and tests the other call', () => {
    const card = alone(patchedKernel(scratchFolder(), 'reference', { write_screen: SPIN }));
    expect(card.findings).toMatchObject([{ rule: 'hang', tried: 'a write of one line' }]);
    expect(card.rows()).toContainEqual({ rule: 'write-data', verdict: 'not-testable', reason: 'no write returns' });
    expect(card.rows()).toContainEqual({ rule: 'read-data', verdict: 'passed' });
  });
});

describe('competing processes', () => {
  // These leave out the tests of one process, and most of them the symbols, to save time.
  async function compete(build: string, runs: number) {
    const card = new Scorecard();
    const abilities = { kernelOptions: ['-q'], read: true, write: true };
    await new Competition(new Kernel(build), card, abilities, { runs }).run(() => {});
    return card.findings;
  }

  test('leave the reference kernel with every rule passed', async () => {
    const report = await probe(patchedKernel(scratchFolder(), 'reference'), { runs: 5 });
    expect(rulesThat(report, 'passed')).toEqual(CONSOLE_RULE_NAMES);
    expect(report).toMatchObject({ findings: [], error: null, schedules: 10 });
  });

  test('show write-interleaved, in a trace that check agrees with', async () => {
    const findings = await compete(builtInKernelDir('write-interleaved'), 8);
    expect(findings.map(({ rule }) => rule)).toEqual(['write-interleaved']);
    const [{ rule, trace, numberInTrace, message }] = findings;
    expect(checkTrace(new Trace(trace)).findings[numberInTrace! - 1]).toMatchObject({ rule, message });
  });

  test('show write-blocked', async () => {
    expect(await compete(patchedKernel(scratchFolder(), 'write-blocked'), 1)).toMatchObject([
      { rule: 'write-blocked', tried: 'a write while another process waits for keys' },
    ]);
  });

  test('start from the command line on a kernel with no exec, wait or symbols', async () => {
    const patches = { sys_exec: RETURN_MINUS_ONE, process_wait: RETURN_MINUS_ONE };
    const report = await probe(patchedKernel(scratchFolder(), 'read-interleaved', patches), { runs: 8 });
    expect(rulesThat(report, 'failed')).toEqual(['read-interleaved']);
    expect(rulesThat(report, 'not-testable')).toEqual([]);
    expect(report.findings[0].failure!.preemptions).toBeLessThanOrEqual(2);
    expect(report.notes).toEqual(['Competing processes were started from the kernel command line.']);
  });

  test('are not testable on a kernel that runs one process at a time', async () => {
    const report = await probe(patchedKernel(scratchFolder(), 'write-data', { sys_exec: RETURN_MINUS_ONE }));
    expect(rulesThat(report, 'not-testable')).toEqual(COMPETITION_RULES);
    expect(report.rules.at(-1)!.reason).toMatch(/two processes at once/);
    expect(report.findings).toMatchObject([{ rule: 'write-data', tried: 'a write with a NUL in it' }]);
  });
});

test('a kernel with no system calls fails no-return, and passes nothing', async () => {
  const report = await probe(patchedKernel(scratchFolder(), 'reference', { syscall_handler: 'process_exit' }));
  expect(rulesThat(report, 'failed')).toEqual(['no-return']);
  expect(rulesThat(report, 'passed')).toEqual([]);
});
