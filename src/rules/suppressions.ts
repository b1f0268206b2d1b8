// Suppression files: reports to leave out, and code whose locking orders nothing. docs/kernel-rules.md has the format.
import { InputError } from '../base/errors.js';
import { visible } from '../base/text.js';
import { readInputFile } from '../host/input-file.js';
import { packageFile } from '../host/package-files.js';
import { decodeText } from '../host/text-file.js';
import type { Symbols } from '../symbols/symbols.js';
import { MEMORY_RULE_NAMES } from './rule-names.js';

const KINDS = [
  'data-race',
  'lock-order',
  'lock-held-at-exit',
  'sleep-in-interrupt',
  ...MEMORY_RULE_NAMES,
  'no-order',
] as const;
const SUBJECTS = ['variable', 'function', 'file', 'access'] as const;
const DEFAULT_FILE = 'suppressions/pintos.supp';
const MAX_FILE_BYTES = 1 << 20;

export type SuppressionKind = (typeof KINDS)[number];
type Subject = (typeof SUBJECTS)[number];

interface Condition {
  subject: Subject;
  pattern: string;
}

/** One line of a file. It applies where all of its conditions hold. */
export interface Suppression {
  kind: SuppressionKind;
  conditions: Condition[];
}

export function parseSuppressions(text: string, path: string): Suppression[] {
  return text.split(/\r\n?|\n/).flatMap((line, index) => {
    const [first, ...rest] = line.replace(/#.*/s, '').trim().split(/\s+/);
    if (first === '') return [];
    const refuse = (problem: string): never => {
      throw new InputError(`${path}:${index + 1}: ${problem} A line looks like "data-race variable:idle_ticks".`);
    };
    return [parseSuppression([first, ...rest], refuse)];
  });
}

/** The words of one line. */
export function parseSuppression(
  [first = '', ...rest]: readonly string[],
  refuse: (problem: string) => never,
): Suppression {
  const quote = (word: string): string => `"${visible(word.slice(0, 60))}"`;
  const kind =
    KINDS.find((each) => each === first.toLowerCase()) ?? refuse(`${quote(first)} is not one of ${KINDS.join(', ')}.`);
  if (rest.length === 0) refuse(`${kind} needs something to match.`);
  const conditions = rest.map((word) => {
    const subject = SUBJECTS.find((each) => word.toLowerCase().startsWith(`${each}:`) && word.length > each.length + 1);
    if (!subject) return refuse(`${quote(word)} is not variable:NAME, function:NAME, file:FILE or access:FILE.`);
    if (kind === 'no-order' && subject === 'variable') refuse('no-order takes a function or a file.');
    if (kind !== 'data-race' && subject === 'access') refuse('Only data-race takes access:FILE.');
    return { subject, pattern: word.slice(subject.length + 1) };
  });
  return { kind, conditions };
}

/** None without a path. */
export function readSuppressions(path: string | undefined): Suppression[] {
  if (path === undefined) return [];
  const file = readInputFile(path, 'the suppressions', MAX_FILE_BYTES);
  // Only comments have letters beyond ASCII, so a guess at the encoding needs no warning.
  return parseSuppressions(
    decodeText(file, path, () => {}),
    path,
  );
}

let defaults: Suppression[] | undefined;

export function defaultSuppressions(): Suppression[] {
  return (defaults ??= readSuppressions(packageFile(DEFAULT_FILE)));
}

/** `*` stands for any text. */
function matchesGlob(pattern: string, text: string): boolean {
  if (!pattern.includes('*')) return text === pattern;
  const [first, ...pieces] = pattern.split('*');
  const last = pieces.pop()!;
  if (!text.startsWith(first)) return false;
  let position = first.length;
  for (const piece of pieces) {
    const found = text.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return text.length - last.length >= position && text.endsWith(last);
}

/** A variable's pattern also matches its members, and a file's may leave out leading directories. */
function matches(subject: Subject, pattern: string, name: string): boolean {
  if (matchesGlob(pattern, name)) return true;
  if (subject === 'file' || subject === 'access') return matchesGlob(`*/${pattern}`, name);
  return subject === 'variable' && [...'.[+'].some((next) => matchesGlob(`${pattern}${next}*`, name));
}

export class Suppressions {
  private readonly conditions: Condition[];
  /** The conditions that a name, or a place in the code, meets. The race detector asks about thousands of stacks. */
  private readonly byName = new Map<string, Condition[]>();
  private readonly byAddress = new Map<number, Condition[]>();

  constructor(
    private readonly symbols: Symbols,
    private readonly entries: readonly Suppression[],
  ) {
    this.conditions = entries.flatMap(({ conditions }) => conditions);
  }

  /** `code` holds an address for each frame of the stacks concerned, and `accesses` one for each racing line. */
  covers(
    kind: SuppressionKind,
    variables: readonly string[],
    code: readonly number[],
    accesses: readonly number[] = [],
  ): boolean {
    const met: Condition[] = [];
    for (const name of variables) met.push(...this.matching('variable', name));
    for (const address of code) {
      const here = this.metAt(address);
      if (here.length > 0) met.push(...here);
    }
    for (const { file } of accesses.flatMap((address) => this.symbols.placesAt(address))) {
      met.push(...this.metBy('access', file));
    }
    if (met.length === 0) return false;
    return this.entries.some((entry) => entry.kind === kind && entry.conditions.every((each) => met.includes(each)));
  }

  private metAt(address: number): Condition[] {
    return cached(this.byAddress, address | 0, () =>
      this.symbols
        .placesAt(address)
        .flatMap(({ name, file }) => [...this.metBy('function', name), ...this.metBy('file', file)]),
    );
  }

  private metBy(subject: Subject, name: string | undefined): Condition[] {
    return name === undefined ? [] : cached(this.byName, `${subject}:${name}`, () => this.matching(subject, name));
  }

  private matching(subject: Subject, name: string): Condition[] {
    return this.conditions.filter((each) => each.subject === subject && matches(subject, each.pattern, name));
  }
}

function cached<Key, Value>(cache: Map<Key, Value>, key: Key, make: () => Value): Value {
  let value = cache.get(key);
  if (value === undefined) cache.set(key, (value = make()));
  return value;
}
