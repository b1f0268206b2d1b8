// Options as Perl's Getopt::Long reads them with bundling on: https://perldoc.perl.org/Getopt::Long
import { InputError } from '../../base/errors.js';

/** A mistake in the options. The course's scripts exit with status 1 for these. */
export class BadOption extends InputError {}

/** The scripts read some files while they read the options, so what is wrong with those counts as a bad option. */
export function whileReadingOptions(action: () => void): void {
  try {
    action();
  } catch (error) {
    throw error instanceof InputError ? new BadOption(error.message) : error;
  }
}

export interface OptionSpec {
  /** The first name stands for the option in results. A one-letter name is also a short flag. */
  names: readonly string[];
  /** What help calls the value. A flag without a value has none. */
  value?: string;
  /** Without this, the value is any text and must be given. */
  kind?: 'integer' | 'optional';
  help: string;
}

export interface FoundOption {
  /** An abbreviation can mean one option in one table and another in the next. */
  meanings: OptionSpec[];
  /** The name as typed, with its dashes. */
  typed: string;
  /** Empty for a flag. */
  value: string;
}

export type OptionTables = readonly (readonly OptionSpec[])[];

const LEADING_INTEGER = /^[-+]?_*\d[\d_]*/;
const OPTION_WORD = /^[-+]./s;

/** Splits at the first `--`. Without one, `after` is null. */
export function splitAtDashes(argv: readonly string[]): { before: string[]; after: string[] | null } {
  const at = argv.indexOf('--');
  return at < 0 ? { before: [...argv], after: null } : { before: argv.slice(0, at), after: argv.slice(at + 1) };
}

/** Each table has its own abbreviations, so a name added to one takes none from another. */
export function scanOptions(
  argv: readonly string[],
  tables: OptionTables,
): { found: FoundOption[]; operands: string[] } {
  const words = [...argv];
  const found: FoundOption[] = [];
  const operands: string[] = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (!OPTION_WORD.test(word)) operands.push(word);
    else if (word.startsWith('--') || word.startsWith('+')) found.push(takeLong(word, words, tables));
    else found.push(takeShort(word, words, tables));
  }
  return { found, operands };
}

/** The option as a line of help shows it: `-m, --memory=MB`. */
export function optionSynopsis({ names, value, kind }: OptionSpec): string {
  const short = names.filter((name) => name.length === 1).map((name) => `-${name}`);
  const long = names.filter((name) => name.length > 1).map((name) => `--${name}`);
  const flags = [...short, ...long].join(', ');
  if (value === undefined) return flags;
  if (kind === 'optional') return `${flags}[=${value}]`;
  return `${flags}${long.length > 0 ? '=' : ' '}${value}`;
}

function takeLong(word: string, words: string[], tables: OptionTables): FoundOption {
  const [, typed, name, attached] = /^(--(.[^=]*))(?:=(.*))?$/s.exec(word) ?? [word, word, word.slice(1)];
  const meanings = longMeanings(typed, name.toLowerCase(), tables);
  if (meanings[0].value !== undefined) {
    return { meanings, typed, value: takeValue(meanings[0], typed, attached, words) };
  }
  if (attached !== undefined) throw new BadOption(`${typed} takes no value. Leave out "=${attached}".`);
  return { meanings, typed, value: '' };
}

function longMeanings(typed: string, name: string, tables: OptionTables): OptionSpec[] {
  const hits = tables.map((table) => {
    const exact = table.filter((spec) => spec.names.includes(name));
    return exact.length > 0 ? exact : table.filter((spec) => spec.names.some((full) => full.startsWith(name)));
  });
  const meanings = [...new Set(hits.filter((specs) => specs.length === 1).flat())];
  const isExact = (spec: OptionSpec): number => Number(spec.names.includes(name));
  if (meanings.length > 0) return meanings.sort((a, b) => isExact(b) - isExact(a));
  const choices = new Set(hits.flat().map((spec) => `--${spec.names.find((full) => full.startsWith(name))}`));
  if (choices.size === 0) throw unknownOption(typed);
  throw new BadOption(`${typed} is ambiguous. Write one of ${[...choices].join(', ')}.`);
}

/** Takes the first flag of a bundle, and puts the others back. */
function takeShort(word: string, words: string[], tables: OptionTables): FoundOption {
  const typed = word.slice(0, 2);
  const spec = tables.map((table) => table.find(({ names }) => names.includes(word[1]))).find(Boolean);
  if (!spec) throw unknownOption(word === typed ? typed : `${typed} (in ${word})`);
  let rest = word.slice(2);
  let value = '';
  if (spec.value !== undefined) {
    const attached = (spec.kind === 'integer' && LEADING_INTEGER.exec(rest)?.[0]) || rest;
    value = takeValue(spec, typed, attached || undefined, words);
    rest = rest.slice(attached.length);
  }
  if (rest.startsWith('-') && rest.length === 1) throw unknownOption(word);
  if (rest) words.unshift(`-${rest}`);
  return { meanings: [spec], typed, value };
}

function takeValue(spec: OptionSpec, typed: string, attached: string | undefined, words: string[]): string {
  if (spec.kind === 'optional') return attached ?? (OPTION_WORD.test(words[0] ?? '') ? '' : (words.shift() ?? ''));
  const value = attached ?? words.shift();
  if (value === undefined || attached === '') {
    throw new BadOption(`${typed} needs a value. Write ${optionSynopsis(spec)}.`);
  }
  if (spec.kind !== 'integer') return value;
  if (LEADING_INTEGER.exec(value)?.[0] !== value) {
    throw new BadOption(`${typed} needs a whole number, not "${value}".`);
  }
  return value.replaceAll('_', '');
}

function unknownOption(typed: string): BadOption {
  return new BadOption(`Unknown option ${typed}. Arguments for the kernel go after "--"; --help lists the options.`);
}
