// The scenarios of `verify`. A round with no contest tries the calls alone, to see that the kernel has them.
import { counted } from '../../base/text.js';
import { SECTOR_SIZE } from '../../emu/config.js';
import type { Course, ScenarioName } from '../../rules/course.js';
import { numbered } from '../cases.js';
import { type Call, close, create, exec, exit, last, open, print, read, readKeys, remove } from './calls.js';
import { type ScenarioRound, type ScenarioText, seek, wait, write } from './calls.js';

const EITHER_FIRST = [
  [0, 1],
  [1, 0],
];
/** Longer than the pieces that kernels cut a write into. */
const LONG_WRITE = 600;
const RIVALS = ['rival1', 'rival2'];
const READ_ALONE: ScenarioRound = { title: 'a read', contest: [[readKeys(2)]], keys: 'qz', isAlone: true };

/** `splitLength` is that of a call that the kernel has been seen to do in pieces. */
function readerRounds(splitLength?: number): ScenarioRound[] {
  const readers = (length: number, typesAhead: boolean): ScenarioRound => ({
    title: `two processes that each read ${counted(length, 'key')}${typesAhead ? ' that were typed ahead' : ''}`,
    contest: [[readKeys(length)], [readKeys(length)]],
    keys: length > 2 ? numbered(length, 'x', ',') + numbered(length, 'Y', ',') : 'abcd',
    typesAhead,
  });
  return [readers(2, false), readers(2, true), ...(splitLength ? [readers(splitLength, false)] : [])];
}

function writerRounds({ allows }: Course, reads: boolean, splitLength?: number): ScenarioRound[] {
  const longest = Math.max(2, allows.splitWritesOver ?? Infinity);
  const text = (letter: string, length: number): Call => print(numbered(Math.min(length, longest), letter, ','));
  const long = Math.max(LONG_WRITE, splitLength ?? 0);
  const besideReader = [false, true].map((typesAhead) => ({
    title: `a write while another process ${typesAhead ? 'echoes' : 'waits for'} keys`,
    // The serial driver looks at the keys' queue for each byte, so each is a place to try.
    contest: [[readKeys(2)], [text('w', (typesAhead && splitLength) || 3)]],
    orders: EITHER_FIRST,
    keys: 'ef',
    typesAhead,
  }));
  return [
    { title: 'a write', before: [[print('Alone\n')]] },
    { title: 'two processes that write at once', contest: [[text('x', long)], [text('Y', long)]] },
    ...(reads ? [READ_ALONE, ...besideReader] : []),
  ];
}

/** The two halves of `console`, for `probe`. */
export function readerScenario(splitLength?: number): ScenarioText {
  return { actors: RIVALS, rounds: [READ_ALONE, ...readerRounds(splitLength)] };
}

export function writerScenario(course: Course, reads: boolean, splitLength?: number): ScenarioText {
  return { actors: RIVALS, rounds: writerRounds(course, reads, splitLength) };
}

const runs = (program: string): Call[] => [exec(program), wait(program)];

const PROCESSES: ScenarioText = {
  actors: ['parent1', 'parent2'],
  children: {
    quick: [exit(11)],
    slow1: [last(exit(12))],
    slow2: [last(exit(13))],
    late: [{ ...exit(14), after: 'phase' }],
    leaver: [exec('slow1'), exit(15)],
    stayer: [exec('quick'), last(exit(16))],
  },
  rounds: [
    { title: 'exec and wait', before: [runs('slow1')] },
    { title: 'a child that exits before its parent waits', contest: [[exec('quick'), last(wait('quick'))]] },
    { title: 'a child that exits while its parent waits', contest: [runs('slow1')] },
    { title: 'a parent that exits before its child', contest: [runs('leaver')] },
    { title: 'a parent that exits after its child, without waiting', contest: [runs('stayer')] },
    { title: 'two parents that exec and wait at once', contest: [runs('slow1'), runs('slow2')] },
    {
      title: 'an exit and a wait while another process execs',
      before: [[exec('late')]],
      contest: [[wait('late')], [exec('slow2')]],
      after: [[], [wait('slow2')]],
    },
    { title: 'an exec that fails', before: [[exec('missing')]] },
    { title: 'an exec that fails beside one that works', contest: [[exec('missing')], runs('quick')] },
  ],
};

/** Leaves the file closed. */
const filled = (file: string, text: string): Call[] => [
  ...[create(file, text.length), open(file)],
  ...[write(file, text), close(file)],
];
const looks = (file: string): Call[] => [open(file), close(file)];

