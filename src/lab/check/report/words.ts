import type { CaseResult, Report } from '../run';
import type { Frame } from '../transcript';
import type { Verdict } from '../verdict';

export const VERDICT_WORDS: Readonly<Record<Verdict, string>> = {
  pass: 'pass',
  fail: 'fail',
  note: 'note',
  inconclusive: 'inconclusive',
  'not-applicable': 'not applicable',
};

/** Shows what could steer a terminal, reorder text or break XML as an escape. A stray 00 byte is evidence. */
export function visible(text: string): string {
  const unsafe = /[\p{Control}\p{Bidi_Control}\p{Surrogate}\u2028\u2029\ufffe\uffff]/gu;
  return text.replace(unsafe, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** For the content and the attributes of HTML and XML. */
export const markup = (text: string): string => visible(text).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);

export const frameLine = ({ ms, connection, from, text }: Frame): string =>
  `${(ms / 1000).toFixed(3)} #${connection} ${from.padEnd(6)} ${text}`;

/** Why a case has its verdict. */
export function findings({ reason, expected, seen = '', source }: CaseResult): string[] {
  if (expected !== undefined) return [`Expected: ${expected}`, `Seen: ${seen}`, `Source: ${source}`];
  return reason === undefined ? [] : [reason];
}

export function tally({ results }: Report): string {
  return Object.entries(VERDICT_WORDS)
    .map(([verdict, word]) => `${results.filter((result) => result.verdict === verdict).length} ${word}`)
    .join(', ');
}

export const outcome = ({ passed, counts }: Report): string =>
  passed ? 'Passed' : counts.fail > 0 ? 'Failed' : 'Incomplete';

export function bySection({ results }: Report): [title: string, results: CaseResult[]][] {
  const titles = [...new Set(results.map(({ section }) => section))];
  return titles.map((title) => [title, results.filter(({ section }) => section === title)]);
}
