// A process that does one `repris pintos` after another, each on behalf of a stand-in.
import { closeSync, existsSync, open, openSync, readFileSync, rmSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { run as runLauncher } from '../commands/pintos.js';
import { ExitStatus } from '../exit-status.js';
import { reportingFailure } from '../failures.js';
import { redirectOutput } from '../output.js';
import { sharesSettingsWith } from './process-settings.js';
import { type Forecast, RunAhead } from './run-ahead.js';
import { JobFile } from './stand-ins.js';

/** `isAlone` while no other worker is busy, as under a make without -j. */
export type WorkerMessage = { standIn: number; isAlone: boolean } | Forecast;

/** A stand-in's command line starts with the shell and the script. */
const FIRST_ARGUMENT = 2;
const WATCH_MS = 100;

/** A stand-in cannot pass SIGKILL on. Its run then ends as its own process would have: at once, and with no more written. */
function dieWith(standIn: number): NodeJS.Timeout {
  // A process that nobody has waited for yet is still listed, but has no working directory.
  return setInterval(() => existsSync(`/proc/${standIn}/cwd`) || process.kill(process.pid, 'SIGKILL'), WATCH_MS);
}

/** Opening a pipe waits for its reader, who may be gone. */
const openForWriting = (path: string): Promise<number> => promisify(open)(path, 'w');

const sayIdle = (): void => void process.send?.('idle', () => {});

async function serve(folder: string, standIn: number, ahead: RunAhead): Promise<number> {
  const pathOf = (suffix: string): string => join(folder, standIn + suffix);
  const argv = readFileSync(`/proc/${standIn}/cmdline`, 'utf8').split('\0').slice(FIRST_ARGUMENT, -1);
  process.chdir(`/proc/${standIn}/cwd`);

  const reply = await openForWriting(pathOf(JobFile.reply));
  // Once they are open, the names must go: the process id may be used again.
  const removePipes = (): void => [JobFile.reply, JobFile.output].forEach((suffix) => rmSync(pathOf(suffix)));
  if (!sharesSettingsWith(standIn)) {
    // With no reply, the stand-in does the run itself.
    removePipes();
    sayIdle();
    closeSync(reply);
    return ExitStatus.fine;
  }
  // Until the stand-in has opened that pipe, its output may still be redirected to ask for this run.
  const outputFile = statSync(`/proc/${standIn}/fd/1`);
  // The stand-in copies the output, so that whoever writes to its files next comes after it. After a test nobody does.
  const direct = ahead.isTest(argv)
    ? [1, 2].map((descriptor) => openSync(`/proc/${standIn}/fd/${descriptor}`, 'a'))
    : null;
  const errors = direct?.[1] ?? openSync(pathOf(JobFile.errors), 'w');
  writeSync(reply, `${process.pid}${direct ? ' direct' : ''}\n`);
  const output = direct?.[0] ?? (await openForWriting(pathOf(JobFile.output)));
  removePipes();
  redirectOutput(output, errors);
  const exitStatus = await reportingFailure(() => runLauncher(argv, outputFile, ahead));
  closeSync(output);
  closeSync(errors);
  // Before the reply, or a next run that comes at once would get a new worker.
  if (exitStatus < ExitStatus.notEmulated) sayIdle();
  writeSync(reply, `${exitStatus}\n`);
  closeSync(reply);
  return exitStatus;
}

/** Resolves when the worker should end: after a signal or a fault, and when `repris exec` has gone. */
export function work(folder: string): Promise<number> {
  return new Promise((end) => {
    let current = Promise.resolve();
    const ahead = new RunAhead();
    let isAlone = false;
    process.on('message', (message: WorkerMessage) => {
      if ('launches' in message) {
        ahead.expect(message);
        // A request that is being served goes first, and so does one that has come since.
        const awaited = current;
        return void current.then(() => isAlone && current === awaited && ahead.resume());
      }
      ahead.pause();
      ({ isAlone } = message);
      const watch = dieWith(message.standIn);
      current = serve(folder, message.standIn, ahead)
        .finally(() => clearInterval(watch))
        .then(
          (exitStatus) => (exitStatus >= ExitStatus.notEmulated ? end(exitStatus) : void (isAlone && ahead.resume())),
          () => end(ExitStatus.notEmulated),
        );
    });
    process.on('disconnect', () => void current.then(() => end(ExitStatus.fine)));
  });
}
