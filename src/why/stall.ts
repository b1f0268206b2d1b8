// Why a run never came to its end.
import { grouped } from '../base/text.js';
import { isFileSystemFile } from '../pintos/conventions.js';
import { isIn } from '../pintos/kernel/functions.js';
import { isIdleThread } from '../pintos/kernel/state.js';
import { SystemCallNumber } from '../pintos/system-calls.js';
import { codeOf, describeThread } from '../rules/context.js';
import { explainCrash, faultUnderLock, isUnderLock, PIN, strikeOf, strikeSentences, withContext } from './crash.js';
import { type Cause, type Evidence, keyOf } from './explanation.js';
import type { Actor, Call, History } from './history.js';
import { explainKill, killOf, verdictOn } from './kill.js';
import type { Scene } from './scene.js';
import { causeOfFinding, faultBehind, findingBefore } from './slice.js';

/** A loop is looked at this often, this many instructions apart. The distance is a prime, so as to hit no period. */
const SAMPLES = 8;
const SAMPLE_DISTANCE = 20_011;
const MOST_THREADS_SHOWN = 8;

export function explainStall(scene: Scene): Cause {
  const { history, model } = scene;
  if (history.repeats.isEndless && history.repeated) return endlessFault(scene, history.repeated);
  const living = model.threads().filter((thread) => !isIdleThread(thread));
  const actors = living.map((thread) => history.actors[thread.id]);
  const threads: Evidence = {
    title: 'The threads at the end',
    lines: living.slice(0, MOST_THREADS_SHOWN).map((thread) => describeThread(model, thread)),
  };
  const cause = causeOfStall(scene, actors);
  // A wait that never ends may only hide that the process is long dead.
  const kill = history.actors.map(killOf).find((each) => each && each.actor.parent?.thread.id === 0);
  const before = kill && cause.certainty === 'unknown' ? [`Before that, ${explainKill(scene, kill).cause}`] : [];
  return { ...cause, details: [...cause.details, ...before], evidence: [...cause.evidence, threads] };
}

function causeOfStall(scene: Scene, actors: Actor[]): Cause {
  const { history, model } = scene;
  for (const actor of actors) {
    const moment = { ...actor, actor, at: actor.thread.status === 'blocked' ? actor.blockedAt : scene.end - 1 };
    const crash = explainCrash(scene, moment, true, 'its handler never returned');
    if (crash) return withContext(scene, moment, crash);
    const fault = actor.thread.status === 'blocked' && actor.faults.find((each) => isUnderLock(scene, each));
    if (!fault) continue;
    const details = [`Its handler waits for ever in ${scene.pathAt(actor.blockedAt, 3)}.`, PIN];
    const evidence = [scene.stackEvidence('The wait', actor.blockedAt)];
    return withContext(scene, moment, { certainty: 'shown', ...faultUnderLock(scene, fault), details, evidence });
  }
  const deadlock = scene.findings.find(({ rule }) => rule === 'deadlock');
  if (deadlock) return causeOfFinding(scene, deadlock);
  for (const waiter of actors) {
    const holder = model.wantedLock(waiter.thread)?.holder;
    if (holder && waiter.thread.status === 'blocked' && !model.wantedLock(holder)) {
      const cause =
        abandonedInFileSystem(scene, waiter.blockedAt) ?? keptLock(scene, waiter, history.actors[holder.id]);
      if (cause) return cause;
    }
  }
  // A kernel's own helper threads are made as it boots, and may rightly wait for ever.
  const working = actors.filter(({ thread, createdAt }) => thread.id === 0 || createdAt >= scene.runStartsAt);
  const isAsleep = ({ thread }: Actor): boolean => thread.status === 'blocked';
  const isSpinning = scene.isStuck;
  if (isSpinning || !working.every(isAsleep)) return endlessLoop(scene);
  return endlessWait(
    scene,
    working.toSorted((a, b) => b.blockedAt - a.blockedAt),
  );
}

