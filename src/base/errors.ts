/** Bad usage or a bad file. The message names the cause and the cure; the command exits with status 2. */
export class InputError extends Error {
  override name = 'InputError';
}

/** The guest used something that a real PC has and this one lacks. The command exits with status 3. */
export class NotEmulated extends Error {
  override name = 'NotEmulated';
}

/** A launch that needs a machine of another kind. The message says so by itself. */
export class OtherMachine extends NotEmulated {}

export const ONLY_32_BITS = 'repris is a 32-bit PC, and cannot run a 64-bit kernel. Use QEMU for it.';

/** Null if the action succeeds, or else the message of its `InputError`. For a failure that must not cost a report. */
export function problemOf(action: () => void): string | null {
  try {
    action();
    return null;
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
}
