// Why a kernel panicked, or ended a process that had not asked for it.
import { hex } from '../base/hex.js';
import { listed } from '../base/text.js';
import { USER_RING } from '../emu/cpu/constants.js';
import { vectorName } from '../emu/cpu/fault.js';
import { isUserAddress } from '../pintos/addresses.js';
import { isAssertion, isFileSystemFile, panicWordsIn } from '../pintos/conventions.js';
import type { SyncObject } from '../pintos/kernel/model.js';
import { accessTo, covers, divisorOf, flowsOf, targetOf } from './data-flow.js';
import { type Cause, keyOf, sentence } from './explanation.js';
import type { Exception, HeldLock, History, Moment } from './history.js';
import type { Scene } from './scene.js';
import { sharedFrame } from './shared-frame.js';
import { damagedHeap, faultBehind, findingBefore } from './slice.js';
import type { Lead, Trail } from './trail.js';
import { storedLinks, trailEvidence, trailSentences, valueText } from './trail-text.js';

// In instructions.
const LONGEST_WILD_RUN = 3000;
const LONGEST_TEST = 2;

/** An exception, and the value that raised it. */
export interface Strike {
  fault: Exception;
  /** `read address 0`. */
  deed: string;
  /** The instruction to blame. For a wild jump, it is the jump. */
  at: number;
  lead?: Lead;
  trail?: Trail;
}

export function strikeOf(scene: Scene, fault: Exception): Strike {
  const { rewinder, tracer } = scene;
  const { address } = fault;
  const step = rewinder.stepAt(fault.at);
  const strike = (deed: string, at: number, lead?: Lead): Strike => ({
    fault,
    deed,
    at,
    lead,
    trail: lead && tracer.follow(lead),
  });
  const jump = wildJumpBefore(scene, fault);
  if (jump) return strike(`jumped to address ${valueText(tracer.valueOf(jump))}`, jump.at, jump);
  if (address === null) {
    const cell = divisorOf(step);
    return strike(
      cell ? 'divided by zero' : `raised ${vectorName(fault.vector)}`,
      fault.at,
      cell && { cell, at: fault.at },
    );
  }
  const access = accessTo(step, address);
  const isWrite = flowsOf(step).some(({ to }) => to.kind === 'memory' && covers(to, address));
  const verb = address === fault.eip ? 'could not fetch its code at' : isWrite ? 'wrote to' : 'read';
  return strike(`${verb} address ${valueText(address)}`, fault.at, access && tracer.pointerOf(access, fault.at));
}

/** The kernel may run a little way through data before that faults. */
function wildJumpBefore({ rewinder, symbols }: Scene, fault: Exception): Lead | undefined {
  const isWild = (time: number): boolean => {
    const { ring, eip } = rewinder.stepAt(time);
    return ring !== USER_RING && !symbols.functionAt(eip) && !symbols.lineAt(eip);
  };
  if (fault.address !== fault.eip && !isWild(fault.at)) return undefined;
  let at = fault.at - 1;
  while (at > fault.at - LONGEST_WILD_RUN && isWild(at)) at--;
  const cell = isWild(at) ? undefined : targetOf(rewinder.stepAt(at));
  return cell && { cell, at };
}

