/** Set REPRIS_FUZZ=100 for a hundred times the rounds, and REPRIS_SEED for others than the usual ones. */
export function rounds(count: number) {
  return { numRuns: count * Number(process.env.REPRIS_FUZZ ?? 1) };
}