function endlessFault(scene: Scene, { fault, actor, returnedAt }: NonNullable<History['repeated']>): Cause {
  const { count } = scene.history.repeats;
  const moment = { ...actor, actor, at: fault.at, faults: actor.faults.filter(({ at }) => at < fault.at) };
  const crash = explainCrash(scene, moment, true, 'the handler sent it astray');
  if (crash) return withContext(scene, moment, crash, 'Then a page fault repeated for ever');
  const strike = strikeOf(scene, fault);
  const { deed, at, lead } = strike;
  const handler = scene.lastOwnCodeBefore(returnedAt, fault.at);
  const who = fault.isInUserMode ? actor.name : 'the kernel';
  const cause = `a page fault repeats for ever: ${who} ${deed} in ${scene.placeAt(at)}, and ${handler} returns without mending it.`;
  const isUsers = fault.isInUserMode || strike.trail?.origin.kind === 'process';
  const advice = isUsers ? ['The handler must map the page, or end the process.'] : strikeSentences(scene, strike);
  const behind = fault.isInUserMode ? undefined : (findingBefore(scene, at) ?? faultBehind(scene, [lead]));
  if (behind) return { ...behind, details: [...behind.details, `Then ${cause}`] };
  return {
    certainty: 'shown',
    cause,
    key: keyOf('endless-fault', handler),
    details: [`It came ${grouped(count)} times in a row, with the same registers.`, ...advice],
    at,
    evidence: [],
  };
}

/** A lock whose holder has exited, or has gone back to user mode. */
function keptLock(scene: Scene, waiter: Actor, holder: Actor): Cause | undefined {
  const held = scene.history.heldBy(holder).find(({ lock }) => lock === scene.model.wantedLock(waiter.thread));
  const hasExited = holder.thread.status === 'exited';
  if (!held || !(hasExited || held.call?.end)) return undefined;
  const how = held.call?.end
    ? `${scene.describeCall(held.call)} returned`
    : `${holder.name} was ended${holder.exit ? ` in ${scene.pathAt(verdictOn(scene, holder.exit))},` : ''}`;
  for (const finding of scene.findings) if (/^lock-(held|misuse)/.test(finding.rule)) scene.tied.add(finding);
  return {
    certainty: 'shown',
    cause: `${scene.subjectAt(held.at)} took the lock ${scene.model.nameOfObject(held.lock)}, and ${how} with it still held.`,
    key: keyOf('lock-kept', scene.pathAt(held.at)),
    details: [`${waiter.name} waits for it for ever in ${scene.pathAt(waiter.blockedAt)}.`],
    at: held.at,
    evidence: [scene.stackEvidence('The acquisition', held.at)],
  };
}

/** The thread that blocked last comes first. */
function endlessWait(scene: Scene, sleepers: Actor[]): Cause {
  const { history, model } = scene;
  const isParent = (actor: Actor): boolean => sleepers.some(({ parent }) => parent === actor);
  const waiter = sleepers.find((actor) => !isParent(actor)) ?? sleepers[0];
  const { thread, blockedAt } = waiter;
  const moment = { ...waiter, actor: waiter, at: blockedAt };
  const wait = model.waitOf(thread);
  const object = wait && 'object' in wait ? wait.object : undefined;
  const place = scene.callerOfSync(blockedAt);
  const waits = `${waiter.name} ${model.describeStatus(thread)} in ${place}`;
  const tested = scene.tracer.decisionBefore(blockedAt);
  const misuse = scene.findings.find(({ address }) => object && address === object.address);
  const behind = misuse
    ? causeOfFinding(scene, misuse)
    : (findingBefore(scene, blockedAt) ?? faultBehind(scene, [tested]));
  if (behind) return withContext(scene, moment, behind, `Then ${waits}, for ever`);

  const abandoned = abandonedInFileSystem(scene, blockedAt);
  if (abandoned) return { ...abandoned, details: [...abandoned.details, `Then ${waits}, for ever.`] };

  const child = history.actors.findLast(({ parent, exit }) => parent === waiter && exit);
  const isForChild = scene.stackAt(blockedAt).some(({ code }) => isIn(scene.symbols, code, 'execute', 'waitForChild'));
  const isWaitedFor = child && object && child.exit!.at > (isForChild ? (waiter.call?.at ?? 0) : blockedAt);
  const details = isWaitedFor
    ? [`Its child ${child.name} ended in ${scene.pathAt(child.exit!.at - 1)}, and did not wake it.`]
    : repeatedWait(scene, waiter);
  const frames = codeOf(model, thread).map((code) => scene.symbols.describeCode(code));
  return withContext(scene, moment, {
    certainty: object ? 'shown' : 'unknown',
    cause: `${waits}, and ${object ? 'nothing ever wakes it' : 'was not woken before the run ended'}.`,
    key: keyOf('wait', place),
    details,
    at: blockedAt,
    evidence: [{ title: 'The wait', lines: frames }],
  });
}