export function explainPanic(scene: Scene, panic: NonNullable<History['panic']>, message: string): Cause {
  const words = panicWordsIn(message);
  const outcome = `Then the kernel panicked in ${scene.placeAt(panic.at)}${words && `: ${words}`}`;
  const [first] = panic.faults;
  const shared = first?.isInUserMode ? sharedFrame(scene, first.at, [first.eip]) : undefined;
  const cause = shared?.certainty === 'shown' ? shared : explainCrash(scene, panic, isAssertion(message), 'panicked');
  if (cause) return withContext(scene, panic, cause, outcome);
  if (panic.retaken) return withContext(scene, panic, retakenLock(scene, panic, panic.retaken), outcome);
  if (panic.unheld) return withContext(scene, panic, unheldLock(scene, panic.at, panic.unheld), outcome);
  const decision = scene.tracer.decisionBefore(panic.at - 1);
  const behind = faultBehind(scene, [decision]) ?? findingBefore(scene, panic.at) ?? damagedHeap(scene, panic.at);
  if (behind) return withContext(scene, panic, behind, outcome);

  const details = decisionSentences(scene, decision);
  const isUsers = decision && isAssertion(message) && scene.tracer.follow(decision).origin.kind === 'process';
  return withContext(scene, panic, {
    certainty: isUsers ? 'shown' : 'unknown',
    cause: sentence(`the kernel panicked in ${scene.pathAt(panic.at, 2)}${words && `: ${words}`}`),
    key: keyOf('panic', scene.placeAt(panic.at)),
    details: [
      ...details,
      isUsers
        ? 'Nothing that a process passes may reach an assertion unchecked.'
        : 'repris found no earlier fault that explains it.',
    ],
    at: panic.at,
    evidence: [scene.stackEvidence('The panic', panic.at)],
  });
}

/**
 * The first fault of the kernel's own that is still being handled. A fault on a process's pointer is none if the
 * handler `copes` with those: it then went on to page in, or to end the process.
 */
export function explainCrash(scene: Scene, moment: Moment, copes: boolean, outcome: string): Cause | undefined {
  for (const fault of moment.faults.filter(({ isInUserMode }) => !isInUserMode)) {
    const strike = strikeOf(scene, fault);
    const { trail, lead, deed, at } = strike;
    const isUsers = trail?.origin.kind === 'process' && !trail.flaw;
    const isAccess = at === fault.at && isUserAddress(fault.address ?? Infinity);
    const isPaging = isAccess && (isUsers || trail?.origin.kind === 'lost');
    if (isPaging && (copes || fault !== moment.faults.at(-1))) continue;
    const behind = findingBefore(scene, at) ?? faultBehind(scene, [lead]) ?? damagedHeap(scene, at);
    if (behind) {
      const later = behind.at === at ? [] : [`Later the kernel ${deed} in ${scene.placeAt(at)}.`];
      return { ...behind, details: [...behind.details, ...later] };
    }
    const details = strikeSentences(scene, strike);
    if (isUsers) details.push('A value from a process must be checked before the kernel makes an address of it.');
    return {
      certainty: 'shown',
      cause: `the kernel ${deed} in ${scene.pathAt(at)}, and ${outcome}.`,
      key: keyOf('fault', scene.pathAt(at)),
      details,
      at,
      evidence: [scene.stackEvidence('The access', at), ...(trail ? trailEvidence(scene, trail) : [])],
    };
  }
  const overflow = scene.findings.some(({ rule }) => rule === 'stack-overflow');
  return overflow ? findingBefore(scene, moment.at) : undefined;
}

export function strikeSentences(scene: Scene, { trail, fault }: Strike): string[] {
  if (!trail) return [];
  const value = scene.tracer.valueOf(trail.lead);
  const isPlain = value === fault.address || value === 0;
  return trailSentences(
    scene,
    trail,
    isPlain ? `The ${valueText(value)}` : `The address was made from ${valueText(value)}. That`,
  );
}

function retakenLock(scene: Scene, { at, call, faults }: Moment, held: HeldLock): Cause {
  const lock = scene.model.nameOfObject(held.lock);
  const common = {
    certainty: 'shown' as const,
    evidence: [scene.stackEvidence('The first acquisition', held.at), scene.stackEvidence('The second', at)],
  };
  const fault = faults.find((each) => each.held.includes(held));
  if (fault)
    return {
      ...common,
      ...faultUnderLock(scene, fault),
      details: [`Its handler asked for ${lock} again in ${scene.placeAt(at)}.`, PIN],
    };
  const earlier =
    held.call && held.call !== call
      ? ` in ${scene.describeCall(held.call)}, which returned without releasing it`
      : ' and did not release it';
  return {
    ...common,
    cause: `${scene.subjectAt(held.at)} took the lock ${lock}${earlier}.`,
    key: keyOf('lock-kept', scene.pathAt(held.at)),
    details: [`The same thread asked for it again in ${scene.pathAt(at, 2)}.`],
    at: held.at,
  };
}

