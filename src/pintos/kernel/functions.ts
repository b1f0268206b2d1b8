// Pintos's functions and files, by what they do. Code outside src/pintos knows them only by these roles.
import type { Symbols } from '../../symbols/symbols.js';

export const FUNCTIONS = {
  initLock: 'lock_init',
  acquire: 'lock_acquire',
  tryAcquire: 'lock_try_acquire',
  release: 'lock_release',
  initSemaphore: 'sema_init',
  down: 'sema_down',
  tryDown: 'sema_try_down',
  up: 'sema_up',
  initCondition: 'cond_init',
  wait: 'cond_wait',
  signal: 'cond_signal',
  broadcast: 'cond_broadcast',
  allocate: 'malloc',
  allocateZeroed: 'calloc',
  reallocate: 'realloc',
  free: 'free',
  getPage: 'palloc_get_page',
  getPages: 'palloc_get_multiple',
  freePage: 'palloc_free_page',
  freePages: 'palloc_free_multiple',
  createThread: 'thread_create',
  setPriority: 'thread_set_priority',
  getPriority: 'thread_get_priority',
  block: 'thread_block',
  unblock: 'thread_unblock',
  exitThread: 'thread_exit',
  exitProcess: 'process_exit',
  schedule: 'schedule',
  switchThreads: 'switch_threads',
  disableInterrupts: 'intr_disable',
  sleep: 'timer_sleep',
  takeKey: 'input_getc',
  dequeue: 'intq_getc',
  print: 'putbuf',
  printByte: 'putchar',
  printFormatted: 'printf',
  sendByte: 'serial_putc',
  showByte: 'vga_putc',
  fill: 'memset',
  initList: 'list_init',
  insert: 'list_insert',
  removeFromList: 'list_remove',
  beginList: 'list_begin',
  destroyHash: 'hash_destroy',
  execute: 'process_execute',
  waitForChild: 'process_wait',
  panic: 'debug_panic',
} as const;

export type Role = keyof typeof FUNCTIONS;

/** The functions that are followed from entry to return. */
export const SYNC_OPERATIONS = {
  lock: ['acquire', 'tryAcquire', 'release'],
  semaphore: ['down', 'tryDown', 'up'],
  condition: ['wait', 'signal', 'broadcast'],
} as const satisfies Record<string, Role[]>;

export const ALLOCATOR_OPERATIONS = [
  'allocate',
  'allocateZeroed',
  'reallocate',
  'free',
  'getPage',
  'getPages',
  'freePages',
] as const satisfies Role[];

export const INITIALISERS = { lock: 'initLock', semaphore: 'initSemaphore', condition: 'initCondition' } as const;

/** Set as a handler begins and cleared as it ends, so no thread can tell that they changed. */
export const HANDLER_FLAGS = ['in_external_intr', 'yield_on_return'];

/** Whether the code is in one of these functions, or in an inlined copy of one. */
export function isIn(symbols: Symbols, code: number, ...roles: Role[]): boolean {
  return symbols.placesAt(code).some(({ name }) => roles.some((role) => FUNCTIONS[role] === name));
}

/** What a header's inlined function does counts as the doing of the file that calls it. */
function isInFile(symbols: Symbols, code: number, files: RegExp): boolean {
  return symbols.placesAt(code).some(({ file }) => files.test(file ?? ''));
}

const LIBRARY = 'list|hash|bitmap|string|stdio|stdlib|format';
const LIBRARY_FILE = new RegExp(`(^|/)lib/(kernel/)?(${LIBRARY})\\.c$`);
const SUPPLIED_FILE = new RegExp(`(^|/)(synch|interrupt|malloc|palloc|console|intq|input|serial|vga|${LIBRARY})\\.c$`);

/** Lists, strings and the like: they work on their caller's data. */
export function isLibraryCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, LIBRARY_FILE);
}

export function isFileSystemCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, /(^|\/)filesys\/\w+\.c$/);
}

/** What keeps the file system's own data in files. */
export function isMetadataCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, /(^|\/)filesys\/(directory|free-map)\.c$/);
}

/** Drivers that every thread passes through. Their own variables say nothing of what is read or written. */
export function isDriverCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, /(^|\/)(devices\/(ide|disk|block|partition|timer|vga)|interrupt|console)\.c$/);
}

export function isConsoleCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, /(^|\/)devices\/(intq|serial|input)\.c$/);
}

export function isListCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, /(^|\/)list\.c$/);
}

export function isHashCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, /(^|\/)hash\.c$/);
}

export function isSynchronisationCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, /(^|\/)synch\.c$/);
}

/** All that Pintos supplies for others to call. A fault is seldom there, so a report names the caller's line. */
export function isSuppliedCode(symbols: Symbols, code: number): boolean {
  return isInFile(symbols, code, SUPPLIED_FILE);
}

/** Headers, the disk's driver and the like. They are seldom changed, and touch the memory that their caller names. */
export function isPassingCode(symbols: Symbols, code: number): boolean {
  const { file = '' } = symbols.placesAt(code).at(-1) ?? {};
  return /\.h$|(^|\/)(devices\/(ide|disk|block|partition)|filesys\/file|userprog\/pagedir)\.c$/.test(file);
}

const ALLOCATOR_WRAPPER = /(^|_)x?([cmz]|re)alloc|(^|_)strn?dup/;
/** The functions of stock Pintos that make an object for their caller to close, and those that only pass it on. */
const CONSTRUCTORS = new Map<string | undefined, readonly (string | undefined)[]>([
  ['file_open', ['file_reopen', 'filesys_open']],
  ['dir_open', ['dir_reopen', 'dir_open_root']],
  ['inode_open', ['dir_lookup']],
  ['bitmap_create', []],
  ['pagedir_create', []],
]);

/** A function such as `malloc_check`, which allocates whatever its caller wants. */
export function isAllocatorWrapper(name: string | undefined): boolean {
  return ALLOCATOR_WRAPPER.test(name ?? '');
}

/** How many frames at the top of a stack only make an object for the next one. */
export function constructorFrames(symbols: Symbols, code: readonly number[]): number {
  const [first, second] = code.map((address) => symbols.functionAt(address)?.name);
  const passers = CONSTRUCTORS.get(first);
  return passers ? (passers.includes(second) ? 2 : 1) : 0;
}

/** The same for a frame of a finding, in which the code that panics or blocks for a caller counts too. */
export function isSuppliedFrame(frame: string): boolean {
  const [, name = '', file = ''] = /^(\S+) \((.*):\d+\)/.exec(frame) ?? [];
  return SUPPLIED_FILE.test(file) || [FUNCTIONS.panic, FUNCTIONS.block].some((known) => known === name);
}

/** A frame by which a thread leaves the CPU or comes back to it. */
export function isSchedulerFrame(frame: string): boolean {
  return /^(\w*schedule(_tail)?|thread_(yield|exit|unblock|current|switch_tail)|running_thread|is_thread) /.test(frame);
}
