// Tells when a failure comes of memory running out, and what had used it up.
import { counted, grouped } from '../base/text.js';
import { PAGE_SIZE } from '../emu/layout.js';
import { isAllocatorFile } from '../pintos/conventions.js';
import type { Finding } from '../rules/finding.js';
import { type Cause, keyOf } from './explanation.js';
import type { Life } from './lives.js';
import type { Scene } from './scene.js';

/** Less than this starves no kernel, unless it is known to be lost for good. */
const LEAST_BYTES = 2 * PAGE_SIZE;

const bytesOf = (lives: Life[]): number => lives.reduce((sum, { block }) => sum + block.size, 0);

/** Undefined unless an allocator had returned NULL before `cause`, and ended threads had left much behind. */
export function explainShortage(scene: Scene, cause: Cause): Cause | undefined {
  // A kernel that pages runs out of user pages all the time, and a leak in the other pool has no part in that.
  return explainInPool(scene, cause, false) ?? explainInPool(scene, cause, true);
}

function explainInPool(scene: Scene, cause: Cause, isForUser: boolean): Cause | undefined {
  const { history, symbols } = scene;
  const refusal = history.refusals.findLast(
    (each) => each.isForUser === isForUser && each.at <= (cause.at ?? Infinity),
  );
  if (!refusal) return undefined;
  const bySite = new Map<number, Life[]>();
  for (const life of history.lives.open.values()) {
    const { exit } = history.actorAt(life.allocatedAt);
    if (!exit || exit.at > refusal.at || !!life.block.isForUser !== isForUser) continue;
    if (isAllocatorFile(symbols.lineAt(life.block.site - 1)?.file ?? '')) continue;
    if (!bySite.get(life.block.site)?.push(life)) bySite.set(life.block.site, [life]);
  }
  const leakOf = (lives: Life[]): Finding | undefined =>
    scene.findings.find(({ rule, address }) => rule === 'leak' && lives.some(({ block }) => block.address === address));
  const leaked = [...bySite.values()]
    .sort((a, b) => bytesOf(b) - bytesOf(a))
    .find((lives) => bytesOf(lives) >= LEAST_BYTES || (lives.length > 1 && leakOf(lives)));
  // What went wrong for a reason of its own is still the cause.
  if (!leaked || (cause.certainty === 'shown' && !cause.key.startsWith('fault'))) return undefined;
  const finding = leakOf(leaked);
  if (finding) scene.tied.add(finding);
  const { allocatedAt, block } = leaked.find((life) => life.block.address === finding?.address) ?? leaked[0];
  const place = finding?.place ?? scene.placeAt(allocatedAt);
  const amount = `${counted(leaked.length, block.kind === 'heap' ? 'block' : 'page')} (${grouped(bytesOf(leaked))} bytes)`;
  const text = `memory ran out, and ${amount} that ${place} allocated for threads that had ended were never freed.`;
  return {
    certainty: 'suspect',
    cause: text,
    key: keyOf('leak', place),
    details: [
      `An allocation failed in ${scene.pathAt(refusal.at)}.`,
      `Then ${cause.cause.replace(/, and repris cannot tell why/, '')}`,
    ],
    at: allocatedAt,
    evidence: [scene.stackEvidence('The allocation', allocatedAt), ...cause.evidence],
  };
}
