import { accessSync, constants, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { problemOf } from '../base/errors.js';
import { explainFileErrors } from '../host/file-errors.js';
import { validateRecipe } from '../pintos/launcher/recipe.js';
import { RULE_NAMES } from '../rules/rule-names.js';
import { openTrace, saveTrace } from '../trace/files.js';
import { PROGRAM_FOLDER } from './kernel.js';
import type { ProbeReport } from './probe.js';
import type { VerifiedFinding } from './scenarios/evidence.js';

const LONGEST_NAME = 100;

/** Where the findings' traces go. By default that is a new temporary folder, as the tree must stay as it is. */
export class TraceFolder {
  private readonly treeFolders = new Set<string>();
  private readonly isNamed: boolean;

  /** A path is tried at once, so that no work is lost to a mistyped one. */
  constructor(
    public path: string | undefined,
    private readonly hasManyTrees: boolean,
    private readonly command = 'probe',
  ) {
    this.isNamed = path !== undefined;
    if (path === undefined) return;
    explainFileErrors(`write traces in ${path}`, () => {
      mkdirSync(path, { recursive: true });
      accessSync(path, constants.W_OK);
    });
  }

  /** Gives the report with a path in place of each trace. One that cannot be written has the path '', and a note. */
  save(report: ProbeReport): ProbeReport<string> {
    let folder = this.isNamed ? this.folderFor(report.tree) : undefined;
    const notes = new Set(report.notes);
    const findings = report.findings.map((finding, index) => {
      const name = `${finding.rule}${report.findings[index - 1]?.rule === finding.rule ? '-2' : ''}.trace`;
      const problem = problemOf(() => write((folder ??= this.tryFolderFor(report.tree)), name, finding.trace));
      if (problem) notes.add(problem);
      return { ...finding, trace: problem ? '' : join(folder!, name) };
    });
    const problem = this.isNamed
      ? problemOf(() => explainFileErrors(`tidy ${folder}`, () => removeOutdated(folder!, { ...report, findings })))
      : null;
    return { ...report, findings, notes: [...notes, ...(problem ? [problem] : [])] };
  }

  /** For verify, whose findings can share a trace. A name is the scenario's, then `suffix`, then a count. */
  saveEach(
    found: readonly VerifiedFinding[],
    suffix: string,
  ): { findings: VerifiedFinding<string>[]; problems: string[] } {
    const paths = new Map<Uint8Array, string>();
    const counts = new Map<string, number>();
    const problems = new Set<string>();
    for (const { scenario, trace } of found) {
      if (paths.has(trace)) continue;
      const count = counts.set(scenario, (counts.get(scenario) ?? 0) + 1).get(scenario)!;
      const name = `${basename(scenario)}${suffix}${count > 1 ? `-${count}` : ''}.trace`;
      const problem = problemOf(() => write(this.tryFolderFor(''), name, trace));
      if (problem) problems.add(problem);
      paths.set(trace, problem ? '' : join(this.path!, name));
    }
    return { findings: found.map((each) => ({ ...each, trace: paths.get(each.trace)! })), problems: [...problems] };
  }

  private tryFolderFor(tree: string): string {
    return explainFileErrors(`write traces in ${this.path ?? tmpdir()}`, () => this.folderFor(tree));
  }

  private folderFor(tree: string): string {
    this.path ??= mkdtempSync(join(tmpdir(), `repris-${this.command}-`));
    if (!this.hasManyTrees) return this.path;
    const stem = (tree.match(/[\p{L}\p{N}_]+/gu)?.join('-') ?? 'tree').slice(-LONGEST_NAME);
    let name = stem;
    for (let n = 2; this.treeFolders.has(name.toLowerCase()); n++) name = `${stem}-${n}`;
    this.treeFolders.add(name.toLowerCase());

    return join(this.path, name);
  }
}

function write(folder: string, name: string, trace: Uint8Array): void {
  explainFileErrors(`write traces in ${folder}`, () => mkdirSync(folder, { recursive: true }));
  saveTrace(join(folder, name), trace);
}

/** A trace that an earlier probe left would tell of a fault that is gone. Any other file stays. */
function removeOutdated(folder: string, { error, rules, findings }: ProbeReport<string>): void {
  if (error || !existsSync(folder)) return;
  const untested = rules.filter(({ verdict }) => verdict === 'not-testable').map(({ rule }) => rule);
  for (const name of readdirSync(folder)) {
    const [path, rule] = [join(folder, name), /^([a-z-]+?)(-2)?\.trace$/.exec(name)?.[1] ?? ''];
    const isOutdated =
      RULE_NAMES.includes(rule) && !untested.includes(rule) && !findings.some(({ trace }) => trace === path);
    if (isOutdated && isTraceOfProbe(path)) rmSync(path);
  }
}

function isTraceOfProbe(path: string): boolean {
  let isOurs = false;
  problemOf(() => (isOurs = validateRecipe(openTrace(path).header.recipe).puts[0]?.folder === PROGRAM_FOLDER));
  return isOurs;
}
