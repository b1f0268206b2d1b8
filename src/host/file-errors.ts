// Errors from the file system, in the user's terms.
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { InputError } from '../base/errors.js';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file or folder. Check the path.',
  ENOTDIR: 'a part of the path is not a folder. Check the path.',
  EISDIR: 'it is a folder. Name a file.',
  EEXIST: 'it already exists. Remove it or choose another name.',
  EACCES: 'permission is denied. Change its permissions or use a copy.',
  EROFS: 'its file system is read-only. Use a copy elsewhere.',
  EDQUOT: 'your disk quota is used up. Make room and run again.',
  EFBIG: 'it would be larger than a file may be here. Raise `ulimit -f`, or use another disk.',
  ENOSPC: 'the disk is full. Make room and run again.',
};

/** `doing` is what was tried, as in "read kernel.bin". */
export function fileError(doing: string, code: string, otherwise = code): InputError {
  return new InputError(`Cannot ${doing}: ${REASONS[code] ?? `${otherwise}.`}`);
}

/** Turns a failed file operation into a message that says what was tried and why it failed. Other errors pass. */
export function explainFileErrors<T>(doing: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    const { errno, code } = error as NodeJS.ErrnoException;
    if (errno === undefined) throw error;
    // Node 20 has no name for a quota error.
    const name = -errno === constants.errno.EDQUOT ? 'EDQUOT' : (code ?? `error ${errno}`);
    throw Object.assign(fileError(doing, name, getSystemErrorMap().get(errno)?.[1]), { cause: error });
  }
}
