// Tells a second free that the allocator took for a right one, as it had handed the memory out again in between.
import { isIn } from '../pintos/kernel/functions.js';
import { type Cause, keyOf } from './explanation.js';
import type { Life } from './lives.js';
import type { Scene } from './scene.js';
import { blockText, otherThreadText } from './trail-text.js';

/** Undefined unless the pointer that freed this block was made for an earlier one. */
export function staleFree(scene: Scene, life: Life): Cause | undefined {
  const { block, allocatedAt, freedAt: at } = life;
  const { origin } = scene.tracer.follow(scene.tracer.argumentAt(at));
  const meant = origin.kind === 'allocated' ? scene.history.lives.at(block.address, origin.at) : undefined;
  if (meant?.block.address !== block.address || meant.block.kind !== block.kind || meant.freedAt > allocatedAt) {
    return undefined;
  }
  // This free may be the rightful one, and the one before it have been made through a stale pointer.
  const earlier = staleFree(scene, meant);
  if (earlier) return earlier;
  const first = `${scene.placeAt(meant.freedAt)}${otherThreadText(scene, meant.freedAt, at)}`;
  return {
    certainty: 'shown',
    cause: `${scene.subjectAt(at)} freed ${blockText(scene, meant)}, a second time.`,
    key: keyOf('bad-free', scene.placeAt(at)),
    details: [
      `The first free was in ${first}.`,
      `The memory had since been given to ${scene.pathAt(allocatedAt)}, which still used it.`,
      'Let one place own it, and clear every pointer to it there.',
    ],
    at,
    evidence: [
      scene.stackEvidence('The second free', at),
      scene.stackEvidence('The new allocation', allocatedAt),
      scene.stackEvidence('The first free', meant.freedAt),
    ],
  };
}

/** The allocator overwrites what is freed, which may be a page table in use. Then there is no stack left to go by. */
export function failedInStaleFree(scene: Scene, time: number): Cause | undefined {
  const life = scene.history.lives.lastFreed(time);
  if (!life || scene.history.actorAt(life.freedAt) !== scene.history.actorAt(time)) return undefined;
  const isFilling = isIn(scene.symbols, scene.rewinder.stepAt(time).eip, 'fill');
  const isFreeing = scene.isInAllocator(time) || (isFilling && scene.stackAt(time).length === 1);
  return isFreeing ? staleFree(scene, life) : undefined;
}
