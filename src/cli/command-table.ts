export interface CommandModule {
  /** Takes the words after the command's name, and gives the exit status. */
  run(argv: string[]): Promise<number> | number;
}

export interface CommandEntry {
  name: string;
  summary: string;
  /** A command's code is loaded only when it runs. */
  load(): Promise<CommandModule>;
}

export const COMMANDS: readonly CommandEntry[] = [
  { name: 'record', summary: 'run a kernel and keep a trace of it', load: () => import('./commands/record.js') },
  {
    name: 'replay',
    summary: 'run a trace again: exactly, or with the same keys on a rebuilt kernel',
    load: () => import('./commands/replay.js'),
  },
  { name: 'diff', summary: 'compare the consoles of two traces', load: () => import('./commands/diff.js') },
  { name: 'check', summary: 'judge traces by the rules', load: () => import('./commands/check.js') },
  {
    name: 'why',
    summary: 'go back from a failed test, a panic or a hang to its cause',
    load: () => import('./commands/why.js'),
  },
  {
    name: 'probe',
    summary: "test a kernel's read and write against the whole lab, with built-in programs",
    load: () => import('./commands/probe.js'),
  },
  {
    name: 'verify',
    summary: "try every schedule of built-in scenarios, up to a number of preemptions, to verify a kernel's locking",
    load: () => import('./commands/verify.js'),
  },
  {
    name: 'explore',
    summary: 'run one scenario under many schedules, to find the locking bugs that a normal run hides',
    load: () => import('./commands/explore.js'),
  },
  {
    name: 'test',
    summary: 'replay and check golden traces, exactly or on your build',
    load: () => import('./commands/test.js'),
  },
  {
    name: 'grade',
    summary: "grade a class: your tests, probe and check on each hand-in's kernel",
    load: () => import('./commands/grade.js'),
  },
  { name: 'dump', summary: "list a trace's events", load: () => import('./commands/dump.js') },
  {
    name: 'debug',
    summary: 'serve a trace to gdb, which can then also run backwards',
    load: () => import('./commands/debug.js'),
  },
  {
    name: 'view',
    summary: 'draw a trace as one HTML page: threads, locks, keys and both windows',
    load: () => import('./commands/view.js'),
  },
  { name: 'pintos', summary: 'the course launcher, flag for flag', load: () => import('./commands/pintos.js') },
  {
    name: 'backtrace',
    summary: "the course's translator of a panic's call stack",
    load: () => import('./commands/backtrace.js'),
  },
  { name: 'pintos-mkdisk', summary: "the course's disk maker", load: () => import('./commands/pintos-mkdisk.js') },
  {
    name: 'exec',
    summary: 'run a command, such as make check, with our pintos first on PATH',
    load: () => import('./commands/exec.js'),
  },
];
