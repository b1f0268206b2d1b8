// A new process's stack that `main` cannot use.
import { isUserAddress } from '../pintos/addresses.js';
import { flawOfArguments } from '../pintos/conventions.js';
import { type Cause, keyOf } from './explanation.js';
import type { Actor } from './history.js';
import type { Scene } from './scene.js';
import type { Trail } from './trail.js';
import { handOver } from './trail-text.js';

/** Only if the program went wrong on something that it read there. Many a program takes no arguments. */
export function wrongArguments(scene: Scene, actor: Actor, used?: { at: number; trail?: Trail }): Cause | undefined {
  const { start } = actor;
  if (!start || !used?.trail) return undefined;
  const { links, origin, lead } = used.trail;
  const isFromStart = (address: number): boolean => address >= start.stackPointer;
  const isUsed = links.some(
    (link) => link.kind === 'memory' && isUserAddress(link.address) && isFromStart(link.address),
  );
  const isOffTheTop = origin.kind === 'local' && isFromStart(lead.use?.address ?? 0);
  return isUsed || isOffTheTop ? flawedArguments(scene, actor, used.at) : undefined;
}

/** `at` is a moment at which the process runs, and has touched its stack. */
export function flawedArguments(scene: Scene, { start, name }: Actor, at: number): Cause | undefined {
  const flaw = start && flawOfArguments(scene.rewinder.seek(at).inspector, start.stackPointer);
  if (!flaw) return undefined;
  const word = scene.tracer.follow({ cell: { kind: 'memory', address: flaw.address, size: 1, pointers: [] }, at });
  const store = handOver(scene, word)?.store;
  return {
    certainty: 'shown',
    cause: `${name} was started with a stack that main cannot use: ${flaw.text}.`,
    key: keyOf('arguments', store ? scene.placeAt(store.at) : undefined),
    details: [
      ...(store ? [`That word was put on the user's stack by ${scene.pathAt(store.at)}.`] : []),
      'From esp up there must be a return address, argc and argv. The pointers that argv points at end in NULL.',
    ],
    at: store?.at ?? start.at,
    evidence: [],
  };
}
