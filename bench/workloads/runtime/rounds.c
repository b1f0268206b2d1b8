// Compiled once for each workload and level, with ROUNDS from the Makefile.
const unsigned workload_rounds = ROUNDS;
