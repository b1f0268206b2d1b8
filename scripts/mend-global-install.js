// Makes `npm install --global GIT_URL` work. To prepare a git package, npm runs a second npm in a temporary clone. That
// one inherits --global, so it sets the half-installed package aside and links the clone in its place. The first npm
// then unpacks through the link and deletes the clone, and reports success. This puts the folder back.
// npm 12 has mended that, and then there is no such link.
import './require-node.js';
import { existsSync, lstatSync, mkdirSync, readdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join, sep } from 'node:path';

const { npm_config_cache: cache = '', npm_config_global_prefix: prefix = '' } = process.env;
const folder = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules');
const place = join(folder, 'repris');
const root = realpathSync(join(import.meta.dirname, '..'));
// npm keeps its temporary clones in its cache. A link to any other folder is the user's own `npm link`.
const isPreparingClone = existsSync(cache) && root.startsWith(realpathSync(cache) + sep);

if (isPreparingClone && existsSync(place) && lstatSync(place).isSymbolicLink() && realpathSync(place) === root) {
  unlinkSync(place);
  const setAside = readdirSync(folder).find((name) => name.startsWith('.repris-'));
  if (setAside) renameSync(join(folder, setAside), place);
  else mkdirSync(place);
}
