import { accessSync, constants, mkdirSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { problemOf } from '../base/errors.js';
import { explainFileErrors } from '../host/file-errors.js';
import { saveTrace } from '../trace/files.js';
import type { ProbeReport } from './probe.js';

const LONGEST_NAME = 100;

/** Where the findings' traces go. By default that is a new temporary folder, as the tree must stay as it is. */
export class TraceFolder {
  private readonly treeFolders = new Set<string>();

  /** A path is tried at once, so that no work is lost to a mistyped one. */
  constructor(
    public path: string | undefined,
    private readonly hasManyTrees: boolean,
  ) {
    if (path === undefined) return;
    explainFileErrors(`write traces in ${path}`, () => {
      mkdirSync(path, { recursive: true });
      accessSync(path, constants.W_OK);
    });
  }

  /** Gives the report with a path in place of each trace. One that cannot be written has the path '', and a note. */
  save(report: ProbeReport): ProbeReport<string> {
    let folder: string | undefined;
    const notes = new Set(report.notes);
    const findings = report.findings.map((finding, index) => {
      const name = `${finding.rule}${report.findings[index - 1]?.rule === finding.rule ? '-2' : ''}.trace`;
      const problem = problemOf(() => {
        folder ??= explainFileErrors(`write traces in ${this.path ?? tmpdir()}`, () => this.folderFor(report.tree));
        saveTrace(join(folder, name), finding.trace);
      });
      if (problem) notes.add(problem);
      return { ...finding, trace: problem ? '' : join(folder!, name) };
    });
    return { ...report, findings, notes: [...notes] };
  }

  private folderFor(tree: string): string {
    this.path ??= mkdtempSync(join(tmpdir(), 'repris-probe-'));
    if (!this.hasManyTrees) return this.path;
    const stem = (tree.match(/[\p{L}\p{N}_]+/gu)?.join('-') ?? 'tree').slice(-LONGEST_NAME);
    let name = stem;
    for (let n = 2; this.treeFolders.has(name.toLowerCase()); n++) name = `${stem}-${n}`;
    this.treeFolders.add(name.toLowerCase());
    mkdirSync(join(this.path, name), { recursive: true });
    return join(this.path, name);
  }
}