function repeatedWait(scene: Scene, { call }: Actor): string[] {
  const isSame = ({ actor, number, args, end }: Call): boolean =>
    end !== null && actor === call?.actor && number === call.number && args[0] === call.args[0];
  const earlier = call?.number === SystemCallNumber.wait ? scene.history.calls.find(isSame) : undefined;
  return earlier ? [`It had already called ${scene.describeCall(earlier)}. A second wait must return -1 at once.`] : [];
}

/** A process that is killed in the middle of the file system gives back nothing that it had taken there. */
function abandonedInFileSystem(scene: Scene, waitedAt: number): Cause | undefined {
  if (!scene.stackAt(waitedAt).some(({ file }) => isFileSystemFile(file))) return undefined;
  for (const { exit } of scene.history.actors) {
    const fault = exit?.faults.find((each) => isUnderLock(scene, each));
    if (!exit || !fault) continue;
    const details = [`${scene.placeAt(verdictOn(scene, exit))} killed the process there.`, PIN];
    const evidence = [scene.stackEvidence('The page fault', fault.at)];
    return withContext(scene, exit, { certainty: 'shown', ...faultUnderLock(scene, fault), details, evidence });
  }
  return undefined;
}

function endlessLoop(scene: Scene): Cause {
  const { history, end } = scene;
  const times = Array.from({ length: SAMPLES }, (_, index) => Math.max(1, end - 1 - index * SAMPLE_DISTANCE));
  const stacks = times.map((time) => scene.ownFramesAt(time));
  // The innermost call that most of the samples are inside. The others may have hit an interrupt.
  const count = ({ name, cfa }: { name: string; cfa: number }): number =>
    stacks.filter((stack) => stack.some((frame) => frame.name === name && frame.cfa === cfa)).length;
  const most = Math.max(...stacks.flat().map(count));
  const index = stacks.findIndex((stack) => stack.some((frame) => count(frame) === most));
  const [at, frame] = [times[index], stacks[index].find((each) => count(each) === most)!];
  const actor = history.actorAt(at);
  const running = `${actor.name} was still running in ${frame.text}`;
  const behind =
    findingBefore(scene, at) ??
    faultBehind(
      scene,
      times.slice(0, 2).map((time) => scene.tracer.decisionBefore(time)),
    );
  if (behind) return { ...behind, details: [...behind.details, `When the run was ended, ${running}.`] };
  return {
    certainty: scene.isStuck ? 'shown' : 'unknown',
    cause: scene.isStuck
      ? `${frame.text} loops for ever with interrupts off.`
      : `the run timed out, and ${running}. repris cannot tell whether that would ever end.`,
    key: keyOf('loop', frame.name),
    details: [],
    at,
    evidence: [scene.stackEvidence('The last calls', at)],
  };
}
