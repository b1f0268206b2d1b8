// The built-in courses, and course files. docs/courses.md has the format.
import { existsSync } from 'node:fs';
import { InputError } from '../base/errors.js';
import { listed, visible } from '../base/text.js';
import { readInputFile } from '../host/input-file.js';
import { decodeText } from '../host/text-file.js';
import { type Allowances, type Course, DEFAULT_COURSE, PARTS, SCENARIO_NAMES } from '../rules/course.js';
import { RULE_NAMES } from '../rules/rule-names.js';
import { parseSuppression } from '../rules/suppressions.js';

const MAX_FILE_BYTES = 1 << 20;
const LONGEST_QUOTE = 60;

const STANFORD: Course = {
  ...DEFAULT_COURSE,
  name: 'stanford',
  skips: ['read-cr', 'read-echo', 'read-interleaved'],
  // Its text lets a write of over "a few hundred bytes" be split, and this is the least that those words can mean.
  allows: { badFdExit: true, badFdZero: true, splitWritesOver: 200, partialWrites: true },
};
const BUILT_IN = [DEFAULT_COURSE, STANFORD];
export const COURSE_NAMES = BUILT_IN.map(({ name }) => name);

/** One line of a file, without its first word. */
class Line {
  constructor(
    private readonly place: string,
    readonly words: string[],
  ) {}

  refuse(problem: string): never {
    throw new InputError(`${this.place}: ${problem}`);
  }

  /** In any letter case. */
  oneOf<Name extends string>(word: string | undefined, names: readonly Name[], what: string): Name {
    const found = names.find((name) => name === word?.toLowerCase());
    const problem = word === undefined ? `Name ${what}.` : `${quote(word)} is not ${what}.`;
    return found ?? this.refuse(`${problem} There are ${listed(names)}.`);
  }

  /** One or more, with or without commas. */
  someOf<Name extends string>(names: readonly Name[], what: string): Name[] {
    const words = this.words.flatMap((word) => word.split(',')).filter((word) => word !== '');
    return (words.length > 0 ? words : [undefined]).map((word) => this.oneOf(word, names, what));
  }

  rules(): string[] {
    return this.someOf(RULE_NAMES, 'a rule');
  }

  /** The second word. */
  number(pattern: RegExp, what: string): number {
    const word = this.words.at(1);
    if (word !== undefined && pattern.test(word)) return Number(word.replace(',', '.'));
    return this.refuse(`${quote(this.words[0])} needs ${what} after it${word ? `, not ${quote(word)}` : ''}.`);
  }

  endsAfter(count: number): void {
    if (this.words.length > count)
      this.refuse(`${quote(this.words[count])} is one word too many. A comment starts with #.`);
  }
}

function quote(word: string): string {
  return `"${visible(word.slice(0, LONGEST_QUOTE))}"`;
}

function allowance(line: Line, isAllowed: boolean): Partial<Allowances> {
  const name = line.oneOf(
    line.words[0],
    ['bad-fd-exit', 'bad-fd-zero', 'split-writes', 'partial-writes'],
    'an allowance',
  );
  line.endsAfter(name === 'split-writes' && isAllowed ? 2 : 1);
  if (name === 'bad-fd-exit') return { badFdExit: isAllowed };
  if (name === 'bad-fd-zero') return { badFdZero: isAllowed };
  if (name === 'partial-writes') return { partialWrites: isAllowed };
  return { splitWritesOver: isAllowed ? line.number(/^\d{1,9}$/, 'a number of bytes') : null };
}

/** What each first word changes. */
const DIRECTIVES = {
  base(line) {
    line.endsAfter(1);
    const { skips, allows } = BUILT_IN[COURSE_NAMES.indexOf(line.oneOf(line.words[0], COURSE_NAMES, 'a course'))];
    return { skips, allows };
  },
  only: (line) => ({ skips: RULE_NAMES.filter((rule) => !line.rules().includes(rule)) }),
  skip: (line, { skips }) => ({ skips: [...new Set([...skips, ...line.rules()])] }),
  count(line, { skips }) {
    const rules = line.rules();
    return { skips: skips.filter((rule) => !rules.includes(rule)) };
  },
  scenarios(line) {
    const named = line.someOf([...SCENARIO_NAMES, 'none'], 'a scenario');
    return { scenarios: SCENARIO_NAMES.filter((name) => named.includes(name)) };
  },
  allow: (line, { allows }) => ({ allows: { ...allows, ...allowance(line, true) } }),
  forbid: (line, { allows }) => ({ allows: { ...allows, ...allowance(line, false) } }),
  suppress: (line, { suppressions }) => ({
    suppressions: [...suppressions, parseSuppression(line.words, (problem) => line.refuse(problem))],
  }),
  weight(line, { weights }) {
    const word =
      line.words.at(0) ??
      line.refuse(`Name a test, a rule, a scenario or one of ${PARTS.join(', ')}, and then its points.`);
    const name = [...PARTS, ...RULE_NAMES, ...SCENARIO_NAMES].find((known) => known === word.toLowerCase()) ?? word;
    const points = line.number(/^\d{1,9}([.,]\d{1,9})?$/, 'a number of points');
    line.endsAfter(2);
    if (Object.hasOwn(weights, name)) line.refuse(`${quote(name)} has a weight already.`);
    return { weights: { ...weights, [name]: points } };
  },
} satisfies Record<string, (line: Line, course: Course) => Partial<Course>>;

export function parseCourse(text: string, path: string): Course {
  let course: Course = { ...DEFAULT_COURSE, name: path };
  let isFirst = true;
  for (const [index, content] of text.split(/\r\n?|\n/).entries()) {
    const [first, ...words] = content.replace(/#.*/s, '').trim().split(/\s+/);
    if (first === '') continue;
    const line = new Line(`${path}:${index + 1}`, words);
    const names = Object.keys(DIRECTIVES) as (keyof typeof DIRECTIVES)[];
    const directive = line.oneOf(first, names, 'a word that starts a line');
    if (directive === 'base' && !isFirst) line.refuse('base goes first, or it would undo the lines above it.');
    course = { ...course, ...DIRECTIVES[directive](line, course) };
    isFirst = false;
  }
  return course;
}

/** A built-in name goes before a file of that name, so that no file in a hand-in can stand in for it. */
export function readCourse(nameOrPath: string | undefined): Course {
  if (nameOrPath === undefined) return DEFAULT_COURSE;
  const builtIn = BUILT_IN.find(({ name }) => name === nameOrPath.toLowerCase());
  return builtIn ?? parseCourse(courseText(nameOrPath), nameOrPath);
}

/** A course as the lines of a file, without its comments. */
export function courseText(nameOrPath: string): string {
  if (COURSE_NAMES.includes(nameOrPath.toLowerCase())) return `base ${nameOrPath}`;
  if (!existsSync(nameOrPath)) {
    throw new InputError(
      `There is no course ${quote(nameOrPath)}. Give ${COURSE_NAMES.join(' or ')}, or the path of a course file.`,
    );
  }
  const file = readInputFile(nameOrPath, 'the course', MAX_FILE_BYTES);
  // Only comments have letters beyond ASCII, so a guess at the encoding needs no warning.
  return decodeText(file, nameOrPath, () => {}).replace(/#[^\r\n]*/g, '');
}
