// Why a line of output is wrong, or missing.
import { counted } from '../base/text.js';
import { USER_RING } from '../emu/cpu/constants.js';
import { EAX } from '../emu/layout.js';
import { exitStatusIn, expectsKill, isAboutArguments, isTestFile, TEST_FAILS } from '../pintos/conventions.js';
import { isIn } from '../pintos/kernel/functions.js';
import { FAILURE_MARK, mentionsExitOf } from '../pintos/output.js';
import { STDOUT, SystemCallNumber } from '../pintos/system-calls.js';
import { acceptedBadPointer, blameOf, explainKill, killOf } from './kill.js';
import { flawedArguments, wrongArguments } from './arguments.js';
import { decisionSentences } from './crash.js';
import { register } from './data-flow.js';
import { type Cause, type Evidence, keyOf } from './explanation.js';
import type { Call, Line, Moment } from './history.js';
import { lostPage } from './lost-page.js';
import type { Scene } from './scene.js';
import { sharedFrame } from './shared-frame.js';
import { causeOfFinding, faultBehind } from './slice.js';
import { quoted, symptomText, type WrongLine } from './symptom.js';
import { addressesOn, type Lead, type Trail } from './trail.js';
import { storedLinks, trailEvidence, trailSentences } from './trail-text.js';

const CALLS_SHOWN = 5;
const MOST_COMPARISONS = 3;
/** In instructions, from loading an operand to the branch. */
const LONGEST_COMPARISON = 8;

export function explainWrongLine(scene: Scene, wrong: WrongLine): Cause {
  const { line, expected, at } = wrong;
  const symptom = `Then ${symptomText(wrong)}.`;
  const then = (cause: Cause): Cause => ({ ...cause, details: [...cause.details, symptom] });
  const kill = killBehind(scene, wrong);
  if (kill) return then(explainKill(scene, kill));
  const { start, exit } = line?.moment.actor ?? {};
  if (exit && !start && exitStatusIn(line!.text) !== undefined) return then(explainKill(scene, exit));
  const direct = strayLine(scene, wrong) ?? silentExit(scene, wrong);
  if (direct) return direct;

  const actor = line?.moment.actor ?? scene.history.calls.findLast((call) => call.at <= at)?.actor;
  const calls = scene.history.calls.filter((call) => call.actor === actor && call.at <= at && !isPrinting(call));
  const call = calls.findLast(({ end }) => end !== null);
  const value =
    line && (failedCheck(scene, line) ?? reasonToPrint(scene, line, expected) ?? wrongCharacter(scene, line, expected));
  const trail = value && trailIntoKernel(scene, value);
  const isJustBefore =
    call &&
    !scene.history.lines.some(({ moment }) => moment.actor === actor && moment.at > call.end!.at && moment.at < at);
  const result: Lead | undefined = isJustBefore ? { cell: register(EAX), at: call.end!.at + 1 } : undefined;
  const calledAt = line?.moment.call?.at ?? at;
  const misuse = scene.findings.find(
    ({ rule, at }) => rule === 'user-pointer' && call && scene.history.callAt(at) === call,
  );
  const used = addressesOn(trail);
  const behind =
    (actor && wrongArguments(scene, actor, { at: calledAt, trail })) ??
    sharedFrame(scene, calledAt, used) ??
    faultBehind(scene, [value]) ??
    (actor && lostPage(scene, actor, calledAt, used));
  if (behind ?? misuse) return then(behind ?? causeOfFinding(scene, misuse!));
  const lastCall = scene.history.calls.findLast((each) => each.actor === actor && each.at <= at);
  const flawed = lastCall && isAboutArguments(expected ?? '') && flawedArguments(scene, lastCall.actor, lastCall.at);
  if (flawed) return then(flawed);
  const suspect = faultBehind(scene, [result]);
  const isQuoted = call && new RegExp(`[ (]${call.end!.result}\\b`).test(line?.text ?? '');
  if (suspect) return then(isQuoted ? suspect : { ...suspect, certainty: 'suspect' });

  const shouldHaveDied = exitStatusIn(expected ?? '') === -1 || expectsKill(line?.text ?? '');
  const accepted = shouldHaveDied && isJustBefore && acceptedBadPointer(scene, call);
  if (accepted) return then(accepted);

  const details = trail ? valueSentences(scene, trail, line) : [];
  const isOfCall = trail?.links.some(({ kind }) => kind === 'result');
  if (call && !isOfCall) {
    details.push(`The last system call before it was ${scene.describeCall(call)}${scene.callerOf(call)}.`);
  }
  // A zero is printed with no digit made of it, so its trail stays in the program.
  const quotedResult = !isOfCall && isQuoted && result ? scene.tracer.follow(result) : undefined;
  if (quotedResult) {
    details.push(...trailSentences(scene, { ...quotedResult, links: quotedResult.links.slice(1) }, 'That result'));
  }
  const kernels = quotedResult ?? (isOfCall ? trail : undefined);
  if (kernels && madeInKernel(scene, kernels)) {
    details.push(...decisionSentences(scene, scene.tracer.decisionsBehind(kernels).at(-1)));
  }
  if (shouldHaveDied && line && !isKernelsOwn(scene, line)) {
    details.push('The test expects the kernel to have ended the process by then, with status -1.');
  }
  if (line && isKernelsOwn(scene, line)) details.unshift(`It was printed by ${scene.pathAt(at)}.`);
  const evidence: Evidence[] = [
    ...(line ? [scene.stackEvidence('The line was printed by', line.moment.at)] : []),
    ...(trail ? trailEvidence(scene, trail) : []),
    ...lastCalls(scene, calls),
  ];

  return {
    certainty: 'unknown',
    cause: `${symptomText(wrong)}, and repris cannot tell why.`,
    key: keyOf(
      'output',
      line && isKernelsOwn(scene, line) ? scene.placeAt(at) : trail && madeInKernel(scene, trail),
      call && `after call ${call.number}`,
    ),
    details,
    at,
    evidence,
  };
}

