// Searches all that a symptom depends on for something that no right kernel does.
import { hex } from '../base/hex.js';
import { counted, visible } from '../base/text.js';
import { pageOf } from '../pintos/addresses.js';
import { isFileSystemFile } from '../pintos/conventions.js';
import { isListCode } from '../pintos/kernel/functions.js';
import type { Finding } from '../rules/finding.js';
import { covers, flowsOf, type MemoryCell } from './data-flow.js';
import { type Cause, keyOf, sentence } from './explanation.js';
import type { Life } from './lives.js';
import type { Frame, Scene } from './scene.js';
import { failedInStaleFree, staleFree } from './stale-free.js';
import type { Flaw, Lead, Trail } from './trail.js';
import { blockText, memoryText, otherThreadText, storedLinks } from './trail-text.js';

const MOST_TRAILS = 80;
const LEAST_TRAILS = 16;
/** In instructions that are run again, for the trails beyond those. */
const MOST_WORK = 60_000_000;
/** A value depends on the pointer that it was read through, and on the test that chose it. Each is one step further. */
const GREATEST_DISTANCE = 5;
/** What lies further away is only a suspect. */
const SURE_DISTANCE = 3;
/** A list's head and tail, or a lock. */
const OBJECT_SIZE = 16;
/** Rules whose finding is a fault in the very call that it names. */
const IMMEDIATE_RULES = [
  'use-after-free',
  'bad-free',
  'list-misuse',
  'lock-misuse',
  'user-pointer',
  'sleep-in-interrupt',
];

const HEAP_RULES = ['heap-overflow', 'use-after-free', 'bad-free'];

/** The nearest flaw or finding that one of the values depends on. */
export function faultBehind(scene: Scene, leads: (Lead | undefined)[]): Cause | undefined {
  const { tracer } = scene;
  const queue = leads.flatMap((lead) => (lead ? { lead, distance: 0 } : []));
  const workLimit = scene.rewinder.work + MOST_WORK;
  const seen = new Set<string>();
  let suspect: Finding | undefined;
  while (queue.length > 0 && (seen.size < LEAST_TRAILS || scene.rewinder.work < workLimit) && seen.size < MOST_TRAILS) {
    const { lead, distance } = queue.sort((a, b) => a.distance - b.distance).shift()!;
    if (seen.size === seen.add(JSON.stringify([lead.at, lead.cell])).size) continue;
    const trail = tracer.follow(lead);
    const finding = scene.findings.find((each) => isOnTrail(scene, each, trail));
    const isFlawFirst = trail.flaw && (!finding || finding.rule === 'use-after-free');
    const cause = isFlawFirst ? causeOfFlaw(scene, trail.flaw!) : finding && causeOfFinding(scene, finding);
    if (cause) return distance <= SURE_DISTANCE ? cause : { ...cause, certainty: 'suspect' };
    // A damaged list leads into other lists, so the element that was misused need not be on the trail.
    const listRead =
      distance === 0 && trail.links.find(({ at }) => isListCode(scene.symbols, scene.rewinder.stepAt(at).eip));
    if (listRead) suspect ??= scene.findings.find(({ rule, at }) => rule === 'list-misuse' && at < listRead.at);
    if (distance >= GREATEST_DISTANCE) continue;
    // How a number was formatted says nothing of why it is wrong.
    const next = [...tracer.decisionsBehind(trail), ...trail.branches.filter(({ at }) => !scene.isPrinting(at))];
    queue.push(...next.map((other) => ({ lead: other, distance: distance + 1 })));
  }
  return suspect && { ...causeOfFinding(scene, suspect), certainty: 'suspect' };
}

/** A finding in a call that had not yet returned when the thread failed, or the overflow of that thread's stack. */
export function findingBefore(scene: Scene, time: number): Cause | undefined {
  const { history, tracer } = scene;
  const stale = failedInStaleFree(scene, time);
  if (stale) return stale;
  const finding = scene.findings.find(({ rule, at, place }) => {
    if (at > time || history.actorAt(at) !== history.actorAt(time)) return false;
    if (rule === 'stack-overflow') return true;
    if (!IMMEDIATE_RULES.includes(rule)) return false;
    const stack = scene.stackAt(time);
    const index = stack.findIndex(({ text }) => text === (place ?? scene.placeAt(at)));
    return index >= 0 && (tracer.callOf(stack[index], time) ?? time) <= at;
  });
  return finding && causeOfFinding(scene, finding);
}

