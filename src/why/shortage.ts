// Tells when a failure comes of memory running out, and what had used it up.
import { counted, grouped } from '../base/text.js';
import { PAGE_SIZE } from '../emu/layout.js';
import { isAllocatorFile } from '../pintos/conventions.js';
import { type Cause, keyOf } from './explanation.js';
import type { Life } from './lives.js';
import type { Scene } from './scene.js';

/** A leak of less does not starve a kernel. */
const LEAST_BYTES = 2 * PAGE_SIZE;

/** Undefined unless an allocator had returned NULL before `cause`, and ended threads had left much behind. */
export function explainShortage(scene: Scene, cause: Cause): Cause | undefined {
  const { history, symbols } = scene;
  const refusal = history.refusals.findLast(({ at }) => at <= (cause.at ?? Infinity));
  if (!refusal) return undefined;
  const bySite = new Map<number, Life[]>();
  for (const life of history.lives.open.values()) {
    const { exit } = history.actorAt(life.allocatedAt);
    if (!exit || exit.at > refusal.at || isAllocatorFile(symbols.lineAt(life.block.site - 1)?.file ?? '')) continue;
    if (!bySite.get(life.block.site)?.push(life)) bySite.set(life.block.site, [life]);
  }
  const bytesOf = (lives: Life[]): number => lives.reduce((sum, { block }) => sum + block.size, 0);
  const [leaked] = [...bySite.values()].sort((a, b) => bytesOf(b) - bytesOf(a));
  if (!leaked || bytesOf(leaked) < LEAST_BYTES) return undefined;
  const [{ allocatedAt, block }] = leaked;
  const place = scene.placeAt(allocatedAt);
  for (const finding of scene.findings) if (finding.rule === 'leak' && finding.place === place) scene.tied.add(finding);
  const amount = `${counted(leaked.length, block.kind === 'heap' ? 'block' : 'page')} (${grouped(bytesOf(leaked))} bytes)`;
  const text = `memory ran out, and ${amount} that ${place} allocated for threads that had ended were never freed.`;
  // What went wrong for a reason of its own is still the cause.
  if (cause.certainty === 'shown' && !cause.key.startsWith('fault')) return undefined;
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
