import { closeSync, fstatSync } from 'node:fs';
import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
const STANDARD_STREAMS = [0, 1, 2];
/** How long a slow reader gets for the rest of the output after a signal. */
const GRACE_MS = 1000;

export function signalStatus(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

/** At exit Node resets the terminal's settings, and aborts if the window has been closed. They are as we found them. */
function closeTerminal(): void {
  for (const descriptor of STANDARD_STREAMS) if (fstatSync(descriptor).isCharacterDevice()) closeSync(descriptor);
}

/** Holds back the signals that would end the process, while it has something to lose. */
export class SignalGuard {
  received: NodeJS.Signals | null = null;
  private readonly listener = (signal: NodeJS.Signals): void => {
    this.received = signal;
    this.onSignal(signal);
  };

  constructor(private readonly onSignal: (signal: NodeJS.Signals) => void) {
    for (const signal of SIGNALS) process.on(signal, this.listener);
  }

  /** From here on a signal ends the process. So does one that came earlier, unless the process is soon done anyway. */
  release(): void {
    const { received } = this;
    for (const signal of SIGNALS) process.off(signal, this.listener);
    process.off('exit', closeTerminal).on('exit', closeTerminal);
    if (received) setTimeout(() => process.kill(process.pid, received), GRACE_MS).unref();
  }
}
