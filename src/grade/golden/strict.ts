// What a golden test could not judge. With --strict, each of these fails it.
import { realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { counted } from '../../base/text.js';
import { builtInKernelDir } from '../../host/package-files.js';
import { describeStaleness, stalenessOf } from '../../pintos/tree.js';
import { streamConsole } from '../../replay/console.js';
import { rulesOffLines } from '../../report/findings.js';
import type { RuleOff } from '../../rules/finding.js';
import type { Trace } from '../../trace/reader.js';

export interface Gap {
  summary: string;
  detail: string;
}

export interface JudgedRun {
  /** Undefined for an exact replay. */
  build?: string;
  keysLeft: number;
  hasSymbols: boolean;
  /** Only those that count. */
  rulesOff: readonly RuleOff[];
}

export const SCHEDULE_NOTE =
  'The trace holds a schedule from explore, which fits only its own kernel. Use `repris explore` on the new build.';

export function hasSchedule(trace: Trace): boolean {
  return trace.cues.some(({ type }) => type === 'stall');
}

export function untypedNote(keysLeft: number): string {
  return `${counted(keysLeft, 'key was', 'keys were')} never typed.`;
}

function isBuiltIn(build: string): boolean {
  return dirname(realpathSync(build)) === dirname(realpathSync(builtInKernelDir()));
}

export function gapsIn(golden: Trace, { build, keysLeft, hasSymbols, rulesOff }: JudgedRun): Gap[] {
  const gaps: Gap[] = [];
  const add = (summary: string, detail: string): number => gaps.push({ summary, detail });
  const noBuild = 'tests no build of yours';
  if (build === undefined) {
    add(noBuild, 'Only the kernel inside the trace ran. Name your Pintos tree with --against.');
    return gaps;
  }
  if (isBuiltIn(build)) add(noBuild, `${build} is a built-in kernel of repris. Name your Pintos tree with --against.`);
  const stale = stalenessOf(build);
  if (stale) add('the build is stale', describeStaleness(stale));
  if (rulesOff.length > 0) {
    const noSymbols = `${build} has no kernel.o that fits its kernel. Run make there, and keep that file.`;
    const rules = rulesOff.map(({ rule }) => rule).join(', ');
    add(`could not check ${rules}`, hasSymbols ? rulesOffLines(rulesOff).join('\n') : noSymbols);
  }
  if (keysLeft > 0) add('keys were left', untypedNote(keysLeft));
  if (hasSchedule(golden)) add('its schedule was not tried', SCHEDULE_NOTE);
  if (streamConsole(golden).wasInterrupted) {
    add('the recording has no end', 'It was stopped in mid-run, so later output was not compared. Record it again.');
  }
  return gaps;
}
