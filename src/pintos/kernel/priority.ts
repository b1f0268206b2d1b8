import type { Member } from '../../symbols/symbols.js';
import type { KernelModel, KernelThread } from './model.js';

const WORD = 4;

/**
 * Gives what a thread's struct says of its priority: `priority 33, base_priority 31`. Designs for donation differ, so
 * each such field goes by its own name. It is empty for a kernel without priorities, or without debug information.
 */
export function priorityReader(model: KernelModel): (thread: KernelThread) => string {
  const isPriority = ({ name, size, type }: Member): boolean =>
    /prio|(^|_)pri($|_)/i.test(name) && size === WORD && type.kind === 'base';
  const fields = model.symbols.structLayout('thread')?.members.filter(isPriority) ?? [];
  return ({ page }) => fields.map(({ name, offset }) => `${name} ${model.word(page + offset) | 0}`).join(', ');
}
