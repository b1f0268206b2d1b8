// JUnit XML, the form in which CI services read test results.

export interface JunitCase {
  name: string;
  seconds?: number;
  /** The message is the one line that a list shows; the details may be long. */
  failure?: { message: string; details?: string; type?: string };
  /** Why the case was not run or not judged. */
  skipped?: string;
  /** Remarks that change no verdict. */
  output?: string;
}

export interface JunitSuite {
  name: string;
  cases: JunitCase[];
  /** What the reader should know about the whole suite, a sentence each. */
  notes?: readonly string[];
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

// XML 1.0 cannot hold most of these even as references, and the rest would act on a terminal that shows the report.
const UNPRINTABLE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]/gu;

function spellOut(character: string): string {
  const code = character.charCodeAt(0);
  return code <= 0xff ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
}

function text(value: string): string {
  return value.replace(UNPRINTABLE, spellOut).replace(/[&<>"]/g, (character) => ENTITIES[character]);
}

function attributes(values: Record<string, string | number | undefined>): string {
  return Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${name}="${text(String(value)).replaceAll('\n', '&#10;').replaceAll('\t', '&#9;')}"`)
    .join('');
}

function totals(cases: JunitCase[]): Record<string, number> {
  return {
    tests: cases.length,
    failures: cases.filter((each) => each.failure).length,
    errors: 0,
    skipped: cases.filter((each) => !each.failure && each.skipped !== undefined).length,
  };
}

function caseElement({ name, seconds, failure, skipped, output }: JunitCase, classname: string): string {
  const opening = `    <testcase${attributes({ name, classname, time: seconds?.toFixed(3) })}`;
  const children = [
    failure &&
      `<failure${attributes({ message: failure.message, type: failure.type })}>${text(failure.details ?? failure.message)}</failure>`,
    !failure && skipped !== undefined && `<skipped${attributes({ message: skipped })}/>`,
    output && `<system-out>${text(output)}</system-out>`,
  ].filter(Boolean);
  if (children.length === 0) return `${opening}/>`;
  return [`${opening}>`, ...children.map((child) => `      ${child}`), '    </testcase>'].join('\n');
}

/** A whole document, to be written as UTF-8. Any text is safe to pass. */
export function junitXml(suites: JunitSuite[]): string {
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${attributes(totals(suites.flatMap((suite) => suite.cases)))}>`,
    ...suites.flatMap(({ name, cases, notes = [] }) => [
      `  <testsuite${attributes({ name, ...totals(cases) })}>`,
      ...cases.map((each) => caseElement(each, name)),
      ...(notes.length > 0 ? [`    <system-out>${text(notes.join('\n'))}</system-out>`] : []),
      '  </testsuite>',
    ]),
    '</testsuites>\n',
  ].join('\n');
}