export function lastCalls(scene: Scene, calls: Call[]): Evidence[] {
  const shown = calls.slice(-CALLS_SHOWN);
  const lines = shown.map((call) => `${call.actor.name}: ${scene.describeCall(call)}`);
  return shown.length > 0 ? [{ title: `The last ${counted(shown.length, 'system call')}, printing aside`, lines }] : [];
}

export function isPrinting({ number, args }: Call): boolean {
  return number === SystemCallNumber.write && args[0] === STDOUT;
}

/** A program turns what it has compared into a truth value, and so the trail has to go on by that comparison. */
function trailIntoKernel(scene: Scene, lead: Lead): Trail {
  const { tracer } = scene;
  let trail = tracer.follow(lead);
  for (let turn = 0; turn < MOST_COMPARISONS && lead.cell.kind === 'flags'; turn++) {
    if (!isProgramsOwn(scene, trail)) break;
    const { at } = trail.lead;
    const operands = trail.branches.filter((branch) => !branch.use && at - branch.at <= LONGEST_COMPARISON);
    const other = operands.map((operand) => tracer.follow(operand)).find((each) => !isProgramsOwn(scene, each));
    if (other) return { ...other, lead: trail.lead };
    // A constant that was made before the last system call is no truth value of this check.
    const isFresh = !scene.history.calls.some((call) => call.at > trail.origin.at && call.at < lead.at);
    const [decision] = isFresh ? tracer.decisionsBehind(trail) : [];
    if (!decision) break;
    trail = tracer.follow(decision);
  }
  return trail;
}

/** As against a program's, or that of a test that runs in the kernel. */
function isKernelsOwn(scene: Scene, { moment }: Line): boolean {
  const stack = scene.stackAt(moment.at);
  return (
    !stack.some(({ code }) => isIn(scene.symbols, code, 'print')) && !isTestFile(scene.ownFramesAt(moment.at)[0].file)
  );
}

/** A line of the kernel's own between two that are right, such as one for debugging. */
function strayLine(scene: Scene, { line, expected, at }: WrongLine): Cause | undefined {
  if (!line || line.text.includes(FAILURE_MARK) || exitStatusIn(line.text) !== undefined) return undefined;
  if (!isKernelsOwn(scene, line)) return undefined;
  const next = scene.history.lines.filter(({ moment }) => moment.at > at);
  if (expected !== undefined && !next.some(({ text }) => text === expected)) return undefined;
  return {
    certainty: 'shown',
    cause: `${scene.subjectAt(at)} printed ${quoted(line.text)}, which the test does not expect.`,
    key: keyOf('stray', scene.placeAt(at)),
    details: [],
    at,
    evidence: [],
  };
}

/** A process that ended without the line that says so. */
function silentExit(scene: Scene, { line, expected = '', since }: WrongLine): Cause | undefined {
  const { actors, lines } = scene.history;
  if (exitStatusIn(expected) === undefined || exitStatusIn(line?.text ?? '') !== undefined) return undefined;
  const actor = actors.find(
    ({ start, exit, thread }) => start && exit && exit.at > since && mentionsExitOf(thread.name, expected),
  );
  const exit = actor?.exit;
  const isAtExit = ({ moment, text }: Line): boolean =>
    moment.actor === actor && moment.at > since && exitStatusIn(text) !== undefined;
  if (!exit || lines.some(isAtExit)) return undefined;
  const path = scene.pathAt(exit.at - 1);
  return {
    certainty: 'shown',
    cause: `${actor.name} ended in ${path}, without printing ${quoted(expected)}.`,
    key: keyOf('silent-exit', path),
    details: ['The kernel must print that line however a process ends.'],
    at: exit.at,
    evidence: [scene.stackEvidence('The exit', exit.at)],
  };
}

