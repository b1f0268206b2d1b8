// A bundler leaves most named numbers as variables that could change, so V8 loads them at each use and folds nothing.
import { transform } from 'esbuild';

/** At the top of a module, as esbuild prints it: declared in place, or set when a lazily loaded module starts. */
const DEFINITION = /^(?:var | {4})([A-Z][A-Z\d_]*) = ([\w +\-*/|&^~<>().]+);$/gm;
const DECLARATIONS = /^var ([\w$, ]+);$/gm;
const ASSIGNMENT = /(?<![\w.$])([A-Z][A-Z\d_]*)(?: [-+*/|&^?<>]*=(?<! [<>]=)(?!=)|\+\+|--)/g;
const NAME = /(?<![\w.])[A-Za-z_][\w.]*/g;

/** A BigInt, for one, would come back as a number. */
const survivesAsText = (value) => Number.isFinite(value) && Object.is(Number(String(value)), value);

/** Takes a bundle that is not minified. `options` are for esbuild's pass over the result. */
export async function inlineConstants(text, options) {
  const assignments = new Map();
  for (const [, name] of text.matchAll(ASSIGNMENT)) assignments.set(name, (assignments.get(name) ?? 0) + 1);

  const values = new Map();
  const rest = text
    .replace(DEFINITION, (line, name, expression) => {
      const operands = expression.match(NAME) ?? [];
      if (assignments.get(name) !== 1 || !operands.every((operand) => values.has(operand))) return line;
      const value = Function(`return ${expression.replace(NAME, (operand) => `(${values.get(operand)})`)}`)();
      if (!survivesAsText(value)) return line;
      values.set(name, value);
      return '';
    })
    .replace(DECLARATIONS, (_line, list) => {
      const names = list.split(', ').filter((name) => !values.has(name));
      return names.length > 0 ? `var ${names.join(', ')};` : '';
    });
  const define = Object.fromEntries([...values].map(([name, value]) => [name, String(value)]));
  return (await transform(rest, { ...options, define, minifySyntax: true })).code;
}
