// Questions about the calls and interrupts that a thread is inside.
import type { Activation, KernelThread } from './state.js';

export function isInterrupt({ kind }: Activation): boolean {
  return kind === 'device' || kind === 'preempted' || kind === 'trap';
}

export function innermostOf({ activations }: KernelThread): Activation | undefined {
  return activations.length > 0 ? activations[activations.length - 1] : undefined;
}

/** The innermost hardware interrupt whose handler the thread is in. */
export function deviceInterruptOf({ activations }: KernelThread): Activation | undefined {
  for (let index = activations.length - 1; index >= 0; index--) {
    if (activations[index].kind === 'device') return activations[index];
  }
  return undefined;
}
