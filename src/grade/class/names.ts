// What each hand-in is called in the class table, and which folder its reports get.
import { resolve, sep } from 'node:path';
import { isUsualFolderName } from '../../pintos/tree.js';

export const GRADES_FILE = 'grades.csv';
/** In characters, of which each may take four bytes. */
const LONGEST_FOLDER_NAME = 60;

export interface Entry {
  /** The end of its path, and as much of it as tells it from the others. It may hold any character. */
  name: string;
  /** Safe as a file's name on any system, and unique in any letter case. */
  folder: string;
}

export function isFolderName(name: string): boolean {
  return /^[\p{L}\p{N}][\p{L}\p{N}._-]*$/u.test(name) && name.toLowerCase() !== GRADES_FILE;
}

/** In an order, and with names, that do not depend on the order of the paths or on where the class is kept. */
export function nameHandIns(paths: readonly string[]): (Entry & { path: string })[] {
  const handIns = [...new Set(paths.map((path) => resolve(path)))].map((path) => {
    const parts = path.split(sep);
    const own = Math.max(
      1,
      parts.findLastIndex((part) => !isUsualFolderName(part)),
    );
    return { path, parts, start: own, end: own + 1, name: parts[own] };
  });
  for (let isChanged = true; isChanged;) {
    isChanged = false;
    for (const handIn of handIns.filter((one) => handIns.some((other) => other !== one && other.name === one.name))) {
      const stem = ({ parts, end }: typeof handIn): string => parts.slice(0, end).join(sep);
      // Two trees of one student differ after the name, and two students of one name before it.
      const hasTwin = handIns.some((other) => other !== handIn && other.path.startsWith(stem(handIn) + sep));
      if (hasTwin && handIn.end < handIn.parts.length) handIn.end++;
      else if (!hasTwin && handIn.start > 0) handIn.start--;
      else continue;
      isChanged = true;
    }
    for (const handIn of handIns) handIn.name = handIn.parts.slice(handIn.start, handIn.end).join('/');
  }
  const taken = new Set<string>();
  return handIns
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map(({ path, name }) => {
      const words = name.normalize().replace(/[^\p{L}\p{N}._-]+/gu, '-');
      const stem = [...words.replace(/^[._-]+|[.-]+$/g, '')].slice(0, LONGEST_FOLDER_NAME).join('') || 'hand-in';
      let folder = stem;
      for (let n = 2; taken.has(folder.toLowerCase()) || !isFolderName(folder); n++) folder = `${stem}-${n}`;
      taken.add(folder.toLowerCase());
      return { path, name, folder };
    });
}
