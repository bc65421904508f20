import type { CaseResult, Report } from '../run';
import { VERDICT_WORDS, bySection, findings, frameLine, markup, outcome, tally } from './words';

const STYLE = `
:root { color-scheme: light dark; --fail: #b3261e; --pass: #1b6b35; --note: #805600; --line: #8884; }
@media (prefers-color-scheme: dark) { :root { --fail: #ff8a80; --pass: #7fd99a; --note: #f0c05a; } }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
table { border-collapse: collapse; width: 100%; table-layout: fixed; }
th, td { text-align: left; vertical-align: top; padding: .35rem .5rem; border-bottom: 1px solid var(--line); }
thead th:first-child { width: 16%; } thead th:nth-child(2) { width: 24%; } tbody th { font-weight: normal; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1rem; } dd { margin: 0; } td p { margin: .2rem 0; }
pre { white-space: pre-wrap; font-size: 12px; } small { display: block; } summary { cursor: pointer; }
.fail { color: var(--fail); font-weight: bold; } .pass { color: var(--pass); } .note, .inconclusive { color: var(--note); }`;

function row(result: CaseResult): string {
  const { id, rule, source, verdict, expected, frames = [] } = result;
  const said = findings(result)
    .slice(0, 2)
    .map((line) => `<p>${markup(line)}</p>`);
  const evidence =
    expected !== undefined && frames.length > 0
      ? `<details${verdict === 'fail' ? ' open' : ''}><summary>Frames</summary><pre>${frames.map((frame) => markup(frameLine(frame))).join('\n')}</pre></details>`
      : '';
  return `<tr id="${markup(id)}"><td class="${verdict}">${VERDICT_WORDS[verdict]}</td><th scope="row">${markup(id)}</th><td>${markup(rule)}<small>${markup(source)}</small>${said.join('')}${evidence}</td></tr>`;
}

function section([title, results]: [string, CaseResult[]]): string {
  const head = '<thead><tr><th scope="col">Verdict</th><th scope="col">Case</th><th scope="col">Rule</th></tr></thead>';
  const table = `<table>${head}<tbody>\n${results.map(row).join('\n')}\n</tbody></table>`;
  return results.every(({ verdict }) => verdict === 'not-applicable')
    ? `<details><summary>${markup(title)}: not applicable</summary>${table}</details>`
    : `<h2>${markup(title)}</h2>${table}`;
}

/** One file without scripts or links to anything outside it. */
export function toHtml(report: Report): string {
  const { device, results, problems } = report;
  const facts = {
    Device: `${device.host} port ${device.port}`,
    SKI: device.ski,
    'Use cases': device.useCases.join(', ') || 'none were read',
    Run: `${report.quick ? 'Quick' : 'Long'}, ${results.length} cases in ${Math.round(report.ms / 1000)} s, from ${report.startedAt}`,
    'SKI of the lab': report.labSki,
  };
  const deviations = results.filter(({ verdict }) => verdict === 'fail' || verdict === 'note');
  const links = deviations.map(
    ({ id, verdict, rule }) =>
      `<li><span class="${verdict}">${verdict}</span> <a href="#${markup(id)}">${markup(id)}</a> ${markup(rule)}</li>`,
  );
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Keel lab report: ${markup(device.ski)}</title>
<style>${STYLE}</style>
</head>
<body><main>
<h1>Keel lab report</h1>
<p><strong class="${report.passed ? 'pass' : 'fail'}">${outcome(report)}:</strong> ${tally(report)}.</p>
<p>${markup(report.disclaimer)} A note marks a rule on which implementations disagree, or a recommendation.</p>
${problems.map((problem) => `<p class="fail">${markup(problem)}</p>`).join('\n')}
<dl>${Object.entries(facts)
    .map(([name, value]) => `<dt>${name}</dt><dd>${markup(value)}</dd>`)
    .join('')}</dl>
${links.length > 0 ? `<h2>Failures and notes</h2><ul>${links.join('\n')}</ul>` : ''}
${bySection(report).map(section).join('\n')}
</main></body>
</html>
`;
}
