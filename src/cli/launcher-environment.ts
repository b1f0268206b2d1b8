/** How `repris exec` passes its options to the `pintos` that a makefile calls. */
export const ENVIRONMENT = {
  traces: 'REPRIS_TRACES',
  noJit: 'REPRIS_NO_JIT',
  noFastForward: 'REPRIS_NO_FAST_FORWARD',
  /** The folder of the `RunLedger`. */
  ledger: 'REPRIS_LEDGER',
  /** Set only for its own workers: where the stand-ins are. */
  workerFolder: 'REPRIS_WORKER_FOLDER',
} as const;
