// A bundler leaves most named numbers as variables that could change, so V8 loads them at each use and folds nothing.
import { parse } from 'acorn';
import { transform } from 'esbuild';
import { analyze } from 'eslint-scope';

/** The bundler turns `const` into `var`, so the capitals are all that is left of the author's intent. */
const CONSTANT_NAME = /^[A-Z][A-Z\d_]*$/;

/** A BigInt, for one, would come back as a number. */
const survivesAsText = (value) => Number.isFinite(value) && Object.is(Number(String(value)), value);

/** The statements of a lazily loaded module, which esbuild prints as `var init = __esm({ 'path'() { … } })`. */
const lazyStatements = ({ init }) =>
  (init?.callee?.name === '__esm' && init.arguments[0].properties?.[0].value.body.body) || [];

/** Each `NAME = value` at the top of a module, with the declarator or statement that does it. */
function* definitionsIn(declarations) {
  for (const declarator of declarations.flatMap((each) => each.declarations)) {
    if (declarator.init) yield { target: declarator.id, value: declarator.init, node: declarator };
    for (const node of lazyStatements(declarator)) {
      const { type, operator, left, right } = node.expression ?? {};
      if (type === 'AssignmentExpression' && operator === '=') yield { target: left, value: right, node };
    }
  }
}

/** Source text with no name left in it, or null unless `node` is arithmetic on numbers and known constants. */
function arithmetic(node, values) {
  if (node.type === 'Literal') return typeof node.value === 'number' ? node.raw : null;
  if (node.type === 'Identifier') return values.has(node.name) ? `(${values.get(node.name)})` : null;
  const isUnary = node.type === 'UnaryExpression';
  if (!isUnary && node.type !== 'BinaryExpression') return null;
  const left = isUnary ? '' : arithmetic(node.left, values);
  const right = arithmetic(isUnary ? node.argument : node.right, values);
  return left === null || right === null ? null : `(${left} ${node.operator} ${right})`;
}

/** Whether `target` is the variable's only write, and the code around it reads the variable only afterwards. */
function isOnlyWrite(target, { defs, references }) {
  const [write, ...otherWrites] = references.filter((each) => each.isWrite());
  const isEarly = ({ from, identifier }) =>
    from.variableScope === write.from.variableScope && identifier.start < target.start;
  return defs.length === 1 && write?.identifier === target && otherWrites.length === 0 && !references.some(isEarly);
}

/** The ranges of text to cut so that a declaration loses the `dropped` names, each with its comma. */
function cutsIn({ declarations, start, end }, dropped) {
  const isDropped = ({ id }) => dropped.has(id.name);
  const lastKept = declarations.findLastIndex((each) => !isDropped(each));
  if (lastKept < 0) return [{ start, end }];
  return declarations.flatMap((each, index) => {
    if (!isDropped(each)) return [];
    if (index < lastKept) return { start: each.start, end: declarations[index + 1].start };
    return { start: declarations[index - 1].end, end: each.end };
  });
}

/** Takes a bundle that is not minified. `options` are for esbuild's pass over the result. */
export async function inlineConstants(text, options) {
  const program = parse(text, { ecmaVersion: 'latest', ranges: true });
  const [topScope] = analyze(program, { ecmaVersion: 2024, sourceType: 'commonjs' }).globalScope.childScopes;
  const declarations = program.body.filter(({ type }) => type === 'VariableDeclaration');

  const values = new Map();
  const cuts = [];
  for (const { target, value, node } of definitionsIn(declarations)) {
    const variable = topScope.set.get(target.name);
    if (!variable || !CONSTANT_NAME.test(target.name) || !isOnlyWrite(target, variable)) continue;
    const source = arithmetic(value, values);
    const number = source && Function(`return ${source}`)();
    if (!survivesAsText(number)) continue;
    values.set(target.name, number);
    if (node.type === 'ExpressionStatement') cuts.push(node);
  }
  cuts.push(...declarations.flatMap((each) => cutsIn(each, values)));
  cuts.sort((a, b) => a.start - b.start);
  const rest = [{ end: 0 }, ...cuts].map(({ end }, index) => text.slice(end, cuts[index]?.start)).join('');

  // The names are now declared nowhere, and esbuild replaces only such names, never a local one that is spelled the same.
  const define = Object.fromEntries([...values].map(([name, value]) => [name, String(value)]));
  return (await transform(rest, { ...options, define, minifySyntax: true })).code;
}
