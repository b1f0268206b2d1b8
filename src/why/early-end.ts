// Tells a kernel that went on to shut down while the process that it had been told to run was still at work.
import { EAX } from '../emu/layout.js';
import { RUN_ENDS } from '../pintos/output.js';
import { SystemCallNumber } from '../pintos/system-calls.js';
import { decisionSentences } from './crash.js';
import { register } from './data-flow.js';
import { type Cause, keyOf } from './explanation.js';
import type { Scene } from './scene.js';
import { faultBehind } from './slice.js';

export function explainEarlyEnd(scene: Scene): Cause | undefined {
  const { history, runStartsAt } = scene;
  const { execute, waitForChild } = history.firstResults;
  const endsAt = history.lines.find(({ text }) => text.includes(RUN_ENDS))?.moment.at;
  const child = history.actors.find(({ parent, createdAt }) => parent?.thread.id === 0 && createdAt > runStartsAt);
  if (endsAt === undefined || !child || !execute) return undefined;
  // A process may rightly wake its parent on its way out, and so may one that could not be loaded.
  const hasGoneOn = history.calls.some(({ actor, at }) => actor === child && at > endsAt);
  const isUnfinished = !child.exit && child.call?.number !== SystemCallNumber.exit && child.faults.length === 0;
  if (!hasGoneOn && !isUnfinished) return undefined;

  const { at, result } = execute.result === -1 || !waitForChild ? execute : waitForChild;
  const place = scene.placeAt(at - 1);
  const cause = `${place} returned ${result} while ${child.name} was still running, so the kernel went on to shut down.`;
  const value = { cell: register(EAX), at };
  const behind = faultBehind(scene, [{ ...value, at: execute.at }, value]);
  if (behind) return { ...behind, details: [...behind.details, `Then ${cause}`] };
  const [decision] = scene.tracer.decisionsBehind(scene.tracer.follow(value));
  return {
    certainty: 'shown',
    cause,
    key: keyOf('early-end', place),
    details: decisionSentences(scene, decision),
    at: at - 1,
    evidence: [],
  };
}
