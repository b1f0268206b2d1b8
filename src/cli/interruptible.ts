import { NotEmulated } from '../base/errors.js';
import { unlessAborted } from '../search/batches.js';
import { ExitStatus } from './exit-status.js';
import { status } from './output.js';
import { showProgress } from './progress.js';
import { SignalGuard, signalStatus } from './signals.js';

/** Runs a search and gives the exit status. A first signal ends the search, which still reports; a second exits. */
export async function runInterruptibly<Result extends object>(
  interruption: AbortController,
  search: () => Promise<Result>,
  report: (result: Result) => number,
): Promise<number> {
  const { signal } = interruption;
  const guard = new SignalGuard((name) => {
    if (signal.aborted) process.exit(signalStatus(name));
    interruption.abort();
  });
  try {
    const searching = search().finally(() => showProgress(''));
    const result = await unlessAborted(signal, searching);
    if (!result) {
      status('Interrupted before any schedule was tried.');
      return signalStatus(guard.received!);
    }
    const exitStatus = report(result);
    return guard.received ? signalStatus(guard.received) : exitStatus;
  } catch (error) {
    if (!(error instanceof NotEmulated)) throw error;
    status(error.message);
    return ExitStatus.notEmulated;
  } finally {
    guard.release();
  }
}