function unheldLock(scene: Scene, at: number, lock: SyncObject): Cause {
  return (
    findingBefore(scene, at) ?? {
      certainty: 'shown',
      cause: `${scene.callerOfSync(at)} released the lock ${scene.model.nameOfObject(lock)}, which its thread did not hold.`,
      key: keyOf('lock-unheld', scene.callerOfSync(at)),
      details: [],
      at,
      evidence: [scene.stackEvidence('The release', at)],
    }
  );
}

export const PIN =
  "Check, load and pin a process's buffer before the file system gets it, or copy it through a kernel buffer.";

/** Whether a page fault came while the thread was in the file system or held a lock. */
export function isUnderLock(scene: Scene, { at, address, isInUserMode, held }: Exception): boolean {
  if (isInUserMode || address === null || !isUserAddress(address)) return false;
  return held.length > 0 || scene.stackAt(at).some(({ file }) => isFileSystemFile(file));
}

export function faultUnderLock(scene: Scene, { at, address, held }: Exception): Pick<Cause, 'cause' | 'key' | 'at'> {
  const locks = listed(held.map(({ lock }) => scene.model.nameOfObject(lock)));
  const frames = scene.ownFramesAt(at);
  const caller = frames.slice(1).find(({ file }) => !isFileSystemFile(file));
  const situation = locks ? `while it held ${locks}` : 'inside the file system';
  return {
    cause: `the kernel had a page fault on the process's address ${hex(address!)} ${situation}, in ${frames[0].text}${caller ? `, on behalf of ${caller.text}` : ''}.`,
    key: keyOf('unpinned', scene.placeAt(at)),
    at,
  };
}

/** The last test before something, and where the tested value came from. */
export function decisionSentences(scene: Scene, decision: Lead | undefined): string[] {
  if (!decision) return [];
  const first = scene.tracer.follow(decision);
  // Of two things that were compared, one that was kept in memory says more than an address on the stack.
  const other = first.origin.kind === 'local' && first.branches[0] && scene.tracer.follow(first.branches[0]);
  const trail = other && storedLinks(scene, other).length > 0 ? other : first;
  const sentences = trailSentences(scene, trail, `The value tested just before, in ${scene.placeAt(decision.at)},`);
  const operand = first.branches.find(({ at, use }) => !use && at >= decision.at - LONGEST_TEST);
  const compared =
    operand && trail === first ? trailSentences(scene, scene.tracer.follow(operand), 'The other side') : [];
  if (compared.length > 0) return [...sentences.slice(0, 1), ...compared];
  const earlier = scene.tracer.decisionsBehind(trail).at(-1);
  if (!earlier || !scene.isOwnCode(earlier.at)) return sentences;
  const subject = `The value tested before that, in ${scene.placeAt(earlier.at)},`;
  return [...sentences, ...trailSentences(scene, scene.tracer.follow(earlier), subject).slice(0, 1)];
}

/** Adds what came of the cause, and the system call that the thread was in. */
export function withContext(scene: Scene, { call, actor }: Moment, cause: Cause, outcome?: string): Cause {
  const context = call ? [`${actor.name} was in ${scene.describeCall(call, false)}${scene.callerOf(call)}.`] : [];
  const isSaid = outcome === undefined || / and (panicked|the process was killed)\.$/.test(cause.cause);
  return { ...cause, details: [...cause.details, ...(isSaid ? [] : [sentence(outcome)]), ...context] };
}
