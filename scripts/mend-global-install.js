// Makes `npm install --global GIT_URL` work. To prepare a git package, npm runs a second npm in a temporary clone. That
// one inherits --global, so it sets the half-installed package aside and links the clone in its place. The first npm
// then unpacks through the link and deletes the clone, and reports success. This puts the folder back.
import { existsSync, lstatSync, mkdirSync, readdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

const { _PACOTE_NO_PREPARE_: isPreparingClone, npm_config_global_prefix: prefix = '' } = process.env;
const folder = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules');
const place = join(folder, 'repris');
const root = realpathSync(join(import.meta.dirname, '..'));

if (isPreparingClone && existsSync(place) && lstatSync(place).isSymbolicLink() && realpathSync(place) === root) {
  unlinkSync(place);
  const setAside = readdirSync(folder).find((name) => name.startsWith('.repris-'));
  if (setAside) renameSync(join(folder, setAside), place);
  else mkdirSync(place);
}
