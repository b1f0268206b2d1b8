// What --runs, --seed and --workers take.
export const MOST_RUNS = 10_000_000;
export const MOST_SEED = 2 ** 32 - 1;
export const MOST_WORKERS = 256;
