import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SECTIONS } from '../../../src/lab/check/cases';
import { FAULTS } from '../../../src/sim/faults';

const PAGE = join(__dirname, '../../../docs/lab-cases.md');

const table = (headings: string[], rows: string[][]) =>
  `<!-- prettier-ignore -->\n${[headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`;

function page() {
  const all = SECTIONS.flatMap(({ cases }) => cases);
  const sections = SECTIONS.flatMap(({ title, applies, cases }) => [
    `## ${title}`,
    `Applies: ${applies}`,
    table(
      ['Case', 'Rule', 'Source', 'Marks', 'Fault'],
      cases.map(({ id, rule, source, long, person, disputed, fault }) => {
        const marks = [long && 'long', person && 'person', disputed && 'note'].filter(Boolean).join(', ');
        return [`\`${id}\``, rule, source, marks, `\`${fault}\``];
      }),
    ),
  ]);
  const paragraphs = [
    '# Lab cases',
    '<!-- Derived from src/lab/check/cases and src/sim/faults by: UPDATE_DOCS=1 npx jest test/lab/check/docs -->',
    `The ${all.length} cases of [\`keel lab check\`](lab.md), in the order of running. ${all.filter(({ long }) => !long).length} of them are quick.`,
    'A case marked `long` is left out by `--quick`, one marked `person` needs someone at the device, and one marked `note` gives a note where others fail. The fault is the one of `keel sim --fault` that makes the case deviate.',
    ...sections,
    '## Faults',
    'A fault shows only on a simulator that has the use case. One that was seen on a device models a public report, and the present firmware may differ.',
    table(
      ['Fault', 'The device', 'Seen on'],
      FAULTS.map(({ name, description, seenOn = '' }) => [`\`${name}\``, description, seenOn]),
    ),
  ];
  return `${paragraphs.join('\n\n')}\n`;
}

test('docs/lab-cases.md is current (UPDATE_DOCS=1 rewrites it)', () => {
  if (process.env.UPDATE_DOCS === '1') writeFileSync(PAGE, page());
  expect(readFileSync(PAGE, 'utf8')).toBe(page());
});

test('every case that docs/lab.md names exists', () => {
  const ids = SECTIONS.flatMap(({ cases }) => cases.map(({ id }) => id));
  const named = readFileSync(join(PAGE, '../lab.md'), 'utf8').match(/(?<=`)[A-Z]+(-[A-Z\d]+)+(?=`)/g) ?? [];
  expect(named.length).toBeGreaterThan(0);
  expect(named.filter((id) => !ids.includes(id))).toEqual([]);
});
