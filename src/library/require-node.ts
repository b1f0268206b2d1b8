// The library's entry points import this first, so that an old Node is told so before other code fails on it.
import { nodeVersionProblem } from '../host/node-version.js';

const problem = nodeVersionProblem();
if (problem) throw new Error(problem);
