// The options that say by which rules a run is judged.
import { Option } from 'commander';
import { COURSE_NAMES, readCourse } from '../grade/courses.js';
import type { Course } from '../rules/course.js';
import { readSuppressions, type Suppression } from '../rules/suppressions.js';

export const COURSE_HELP = `whose rules count: ${COURSE_NAMES.join(' (the default), ')}, or a course file`;

export interface RuleOptions {
  course?: string;
  suppressions?: string;
  symbols?: string;
}

export function courseOption(): Option {
  return new Option('--course <NAME|FILE>', COURSE_HELP);
}

export function readRules(options: RuleOptions): { course: Course; suppressions: Suppression[] } {
  return { course: readCourse(options.course), suppressions: readSuppressions(options.suppressions) };
}

/** What `repris debug` must be given to number the findings as this command did. */
export function ruleFlags(options: RuleOptions): string[] {
  return (['symbols', 'suppressions', 'course'] as const).flatMap((name) =>
    options[name] ? [`--${name}`, options[name]] : [],
  );
}