const DIRECTORY: ScenarioText = {
  actors: RIVALS,
  rounds: [
    { title: 'create, open and remove', before: [[create('a'), create('a'), ...looks('a'), remove('a'), open('a')]] },
    {
      title: 'two processes that create the same name',
      contest: [[create('a')], [create('a')]],
      after: [[remove('a'), remove('a')]],
    },
    {
      title: 'two processes that create a file each',
      contest: [[create('a')], [create('b')]],
      after: [[remove('a'), remove('b')]],
    },
    {
      title: 'two processes that remove a file each',
      before: [[create('a'), create('b')]],
      contest: [[remove('a')], [remove('b')]],
      after: [[remove('a'), remove('b')]],
    },
    {
      title: 'two processes that remove the same file',
      before: [[create('a')]],
      contest: [[remove('a')], [remove('a')]],
    },
    {
      title: 'a process that creates a file while another removes one',
      before: [[create('b')]],
      contest: [[create('a')], [remove('b')]],
      after: [[remove('a'), remove('b')]],
      orders: EITHER_FIRST,
    },
    { title: 'write and read', before: [[...filled('a', 'old'), open('a'), read('a', 3), close('a'), remove('a')]] },
    {
      title: 'a process that opens a file while another removes it',
      before: [filled('a', 'old')],
      contest: [[remove('a')], [open('a')]],
      // The new file takes the old one's sectors, if they are free.
      after: [filled('b', 'NEW'), [read('a', 3), close('a'), remove('b')]],
      orders: EITHER_FIRST,
    },
  ],
};

/** Four bytes from here lie in two sectors. */
const ACROSS = SECTOR_SIZE - 2;
const poised = (file: string): Call[] => [open(file), seek(file, ACROSS)];
const rereads = (file: string): Call[] => [seek(file, ACROSS), read(file, 4)];
const made = (file: string): Call[] => [create(file, ACROSS + 4), ...poised(file)];
const gone = (file: string): Call[] => [close(file), remove(file)];

const FILES: ScenarioText = {
  actors: ['rival1', 'rival2', 'rival3'],
  rounds: [
    { title: 'the calls on a file', before: [[...made('a'), write('a', 'old.'), ...rereads('a'), ...gone('a')]] },
    { title: 'a write past the end', before: [[create('a'), open('a'), write('a', 'more'), ...gone('a')]] },
    {
      title: 'two readers beside a writer of one file',
      before: [made('a'), poised('a'), poised('a')],
      contest: [[write('a', 'NEW!')], [read('a', 4)], [read('a', 4)]],
      after: [[...rereads('a'), ...gone('a')], [close('a')], [close('a')]],
      orders: [
        [0, 1, 2],
        [1, 2, 0],
        [1, 0, 2],
      ],
    },
    {
      title: 'two writers of one file',
      before: [made('a'), poised('a')],
      contest: [[write('a', 'xxxx')], [write('a', 'YYYY')]],
      after: [[...rereads('a'), ...gone('a')], [close('a')]],
    },
    {
      title: 'two processes that open one file',
      before: [filled('a', 'old')],
      contest: [[open('a')], [open('a')]],
      after: [
        [...gone('a'), ...filled('b', 'NEW')],
        [read('a', 3), close('a'), remove('b')],
      ],
    },
    {
      title: 'a process that opens a file while another closes it',
      before: [[...filled('a', 'old'), open('a')]],
      contest: [[close('a')], [open('a')]],
      after: [
        [remove('a'), ...filled('b', 'NEW')],
        [read('a', 3), close('a'), remove('b')],
      ],
      orders: EITHER_FIRST,
    },
    {
      title: 'two processes that close a file that has been removed',
      before: [
        [create('a', 1), open('a')],
        [open('a'), remove('a')],
      ],
      contest: [[close('a')], [close('a')]],
    },
    {
      title: 'two processes that take new sectors',
      contest: ['a', 'b'].map((file) => [create(file, 1), open(file), write(file, file.repeat(2))]),
      after: ['a', 'b'].map((file) => [seek(file, 0), read(file, 2), ...gone(file)]),
    },
    {
      title: 'two processes that write past the end of one file',
      before: [[create('a'), open('a')], poised('a')],
      contest: [[write('a', 'xx')], [write('a', 'YYYY')]],
      after: [[seek('a', 0), read('a', 2), ...rereads('a'), ...gone('a')], [close('a')]],
      orders: EITHER_FIRST,
    },
  ],
};

export function scenarioText(name: ScenarioName, course: Course): ScenarioText {
  if (name === 'console') return { actors: RIVALS, rounds: [...writerRounds(course, true), ...readerRounds()] };
  return { processes: PROCESSES, directory: DIRECTORY, files: FILES }[name];
}
