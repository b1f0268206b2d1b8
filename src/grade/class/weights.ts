// What each test and each rule is worth.
import { InputError } from '../../base/errors.js';
import { findTest, readRubric, runsUserPrograms, type Suite } from '../../pintos/suite/index.js';
import { CONSOLE_RULE_NAMES } from '../../rules/console/rule-names.js';
import { type Course, type Part, PARTS, SCENARIO_NAMES } from '../../rules/course.js';
import { RULE_NAMES } from '../../rules/rule-names.js';

export interface Weight {
  part: Part;
  /** Of a test, a rule or a scenario. */
  name: string;
  points: number;
}

const WHOLE_GRADE = 100;

/**
 * By default a test is worth its percentage in `make grade`, and a rule nothing. The course may give a test or a rule
 * its points, and a part the points that its other members share.
 */
export function weigh(suite: Suite, course: Course): Weight[] {
  const shares = readRubric(suite).flatMap((section) => section.shares);
  const shareOf = (test: string): number => sum(shares.filter(([name]) => name === test).map(([, share]) => share));
  const hasRubric = suite.tests.some(({ name }) => shareOf(name) > 0);
  const isProbed = (rule: string): boolean => CONSOLE_RULE_NAMES.some((own) => own === rule);
  const applies = (rule: string): boolean => runsUserPrograms(suite) || !isProbed(rule);
  const rules = RULE_NAMES.filter((rule) => applies(rule) && !course.skips.includes(rule));
  // A complete search takes longer than all the rest, so only one that earns points is made.
  const scenarios = SCENARIO_NAMES.filter(
    (name) => name in course.weights || ('verify' in course.weights && course.scenarios.includes(name)),
  );
  const weights: Weight[] = [
    ...suite.tests.map(({ name }): Weight => {
      return { part: 'tests', name, points: hasRubric ? shareOf(name) : WHOLE_GRADE / suite.tests.length };
    }),
    ...rules.map((name): Weight => ({ part: isProbed(name) ? 'probe' : 'check', name, points: 0 })),
    ...scenarios.map((name): Weight => ({ part: 'verify', name, points: 0 })),
  ];

  const given = new Map(
    Object.entries(course.weights).map(([name, points]) => [fullName(name, suite, course), points]),
  );
  for (const part of PARTS) {
    const rest = weights.filter((weight) => weight.part === part && !given.has(weight.name));
    const [total, wanted] = [sum(rest.map(({ points }) => points)), given.get(part)];
    if (wanted === undefined) continue;
    for (const weight of rest) weight.points = wanted * (total > 0 ? weight.points / total : 1 / rest.length);
  }
  return weights.map((weight) => ({ ...weight, points: given.get(weight.name) ?? weight.points }));
}

function fullName(name: string, suite: Suite, course: Course): string {
  const refusal = (problem: string): InputError => new InputError(`${course.name} gives ${name} a weight. ${problem}`);
  if (course.skips.includes(name)) throw refusal('That rule does not count in the course.');
  if ([...PARTS, ...RULE_NAMES, ...SCENARIO_NAMES].includes(name)) return name;
  try {
    return findTest(suite, name).name;
  } catch (error) {
    throw refusal((error as Error).message);
  }
}

export function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
