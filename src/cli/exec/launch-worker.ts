// A process that does one `repris pintos` after another, each on behalf of a stand-in.
import { closeSync, openSync, readFileSync, rmSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { run as runLauncher } from '../commands/pintos.js';
import { ExitStatus } from '../exit-status.js';
import { reportingFailure } from '../failures.js';
import { redirectOutput } from '../output.js';
import { JobFile } from './stand-ins.js';

/** A stand-in's command line starts with the shell and the script. */
const FIRST_ARGUMENT = 2;

async function serve(folder: string, standIn: number): Promise<number> {
  const pathOf = (suffix: string): string => join(folder, standIn + suffix);
  const argv = readFileSync(`/proc/${standIn}/cmdline`, 'utf8').split('\0').slice(FIRST_ARGUMENT, -1);
  process.chdir(`/proc/${standIn}/cwd`);

  const reply = openSync(pathOf(JobFile.reply), 'w');
  // Until the stand-in has opened that pipe, its output may still be redirected to ask for this run.
  const outputFile = statSync(`/proc/${standIn}/fd/1`);
  writeSync(reply, `${process.pid}\n`);
  const [output, errors] = [JobFile.output, JobFile.errors].map((suffix) => openSync(pathOf(suffix), 'w'));
  // Both ends are open now, and the process id may be used again.
  for (const suffix of [JobFile.reply, JobFile.output]) rmSync(pathOf(suffix));
  redirectOutput(output, errors);
  const exitStatus = await reportingFailure(() => runLauncher(argv, outputFile));
  closeSync(output);
  closeSync(errors);
  writeSync(reply, `${exitStatus}\n`);
  closeSync(reply);
  return exitStatus;
}

/** Resolves when the worker should end: after a signal or a fault, and when `repris exec` has gone. */
export function work(folder: string): Promise<number> {
  return new Promise((end) => {
    let current = Promise.resolve();
    process.on('message', (standIn: number) => {
      current = serve(folder, standIn).then(
        (exitStatus) =>
          exitStatus >= ExitStatus.notEmulated ? end(exitStatus) : void process.send?.('idle', () => {}),
        () => end(ExitStatus.notEmulated),
      );
    });
    process.on('disconnect', () => void current.then(() => end(ExitStatus.fine)));
  });
}
