import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

const PAGE = join(__dirname, '../../docs/ocpp-requirements.md');

/** The highest number in each use case of Edition 3 with its errata. K01 has no 23 to 25. */
const COUNTS = [53, 8, 8, 5, 5, 2, 1, 7, 6, 9, 6, 5, 3, 6, 22, 14, 16];
const twoDigits = (index: number) => String(index + 1).padStart(2, '0');
const IDS = [
  ...[0, 1, 2, 3].map((index) => `SC.${twoDigits(index)}`),
  ...COUNTS.flatMap((count, useCase) =>
    Array.from({ length: count }, (_, index) => `K${twoDigits(useCase)}.FR.${twoDigits(index)}`),
  ).filter((id) => !/^K01.FR.2[345]/.test(id)),
  'K01.FR.62',
].sort();
const ID = /\b(?:K\d\d\.FR|SC)\.\d\d\b/g;
const EXCUSES = ['CSMS only', 'Not applicable', 'Withdrawn'];

/** The names of the tests that run. A `%s` that opens the name of a table stands for the start of each row. */
function testsIn(source: string): string[] {
  const names: string[] = [];
  const visit = (node: ts.Node): void => {
    if (ts.isCallExpression(node)) {
      const table = ts.isCallExpression(node.expression) ? node.expression : undefined;
      const callee = (table ?? node).expression.getText();
      if (/^(describe|test|it)\.(skip|todo|failing)/.test(callee)) return;
      const [name] = node.arguments;
      if (/^(test|it)(\.each)?$/.test(callee) && name && ts.isStringLiteralLike(name)) {
        const rows = name.text.startsWith('%s') ? table?.arguments[0].getText().match(ID) : undefined;
        names.push(...(rows?.map((id) => name.text.replace('%s', id)) ?? [name.text]));
      }
    }
    node.forEachChild(visit);
  };
  visit(ts.createSourceFile('test.ts', source, ts.ScriptTarget.Latest, true));
  return names;
}

/** A name as the page has it: without the ids in front, and with no placeholders. */
const shortName = (name: string) =>
  name
    .replace(/^(?:[^:]*\b(?:K\d\d\.FR|SC)\.\d\d[^:]*: )/, '')
    .replace(/%[sidj]/g, '…')
    .replace(/[|*_<>]/g, ' ');

function rowsOf(page: string): string[][] {
  return page
    .split('\n')
    .filter((line) => /^\| (K\d\d|SC)\./.test(line))
    .map((line) =>
      line
        .split('|')
        .slice(1, -1)
        .map((cell) => cell.trim().replaceAll('`', '')),
    );
}

function faultsOf(page: string, namesIn: (file: string) => string[]): string[] {
  const rows = rowsOf(page);
  const unlisted = IDS.filter((id) => !rows.some(([listed]) => listed === id)).map((id) => `${id} is not listed`);
  const unshown = rows.flatMap(([id, file, text]) => {
    if (!IDS.includes(id)) return [`${id} is no requirement`];
    if (EXCUSES.includes(file)) return text ? [] : [`${id} has no reason`];
    const isThere = namesIn(file).some((name) => name.match(ID)?.includes(id) && shortName(name) === text);
    return isThere ? [] : [`${id}: ${file} has no test "${text}"`];
  });
  return [...unlisted, ...unshown];
}

const known = new Map<string, string[]>();
function namesIn(file: string): string[] {
  const path = join(__dirname, `${file}.test.ts`);
  if (!known.has(file)) known.set(file, existsSync(path) ? testsIn(readFileSync(path, 'utf8')) : []);
  return known.get(file)!;
}

/** Keeps the reasons, and lists for every other id the first test of each folder that carries it. */
function rewritten(page: string): string {
  const excused = rowsOf(page).filter(([, file]) => EXCUSES.includes(file));
  const files = readdirSync(__dirname, { recursive: true, encoding: 'utf8' })
    .filter((file) => /\/.*\.test\.ts$/.test(file))
    .map((file) => file.replace('.test.ts', ''))
    .sort();
  const rows = IDS.flatMap((id) => {
    const excuse = excused.find(([listed]) => listed === id);
    if (excuse) return [excuse];
    const found = files.flatMap((file) =>
      namesIn(file)
        .filter((name) => name.match(ID)?.includes(id))
        .map((name) => ({ file, name, folder: file.split('/')[0] })),
    );
    return found
      .filter(({ folder }, index) => folder !== found[index - 1]?.folder)
      .map(({ file, name }) => [id, `\`${file}\``, shortName(name)]);
  });
  const table = [['Id', 'File', 'Test, or why there is none'], ['-', '-', '-'], ...rows].map(
    (row) => `| ${row.join(' | ')} |`,
  );
  const text = `${page.slice(0, page.indexOf('| Id '))}${table.join('\n')}\n`;
  const prettier = require.resolve('prettier/bin/prettier.cjs');
  return execFileSync(process.execPath, [prettier, '--stdin-filepath', PAGE], { input: text, encoding: 'utf8' });
}

const readPage = () => readFileSync(PAGE, 'utf8');

test('every requirement of block K has a test that exists, or a reason (UPDATE_DOCS=1 renews the names)', () => {
  if (process.env.UPDATE_DOCS) writeFileSync(PAGE, rewritten(readPage()));
  expect(faultsOf(readPage(), namesIn)).toEqual([]);
});

test('the check finds a test that is deleted, skipped or only mentioned, and an id that is left out', () => {
  const file = 'station/profiles';
  const source = readFileSync(join(__dirname, `${file}.test.ts`), 'utf8');
  const name = "'K06.FR.01: a TxProfile goes on'";
  const newFaults = (page: string, changed: string) => {
    const names = testsIn(changed);
    const before = faultsOf(readPage(), namesIn);
    return faultsOf(page, (each) => (each === file ? names : namesIn(each))).filter((fault) => !before.includes(fault));
  };
  for (const changed of ["test('other'", `test.skip(${name}`, `/* test(${name}) */ test('other'`]) {
    expect(newFaults(readPage(), source.replace(`test(${name}`, changed))).toEqual([
      'K06.FR.01: station/profiles has no test "a TxProfile goes on"',
    ]);
  }
  expect(newFaults(readPage().replace(/^\| K07.FR.01.*\n/gm, ''), source)).toEqual(['K07.FR.01 is not listed']);
});
