// A new process spends most of a short run on warming up, and a suite has hundreds. So workers stay between runs.
import { type ChildProcess, fork, spawnSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { packageFile } from '../../host/package-files.js';
import { ENVIRONMENT } from '../launcher-environment.js';
import { JobFile, REQUESTS } from './stand-ins.js';

/** Gives each stand-in that asks an idle worker, or a new one. Where it cannot start, each stand-in runs by itself. */
export class LaunchPool {
  private readonly idle = new Set<ChildProcess>();

  constructor(
    private readonly folder: string,
    private readonly env: NodeJS.ProcessEnv,
  ) {
    const requests = join(folder, REQUESTS);
    // A worker finds a stand-in's arguments and folder in /proc.
    if (process.platform !== 'linux' || spawnSync('mkfifo', [requests]).status !== 0) return;
    // It starts while make is still reading its files.
    this.idle.add(this.startWorker());
    let text = '';
    const pipe = new Socket({ fd: openSync(requests, constants.O_RDWR | constants.O_NONBLOCK), writable: false });
    pipe.on('data', (bytes) => {
      const lines = (text + String(bytes)).split('\n');
      text = lines.pop() ?? '';
      for (const line of lines) this.assign(Number(line));
    });
  }

  private assign(standIn: number): void {
    const [worker = this.startWorker()] = this.idle;
    this.idle.delete(worker);
    const giveUp = (): void => this.release(standIn);
    worker.once('error', giveUp).once('exit', giveUp);
    worker.once('message', () => this.idle.add(worker.off('error', giveUp).off('exit', giveUp)));
    worker.send?.(standIn);
  }

  /** It ends when this process does. */
  private startWorker(): ChildProcess {
    const env = { ...this.env, NODE_EXTRA_CA_CERTS: undefined, [ENVIRONMENT.workerFolder]: this.folder };
    const worker = fork(packageFile('dist/repris.cjs'), { env, stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
    const forget = (): void => void this.idle.delete(worker);
    return worker.on('exit', forget).on('error', forget);
  }

  /** A stand-in whose worker died may be waiting for someone to open its pipes. */
  private release(standIn: number): void {
    for (const suffix of [JobFile.reply, JobFile.output]) {
      try {
        closeSync(openSync(join(this.folder, standIn + suffix), constants.O_WRONLY | constants.O_NONBLOCK));
      } catch {
        // It was not waiting.
      }
    }
  }
}
