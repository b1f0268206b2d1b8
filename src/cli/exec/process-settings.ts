// What a process has inherited that bears on a run, as Linux shows it in /proc.
import { existsSync, readFileSync } from 'node:fs';
import { ENVIRONMENT } from '../launcher-environment.js';

const STATUS_LINES = /^(Umask|Uid|Gid|Groups|CapEff|Cpus_allowed):.*/gm;
/** make raises its own stack limit, and some versions leave it so for what they start. */
const LIMIT_LINES = /^Max (?!stack).*/gm;
const VARIABLES = /^(REPRIS_\w+|NODE_OPTIONS|GDB_PORT)=/;
const NO_CPU_LIMIT = /^Max cpu time +unlimited/m;
/** Among the fields of `stat` that follow the command's name. */
const NICENESS_FIELD = 16;

function settingsOf(processId: number): string {
  const read = (name: string): string => {
    const path = `/proc/${processId}/${name}`;
    return existsSync(path) ? readFileSync(path, 'latin1') : '';
  };
  const variables = read('environ')
    .split('\0')
    .filter((entry) => VARIABLES.test(entry) && !entry.startsWith(`${ENVIRONMENT.workerFolder}=`));
  const niceness = read('stat').split(') ').at(-1)!.split(' ')[NICENESS_FIELD];
  const inherited = [read('status').match(STATUS_LINES), read('limits').match(LIMIT_LINES), read('cgroup')];
  return [...inherited, niceness, variables.sort()].flat().join('\n');
}

let ownSettings: string | undefined;

/** Whether a run in this process is what it would be in that one. A limit on CPU time would add up over our runs. */
export function sharesSettingsWith(processId: number): boolean {
  const own = (ownSettings ??= settingsOf(process.pid));
  return own === settingsOf(processId) && (NO_CPU_LIMIT.test(own) || !own.includes('Max cpu time'));
}
