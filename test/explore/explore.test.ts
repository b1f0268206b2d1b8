import { describe, expect, test } from 'vitest';
import { checkTrace } from '../../src/rules/check-trace.js';
import { decisiveRaces } from '../../src/search/decisive-races.js';
import { type Exploration, explore, exploreFrom } from '../../src/search/explore.js';
import { search } from '../../src/search/parallel.js';
import { Searcher, type Trial } from '../../src/search/searcher.js';
import { shrink } from '../../src/search/shrink.js';
import { isOnlyTestVerdict } from '../../src/search/sleep-watch.js';
import { ScheduleRunner } from '../../src/search/schedule-runner.js';
import { explorationLines } from '../../src/report/exploration.js';
import { resultOf, SearchTotals } from '../../src/search/totals.js';
import { Trace } from '../../src/trace/reader.js';
import { prepared, scenarioOf } from './support.js';

const explorations = new Map<string, Promise<Exploration>>();

function explored(image: string, program: string) {
  const start = async () => exploreFrom(await prepared(image, program), { runs: 50, workers: 1 });
  if (!explorations.has(image)) explorations.set(image, start());
  return explorations.get(image)!;
}

async function searcherFor(image: string, program: string, seed = 1) {
  const { baseline, runner } = await prepared(image, program);
  return new Searcher(baseline, { seed }, runner);
}

const firstSchedules = (count: number) => ({ first: 0, stride: 1, count });

describe('a fault that needs an unlucky schedule', () => {
  test.each([
    ['read-interleaved', 'readers', 'read-interleaved', 1],
    ['data-race', 'spawners', 'fail-line', 1],
    ['check-then-act', 'spawners', 'hang', 1],
    ['deadlock', 'spawners', 'deadlock', 2],
  ])('in %s is found within 50 schedules, and shrunk', async (image, program, rule, mostPreemptions) => {
    const { undisturbed } = await prepared(image, program);
    const { failure } = await explored(image, program);
    expect(undisturbed.findings.map((finding) => finding.rule)).not.toContain(rule);
    expect(failure!.rules).toEqual([rule]);
    expect(failure!.preemptions).toBeLessThanOrEqual(mostPreemptions);
    expect(failure!.stops.map(({ place }) => place)).toEqual([expect.stringContaining(`faults/${image}.c:`)]);
  });

  test('is found whatever the seed', async () => {
    for (let seed = 2; seed <= 4; seed++) {
      const searcher = await searcherFor('read-interleaved', 'readers', seed);
      expect((await search(searcher, firstSchedules(50), { threads: 1 })).failedIndex).not.toBeNull();
    }
  });

  test('is found when its window is under five instructions', async () => {
    const { at } = (await explored('data-race', 'spawners')).failure!.stops[0];
    const searcher = await searcherFor('data-race', 'spawners');
    let window = 0;
    for (let moment = at - 5; moment <= at + 5; moment++) {
      const trial = await searcher.try({ typing: 'awaited', preemptions: [{ trigger: { at: moment }, turns: 1 }] });
      if (trial.failures.length > 0) window++;
    }
    expect(window).toBeGreaterThan(0);
    expect(window).toBeLessThan(5);
  });

  test('loses the preemptions that it does not need', async () => {
    const { at } = (await explored('data-race', 'spawners')).failure!.stops[0];
    const searcher = await searcherFor('data-race', 'spawners');
    const preemptions = [
      { trigger: { at }, turns: 24 },
      { trigger: { at: at + 1 }, turns: 1 },
    ];
    const failed = await searcher.try({ typing: 'awaited', preemptions });
    expect(failed.outcome.holds).toHaveLength(2);
    expect((await shrink(failed, searcher)).outcome.holds.map(({ turns }) => turns)).toEqual([1]);
  });
});

describe('the trace of a failure', () => {
  test.each([
    ['read-interleaved', 'readers'],
    ['check-then-act', 'spawners'],
  ])('of %s replays exactly, and check finds the same in it', async (image, program) => {
    const { trace, findings } = await explored(image, program);
    const report = checkTrace(new Trace(trace!));
    expect(report.mismatch).toBeNull();
    expect(report.findings).toHaveLength(findings.length);
    for (const { schedule: _schedule, changesOutcome: _changes, numberInTrace, ...finding } of findings) {
      expect(report.findings[numberInTrace! - 1]).toEqual(finding);
    }
  });
});