function isProgramsOwn({ rewinder }: Scene, { origin, links }: Trail): boolean {
  return rewinder.stepAt(origin.at).ring === USER_RING && !links.some(({ kind }) => kind === 'result');
}

function madeInKernel(scene: Scene, { origin }: Trail): string | undefined {
  const isKernels = origin.kind === 'constant' && scene.rewinder.stepAt(origin.at).ring !== USER_RING;
  return isKernels ? scene.placeAt(origin.at) : undefined;
}

function valueSentences(scene: Scene, trail: Trail, line: Line): string[] {
  const isTest = trail.lead.cell.kind === 'flags';
  // The program's own text, as it was loaded, says nothing.
  const isOwn = isProgramsOwn(scene, trail);
  if (isTest && isOwn) return [];
  const wasKept = isKernelsOwn(scene, line) && storedLinks(scene, trail).some(({ store }) => store);
  if (!isTest && !wasKept && (isOwn || ['device', 'initial'].includes(trail.origin.kind)))
    return isKernelsOwn(scene, line)
      ? []
      : [`It was printed by ${scene.placeAt(line.moment.call?.at ?? line.moment.at)}.`];
  return trailSentences(
    scene,
    trail,
    isTest
      ? `The value that ${isKernelsOwn(scene, line) ? 'it tested just before' : 'the test checked'}`
      : 'What differs',
  );
}

/** The kill that printed the line, or that came in place of the expected one, or whose status the line reports. */
function killBehind(scene: Scene, { line, expected, at, since }: WrongLine): Moment | undefined {
  const kills = scene.history.actors.flatMap((actor) => killOf(actor) ?? []);
  const moment = line?.moment;
  const printer = kills.find(
    ({ actor, call, faults }) =>
      moment?.actor === actor && (call ? moment.call === call : faults.includes(moment.faults[0])),
  );
  // A kill that the test expects is no failure, whatever is printed on the way.
  if (printer && exitStatusIn(expected ?? '') !== -1) return printer;
  if (exitStatusIn(expected ?? '') === -1) return undefined;
  // A checker may leave the lines about exits out, so a kill shows only in what is missing.
  const isReported = !line || line.text.includes(FAILURE_MARK) || /-1\b/.test(line.text);
  // A child's kill that is followed by right lines can only show in what its parent's wait or exec gives.
  const last = scene.history.calls.findLast(
    (call) => call.actor === moment?.actor && call.at <= at && !isPrinting(call),
  );
  const isOfChild = last?.number === SystemCallNumber.wait || last?.number === SystemCallNumber.exec;
  const isNear = (kill: Moment): boolean =>
    kill.at <= at && (kill.at >= since || (isOfChild && kill.actor.parent === moment?.actor));
  // Many a test starts a child that is meant to be killed.
  const isMeant = (kill: Moment): boolean =>
    kill.actor.parent?.thread.id !== 0 && blameOf(scene, kill).isProgramsFault === true;
  return isReported ? kills.find((kill) => isNear(kill) && !isMeant(kill)) : undefined;
}

/** The test that made a test program give up. */
function failedCheck(scene: Scene, { text, moment }: Line): Lead | undefined {
  if (!text.includes(FAILURE_MARK)) return undefined;
  const time = moment.call?.at ?? moment.at;
  const frame = scene.stackAt(time).find(({ name }) => TEST_FAILS.includes(name));
  const calledAt = frame && scene.tracer.callOf(frame, time);
  return calledAt === undefined ? undefined : scene.tracer.decisionBefore(calledAt);
}

/** The test that made the kernel print a message of its own, such as that a program cannot be loaded. */
function reasonToPrint(scene: Scene, line: Line, expected = ''): Lead | undefined {
  const isInPlaceOfItsLike = exitStatusIn(line.text) !== undefined || exitStatusIn(expected) !== undefined;
  if (isInPlaceOfItsLike || !isKernelsOwn(scene, line)) return undefined;
  const { at } = line.moment;
  const callee = scene.calleeAt(at);
  const calledAt = callee && scene.tracer.callOf(callee, at);
  return calledAt === undefined ? undefined : scene.tracer.decisionBefore(calledAt);
}

/** The first character that differs, or the last digit of the number that it is in. */
function wrongCharacter(scene: Scene, { text, times }: Line, expected: string | undefined): Lead | undefined {
  if (expected === undefined) return undefined;
  let index = 0;
  while (index < text.length && text[index] === expected[index]) index++;
  index += Math.max(0, /^-?\d*/.exec(text.slice(index))![0].length - 1);
  const at = times[Math.min(index, times.length - 1)];
  return at === undefined ? undefined : scene.tracer.argumentAt(at, 1);
}
