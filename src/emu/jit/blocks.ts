// Arranging a region's steps as WebAssembly needs them: in blocks, with proper loops and a dominator tree.
// The method is that of Ramsey's "Beyond Relooper" (2022).
import type { Step } from './region.js';

/** The most instructions that one check of the budget covers. When it fails, the interpreter has to run that many. */
const MAX_REACH = 48;

export interface Block {
  /** Each but the last has one edge, to the next. */
  steps: Step[];
  /** By the last step's edges. Null leaves the region. */
  successors: (Block | null)[];
  /** In reverse postorder. */
  order: number;
  forwardPredecessors: number;
  isLoopHeader: boolean;
  dominator: Block | null;
  /** The blocks that it dominates directly and that several edges lead to, in order. */
  joins: Block[];
  /** The most instructions from its start to the next check. */
  reach: number;
  checksBudget: boolean;
}

/** Returns the entry block. */
export function arrangeBlocks(entry: Step): Block {
  const blocks = inReversePostorder(entry);
  for (const block of blocks) {
    for (const successor of block.successors) {
      if (!successor || successor.order <= block.order) continue;
      successor.dominator = successor.dominator ? commonDominator(successor.dominator, block) : block;
      successor.forwardPredecessors++;
    }
  }
  for (const block of blocks) {
    if (block.forwardPredecessors > 1) block.dominator?.joins.push(block);
    block.successors = block.successors.map((successor) => {
      if (!successor || successor.order > block.order) return successor;
      // A jump into the middle of a loop has no form in WebAssembly, so it goes through the dispatcher.
      if (commonDominator(successor, block) !== successor) return null;
      successor.isLoopHeader = true;
      return successor;
    });
  }
  placeBudgetChecks(blocks);
  return blocks[0];
}

function inReversePostorder(entry: Step): Block[] {
  const blocksByStep = new Map<Step, Block>();
  const postorder: Block[] = [];
  const visit = (first: Step): Block => {
    const steps = [first];
    for (let next = onlySuccessor(first); next && steps.length < MAX_REACH; next = onlySuccessor(next)) {
      steps.push(next);
    }
    const block: Block = {
      steps,
      successors: [],
      order: 0,
      forwardPredecessors: 0,
      isLoopHeader: false,
      dominator: null,
      joins: [],
      reach: 0,
      checksBudget: false,
    };
    blocksByStep.set(first, block);
    block.successors = steps[steps.length - 1].edges.map(({ step }) => step && (blocksByStep.get(step) ?? visit(step)));
    postorder.push(block);
    return block;
  };
  visit(entry);
  postorder.reverse().forEach((block, order) => (block.order = order));
  return postorder;
}

/** An interpreted step ends its block, as it may use any amount of time. */
function onlySuccessor({ edges, isCompiled }: Step): Step | null {
  const next = isCompiled && edges.length === 1 ? edges[0].step : null;
  return next?.predecessors === 1 ? next : null;
}

function commonDominator(first: Block, second: Block): Block {
  let [a, b] = [first, second];
  while (a !== b) {
    if (a.order > b.order) a = a.dominator as Block;
    else b = b.dominator as Block;
  }
  return a;
}

function placeBudgetChecks(blocks: Block[]): void {
  for (const block of blocks) block.checksBudget = block.isLoopHeader || block.order === 0;
  for (const block of blocks.toReversed()) {
    const own = block.steps.length;
    block.reach = own;
    for (const successor of block.successors) {
      if (!successor || successor.checksBudget) continue;
      if (!block.steps[own - 1].isCompiled || own + successor.reach > MAX_REACH) successor.checksBudget = true;
      else block.reach = Math.max(block.reach, own + successor.reach);
    }
  }
}