describe('the report', () => {
  test('says who was stopped where, holding what, who ran, and what came of it', async () => {
    const text = explorationLines(await explored('deadlock', 'spawners'), 'my run.trace').join('\n');
    expect(text).toMatch(/spawners \(tid \d\) lost the CPU.* in sys_exec \(faults\/deadlock.c:12\), holding file_lock/);
    expect(text).toMatch(/Meanwhile spawners \(tid \d\).* ran\./);
    expect(text).toContain('The result is deadlock (finding 2).');
    expect(text).toContain("repris debug 'my run.trace' --finding");
  });

  test.each(['data-race', 'check-then-act'])('puts first the race that decides the outcome of %s', async (image) => {
    const { findings } = await explored(image, 'spawners');
    expect(findings[0]).toMatchObject({ rule: 'data-race', changesOutcome: true });
  });

  test('does not blame a race whose order makes no difference to the failure', async () => {
    const { at } = (await explored('check-then-act', 'spawners')).failure!.stops[0];
    const { races, runner } = await prepared('check-then-act', 'spawners');
    const searcher = await searcherFor('check-then-act', 'spawners');
    const failed = await searcher.try({ typing: 'awaited', preemptions: [{ trigger: { at }, turns: 1 }] });
    const bystander = { ...races[0], instructions: [runner.symbols!.addressOf('process_wait')!] };
    expect((await decisiveRaces(failed, races, searcher)).size).toBe(1);
    expect((await decisiveRaces(failed, [bystander], searcher)).size).toBe(0);
  });

  test('of a correct kernel says how much was tried, and claims no proof', async () => {
    const exploration = await explored('reference', 'readers');
    expect(exploration).toMatchObject({ findings: [], failure: null, trace: null, schedules: 50 });
    expect(exploration.preemptions).toBeGreaterThan(25);
    expect(explorationLines(exploration, '').join('\n')).toMatch(/^No findings in 50 schedules .*\n.*no proof/);
  });
});

describe('a schedule', () => {
  test('gives only keys and stalls, and stalls only with interrupts on', async () => {
    const searcher = await searcherFor('reference', 'readers');
    const { machine } = searcher.runner;
    const seen = new Set();
    const apply = machine.apply;
    machine.apply = (input) => {
      seen.add(input.type === 'stall' ? `stall, interrupts ${machine.cpu.interruptsEnabled}` : input.type);
      apply.call(machine, input);
    };
    await search(searcher, firstSchedules(20), { threads: 1 }).finally(() => (machine.apply = apply));
    expect(seen).toEqual(new Set(['input', 'stall, interrupts true']));
  });

  test('goes the same way from a checkpoint as from boot, whatever ran before it', async () => {
    const used = await searcherFor('reference', 'readers');
    const { scenario, startAt } = used.baseline;
    const runner = await ScheduleRunner.boot(scenario, used.runner.symbols, { races: false, startAt });
    const fresh = new Searcher(used.baseline, used.goal, runner);
    for (let index = 400; index > 0; index -= 41) {
      const schedule = used.planner.schedule(index);
      expect(await used.try(schedule)).toEqual(await fresh.try(schedule, { fromStart: true }));
      expect(used.runner.machine.hash()).toBe(runner.machine.hash());
    }
  });

  test('can hold one read or write until another begins, and then let it go first', async () => {
    const searcher = await searcherFor('reference', 'readers');
    const schedules = Array.from({ length: 100 }, (_, index) => searcher.planner.schedule(index));
    const handovers = [];
    for (const schedule of schedules.filter(({ preemptions }) => 'activity' in (preemptions[1]?.trigger ?? {}))) {
      const [first, second] = (await searcher.try(schedule)).outcome.holds;
      if (second) handovers.push(second.at < first.resumedAt! && first.resumedAt! < second.resumedAt!);
    }
    expect(handovers).toContain(true);
  });

  test('is tried by exactly one shard', async () => {
    const preparation = await prepared('reference', 'readers');
    const whole = await exploreFrom(preparation, { runs: 20, workers: 1 });
    const parts = [];
    for (const index of [1, 2, 3]) {
      parts.push(await exploreFrom(preparation, { runs: 20, workers: 1, shard: { index, count: 3 } }));
    }
    expect(parts.map(({ schedules }) => schedules)).toEqual([7, 7, 6]);
    expect(parts.reduce((sum, { preemptions }) => sum + preemptions, 0)).toBe(whole.preemptions);
  });
});

