// A value's trail, in words.
import { hex } from '../base/hex.js';
import { counted } from '../base/text.js';
import { USER_RING } from '../emu/cpu/constants.js';
import { ESP } from '../emu/layout.js';
import { isUserAddress, pageOf } from '../pintos/addresses.js';
import { isListCode } from '../pintos/kernel/functions.js';
import type { Evidence } from './explanation.js';
import type { Life } from './lives.js';
import type { Scene } from './scene.js';
import type { Link, Trail } from './trail.js';

type MemoryLink = Extract<Link, { kind: 'memory' }>;

const LARGEST_DECIMAL = 0xffff;
const MOST_LINKS_SHOWN = 8;

export function valueText(value: number): string {
  return Math.abs(value | 0) <= LARGEST_DECIMAL ? String(value | 0) : hex(value >>> 0);
}

export function memoryText(scene: Scene, address: number, at: number): string {
  const name = scene.nameOfMemory(address, at);
  if (name !== undefined) return `\`${name}\``;
  const life = scene.history.lives.at(address, at);
  return life?.block.kind === 'heap'
    ? `byte ${address - life.block.address} of ${blockText(scene, life)}`
    : `address ${hex(address)}`;
}

/** `a block of 12 bytes from file_open (filesys/file.c:20)`. */
export function blockText(scene: Scene, { block, allocatedAt }: Life): string {
  if (block.isThread) return `the page of ${scene.history.actorOn(block.address, allocatedAt)?.name ?? 'a thread'}`;
  const what = block.kind === 'heap' ? `a block of ${counted(block.size, 'byte')}` : 'a page';
  return `${what} that ${scene.placeAt(allocatedAt)} allocated`;
}

/** `, in child (tid 4)`, if that is not the thread of `other`. */
export function otherThreadText({ history }: Scene, time: number, other: number): string {
  return history.actorAt(time) === history.actorAt(other) ? '' : `, in ${history.actorAt(time).name}`;
}

/** Arguments, locals and saved registers only pass a value on. */
function isOnOwnStack({ rewinder }: Scene, { at, address, store }: MemoryLink): boolean {
  const isOwn = (time: number): boolean => pageOf(address) === pageOf(rewinder.stepAt(time).registers[ESP]);
  const isSameSide = !store || rewinder.stepAt(store.at).ring === rewinder.stepAt(at).ring;
  return isOwn(at) && (!store || isOwn(store.at)) && isSameSide;
}

/** The links through memory that outlives a call. */
export function storedLinks(scene: Scene, { links }: Trail): MemoryLink[] {
  return links.filter((link): link is MemoryLink => link.kind === 'memory' && !isOnOwnStack(scene, link));
}

/** The kernel's write that a program read, if the trail has one. Of a page that was copied, the write to its original. */
export function handOver(scene: Scene, trail: Trail): MemoryLink | undefined {
  const { rewinder } = scene;
  const byKernel = storedLinks(scene, trail).filter(
    ({ store }) => store && rewinder.stepAt(store.at).ring !== USER_RING,
  );
  const first = byKernel.findIndex(({ at }) => rewinder.stepAt(at).ring === USER_RING);
  return first < 0
    ? undefined
    : (byKernel.slice(first).find(({ store }) => isUserAddress(store!.address)) ?? byKernel[first]);
}

