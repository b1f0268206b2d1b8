// Which of a tree's builds a recorded launch is made again with.
import { join } from 'node:path';
import { InputError } from '../../base/errors.js';
import { buildIn, buildsOf, findBuild, findSource } from '../tree.js';
import { HostFiles } from './host-files.js';
import { validateRecipe } from './recipe.js';

/** `tree` is a build folder, or any folder round one. `recipe` is as a trace holds it. */
export function buildForRecipe(recipe: unknown, tree: string): string {
  const { family, project, puts } = validateRecipe(recipe);
  if (family === 'plain' || buildIn(tree)) return tree;
  const here = new HostFiles('.');
  const source = here.stat(tree)?.isDirectory() ? findSource(tree) : null;
  // `rebuildLaunch` says what the folder lacks.
  if (source === null) return tree;

  const builds = buildsOf(tree);
  const same = builds.find((build) => build.project === project);
  // Where make has failed, the kernel of another project must not stand in for the missing one.
  const wanted = project === undefined ? null : join(source, project);
  if (wanted && !same && (project === 'threads' || here.stat(join(wanted, 'build')))) {
    throw new InputError(`The kernel is not built. Run make in ${wanted}.`);
  }
  if (project === 'threads') return same!.folder;
  const runsPrograms = project !== undefined || puts.length > 0;
  const fitting = builds.filter((build) => !runsPrograms || build.project !== 'threads');
  if (!runsPrograms && fitting.length === 1) return fitting[0].folder;
  const first = findBuild(tree);
  if (same || fitting.length <= 1) return same?.folder ?? first;
  const origin = project ? `was recorded in ${project}, which is not built` : 'does not say where it was recorded';
  throw new InputError(
    `The trace ${origin}. Name the build to run: ${fitting.map(({ folder }) => folder).join(' or ')}.`,
  );
}
