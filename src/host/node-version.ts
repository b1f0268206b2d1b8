// This runs on a Node that is too old for the rest, so it uses nothing new.

/** As in package.json's `engines`. */
const OLDEST_NODE = 20;

/** What to tell the user, or null if this Node will do. */
export function nodeVersionProblem(): string | null {
  const { node } = process.versions;
  if (parseInt(node, 10) >= OLDEST_NODE) return null;
  return `repris needs Node ${OLDEST_NODE} or later, and this is Node ${node} (${process.execPath}). Install a newer Node.`;
}
