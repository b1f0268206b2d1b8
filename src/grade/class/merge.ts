// Joins the folders of a run's shards.
import { InputError } from '../../base/errors.js';
import { listed } from '../../base/text.js';
import { writeWholeFile } from '../../host/output-file.js';
import { ClassFolder } from './folder.js';
import type { Row } from './reports.js';

const MOST_SHARDS_NAMED = 10;

/** Writes nothing unless every shard is there once, and all are of one run. */
export function mergeShards(paths: readonly string[], output: string): Row[] {
  const shards = paths.map((path) => new ClassFolder(path)).map((folder) => ({ folder, ...folder.readRecord() }));
  const [
    {
      plan,
      shard: { count },
      folder: first,
    },
  ] = shards;
  const byIndex = new Map<number, ClassFolder>();
  for (const { folder, shard, plan: own } of shards) {
    const differs = (what: string): InputError =>
      new InputError(`${first.path} and ${folder.path} were graded with different ${what}, so they cannot be merged.`);
    if (shard.count !== count) throw differs('numbers of shards');
    if (String(own.roster) !== String(plan.roster)) throw differs('lists of hand-ins');
    if (JSON.stringify(own) !== JSON.stringify(plan)) throw differs('tests, courses or versions of repris');
    const twin = byIndex.get(shard.index);
    if (twin) throw new InputError(`${twin.path} and ${folder.path} are both shard ${shard.index}/${count}. Name one.`);
    byIndex.set(shard.index, folder);
  }
  const missing: string[] = [];
  for (let index = 1; index <= count && missing.length < MOST_SHARDS_NAMED; index++) {
    if (!byIndex.has(index)) missing.push(`${index}/${count}`);
  }
  if (missing.length > 0)
    throw new InputError(`These shards are missing: ${listed(missing)}. Name the folder of each.`);

  const sources = shards.flatMap(({ folder, handIns }) => handIns.map((handIn) => ({ folder, handIn })));
  sources.sort((a, b) => plan.roster.indexOf(a.handIn.folder) - plan.roster.indexOf(b.handIn.folder));
  for (const { folder, handIn } of sources) if ('digest' in handIn) folder.piecesOf(handIn, plan);
  const merged = new ClassFolder(output);
  merged.begin();
  const rows = sources.map(({ folder, handIn }) => {
    for (const [index, piece] of 'digest' in handIn ? folder.piecesOf(handIn, plan).entries() : []) {
      writeWholeFile(merged.pieceFile(handIn, index), 'the result', JSON.stringify(piece));
    }
    return merged.writeReports(handIn, plan);
  });
  merged.finish({ plan, shard: { index: 1, count: 1 }, handIns: sources.map(({ handIn }) => handIn) }, rows);
  return rows;
}
