// The scripts that `repris exec` puts first on PATH.
import { accessSync, chmodSync, constants, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { InputError, problemOf } from '../../base/errors.js';
import { packageFile } from '../../host/package-files.js';
import { shellWord } from '../../base/text.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { ExitStatus } from '../exit-status.js';

/** The names that makefiles call, and our command for each. Linköping's call `spintos` outside Linux. */
const STAND_INS = { pintos: 'pintos', spintos: 'pintos', 'pintos-mkdisk': 'pintos-mkdisk' };

/** The pipe in the stand-ins' folder on which each asks for a run, by its process id. */
export const REQUESTS = 'requests';

/** A file that the stand-ins make in their folder, to show that `pintos` was called at all. */
export const WAS_CALLED = 'called';

/** What a stand-in and its worker share. Their names are the stand-in's process id and these. */
export const JobFile = {
  /** A pipe: the worker's process id, and later the exit status, a line each. A word after the id says that the other two are not used. */
  reply: '.reply',
  /** A pipe. */
  output: '.output',
  errors: '.errors',
} as const;

/** Hands a run to a worker if it is set up as a course's tests are: no input, and two files for the output. */
function handOver(folder: string): string {
  const [requests, job] = [shellWord(join(folder, REQUESTS)), `${shellWord(folder)}/$$`];
  const [reply, output, errors] = [JobFile.reply, JobFile.output, JobFile.errors].map((suffix) => job + suffix);
  return `fd=/proc/$$/fd
if [ $fd/0 -ef /dev/null ] && [ -f $fd/1 ] && [ -f $fd/2 ] && ! [ $fd/1 -ef $fd/2 ] && [ -p ${requests} ] &&
  kill -0 ${process.pid} 2>/dev/null && mkfifo -m 600 ${reply} ${output} 2>/dev/null; then
  echo $$ 1<>${requests}
  exec 3<${reply}
  if read -r worker direct <&3; then
    trap 'kill $worker' HUP INT TERM
    if [ -z "$direct" ]; then cat ${output} & fi
    # A signal cuts the first read short.
    read -r status <&3 || read -r status <&3 || echo 'repris: The process that did this run was killed.' >&2
    wait
    if [ -s ${errors} ]; then cat ${errors} >&2; fi
    exit \${status:-${ExitStatus.notEmulated}}
  fi
fi
`;
}

/** Returns a new temporary folder that holds the stand-ins, and from which the shell will run them. */
export function installStandIns(): string {
  const problems: string[] = [];
  for (const parent of new Set([resolve(tmpdir()), '/tmp', '/var/tmp', homedir()])) {
    let folder: string | undefined;
    const problem = problemOf(() =>
      explainFileErrors(`run programs from ${parent}`, () => {
        if (parent.includes(delimiter))
          throw new InputError(`${parent} has a "${delimiter}", so it cannot be on PATH.`);
        writeStandIns((folder = mkdtempSync(join(parent, 'repris-'))));
      }),
    );
    if (problem === null) return folder!;
    problems.push(problem);
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
  throw new InputError([...problems, 'Set TMPDIR to a folder that has room and is not mounted noexec.'].join('\n'));
}

function writeStandIns(folder: string): void {
  const repris = [process.execPath, packageFile('dist/repris.cjs')].map(shellWord).join(' ');
  // The checkers call `backtrace` after a panic. The course's own is left in charge, if it is there.
  const hasBacktrace = process.env.PATH?.split(delimiter).some((each) => existsSync(join(each, 'backtrace')));
  for (const [name, command] of Object.entries({ ...STAND_INS, ...(!hasBacktrace && { backtrace: 'backtrace' }) })) {
    // Node would read all those certificates at every start, for a program that uses no network.
    const direct = `unset NODE_EXTRA_CA_CERTS\nexec ${repris} ${command} "$@"\n`;
    const prelude = `true 2>/dev/null >>${shellWord(join(folder, WAS_CALLED))}\n${handOver(folder)}`;
    const path = join(folder, name);
    writeFileSync(path, `#!/bin/sh\n${command === 'pintos' ? prelude : ''}${direct}`);
    chmodSync(path, 0o755);
    // On a file system that is mounted noexec, the shell would pass over it and run the course's own script.
    accessSync(path, constants.X_OK);
  }
}
