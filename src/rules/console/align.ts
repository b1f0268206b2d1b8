/** How far two sequences have been gone through. */
export type Position = readonly [seen: number, wanted: number];

/** Far more than any honest run needs. It bounds the time that a hostile one can take. */
const MAX_POSITIONS = 500_000;

/**
 * A depth-first search for a way through two sequences side by side. `moves` lists the positions that can follow,
 * the preferred one first. Gives the positions on the way, or null.
 */
export function align(
  start: Position,
  moves: (seen: number, wanted: number) => Position[],
  isDone: (seen: number, wanted: number) => boolean,
): Position[] | null {
  const visited = new Set<number>();
  const path: Position[] = [];
  const choices = [[start]];
  while (choices.length > 0 && visited.size < MAX_POSITIONS) {
    const position = choices[choices.length - 1].pop();
    if (!position) {
      choices.pop();
      path.pop();
      continue;
    }
    const [seen, wanted] = position;
    const key = seen * 2 ** 26 + wanted;
    if (visited.has(key)) continue;
    visited.add(key);
    path.push(position);
    if (isDone(seen, wanted)) return path;
    choices.push(moves(seen, wanted).reverse());
  }
  return null;
}

/** For each wanted item, the seen one that the path paired it with. */
export function pairings(path: readonly Position[]): number[] {
  return path.flatMap(([seen, wanted], step) => (step > 0 && wanted > path[step - 1][1] ? [seen - 1] : []));
}
