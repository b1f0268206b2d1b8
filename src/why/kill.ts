// Why the kernel ended a process that had not asked for it.
import { isUserAddress, isUserMemory } from '../pintos/addresses.js';
import { PAGE_SIZE } from '../emu/layout.js';
import { USER_RING } from '../emu/cpu/constants.js';
import { memoryGiven } from '../pintos/call-pointers.js';
import { isExitFunction, isStackAccess } from '../pintos/conventions.js';
import { SystemCallNumber } from '../pintos/system-calls.js';
import { wrongArguments } from './arguments.js';
import { decisionSentences, explainCrash, type Strike, strikeOf, strikeSentences, withContext } from './crash.js';
import { flowsOf } from './data-flow.js';
import { type Cause, keyOf } from './explanation.js';
import type { Actor, Call, Moment } from './history.js';
import { lostPage, missingCode } from './lost-page.js';
import type { Scene } from './scene.js';
import { sharedFrame } from './shared-frame.js';
import { faultBehind, findingBefore } from './slice.js';
import { addressesOn } from './trail.js';
import { handOver, storedLinks, valueText } from './trail-text.js';

/** In instructions. One that takes longer has printed or waited, and is not gone through. */
const LONGEST_HANDLER = 3000;

/** The end of a process that did not call exit. */
export function killOf({ start, exit }: Actor): Moment | undefined {
  const isAsked = exit?.call?.number === SystemCallNumber.exit && exit.faults.length === 0;
  return start && exit && !isAsked ? exit : undefined;
}

/** The call by which a thread was sent on its way out, past the kernel's own `exit` and the like. */
export function verdictOn(scene: Scene, { at }: Moment): number {
  const stack = scene.stackAt(at);
  const caller = stack.findIndex(({ name }) => !isExitFunction(name));
  const outermost = stack.slice(0, Math.max(caller, 0)).findLast(({ cfa }) => cfa !== stack[caller].cfa);
  return (outermost && scene.tracer.callOf(outermost, at)) ?? at - 1;
}

export function explainKill(scene: Scene, exit: Moment): Cause {
  const { actor, faults } = exit;
  const at = verdictOn(scene, exit);
  const killer = scene.placeAt(at);
  const crash = explainCrash(scene, exit, true, 'the process was killed');
  if (crash) return withContext(scene, exit, crash, `Then ${killer} killed the process`);
  const strike = faults.length > 0 ? strikeOf(scene, faults[0]) : undefined;
  const who = strike?.fault.isInUserMode ? actor.name : 'the kernel';
  const event = strike
    ? `${who} ${strike.deed} in ${scene.placeAt(strike.at)}, and ${killer} killed ${who === actor.name ? 'it' : actor.name}`
    : `${scene.subjectAt(at)} ended ${actor.name}${actor.start ? ', which had not called exit' : ' before its program had started'}`;
  const decision = scene.tracer.decisionBefore(at);
  const used = addressesOn(strike?.trail);
  const behind =
    (strike && sharedFrame(scene, strike.at, [strike.fault.eip, ...used])) ??
    (strike && missingCode(scene, strike.fault)) ??
    wrongArguments(scene, actor, strike) ??
    faultBehind(scene, [strike?.lead, decision]) ??
    findingBefore(scene, at) ??
    (strike && lostPage(scene, actor, strike.at, used));
  if (behind) return withContext(scene, exit, behind, `Then ${event}`);

  // That the fault came from user mode is no reason worth giving.
  const isOfFrame = decision && ['process', 'cpu'].includes(scene.tracer.follow(decision).origin.kind);
  const reasons = strike && isOfFrame ? [] : decisionSentences(scene, decision);
  const { certainty, details, isProgramsFault } = actor.start ? blameOf(scene, exit) : NEVER_STARTED;
  const doubt =
    certainty === 'unknown' && !isProgramsFault
      ? ['repris cannot tell whether the program or the kernel was at fault.']
      : [];
  return withContext(scene, exit, {
    certainty,
    cause: `${event}.`,
    key: keyOf('killed', scene.pathAt(at), certainty),
    details:
      certainty === 'suspect' || isProgramsFault || details.length > 1 ? details : [...details, ...reasons, ...doubt],
    at: strike?.at ?? at,
    evidence: [scene.stackEvidence('The kill', at)],
  });
}

type Blame = Pick<Cause, 'certainty' | 'details'> & { isProgramsFault?: boolean };

const NEVER_STARTED: Blame = { certainty: 'shown', details: [] };

/** Whether the program or the kernel was at fault, where that can be told. */
export function blameOf(scene: Scene, exit: Moment): Blame {
  const [fault] = exit.faults;
  const ofCall = exit.call && judgeCall(scene, exit.call);
  if (!fault) return ofCall ?? { certainty: 'unknown', details: [] };
  return ofCall?.isProgramsFault && exit.faults.length === 1 ? ofCall : judgeFault(scene, exit, strikeOf(scene, fault));
}

