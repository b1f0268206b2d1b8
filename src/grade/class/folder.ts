// The folder that `grade` writes. All reports in it are made from the pieces under _work, in one way for a whole run,
// a shard and a merge.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { writeWholeFile } from '../../host/output-file.js';
import { type Entry, GRADES_FILE, isFolderName } from './names.js';
import { gradesCsv, handInFiles, type Row } from './reports.js';
import { emptySheet, sheetOf, TRACES_FOLDER } from './sheet.js';
import { keyOf, type Piece, readPiece, type Task } from './tasks.js';
import type { Weight } from './weights.js';

/** No hand-in's folder starts with an underscore. */
const WORK_FOLDER = '_work';
const RECORD_FILE = 'class.json';

/** What all shards of a run have in common. */
export interface ClassPlan {
  /** As for a task. */
  setup: string;
  weights: Weight[];
  /** The `work` of each task that a hand-in takes. */
  batches: Task['work'][];
  /** For `repris debug`. */
  flags: string[];
  /** The folders of the whole class. */
  roster: string[];
}

export type HandIn = Entry & ({ digest: string } | { problem: string });

/** Written last, so only a finished run has it. */
export interface ClassRecord {
  plan: ClassPlan;
  shard: { index: number; count: number };
  handIns: HandIn[];
}

export class ClassFolder {
  constructor(readonly path: string) {}

  pieceFile({ folder }: Entry, index: number): string {
    return join(this.path, WORK_FOLDER, `${folder}.${index + 1}.json`);
  }

  /** From here until `finish`, the folder counts as unfinished. */
  begin(): void {
    explainFileErrors(`write in ${this.path}`, () => {
      mkdirSync(join(this.path, WORK_FOLDER), { recursive: true });
      rmSync(join(this.path, WORK_FOLDER, RECORD_FILE), { force: true });
    });
  }

  piecesOf(handIn: Entry & { digest: string }, { setup, batches }: ClassPlan): Piece[] {
    return batches.map((work, index) => {
      const file = this.pieceFile(handIn, index);
      const piece = readPiece(file, keyOf(setup, { ...handIn, work }));
      if (!piece) throw new InputError(`${file} is missing, damaged or of another run. Grade into ${this.path} again.`);
      return piece;
    });
  }

  writeReports(handIn: HandIn, plan: ClassPlan): Row {
    const { weights, flags } = plan;
    const sheet =
      'problem' in handIn ? emptySheet(weights, handIn.problem) : sheetOf(weights, this.piecesOf(handIn, plan), flags);
    const { name, folder } = handIn;
    const place = join(this.path, folder);
    explainFileErrors(`write in ${place}`, () => {
      mkdirSync(join(place, TRACES_FOLDER), { recursive: true });
      // That of a failure that has been mended would mislead.
      removeFrom(join(place, TRACES_FOLDER), (file) => file.endsWith('.trace'));
      if (sheet.traces.size === 0 && readdirSync(join(place, TRACES_FOLDER)).length === 0)
        rmdirSync(join(place, TRACES_FOLDER));
    });
    for (const [path, trace] of sheet.traces)
      writeWholeFile(join(place, path), 'the trace', Buffer.from(trace, 'base64'));
    for (const [file, text] of Object.entries(handInFiles(name, sheet))) writeWholeFile(join(place, file), '', text);
    const marks = sheet.marks.map(({ part, name, points, verdict }) => ({ part, name, points, verdict }));
    return { name, folder, problem: sheet.problem, findings: sheet.findings, marks };
  }

  finish(record: ClassRecord, rows: readonly Row[]): void {
    const work = join(this.path, WORK_FOLDER);
    // A killed run may have left these.
    explainFileErrors(`write in ${work}`, () => removeFrom(work, (file) => file.endsWith('.partial')));
    writeWholeFile(join(this.path, GRADES_FILE), 'the table', gradesCsv(record.plan.weights, rows));
    writeWholeFile(join(work, RECORD_FILE), '', JSON.stringify(record));
  }

  readRecord(): ClassRecord {
    const file = join(this.path, WORK_FOLDER, RECORD_FILE);
    if (!existsSync(file)) {
      const state = existsSync(join(this.path, WORK_FOLDER)) ? 'is not finished' : 'was not written by repris grade';
      throw new InputError(`${this.path} ${state}. Run its shard to the end, and merge then.`);
    }
    const text = explainFileErrors(`read ${file}`, () => readFileSync(file, 'utf8'));
    try {
      const record = JSON.parse(text) as ClassRecord;
      const { plan, shard, handIns } = record;
      if (shard.index <= shard.count && plan.roster && handIns.every(({ folder }) => isFolderName(folder)))
        return record;
    } catch {
      // It gets the message below.
    }
    throw new InputError(`${file} is damaged. Run its shard again.`);
  }
}

function removeFrom(folder: string, isUnwanted: (file: string) => boolean): void {
  for (const file of readdirSync(folder).filter(isUnwanted)) rmSync(join(folder, file));
}
