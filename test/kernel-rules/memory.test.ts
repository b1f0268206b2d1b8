import { describe, expect, it } from 'vitest';
import { Run } from '../../src/replay/run.js';
import { Checker } from '../../src/rules/checker.js';
import { MEMORY_RULE_NAMES } from '../../src/rules/rule-names.js';
import { parseSuppressions } from '../../src/rules/suppressions.js';
import { isHazard } from '../../src/rules/finding.js';
import { faultOf } from '../../src/search/verdict.js';
import { Machine } from '../../src/emu/machine.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { guestHeader } from '../support/guest.js';
import { check, lineOf, LINES, SYSCALL_TEST_KEYS } from './support.js';

const ofMemory = (findings) => findings.filter(({ rule }) => MEMORY_RULE_NAMES.includes(rule));
const placeIn = (image, name, text, nth) => `${name} (${lineOf(`faults/${image}.c`, text, nth)})`;

/** The one finding of the memory rules, which leads with its place. */
function findingOf(image, program = 'spawners', keys = '') {
  const findings = ofMemory(check(image, [program].flat(), keys, { races: false }).findings);
  expect(findings).toHaveLength(1);
  expect(findings[0].message.startsWith(findings[0].place)).toBe(true);
  return findings[0];
}

describe('each faulty kernel gets one finding, at the line of its fault', () => {
  it('use-after-free names the field, and has the stacks of the access, the free and the allocation', () => {
    const { rule, place, message, stacks } = findingOf('use-after-free');
    expect([rule, place]).toEqual(['use-after-free', placeIn('use-after-free', 'process_wait', 'child->exit_status')]);
    expect(message).toContain('reads process.exit_status after it was freed');
    expect(stacks[1].frames[1]).toBe(placeIn('use-after-free', 'process_wait', 'free(child)'));
    expect(stacks[2].frames[0]).toBe(`process_execute (${lineOf('userprog/process.c', 'malloc(sizeof')})`);
  });

  it("use-after-free names another thread's local variable, though newer frames cover it", () => {
    expect(findingOf('returned-frame')).toMatchObject({
      rule: 'use-after-free',
      place: placeIn('returned-frame', 'warn_if_empty', '*length == 0'),
      message: expect.stringContaining('reads length, a local variable of start_checker'),
    });
  });

  it('bad-free names both frees', () => {
    expect(findingOf('bad-free')).toMatchObject({
      rule: 'bad-free',
      place: placeIn('bad-free', 'sys_exec', 'free(copy);', 3),
      message: expect.stringContaining(`already freed in ${placeIn('bad-free', 'execute_and_free', 'free(copy);')}`),
    });
  });

  it('heap-overflow finds one byte inside a string function, and not the reads of it that follow', () => {
    const { length } = 'spawners child';
    expect(findingOf('heap-overflow')).toMatchObject({
      rule: 'heap-overflow',
      place: placeIn('heap-overflow', 'sys_exec', 'strlcpy'),
      message: expect.stringContaining(`writes past the end, at byte ${length} of a block of ${length} bytes`),
    });
  });

  it('stack-overflow names the array, no race follows, and the thread keeps its name', () => {
    const { findings, rules } = check('stack-overflow', ['writers']);
    expect(rules.filter((rule) => rule !== 'no-return')).toEqual(['stack-overflow', 'panic']);
    const [{ place, message, stacks, thread }] = ofMemory(findings);
    expect(place).toMatch(/^write_screen \(faults\/stack-overflow.c:/);
    expect(message).toContain('4,096 of them for copy');
    expect(stacks[0].frames).toContainEqual(expect.stringMatching(/^sys_write .*: \d\d bytes$/));
    expect([thread, findings.at(-1).thread]).toEqual([expect.stringMatching(/^writers \(tid \d\)$/), thread]);
  });

  it('leak counts the blocks of one line, past a wrapper, and does not fail a search', () => {
    const finding = findingOf('leak');
    const bytes = 2 * 'spawners child\0'.length + 2 * 'spawners grandchild\0'.length;
    expect(finding).toMatchObject({ rule: 'leak', place: placeIn('leak', 'sys_exec', '= malloc_check') });
    expect(finding.message).toMatch(new RegExp(`allocates 4 blocks .* ${bytes} bytes are lost`));
    expect(isHazard(finding)).toBe(true);
  });

  it("leak finds a page, though the kernel's own page tables name it", () => {
    expect(findingOf('page-leak')).toMatchObject({
      rule: 'leak',
      place: placeIn('page-leak', 'sys_exec', '= palloc_get_page'),
      message: expect.stringContaining('allocates 4 pages'),
    });
  });

  it('list-misuse is the cause of a fault in a list that was never initialised', () => {
    expect(findingOf('list-uninitialised')).toMatchObject({
      rule: 'list-misuse',
      place: placeIn('list-uninitialised', 'sys_exit', 'list_pop_front'),
      message: expect.stringContaining('open_files, which was never initialised'),
    });
  });

  it('list-misuse names the list that has the element, and not the fault that follows in the next wait', () => {
    expect(findingOf('list-misuse', ['line_echo', 'line_echo'], LINES + LINES)).toMatchObject({
      rule: 'list-misuse',
      place: placeIn('list-misuse', 'process_wait', 'list_push_back'),
      message: expect.stringContaining('inserts process.elem while it is still in the list thread.children'),
    });
  });

  it.each([
    ['lock-misuse', 'spawners', '', 'write_screen', 'lock_acquire', 'screen_lock, which was never initialised'],
    ['lock-kept', 'syscall_test', SYSCALL_TEST_KEYS, 'write_screen', 'lock_acquire', 'returns to user mode'],
    ['lock-reinitialised', 'readers', '', 'sys_read', 'lock_init', 'keyboard_lock again while readers'],
  ])('lock-misuse: %s', (image, program, keys, name, line, words) => {
    expect(findingOf(image, program, keys)).toMatchObject({
      rule: 'lock-misuse',
      place: placeIn(image, name, line),
      message: expect.stringContaining(words),
    });
  });

  it('user-pointer gives the address that the process passed', () => {
    const { rule, address, stacks } = findingOf('user-pointer', 'syscall_test', SYSCALL_TEST_KEYS);
    expect([rule, address]).toEqual(['user-pointer', 0xc0100000]);
    expect(stacks[0].frames).toContain(placeIn('user-pointer', 'sys_write', 'write_screen('));
  });

  it('kernel-fault is found though the kernel only kills the process', () => {
    expect(findingOf('kernel-fault')).toMatchObject({
      rule: 'kernel-fault',
      place: placeIn('kernel-fault', 'sys_exec', '->size'),
      message: expect.stringMatching(/null pointer[^]*system call exec/),
    });
  });
});

it('recovered faults, demand paging, and blocks behind elements and page tables are no findings', () => {
  const { findings, ending } = check('unusual-memory', ['syscall_test'], SYSCALL_TEST_KEYS);
  expect([findings, ending.kind]).toEqual([[], 'power-off']);
});

it('a rule that is left out or suppressed accounts for nothing', () => {
  const rulesWith = (options) => check('lock-misuse', ['writers'], '', { races: false, ...options }).rules;
  const suppressions = parseSuppressions('lock-misuse variable:screen_lock', 'mine.supp');
  // The lock's list of waiters is all zeros too.
  expect(rulesWith({})).not.toContain('list-misuse');
  for (const options of [{ suppressions }, { without: ['lock-misuse'] }]) {
    expect(rulesWith(options).filter((rule) => MEMORY_RULE_NAMES.includes(rule))).toEqual(['list-misuse']);
  }
});

it.each(['use-after-free', 'leak'])('%s is found alike by the interpreter, and after each restore', (image) => {
  const header = guestHeader(image, ['-q', 'run', 'spawners']);
  const { findings } = check(image, ['spawners'], '', { races: false, jit: false });
  const machine = new Machine(header.config, { jit: { threshold: 2 } });
  const checker = new Checker(machine, symbolsOf(header), { races: false });
  machine.run(findings[0].at - 1000);
  const saved = [machine.save(), checker.save()];
  for (let round = 0; round < 2; round++) {
    checker.finish(new Run(machine).complete());
    expect(checker.findings).toEqual(findings);
    machine.restore(saved[0]);
    checker.restore(saved[1]);
  }
  expect(faultOf({ ...findings[0], message: 'another schedule', stacks: [] })).toBe(faultOf(findings[0]));
});
