/** The lab's rules, each with what a run must do to put it to the test. */
export const CONSOLE_RULES = {
  'read-count': 'a read from the keyboard',
  'read-data': 'a read that takes a key',
  'read-cr': 'a read that takes Enter',
  'read-overrun': 'a read from the keyboard',
  'read-echo': 'a read that takes a visible key',
  'write-count': 'a write to the screen',
  'write-data': 'a write to the screen',
  'both-windows': 'a write to the screen, or an echo',
  'bad-fd': 'read(1), write(0) or an unopened descriptor',
  'no-return': 'a valid read or write',
  'read-interleaved': 'two overlapping reads, one of several keys',
  'write-interleaved': "a write of several bytes that overlaps another process's call",
  'write-blocked': 'a write while another process waits for keys',
} as const;

/** The others judge one call by itself. */
export const COMPETITION_RULES: readonly string[] = ['read-interleaved', 'write-interleaved', 'write-blocked'];

export type ConsoleRule = keyof typeof CONSOLE_RULES;
export const CONSOLE_RULE_NAMES = Object.keys(CONSOLE_RULES) as ConsoleRule[];
