// Holds a new run against a recorded one, in the way that the trace or the caller asks for.
import { InputError } from '../../base/errors.js';
import { latin1, visibleLines } from '../../base/text.js';
import { buildForRecipe } from '../../pintos/launcher/rebuild-tree.js';
import { mentionsPanic } from '../../pintos/output.js';
import { buildIn } from '../../pintos/tree.js';
import { type AgainstOptions, type AgainstResult, replayAgainst } from '../../replay/against.js';
import { diffConsoles, type DiffOptions } from '../../replay/console-diff.js';
import { readConsole, streamConsole } from '../../replay/console.js';
import type { Run } from '../../replay/run.js';
import type { Course } from '../../rules/course.js';
import type { Finding } from '../../rules/finding.js';
import { Trace } from '../../trace/reader.js';
import type { Choices, Expectations, ProgramOutput } from '../../trace/schema.js';
import { parseCourse } from '../courses.js';
import { diffProgramOutputs, endAfterPrograms, type ObservedOutput, programOutputOf } from './program-output.js';

export type CompareOptions = Omit<AgainstOptions, 'withoutPowerOff' | 'prepare'> & Choices;

export interface Comparison {
  /** The new run. */
  trace: Trace;
  diff: string;
  /** With `outputOnly`: where the new run did not show a write or a key that the recorded one did. */
  unshown: Finding[];
  /** With `outputOnly`: the output is the same, and each program ended itself. */
  haveProgramsEnded: boolean;
}

export interface BuildComparison extends Comparison, AgainstResult {
  /** The folder of the kernel that ran. */
  build: string;
}

/** The caller's word goes before the trace's. A choice that is not made is left out. */
export function choicesFor({ header: { expectations } }: Trace, options: Choices): Choices {
  const { keepPrograms = expectations.keepPrograms, outputOnly = expectations.outputOnly } = options;
  return { ...(keepPrograms && { keepPrograms }), ...(outputOnly && { outputOnly }) };
}

/** As a trace without its kernel keeps it. */
export function recordedOutput(golden: Trace, options: CompareOptions): ProgramOutput {
  if (golden.header.withoutKernel) return golden.header.withoutKernel;
  const { processes, broken, replaysExactly } = programOutputOf(golden, options);
  if (replaysExactly) return { processes, broken };
  throw new InputError('The trace does not replay exactly, so what its programs wrote is not known. Record it again.');
}

/** Types a trace's keys on the kernel of a tree or a build folder. */
export function compareWithBuild(golden: Trace, tree: string, options: CompareOptions): BuildComparison {
  const folder = buildForRecipe(golden.header.recipe, tree);
  const build = buildIn(folder) ?? folder;
  const { keepPrograms, outputOnly } = choicesFor(golden, options);
  const expected = outputOnly ? requireOutput(recordedOutput(golden, options)) : null;
  const prepare = expected ? (run: Run): void => endAfterPrograms(run, expected) : undefined;
  const attempt = (withoutPowerOff: boolean): BuildComparison => {
    const result = replayAgainst(golden, folder, { ...options, keepPrograms, withoutPowerOff, prepare });
    const trace = new Trace(result.rerun.trace);
    const programs = expected && compareOutput(golden, [expected, programOutputOf(trace, options)], folder, options);
    return { ...result, build, trace, unshown: [], haveProgramsEnded: false, ...programs };
  };
  const first = attempt(false);
  const { ending, serial } = first.rerun;
  const mayBeCutOff = ending.kind === 'power-off' && !mentionsPanic(latin1(serial.subarray(0, serial.length)));
  if (!outputOnly || first.diff === '' || !mayBeCutOff) return first;
  // Until a later lab, a kernel does not wait for its program, and -q then cuts the program off.
  const second = attempt(true);
  if (second.diff === first.diff) return first;
  second.notes.push('The kernel powered off before its programs had ended, so it was run again without -q.');
  return second;
}

/** The same for a run that has been made already. */
export function compareWithRun(golden: Trace, trace: Trace, options: CompareOptions): Comparison {
  if (trace.isCut) throw new InputError('The run to compare with it is cut short.');
  const label = 'this run';
  if (choicesFor(golden, options).outputOnly) {
    const outputs = [requireOutput(recordedOutput(golden, options)), programOutputOf(trace, options)] as const;
    return { trace, ...compareOutput(golden, outputs, label, options) };
  }
  const diff = diffConsoles(readConsole(golden), readConsole(trace), diffOptions(golden, label, options));
  return { trace, diff, unshown: [], haveProgramsEnded: false };
}

/** For those who judge by no rules: the diff, and then what the programs gave the kernel and it did not show. */
export function wholeDiff({ diff, unshown }: Comparison): string {
  return diff + unshown.map(({ rule, message }) => visibleLines(`\\ ${rule}: ${message}\n`)).join('');
}

/** With no output to compare, any kernel would pass. */
export function requireOutput(output: ProgramOutput): ProgramOutput {
  if (output.processes.length > 0) return output;
  throw new InputError('No user program in the trace reads, writes or exits, so --output-only has nothing to compare.');
}

function diffOptions(
  golden: Trace,
  newLabel: string,
  { ignore = [], label = 'recorded' }: CompareOptions,
): DiffOptions {
  return { ignore: [...golden.header.expectations.ignore, ...ignore], labels: [label, newLabel] };
}

function compareOutput(
  golden: Trace,
  [expected, actual]: readonly [ProgramOutput, ObservedOutput],
  label: string,
  options: CompareOptions,
): Omit<Comparison, 'trace'> {
  const diff = diffProgramOutputs([expected, actual], streamConsole(golden), diffOptions(golden, label, options));
  const excused = [...expected.broken, ...(courseOf(golden.header.expectations)?.skips ?? [])];
  return {
    diff,
    unshown: actual.findings.filter(({ rule }) => !excused.includes(rule)),
    haveProgramsEnded: diff === '' && actual.processes.every(({ hasEnded }) => hasEnded),
  };
}

export function courseOf({ course }: Expectations): Course | undefined {
  return course && parseCourse(course.text, course.name);
}
