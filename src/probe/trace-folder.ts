import { accessSync, constants, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { problemOf } from '../base/errors.js';
import { explainFileErrors } from '../host/file-errors.js';
import { validateRecipe } from '../pintos/launcher/recipe.js';
import { RULE_NAMES } from '../rules/rule-names.js';
import { openTrace, saveTrace } from '../trace/files.js';
import { PROGRAM_FOLDER } from './kernel.js';
import type { ProbeReport } from './probe.js';

const LONGEST_NAME = 100;

/** Where the findings' traces go. By default that is a new temporary folder, as the tree must stay as it is. */
export class TraceFolder {
  private readonly treeFolders = new Set<string>();
  private readonly isNamed: boolean;

  /** A path is tried at once, so that no work is lost to a mistyped one. */
  constructor(
    public path: string | undefined,
    private readonly hasManyTrees: boolean,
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
      const problem = problemOf(() => {
        folder ??= explainFileErrors(`write traces in ${this.path ?? tmpdir()}`, () => this.folderFor(report.tree));
        explainFileErrors(`write traces in ${folder}`, () => mkdirSync(folder!, { recursive: true }));
        saveTrace(join(folder, name), finding.trace);
      });
      if (problem) notes.add(problem);
      return { ...finding, trace: problem ? '' : join(folder!, name) };
    });
    const problem = this.isNamed
      ? problemOf(() => explainFileErrors(`tidy ${folder}`, () => removeOutdated(folder!, { ...report, findings })))
      : null;
    return { ...report, findings, notes: [...notes, ...(problem ? [problem] : [])] };
  }

  private folderFor(tree: string): string {
    this.path ??= mkdtempSync(join(tmpdir(), 'repris-probe-'));
    if (!this.hasManyTrees) return this.path;
    const stem = (tree.match(/[\p{L}\p{N}_]+/gu)?.join('-') ?? 'tree').slice(-LONGEST_NAME);
    let name = stem;
    for (let n = 2; this.treeFolders.has(name.toLowerCase()); n++) name = `${stem}-${n}`;
    this.treeFolders.add(name.toLowerCase());

    return join(this.path, name);
  }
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
