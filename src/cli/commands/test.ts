import { InvalidArgumentError } from 'commander';
import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname } from 'node:path';
import { findTraces } from '../../check/golden/find-traces.js';
import type { Verdict } from '../../check/golden/judge.js';
import { judgeAll, type TimedVerdict } from '../../check/golden/pool.js';
import { readSuppressions } from '../../check/kernel/suppressions.js';
import { InputError } from '../../emu/errors.js';
import type { MachineOptions } from '../../emu/machine.js';
import { compilePatterns } from '../../replay/console-diff.js';
import { junitXml } from '../../replay/junit.js';
import { counted, visible } from '../../replay/text.js';
import { explainFileErrors, saveTrace } from '../../trace/files.js';
import { collect, createCommand, engineOptions, parse, wholeNumber, withEngineOptions } from '../arguments.js';
import { ExitStatus } from '../exit-status.js';
import { printLines, status } from '../host/output.js';
import { parseShard, type Shard } from '../shard.js';

const DEFAULT_FOLDER = 'traces';
const MOST_WORKERS = 256;
/** The first of these that occurs decides the exit status. */
const EXIT_STATUSES: readonly [Verdict['outcome'], number][] = [
  ['unusable', ExitStatus.badInput],
  ['failed', ExitStatus.finding],
  ['not-emulated', ExitStatus.notEmulated],
];

interface Options extends MachineOptions {
  against?: string;
  filter?: string[];
  ignore?: string[];
  suppressions?: string;
  update?: boolean;
  junit?: string;
  shard?: Shard;
  workers?: number;
}

export async function run(argv: string[]): Promise<number> {
  const command = withEngineOptions(
    createCommand('test')
      .argument('[PATH...]', `traces, or folders of them (default: ${DEFAULT_FOLDER})`)
      .option('--against <BUILD_DIR>', "type each trace's keys on this build, instead of replaying it exactly")
      .option('--filter <REGEX>', 'only traces whose path matches; may be repeated', collect)
      .option('--ignore <REGEX>', 'leave out lines that match; may be repeated; --update keeps it', collect)
      .option('--suppressions <FILE>', 'reports to leave out, besides those known of stock Pintos')
      .option('--update', 'accept what has changed, and rewrite those traces')
      .option('--junit <FILE>', 'also write the results as JUnit XML')
      .option('--shard <I/N>', 'only every N-th trace, from the I-th', parseShard)
      .option('--workers <N>', 'how many threads to use (default: one for each core)', workerCount),
  );
  const early = parse(command, argv);
  if (early !== null) return early;
  const options = command.opts<Options>();
  const { against, ignore = [], update, junit, workers = availableParallelism() } = options;
  compilePatterns(ignore);
  if (against !== undefined) requireFolder(against);
  if (junit?.endsWith('.trace')) throw new InputError(`--junit would overwrite ${junit}. Give it a name for the XML.`);
  const suppressions = options.suppressions === undefined ? [] : readSuppressions(options.suppressions);
  const paths = select(command.args.length > 0 ? command.args : [DEFAULT_FOLDER], options);

  const verdicts: TimedVerdict[] = [];
  const golden = { ...engineOptions(options), against, ignore, suppressions, update };
  for await (const verdict of judgeAll(paths, golden, workers)) {
    verdicts.push(verdict);
    printLines(verdictLines(verdict));
  }
  if (update) applyUpdates(verdicts);
  if (junit !== undefined) writeJunit(junit, verdicts);
  const failed = verdicts.filter(({ outcome }) => outcome !== 'passed').length;
  printLines([`${verdicts.length - failed} passed, ${failed} failed`]);
  return EXIT_STATUSES.find(([outcome]) => verdicts.some((each) => each.outcome === outcome))?.[1] ?? ExitStatus.fine;
}

function workerCount(text: string): number {
  const count = wholeNumber(text);
  if (count < 1 || count > MOST_WORKERS) throw new InvalidArgumentError(`It must be from 1 to ${MOST_WORKERS}.`);
  return count;
}

function requireFolder(path: string): void {
  if (explainFileErrors(`read the build ${path}`, () => statSync(path)).isDirectory()) return;
  throw new InputError(`${path} is not a folder. Name the one where the kernel is built.`);
}

function select(places: string[], { filter, shard = { index: 1, count: 1 } }: Options): string[] {
  const patterns = filter && compilePatterns(filter);
  const found = findTraces(places);
  const wanted = found.filter((path) => patterns?.some((pattern) => pattern.test(path)) ?? true);
  if (wanted.length === 0) throw new InputError(`--filter matches none of ${counted(found.length, 'trace')}.`);
  const share = wanted.filter((_, n) => n % shard.count === shard.index - 1);
  if (share.length === 0) status(`The other shards take all ${counted(wanted.length, 'trace')}.`);
  return share;
}

function verdictLines({ path, outcome, summary, details, replacement }: Verdict): string[] {
  const mark = outcome === 'passed' ? 'ok' : replacement ? 'CHANGED' : 'FAIL';
  const body = details.flatMap((text) => text.split('\n')).map((line) => `    ${line}`);
  return [`${mark.padEnd(4)} ${path}${summary && `: ${summary}`}`, ...body].map(visible);
}

function applyUpdates(verdicts: Verdict[]): void {
  if (verdicts.some(({ outcome }) => outcome === 'unusable')) {
    status('Nothing was updated, as not every trace could be run.');
    return;
  }
  const changed = verdicts.filter(({ replacement }) => replacement);
  for (const verdict of changed) {
    saveTrace(verdict.path, verdict.replacement!);
    verdict.outcome = 'passed';
  }
  printLines([`Updated ${counted(changed.length, 'trace')}.`]);
}

function writeJunit(path: string, verdicts: TimedVerdict[]): void {
  const cases = verdicts.map(({ path: name, outcome, summary, details, seconds }) => ({
    name,
    seconds,
    failure:
      outcome === 'passed' ? undefined : { message: summary, type: outcome, details: [summary, ...details].join('\n') },
  }));
  explainFileErrors(`write the report ${path}`, () => {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, junitXml([{ name: 'repris test', cases }]));
  });
}
