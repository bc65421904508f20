import type { CaseResult, Report } from '../run';
import { bySection, findings, frameLine, markup, VERDICT_WORDS } from './words';

const isSkipped = ({ verdict }: CaseResult): boolean => verdict === 'inconclusive' || verdict === 'not-applicable';

function testCase(result: CaseResult): string {
  const { id, rule, section, verdict, ms, frames = [] } = result;
  const message = markup(findings(result).join(' '));
  const details = [...findings(result), ...frames.map(frameLine)].map(markup).join('\n');
  const content = {
    pass: '',
    fail: `<failure message="${message}">${details}</failure>`,
    note: `<system-out>Note\n${details}</system-out>`,
    inconclusive: `<skipped message="${VERDICT_WORDS[verdict]}: ${message}"/>`,
    'not-applicable': `<skipped message="${VERDICT_WORDS[verdict]}: ${message}"/>`,
  }[verdict];
  return `    <testcase classname="${markup(section)}" name="${markup(`${id} ${rule}`)}" time="${ms / 1000}">${content}</testcase>`;
}

/** A note passes, a case without a verdict is skipped, and a problem of the run is an error. */
export function toJunit(report: Report): string {
  const { problems, counts, results } = report;
  const suites = bySection(report).flatMap(([title, own]) => [
    `  <testsuite name="${markup(title)}" tests="${own.length}" failures="${own.filter(({ verdict }) => verdict === 'fail').length}" errors="0" skipped="${own.filter(isSkipped).length}">`,
    ...own.map(testCase),
    '  </testsuite>',
  ]);
  const errors = Math.min(problems.length, 1);
  const error = errors ? `<error message="${markup(problems.join(' '))}"/>` : '';
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="keel lab check ${markup(report.device.ski)}" tests="${results.length + 1}" failures="${counts.fail}" errors="${errors}" time="${report.ms / 1000}">`,
    ...suites,
    `  <testsuite name="Run" tests="1" failures="0" errors="${errors}" skipped="0" timestamp="${report.startedAt.slice(0, 19)}">`,
    `    <testcase classname="Run" name="The run came to its end, and put back what it changed.">${error}</testcase>`,
    `    <system-out>${markup(report.disclaimer)}</system-out>`,
    '  </testsuite>',
    '</testsuites>',
    '',
  ].join('\n');
}
