// Names kernel memory as its author would: `console_lock`, `buffer.lock`, `inode.open_cnt`.
import { hex } from '../../base/hex.js';
import { PAGE_MASK } from '../../emu/layout.js';
import { visible } from '../../base/text.js';
import type { DataType, StackFrame, Symbols } from '../../symbols/symbols.js';
import type { Block } from './state.js';

const CONTAINERS = ['list', 'list_elem', 'hash', 'hash_elem', 'lock', 'semaphore'];

/** What holds an address, as far as the model knows. */
export interface Surroundings {
  block?: Block | null;
  /** Given if the address is on a thread's page. */
  thread?: { structSize: number; frames(): StackFrame[] };
  /** Names a pointer to the block, for one that is no struct. */
  pointerTo?(block: Block): string | undefined;
}

export interface MemoryName {
  /** A heap block or a `struct thread` goes by its struct's tag. */
  path: string;
  /** Where it lives, unless it is a global: `allocated in inode_open (filesys/inode.c:131)`. */
  origin?: string;
}

/** `stopAt` is the tag of a struct that is known to start at the address. */
export function nameMemory(symbols: Symbols, address: number, around: Surroundings, stopAt?: string): MemoryName {
  const { path, origin } = findName(symbols, address, around, stopAt);
  return origin === undefined ? { path: visible(path) } : { path: visible(path), origin: visible(origin) };
}

function findName(
  symbols: Symbols,
  address: number,
  { block, thread, pointerTo }: Surroundings,
  stopAt?: string,
): MemoryName {
  const global = symbols.variableAt(address, stopAt);
  // The first thread's page may be a static array.
  if (global && !thread) return { path: global.path };
  if (thread) {
    const offset = address & PAGE_MASK;
    const struct = symbols.structLayout('thread');
    if (offset < thread.structSize) {
      return { path: `thread${struct ? symbols.memberPath(struct, offset, stopAt).path : `+${offset}`}` };
    }
    const local = symbols.stackVariableAt(address, thread.frames(), stopAt);
    if (!local) return { path: hex(address), origin: 'on a kernel stack' };
    return { path: local.path, origin: `a local variable of ${local.function ?? 'a function'}` };
  }
  if (!block) return { path: hex(address) };
  const offset = address - block.address;
  const origin = `allocated in ${symbols.describeCall(block.site)}`;
  const type = typeOfBlock(symbols, block, offset, stopAt);
  const pointer = type ? undefined : pointerTo?.(block);
  if (pointer) return { path: `${pointer}+${offset}`, origin };
  if (!type) return { path: `${block.kind === 'heap' ? 'block' : 'page'}+${offset}`, origin };
  return { path: `${type.tag}${symbols.memberPath(type, offset % type.size, stopAt).path}`, origin };
}

/** C does not say what a block is for. Its size and the pointers of the function that asked for it nearly always do. */
function typeOfBlock(symbols: Symbols, block: Block, offset: number, stopAt?: string): DataType | undefined {
  const fits = (type: DataType): boolean =>
    type.kind === 'struct' &&
    type.tag !== undefined &&
    type.size > 0 &&
    (stopAt === undefined || symbols.memberPath(type, offset % type.size, stopAt).type.tag === stopAt);
  const { parameters = [], locals = [] } = symbols.localsAt(block.site - 1) ?? {};
  const pointedAt = [...locals, ...parameters].flatMap(({ type }) => (type.kind === 'pointer' && type.target) || []);
  const nearby = pointedAt.filter(fits);
  const isOpenEnded = ({ members, size }: DataType): boolean =>
    members.at(-1)?.type.size === 0 && offset < size && size <= block.size;
  const exact = new Map(nearby.filter((type) => type.size === block.size).map((type) => [type.tag, type]));
  // A function that makes an element often has its list at hand too. A wrong name is worse than none.
  if (exact.size > 1) for (const tag of CONTAINERS) exact.delete(tag);
  if (exact.size > 0) return exact.size === 1 ? [...exact.values()][0] : undefined;
  if (block.kind === 'heap' && nearby.some(isOpenEnded)) return nearby.find(isOpenEnded);
  if (block.kind === 'pages') return pointedAt.length === 1 && offset < nearby[0]?.size ? nearby[0] : undefined;

  const sameSize = symbols.structsOfSize(block.size).filter(fits);
  const stem = (file: string | undefined): string | undefined => file?.replace(/\.[ch]$/, '');
  const sameFile = sameSize.filter((type) => stem(type.file) === stem(symbols.lineAt(block.site - 1)?.file));
  if (sameFile.length === 1) return sameFile[0];
  // It may have gone straight into a member of the thread.
  const kept = symbols.structLayout('thread')?.members.map(({ type }) => type.kind === 'pointer' && type.target?.tag);
  const ofThread = sameSize.filter(({ tag }) => kept?.includes(tag));
  if (ofThread.length === 1) return ofThread[0];
  return stopAt !== undefined && sameSize.length === 1 ? sameSize[0] : undefined;
}
