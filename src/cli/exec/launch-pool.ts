// A new process spends most of a short run on warming up, and a suite has hundreds. So workers stay between runs.
import { type ChildProcess, fork, spawnSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { packageFile } from '../../host/package-files.js';
import { ENVIRONMENT } from '../launcher-environment.js';
import type { WorkerMessage } from './launch-worker.js';
import type { Forecast } from './run-ahead.js';
import { JobFile, REQUESTS } from './stand-ins.js';

/** With the second, glibc maps each disk by itself. Its blank parts then take no memory, and all goes back when it is freed. */
const WORKER_VARIABLES = { NODE_EXTRA_CA_CERTS: undefined, MALLOC_MMAP_THRESHOLD_: String(1 << 20) };

/** Gives each stand-in that asks an idle worker, or a new one. Where it cannot start, each stand-in runs by itself. */
export class LaunchPool {
  private readonly workers: ChildProcess[] = [];
  private readonly idle = new Set<ChildProcess>();
  private readonly busy = new Set<ChildProcess>();

  constructor(
    private readonly folder: string,
    private readonly env: NodeJS.ProcessEnv,
    /** Asked after each request. Gives the tests to come, if it has news of them. */
    private readonly forecast: (standIn: number) => Forecast | null,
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
      // A worker's word that it is idle may be waiting too, and goes first.
      for (const line of lines) setImmediate(() => this.assign(Number(line)));
    });
  }

  private assign(standIn: number): void {
    const { idle, busy } = this;
    // The oldest has the most compiled code, and the runs that were made ahead.
    const worker = this.workers.find((each) => idle.has(each)) ?? this.startWorker();
    idle.delete(worker);
    busy.add(worker);
    const giveUp = (): void => this.release(standIn);
    worker.once('error', giveUp).once('exit', giveUp);
    worker.once('message', () => {
      busy.delete(worker);
      idle.add(worker.off('error', giveUp).off('exit', giveUp));
    });
    const isAlone = busy.size === 1;
    worker.send?.({ standIn, isAlone } satisfies WorkerMessage);
    const forecast = isAlone && this.forecast(standIn);
    if (forecast) worker.send?.(forecast satisfies WorkerMessage);
  }

  /** It ends when this process does. */
  private startWorker(): ChildProcess {
    const env = { ...this.env, ...WORKER_VARIABLES, [ENVIRONMENT.workerFolder]: this.folder };
    const worker = fork(packageFile('dist/repris.cjs'), { env, stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
    this.workers.push(worker);
    const forget = (): void => [this.idle, this.busy].forEach((workers) => workers.delete(worker));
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
