// A tree's own tests: what `make check` would run, how it would judge each, and what `make grade` gives for it.
export { filesOfSuite, isWithin, type KernelFiles, readHandIn, runsUserPrograms, stageKernel } from './hand-in.js';
export { findTest, type Launch, readSuite, type Step, type Suite, type SuiteTest } from './makefile.js';
export { readRubric, type RubricSection } from './rubric.js';
export { KERNEL_FILES, runTest, type TestVerdict } from './run-test.js';