function linkText(scene: Scene, link: Link): string | undefined {
  if (link.kind === 'result') {
    const call = scene.history.callAt(link.at);
    return call && `the result of ${scene.describeCall(call, false)}`;
  }
  if (link.kind === 'change') {
    const isOwn = !isUserAddress(scene.rewinder.stepAt(link.at).eip) && scene.isOwnCode(link.at);
    return isOwn ? `computed in ${scene.placeAt(link.at)}` : undefined;
  }
  if (link.kind === 'return') {
    const [callee, caller] = scene.stackAt(link.at);
    const isWorthNaming =
      caller &&
      [callee, caller].every(({ file }) => file !== '' && !scene.isPlumbing(file)) &&
      !isUserAddress(callee.code);
    return isWorthNaming ? `returned by ${callee.name} to ${caller.text}` : undefined;
  }
  const { at, address, store } = link;
  // What a program does with its own memory is no concern of the kernel's author.
  if (!store || isOnOwnStack(scene, link) || scene.rewinder.stepAt(store.at).ring === USER_RING) return undefined;
  const where = isUserAddress(address) ? `the process's memory at ${hex(address)}` : memoryText(scene, address, at);
  return `read from ${where}, where ${scene.placeAt(store.at)} had stored it${otherThreadText(scene, store.at, at)}`;
}

function originText(scene: Scene, { origin: { kind, at }, links }: Trail): string | undefined {
  const last = links.at(-1);
  switch (kind) {
    case 'constant':
      return scene.isOwnCode(at)
        ? `made in ${scene.placeAt(at)}`
        : `made by ${scene.calleeAt(at)?.name ?? 'the program'} for ${scene.placeAt(at)}`;
    case 'local':
      return `the address of a local variable of ${scene.placeAt(at)}`;
    case 'allocated':
      return `allocated in ${scene.placeAt(at)}`;
    case 'process':
      return `passed in by ${scene.history.actorAt(at).name}${last?.kind === 'memory' ? `, and fetched by ${scene.pathAt(last.at)}` : ''}`;
    case 'device':
      return 'read from a disk or another device';
    case 'initial': {
      if (last?.kind !== 'memory' || scene.nameOfMemory(last.address, last.at) === undefined) return undefined;
      const isList = isListCode(scene.symbols, scene.rewinder.stepAt(last.at).eip);
      const unset = isList ? 'as the list was never initialised' : 'since the kernel was loaded';
      return `in ${memoryText(scene, last.address, last.at)}, which nothing has written${isList ? ',' : ''} ${unset}`;
    }
    default:
      return undefined;
  }
}

/** The name of the variable that held the value last. */
export function variableOf(scene: Scene, trail: Trail): string | undefined {
  const { links } = trail;
  const end = links.findIndex((link) => link.kind !== 'memory' || !isOnOwnStack(scene, link));
  const locals = links.slice(0, end < 0 ? undefined : end) as MemoryLink[];
  const link = locals.findLast(({ at }) => !scene.isPlumbing(scene.stackAt(at)[0].file));
  return link && scene.nameOfMemory(link.address, link.at);
}

/** Where the value came from last, and where first. `subject` is such as `The 0`. */
export function trailSentences(scene: Scene, trail: Trail, subject: string): string[] {
  const passages = trail.links.flatMap((link) => linkText(scene, link) ?? []);
  const firsts = ['', 'computed in', 'read from'].map((start) => passages.find((text) => text.startsWith(start)));
  const notable = passages.filter((text) => firsts.includes(text));
  const [last, ...earlier] = new Set([...notable, originText(scene, trail)].filter(Boolean));
  if (last === undefined) return [];
  const variable = variableOf(scene, trail);
  const first = variable === undefined ? `${subject} was ${last}.` : `${subject} is \`${variable}\`, ${last}.`;
  return earlier.length === 0 ? [first] : [first, `Before that it was ${earlier.join(', and before that ')}.`];
}

/** Nothing, if the sentences have said it all. */
export function trailEvidence(scene: Scene, trail: Trail): Evidence[] {
  const passages = [...new Set(trail.links.flatMap((link) => linkText(scene, link) ?? []))];
  if (passages.length <= 2) return [];
  const lines = [...passages.slice(0, MOST_LINKS_SHOWN), ...(passages.length > MOST_LINKS_SHOWN ? ['…'] : [])];
  const origin = trail.flaw ? undefined : originText(scene, trail);
  return [{ title: 'The way of the value, backwards', lines: origin ? [...lines, origin] : lines }];
}
