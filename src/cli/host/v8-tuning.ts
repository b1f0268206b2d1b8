// V8's defaults suit a server. These change only how soon it does things, and nothing that a guest can see.
import { setFlagsFromString } from 'node:v8';

/** The young heap would double up to 32 MB in a long run. A run's garbage dies at once, so that gains nothing. */
const SMALL_YOUNG_HEAP = '--semi-space-growth-factor=1';
/** Six times the default. A short run is over before most of the optimiser's work pays, and they share the cores. */
const PATIENT_OPTIMISER = '--interrupt-budget=400000';

/** By major version of Node. V8 complains on stderr of a flag that it does not know. */
const FLAGS: Readonly<Record<number, readonly string[] | undefined>> = {
  20: [SMALL_YOUNG_HEAP, PATIENT_OPTIMISER],
  22: [SMALL_YOUNG_HEAP],
};

/** Call just before the run: Node's own modules lose their code cache once a flag has changed. */
export function tuneV8(): void {
  for (const flag of FLAGS[parseInt(process.versions.node, 10)] ?? []) setFlagsFromString(flag);
}
