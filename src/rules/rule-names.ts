// Every rule of `check`, by name. This file loads none of them, so that recording stays light.

/** Those that existed before a trace listed the rules of its time. Never add to it. */
export const FIRST_RULE_NAMES: readonly string[] = [
  ...['read-count', 'read-data', 'read-cr', 'read-overrun', 'read-echo', 'write-count', 'write-data', 'both-windows'],
  ...['bad-fd', 'no-return', 'read-interleaved', 'write-interleaved', 'write-blocked'],
  ...['data-race', 'deadlock', 'lock-order', 'lock-held-at-exit', 'sleep-in-interrupt', 'file-torn-read'],
  ...['panic', 'triple-fault', 'hang'],
];

export const MEMORY_RULE_NAMES = [
  'use-after-free',
  'bad-free',
  'heap-overflow',
  'stack-overflow',
  'leak',
  'list-misuse',
  'lock-misuse',
  'user-pointer',
  'kernel-fault',
] as const;

export type MemoryRule = (typeof MEMORY_RULE_NAMES)[number];

export const RULE_NAMES: readonly string[] = [...FIRST_RULE_NAMES, ...MEMORY_RULE_NAMES, 'stale-tlb'];
