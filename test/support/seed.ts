import fc from 'fast-check';

// A fixed seed keeps the suite repeatable. Set REPRIS_SEED to search further.
fc.configureGlobal({ seed: Number(process.env.REPRIS_SEED ?? 386) });
