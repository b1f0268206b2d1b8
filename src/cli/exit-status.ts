export const ExitStatus = {
  fine: 0,
  /** A finding or a difference. */
  finding: 1,
  badInput: 2,
  notEmulated: 3,
} as const;
