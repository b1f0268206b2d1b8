import { describe, expect, test } from 'vitest';
import { checkTrace } from '../../src/rules/check-trace.js';
import { Trace } from '../../src/trace/reader.js';
import { FLUSHED, inKernel, STALE } from './scenes.js';
import { lineOf, onQemu, play } from './support.js';

function judge(scene, options = {}) {
  const { trace, output, ending } = play(scene, { jit: false, ...options });
  const { findings, mismatch } = checkTrace(new Trace(trace), { jit: false });
  expect(mismatch).toBeNull();
  return { findings, output, ending };
}

const stopAt = (dueAt) => ({ prepare: (run) => run.drivers.push({ dueAt, act: () => run.end('timeout') }) });
const at = (comment, file = 'faults.c') => lineOf(file, comment);

test.each([
  ['empty_table', 'triple-fault', 'IRQ 0 came as vector 8, which has no gate in the IDT', 'The PIC was not remapped'],
  ['no_table', 'triple-fault', 'IRQ 0 came as vector 8', 'the kernel has loaded no IDT'],
  ['no_keyboard_gate', 'triple-fault', 'IRQ 1 came as vector 33, which has no gate', 'The PIC was remapped'],
  ['wrong_selector', 'triple-fault', 'vector 32, whose gate names the selector 0x10', 'has the selector 0x08'],
  ['padded_pointer', 'triple-fault', 'vector 128, but the IDT has a wrong base', '(gates)', 'packed'],
  ['pointer_as_table', 'triple-fault', 'the IDT has a wrong base', '(gates)', 'lidt takes the address'],
  ['lost_gdt', 'triple-fault', 'The selector 0x08 could not be loaded: the GDT has a wrong base, 0x40000000'],
  ['bios_in_protected_mode', 'triple-fault', 'int 0x10', 'The BIOS cannot be called in protected mode'],
  ['sse_without_table', 'triple-fault', 'invalid opcode', '-mno-sse'],
  ['tick_as_double_fault', 'hang', 'IRQ 0 came as vector 8', 'It is no double fault', 'not remapped'],
  ['no_end_of_interrupt', 'hang', `IRQ 1 is still in service: its handler, forget_end (${at('forget_end')})`],
  ['no_end_at_first_pic', 'hang', 'IRQ 8 is still in service at the first PIC', at('end_at_second_pic')],
  ['key_never_read', 'hang', 'The handler of IRQ 1, ignore (', 'never read the key from port 0x60'],
  ['panic_loop', 'panic', `The kernel panicked in find_inode (${at('panics')})`, `panic_loop (${at('calls')})`],
])('%s is a %s that names its cause', (name, rule, ...words) => {
  const { findings } = judge(inKernel(name, { keys: 'ab' }));
  expect(findings).toMatchObject([{ rule }]);
  for (const text of words) expect(JSON.stringify(findings[0])).toContain(text);
});

test.each([
  ['repeated_fault', `again and again: divide error, in divide_by_zero (${at('divide')})`],
  ['repeated_page_fault', `page fault at address 0x00200000 (error code 0x0), in look (${at('looks', 'paging.c')})`],
])('%s is a hang at its line', (name, words) => {
  expect(judge(inKernel(name), stopAt(30_000)).findings).toMatchObject([
    { rule: 'hang', message: expect.stringContaining(words) },
  ]);
});

test('a handler that is merely under way is not accused', () => {
  let isInService = false;
  const prepare = (run) => {
    stopAt(50_000).prepare(run);
    run.drivers.unshift({
      dueAt: 50_000,
      act() {
        isInService = run.machine.board.pic.state.master.inService === 1;
      },
    });
  };
  expect([judge(inKernel('long_handler'), { prepare }).findings, isInService]).toEqual([[], true]);
});

test('nor is one that steps over each fault', () => {
  expect(judge(inKernel('skipped_faults'), stopAt(10_000)).findings).toEqual([]);
});

describe('stale-tlb', () => {
  test.each(STALE)('is found in $name, where QEMU uses the old entry', (scene) => {
    const { findings, output } = judge(scene);
    expect(findings.map(({ rule }) => rule)).toEqual(['stale-tlb']);
    expect(output).not.toBe(onQemu(scene));
  });

  test.each(FLUSHED)('is not found in $name, where QEMU uses the new one', (scene) => {
    expect(judge(scene)).toMatchObject({ findings: [], output: onQemu(scene) });
  });

  test('names the access, the change and the address', () => {
    const [{ message, place, address }] = judge(inKernel('tlb_remapped')).findings;
    expect([place, address]).toEqual([`remap (${at('remaps', 'paging.c')})`, 0x200000]);
    expect(message).toContain(`look (${at('looks', 'paging.c')}) reads address 0x00200000 after ${place}`);
  });
});
