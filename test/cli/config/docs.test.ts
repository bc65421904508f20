import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseConfig } from '../../../src/cli/config';
import { fullKey, type KeyEntry, listKeys } from '../../../src/cli/config/key-reference';
import { ROLES } from '../../../src/cli/config/schema';

const pageOf = (name: string) => join(__dirname, '../../../docs', name);
const TABLES = /(?<=<!-- keys:.*-->\n)[^]*(?=<!-- end of keys -->)/;

function table(entries: KeyEntry[], headings: string[], cellsOf: (entry: KeyEntry) => string[]): string {
  const rows = [headings, headings.map(() => '---'), ...entries.map(cellsOf)];
  return `<!-- prettier-ignore -->\n${rows.map((cells) => `| ${cells.join(' | ')} |\n`).join('')}`;
}

function keyTables(): string {
  const keys = listKeys();
  const ofSections = table(
    keys.filter(({ roles }) => roles.length === 0),
    ['Key', 'Value', 'Default', 'Meaning'],
    (entry) => [`\`${fullKey(entry)}\``, entry.type, entry.fallback, entry.description],
  );
  const ofDevices = table(
    keys.filter(({ roles }) => roles.length > 0),
    ['Key', 'Roles', 'Value', 'Default', 'Meaning'],
    (entry) => [
      `\`${fullKey(entry).replace('devices[].', '')}\``,
      entry.roles.length === ROLES.length ? 'all' : entry.roles.join(', '),
      entry.type,
      entry.fallback,
      entry.description,
    ],
  );
  return `\n${ofSections}\n### Keys of a device\n\n${ofDevices}\n`;
}

test('every key has a description', () => {
  expect(listKeys().map(fullKey)).toEqual(expect.arrayContaining(['tariff.grid[].price', 'devices[].target.energy']));
  expect(listKeys().filter(({ description }) => description === '')).toEqual([]);
});

test('the key tables in docs/configuration.md match the schema (UPDATE_DOCS=1 rewrites them)', () => {
  const page = pageOf('configuration.md');
  if (process.env.UPDATE_DOCS === '1') writeFileSync(page, readFileSync(page, 'utf8').replace(TABLES, keyTables));
  expect(TABLES.exec(readFileSync(page, 'utf8'))?.[0]).toBe(keyTables());
});

test.each(['configuration.md', 'mqtt.md', 'tariffs.md'])('docs/%s has valid examples with no warning', (name) => {
  const examples = readFileSync(pageOf(name), 'utf8').match(/(?<=```yaml\n)[^`]*/g) ?? [];
  expect(examples.length).toBeGreaterThan(0);
  for (const example of examples) expect(parseConfig(example).warnings).toEqual([]);
});