function isNeverMapped(address: number): boolean {
  return address < PAGE_SIZE || !isUserAddress(address);
}

function judgeFault(scene: Scene, exit: Moment, strike: Strike): Blame {
  const { call } = exit;
  const { fault, trail } = strike;
  const stackPointer = call?.stackPointer ?? fault.stackPointer;
  if (fault.address !== null && isStackAccess(fault.address, stackPointer)) {
    const distance = stackPointer - fault.address;
    const where = distance > 0 ? `${distance} bytes below` : 'not below';
    const detail = `The address is ${where} the stack pointer, so a kernel with virtual memory has to grow the stack.`;
    return {
      certainty: 'shown',
      details: [detail, ...useOfStackPointer(scene, fault.at, verdictOn(scene, exit), stackPointer)],
    };
  }
  if (!trail) return { certainty: 'unknown', details: [] };
  const { kind, at } = trail.origin;
  const isGiven = handOver(scene, trail) ?? trail.links.find((link) => link.kind === 'result');
  if (isGiven && kind !== 'device' && kind !== 'lost' && scene.rewinder.stepAt(at).ring !== USER_RING) {
    return { certainty: 'suspect', details: strikeSentences(scene, strike) };
  }
  const isOwn = !isGiven && kind === 'constant' && storedLinks(scene, trail).length === 0;
  const verdict = isNeverMapped(fault.address ?? 0)
    ? 'No process may use it, so the program was at fault.'
    : 'If the program may use it, the fault is in the mapping or in the handler.';
  return {
    certainty: 'unknown',
    isProgramsFault: isOwn && isNeverMapped(fault.address ?? 0),
    details: isOwn ? [`The program made that address itself. ${verdict}`] : [],
  };
}

/** Whether to grow the stack is decided where the handler looks at the process's stack pointer. */
function useOfStackPointer(scene: Scene, start: number, end: number, stackPointer: number): string[] {
  if (end - start > LONGEST_HANDLER) return [];
  for (let at = end - 1; at > start; at--) {
    const step = scene.rewinder.stepAt(at);
    const reads = flowsOf(step).flatMap(({ from }) => from.filter(({ kind }) => kind === 'memory'));
    if (reads.some((cell) => scene.tracer.valueOf({ cell, at }) === stackPointer) && scene.isOwnCode(at)) {
      return [`The last code to look at the process's stack pointer was ${scene.pathAt(at)}.`];
    }
  }
  return ["The handler never looked at the process's stack pointer."];
}

/** A page that is not mapped may be one that the kernel has yet to load, so that says nothing. */
function judgeCall(scene: Scene, call: Call): Blame {
  const { inspector } = scene.rewinder.seek(call.at);
  const given = memoryGiven(call).filter(({ what }) => what !== 'argument');
  const bad = given.find(({ start }) => isNeverMapped(start));
  if (bad) {
    return {
      certainty: 'unknown',
      isProgramsFault: true,
      details: [`The program was at fault: its ${bad.what} is ${valueText(bad.start)}.`],
    };
  }
  const onStack = given.find(
    ({ start }) => start >= call.stackPointer && isStackAccess(start, call.stackPointer) && !inspector.mapping(start),
  );
  if (onStack) {
    const detail = `Its ${onStack.what} is not below the stack pointer, so a kernel with virtual memory has to grow the stack.`;
    return { certainty: 'shown', details: [detail] };
  }
  const isGood = given.every(({ start, size, what }) => {
    const length = what === 'string' ? inspector.readString(start, size).length + 1 : size;
    return isUserMemory(inspector, start, length, what === 'buffer' && call.number === SystemCallNumber.read);
  });
  if (!isGood || (call.number ?? Infinity) > SystemCallNumber.close) return { certainty: 'unknown', details: [] };
  return { certainty: 'shown', details: ['Every pointer that the process passed was good.'] };
}

/** A call that returned, though the memory that it was given is not the process's even afterwards. */
export function acceptedBadPointer(scene: Scene, call: Call): Cause | undefined {
  if (!call.end) return undefined;
  const { inspector } = scene.rewinder.seek(call.end.at + 1);
  const bad = memoryGiven(call).find(
    ({ start, what }) => what !== 'argument' && !isUserMemory(inspector, start, 1, false),
  );
  return (
    bad && {
      certainty: 'shown',
      cause: `${scene.handlerOf(call)} returned from ${scene.describeCall(call)}, whose ${bad.what} is not the process's memory.`,
      key: keyOf('bad-pointer', String(call.number), bad.what),
      details: ['The test expects the kernel to end a process that passes such a pointer, with status -1.'],
      at: call.at,
      evidence: [],
    }
  );
}