/** An allocator that fails on its own data is not to blame. Something has written where it keeps them. */
export function damagedHeap(scene: Scene, time: number): Cause | undefined {
  if (!scene.isInAllocator(time)) return undefined;
  const isWrite = ({ at, address = 0 }: Finding): boolean =>
    flowsOf(scene.rewinder.stepAt(at)).some(({ to }) => to.kind === 'memory' && covers(to, address));
  const earlier = scene.findings.filter(({ rule, at }) => HEAP_RULES.includes(rule) && at < time);
  const finding = earlier.findLast((each) => each.rule === 'bad-free' || isWrite(each)) ?? earlier.at(-1);
  return finding && { ...causeOfFinding(scene, finding), certainty: 'suspect' };
}

function isOnTrail(scene: Scene, { rule, at, address, place }: Finding, { links, flaw }: Trail): boolean {
  if (address === undefined) return false;
  const size = scene.history.lives.at(address, at)?.block.size ?? 0;
  return links.some((link) => {
    if (link.kind !== 'memory' || link.at < at) return false;
    const { store } = link;
    switch (rule) {
      case 'stack-overflow':
        return pageOf(link.address) === pageOf(address) && store !== null && store.at >= at;
      case 'bad-free':
        return covers({ address, size: Math.max(size, OBJECT_SIZE) }, link.address);
      case 'use-after-free':
        return link.at === at || store?.at === at || (link.address === address && !flaw);
      case 'heap-overflow':
        // What lies past a block may be written and read back with no harm done. It is harm if the heap reads it.
        return store !== null && store.at >= at && scene.isInAllocator(link.at) && scene.placeAt(store.at) === place;
      case 'list-misuse':
      case 'lock-misuse':
        return covers({ address, size: OBJECT_SIZE / 2 }, link.address);
      default:
        return false;
    }
  });
}

export function causeOfFinding(scene: Scene, finding: Finding): Cause {
  const { rule, message, at, address, place, advice, stacks = [] } = finding;
  const [first, ...others] = message.split('\n');
  scene.tied.add(finding);
  const life = address === undefined ? undefined : scene.history.lives.at(address, at);
  const stale = life && life.freedAt < at && ['use-after-free', 'bad-free'].includes(rule) && staleFree(scene, life);
  if (stale) return { ...stale, details: [...stale.details, `Then ${first}`] };
  const frames = IMMEDIATE_RULES.includes(rule) ? scene.ownFramesAt(at) : [];
  const index = frames.findIndex(({ text }) => text === place);
  // The file system takes whatever buffer it is given, so the check is due further out.
  const isDue = ({ file }: Frame): boolean => rule !== 'user-pointer' || !isFileSystemFile(file);
  const caller = index < 0 ? undefined : frames.slice(index + 1).find(isDue);
  const how = caller === frames[index + 1] ? 'from' : 'on behalf of';
  return {
    certainty: 'shown',
    cause: sentence(place && first.startsWith(place) ? first : `${rule}: ${first}`),
    key: keyOf(rule, place ?? first.replace(/ \(tid \d+\)/g, '')),
    details: [
      ...others,
      ...(caller ? [`${frames[index].name} was called ${how} ${caller.text}.`] : []),
      ...(advice?.split('\n') ?? []),
    ],
    at,
    evidence: stacks.map(({ title, frames }) => ({ title, lines: frames })),
    moments: momentsOf(finding, life),
  };
}

/** What a finding is about, and the life of the block that it concerns. */
function momentsOf({ at, stacks = [] }: Finding, life?: Life): Cause['moments'] {
  const own = { title: stacks[0]?.title.startsWith('The ') ? stacks[0].title : 'The fault', at };
  if (!life || life.freedAt >= at) return [own];
  return [{ title: 'The allocation', at: life.allocatedAt }, { title: 'The free', at: life.freedAt }, own];
}