describe('a search', () => {
  test('tallies the same when workers try the schedules', async () => {
    const alone = await search(await searcherFor('read-interleaved', 'readers'), firstSchedules(50), { threads: 1 });
    const searcher = await searcherFor('read-interleaved', 'readers');
    // This thread holds on to its first schedule until a worker has reported, so the results come out of order.
    const reported = new Promise((resolve) => process.once('worker', (worker) => worker.once('message', resolve)));
    const tryOne = searcher.try.bind(searcher);
    searcher.try = (schedule) => reported.then(() => tryOne(schedule));
    expect(await search(searcher, firstSchedules(50), { threads: 2 })).toEqual(alone);
    expect(alone.failedIndex).toBeGreaterThan(1);
  });

  test('fails a run whose output is not as expected', async () => {
    // Correct, but the parent's line may come first.
    const scenario = scenarioOf('reference', 'writers 4 1', { expect: /ABC[^]*abc/ });
    const { failure, findings } = await explore(scenario, { workers: 1 });
    expect(failure!.rules).toEqual(['expect']);
    expect(findings[0].message).toContain('/ABC[^]*abc/');
  });

  test('goes on past the rules that it is not asked about', async () => {
    const searcher = await searcherFor('read-interleaved', 'readers');
    const asked = new Searcher(searcher.baseline, { seed: 1, failsOn: ['deadlock'] }, searcher.runner);
    const { schedules, failedIndex, sightings } = await search(asked, firstSchedules(25), { threads: 1 });
    expect([schedules, failedIndex, [...sightings.keys()]]).toEqual([25, null, ['read-interleaved']]);
  });

  test('with keys lets a broken console rule take the place of an earlier failure', async () => {
    const searcher = await searcherFor('reference', 'readers');
    const totals = new SearchTotals();
    const ends = ['panic', 'hang', 'read-interleaved'].map((rule, index) => {
      const failures = [{ rule, at: 0, message: '' }];
      const trial = { news: failures, failures, isSetAside: false, outcome: { holds: [] } };
      totals.add(resultOf(index, trial as unknown as Trial, searcher));
      return [totals.failedIndex, totals.endIndex];
    });
    expect(ends).toEqual([
      [0, 50],
      [0, 50],
      [2, 3],
    ]);
    expect(Array.from(totals.sightings.values(), ({ finding }) => finding.rule).sort()).toEqual(['hang', 'panic']);
  });

  test('gives what it has when it is interrupted', async () => {
    const interruption = new AbortController();
    const onProgress = (done: number) => done === 3 && interruption.abort();
    const options = { runs: 1000, workers: 1, signal: interruption.signal, onProgress };
    const exploration = await exploreFrom(await prepared('reference', 'readers'), options);
    expect(exploration).toMatchObject({ schedules: 3, wasInterrupted: true });
  });

  test("tells a test's own complaint from a fault of the kernel", () => {
    const findings = (...rules: string[]) => rules.map((rule, at) => ({ rule, at, message: '' }));
    expect(isOnlyTestVerdict(findings('fail-line', 'panic'))).toBe(true);
    expect(isOnlyTestVerdict(findings('expect'))).toBe(true);
    expect(isOnlyTestVerdict(findings('panic', 'fail-line'))).toBe(false);
    expect(isOnlyTestVerdict(findings('hang', 'expect'))).toBe(false);
    expect(isOnlyTestVerdict([])).toBe(false);
  });
});
