import { describe, expect, it } from 'vitest';
import { reportLines } from '../../src/report/findings.js';
import { check, holdAt, lineOf, LINES, SYSCALL_TEST_KEYS } from './support.js';

describe('the reference kernel', () => {
  it.each([
    ['reference', ['line_echo', 'readers', 'writers', 'spawners'], `${LINES}abcdefghijklmnop`],
    ['reference', ['syscall_test'], SYSCALL_TEST_KEYS],
    ['rebuilt', ['spawners', 'line_echo'], LINES],
  ])('is clean, with every rule on: %s running %s', (image, programs, keys) => {
    expect(check(image, programs, keys)).toMatchObject({
      findings: [],
      rulesOff: [],
      notes: [],
      ending: { kind: 'power-off' },
    });
  });

  it('has not hung when it waits for a key that never comes', () => {
    const { findings, ending } = check('reference', ['line_echo'], 'he');
    expect(ending.kind).not.toBe('power-off');
    expect(findings).toEqual([]);
  });
});

describe('each faulty kernel breaks its own rule, and no other', () => {
  it('deadlock gives the cycle, who holds what, and both stacks', () => {
    const inExec = lineOf('faults/deadlock.c', 'lock_acquire(&process_lock)');
    const inExit = lineOf('faults/deadlock.c', 'lock_acquire(&file_lock)', 2);
    const { findings, rules } = check('deadlock', ['spawners'], '', { prepare: holdAt(inExec, 4, 200) });
    expect(rules.toSorted()).toEqual(['deadlock', 'lock-order']);
    const { message, stacks } = findings.find(({ rule }) => rule === 'deadlock');
    expect(message).toContain('2 threads wait for each other');
    expect(message).toMatch(/holds file_lock and waits for the lock process_lock, which spawners \(tid \d\) holds/);
    expect(message).toMatch(/holds process_lock and waits for the lock file_lock, which spawners \(tid \d\) holds/);
    const callers = stacks.map(({ frames }) => frames.find((frame) => frame.startsWith('sys_')));
    expect(callers.sort()).toEqual([`sys_exec (${inExec})`, `sys_exit (${inExit})`]);
  });

  it('lock-order shows both orders, from a run in which they never overlap', () => {
    const { findings, rules } = check('lock-order', ['line_echo', 'line_echo'], LINES + LINES);
    expect(rules).toEqual(['lock-order']);
    expect(findings[0].message).toContain('line_echo (tid 4) takes process_lock while it holds file_lock.');
    expect(findings[0].message).toContain('line_echo (tid 3) takes file_lock while it holds process_lock.');
    const at = (lock, nth) => lineOf('faults/lock-order.c', `lock_acquire(&${lock})`, nth);
    expect(findings[0].stacks.map(({ frames }) => frames.find((frame) => frame.startsWith('sys_')))).toEqual([
      `sys_read (${at('file_lock', 1)})`,
      `sys_read (${at('process_lock', 1)})`,
      `sys_write (${at('process_lock', 2)})`,
      `sys_write (${at('file_lock', 2)})`,
    ]);
  });

  it('lock-order says nothing when one thread alone uses both orders', () => {
    expect(check('lock-order', ['line_echo'], LINES).rules).toEqual([]);
  });

  it('lock-held-at-exit shows where the lock was taken and the way out', () => {
    const { findings, rules } = check('lock-held-at-exit', ['syscall_test'], SYSCALL_TEST_KEYS);
    expect(rules).toEqual(['lock-held-at-exit']);
    const [{ message, stacks }] = findings;
    expect(message).toMatch(/^syscall_test \(tid \d+\) exits while it holds keyboard_lock\./);
    expect(stacks[0].frames).toEqual([`sys_read (${lineOf('faults/lock-held-at-exit.c', 'lock_acquire')})`]);
    expect(stacks[1].frames[0]).toMatch(/^thread_exit /);
    expect(stacks[1].frames).toContain(`sys_read (${lineOf('faults/lock-held-at-exit.c', 'check_buffer')})`);
  });

  it('lock-held-at-exit judges a thread that turns the machine off, and only notes one that has yet to finish', () => {
    const prepare = (run, symbols, { model }) =>
      run.machine.observers.breakAt(symbols.addressOf('thread_exit'), {
        reached: () => model.current.held[0] && run.end('power-off'),
      });
    expect(check('lock-held-at-exit', ['syscall_test'], SYSCALL_TEST_KEYS, { prepare }).rules).toContain(
      'lock-held-at-exit',
    );
    const { rules, notes } = check('slow-exit', ['line_echo'], '\r');
    expect(rules).toEqual([]);
    expect(notes).toEqual([expect.stringContaining(lineOf('faults/slow-exit.c', 'lock_acquire'))]);
  });

  it('sleep-in-interrupt is reported once, with a count, though the lock is always free', () => {
    const { findings, rules } = check('sleep-in-interrupt', ['line_echo'], LINES);
    expect(rules).toEqual(['sleep-in-interrupt']);
    expect(findings[0].message).toContain('calls lock_acquire on receive_lock');
    expect(findings[0].count).toBe(LINES.length);
    expect(findings[0].stacks[0].frames[1]).toBe(
      `serial_receive (${lineOf('faults/sleep-in-interrupt.c', 'lock_acquire')})`,
    );
  });

  it("panic gives the kernel's words and a backtrace in lines", () => {
    const { findings, rules } = check('panic', ['line_echo'], LINES);
    expect(rules).toEqual(['panic']);
    const assertion = lineOf('kernel/synch.c', 'ASSERT(lock->holder == thread_current())');
    expect(findings[0].message).toContain(`Kernel PANIC at ${assertion} in lock_release(): assertion`);
    expect(findings[0].thread).toBe('line_echo (tid 3)');
    expect(findings[0].place).toBe(`sys_exit (${lineOf('faults/panic.c', 'lock_release')})`);
    expect(findings[0].stacks[0].frames.slice(1, 3)).toEqual([
      `lock_release (${assertion})`,
      `sys_exit (${lineOf('faults/panic.c', 'lock_release')})`,
    ]);
  });

  it("a program that prints a panic's words is no panic", () => {
    const keys = 'Kernel PANIC at a.c:1 in f(): no\rCall stack: 0xc0100000\r\r';
    expect(check('reference', ['line_echo'], keys).rules).toEqual([]);
  });

  it('triple-fault gives a stack, though the kernel is no longer mapped', () => {
    const { findings, rules } = check('triple-fault', ['line_echo']);
    expect(rules).toEqual(['triple-fault']);
    expect(findings[0].message).toMatch(/^Triple fault in pagedir_activate/);
    expect(findings[0].stacks[0].frames).toContain(
      `start_process (${lineOf('userprog/process.c', 'use_pagedir(pagedir)')})`,
    );
  });

  it('hang says what each thread waits for', () => {
    const { findings, rules } = check('hang', ['line_echo'], LINES);
    expect(rules).toEqual(['hang']);
    expect(findings[0].message).toContain('main (tid 1) waits for the condition process.state_changed.');
    expect(findings[0].stacks[0].frames).toContain(
      `process_wait (${lineOf('userprog/process.c', 'process_await_state(child, PROCESS_EXITED)')})`,
    );
  });
});

describe('without symbols', () => {
  const blind = { symbols: null };

  it("the lab's rules still work, and the report says what is off", () => {
    const report = check('read-cr', ['line_echo'], LINES, blind);
    expect(report.rules).toEqual(['read-cr']);
    expect(reportLines(report)).toContain(
      'Off: data-race, deadlock, lock-order, lock-held-at-exit, sleep-in-interrupt, use-after-free, bad-free, ' +
        'heap-overflow, stack-overflow, leak, list-misuse, lock-misuse, user-pointer, kernel-fault ' +
        '(there are no symbols: give kernel.o with --symbols).',
    );
  });

  it.each(['panic', 'triple-fault', 'hang'])('%s is still found', (image) => {
    expect(check(image, ['line_echo'], LINES, blind).rules).toEqual([image]);
  });

  it('waiting for a key is still no hang', () => {
    expect(check('reference', ['line_echo'], 'he', blind).rules).toEqual([]);
  });
});