function causeOfFlaw(scene: Scene, flaw: Flaw): Cause {
  const { at, address } = flaw;
  const told = (key: string, cause: string, details: string[], stacks: [string, number][] = []): Cause => ({
    certainty: 'shown',
    cause: sentence(cause),
    key,
    details,
    at,
    evidence: [['The access', at] as const, ...stacks].map(([title, time]) => scene.stackEvidence(title, time)),
  });
  if (flaw.kind === 'no-result') {
    const call = scene.history.callAt(at)!;
    const cause = `${scene.handlerOf(call)} never set the result of ${scene.describeCall(call, false)}`;
    const detail = `The process got back the ${call.end!.result} that it had left in EAX. Store the result in the frame's eax.`;
    return { ...told(keyOf('no-result', String(call.number)), cause, [detail]), at: call.at, evidence: [] };
  }
  const flows = flowsOf(scene.rewinder.stepAt(at));
  const isHere = (cell: { kind: string }): cell is MemoryCell =>
    cell.kind === 'memory' && covers(cell as MemoryCell, address);
  const written = flows.map(({ to }) => to).find(isHere);
  const cell = written ?? flows.flatMap(({ from }) => from).find(isHere);
  const verb = `${scene.subjectAt(at)} ${written ? 'wrote' : 'read'}`;
  if (flaw.kind === 'unwritten-local') {
    const cause = `${verb} ${memoryText(scene, address, at)}, a local variable that was never given a value`;
    return told(keyOf('unwritten', scene.placeAt(at)), cause, []);
  }
  if ('variable' in flaw) {
    const { name, start, end, function: owner } = flaw.variable;
    const variable = `\`${visible(name)}\`${owner === undefined ? '' : ` of ${visible(owner)}`}`;
    if (flaw.kind === 'past-array') {
      const cause = `${verb} at offset ${address - start} of the array ${variable}, which has ${counted(end - start, 'byte')}`;
      return told(keyOf('past-array', variable), cause, [
        'Make the array large enough, and check the index or length.',
      ]);
    }
    const cause = `${verb} the local variable ${variable}${otherThreadText(scene, flaw.madeAt, at)}, after that function had returned`;
    const detail =
      'The function must not return while the variable is in use. Make it wait, or put the variable on the heap.';
    return told(keyOf('returned', variable), cause, [detail], [['The pointer was made', flaw.madeAt]]);
  }
  const { life } = flaw;
  const { block, allocatedAt, freedAt } = life;
  const name = scene.nameOfMemory(address, Math.min(at, freedAt));
  const what = name === undefined ? `byte ${address - block.address}` : `\`${name}\``;
  const allocation: [string, number] = ['The allocation', allocatedAt];
  for (const finding of scene.findings) {
    const isOfBlock = finding.address === address || covers(block, finding.address ?? -1) || finding.at === at;
    if (isOfBlock && finding.at >= allocatedAt && finding.rule !== 'leak') scene.tied.add(finding);
  }
  if (flaw.kind === 'unwritten') {
    const cause = `${verb} ${what} of ${blockText(scene, life)}, and nothing had written it since`;
    const detail = 'New memory holds whatever was there before. Give it a value, or allocate it zeroed.';
    return told(keyOf('unwritten', scene.placeAt(allocatedAt)), cause, [detail], [allocation]);
  }
  if (flaw.kind === 'outside') {
    const cause = `${verb} at offset ${(address - block.address) | 0} of ${blockText(scene, life)}`;
    const other = scene.history.lives.at(address, at);
    const details =
      other?.block.kind === 'heap' ? [`That address, ${hex(address)}, is in ${blockText(scene, other)}.`] : [];
    return told(keyOf('outside', scene.placeAt(allocatedAt)), cause, details, [allocation]);
  }
  const stale = staleFree(scene, life);
  if (stale) return { ...stale, details: [...stale.details, `Then ${verb} ${what} of it.`] };
  const freeing = `${scene.pathAt(freedAt, 2)}${otherThreadText(scene, freedAt, at)}`;
  const pointer = cell && scene.tracer.pointerOf(cell, at);
  const way = pointer && scene.tracer.follow({ ...pointer, use: undefined });
  const misuse = way && scene.findings.find((each) => each.rule === 'list-misuse' && isOnTrail(scene, each, way));
  if (misuse) return causeOfFinding(scene, misuse);
  const kept = way && storedLinks(scene, way).find(({ store }) => store);
  const leftOver =
    kept && kept.at > freedAt && kept.store!.at < freedAt
      ? [
          `The pointer to it was still in ${memoryText(scene, kept.address, kept.at)}, where ${scene.placeAt(kept.store!.at)} had stored it.`,
        ]
      : [];
  const first = scene.findings.find(
    (finding) =>
      finding.rule === 'use-after-free' &&
      finding.at > freedAt &&
      finding.at < at &&
      covers(block, finding.address ?? -1),
  );
  if (first) {
    const earlier = causeOfFinding(scene, first);
    return {
      ...earlier,
      key: keyOf('freed', scene.pathAt(freedAt)),
      details: [
        ...earlier.details.slice(0, -1),
        `The free was in ${freeing}.`,
        ...leftOver,
        ...earlier.details.slice(-1),
      ],
    };
  }
  const details = [`It is ${blockText(scene, life)}, and it was freed in ${freeing}.`, ...leftOver];
  const cause = `${verb} ${what} of memory that ${scene.placeAt(freedAt)} had freed`;
  return told(keyOf('freed', scene.pathAt(freedAt)), cause, details, [['The free', freedAt], allocation]);
}
