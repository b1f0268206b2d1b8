import { expect, test } from 'vitest';
import { Lists } from '../../src/pintos/kernel/lists.js';

test('lists are read as the kernel declares them, with a member of its own before the links', () => {
  const offsets = { list_elem: { prev: 4, next: 8 }, list: { head: 4, tail: 16 } };
  const structLayout = (tag) => ({ members: Object.entries(offsets[tag]).map(([name, offset]) => ({ name, offset })) });
  const [list, element, zeros] = [0xc0100000, 0xc0200000, 0xc0300000];
  const [head, tail] = [list + 4, list + 16];
  const words = { [head]: 77, [head + 8]: element, [element + 4]: head, [element + 8]: tail, [tail + 4]: element };
  const lists = new Lists({ symbols: { structLayout }, word: (address) => words[address] ?? 0 });
  expect([lists.isInitialised(list), lists.isEmpty(list), lists.listOf(element)]).toEqual([true, false, list]);
  expect([lists.listWithBrokenTail(tail), lists.listWithBrokenTail(zeros + 16)]).toEqual([undefined, zeros]);
});
