import type { LaunchPlan } from '../pintos/launcher/index.js';
import { tryLoadSymbols } from '../replay/kernel-symbols.js';
import { RULE_NAMES } from '../rules/rule-names.js';
import type { TraceHeader } from '../trace/schema.js';
import { status } from './output.js';

export function headerOf({ config, recipe, kernelObjectPath, blanks }: LaunchPlan, warn = status): TraceHeader {
  const symbols = tryLoadSymbols(kernelObjectPath, config, warn);
  return { config, recipe, symbols, blanks, rules: RULE_NAMES, expectations: { findings: [], ignore: [] } };
}
