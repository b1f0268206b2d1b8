import fc from 'fast-check';
import { expect, test } from 'vitest';
import { junitXml } from '../../src/report/junit.js';

test('suites and cases are counted, and failures and skips are marked', () => {
  const cases = [
    { name: 'a', seconds: 0.5 },
    { name: 'b', failure: { message: 'x < "y"\n', details: '</failure>&\x1b[2J\0\r\nå' } },
    { name: 'c', skipped: 'no keys' },
  ];
  expect(junitXml([{ name: 's', cases }])).toBe(`<?xml version="1.0" encoding="UTF-8"?>
<testsuites tests="3" failures="1" errors="0" skipped="1">
  <testsuite name="s" tests="3" failures="1" errors="0" skipped="1">
    <testcase name="a" classname="s" time="0.500"/>
    <testcase name="b" classname="s">
      <failure message="x &lt; &quot;y&quot;&#10;">&lt;/failure&gt;&amp;\\x1b[2J\\x00\\x0d
å</failure>
    </testcase>
    <testcase name="c" classname="s">
      <skipped message="no keys"/>
    </testcase>
  </testsuite>
</testsuites>
`);
});

test('no text adds markup, or a character that XML 1.0 forbids', () => {
  const report = (text) => junitXml([{ name: text, cases: [{ name: text, failure: { message: text } }] }]);
  const markup = (xml) => xml.replace(/&(amp|lt|gt|quot|#9|#10);/g, '').replace(/[^<>&"]/g, '');
  const unit = fc.oneof(fc.nat(0x7f), fc.integer({ min: 0xd700, max: 0xffff })).map((n) => String.fromCharCode(n));
  fc.assert(
    fc.property(fc.string({ unit }), (text) => {
      expect(markup(report(text))).toBe(markup(report('')));
      expect(report(text)).toMatch(/^[\t\n\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]*$/u);
    }),
  );
});
