import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

const CASES: [file: string, imports: string, isAllowed: boolean][] = [
  ['ship/link.ts', '../certs', true],
  ['ship/link.ts', '../spine', false],
  ['spine/index.ts', '../ship', false],
  ['usecases/index.ts', '../spine', true],
  ['usecases/index.ts', '../src/site/site', false],
  ['src/site/site.ts', '../../spine', false],
  ['src/eebus/adapter.ts', '../site/site', true],
  ['src/eebus/adapter.ts', '../store/store', false],
  ['src/http/index.ts', '../cli/program', false],
  ['src/sim/car.ts', '../site/site', false],
  ['src/cli/main.ts', '../store/store', true],
];

// In a process of its own, since ESLint loads its configuration in a way that Jest does not allow.
const SCRIPT = `
  const { ESLint } = require('eslint');
  const eslint = new ESLint({
    ruleFilter: ({ ruleId }) => ruleId === 'import-x/no-restricted-paths',
    overrideConfig: { languageOptions: { parserOptions: { projectService: false } } },
  });
  const lint = ([filePath, imports]) => eslint.lintText("import '" + imports + "';", { filePath });
  Promise.all(${JSON.stringify(CASES)}.map(lint)).then((results) =>
    console.log(JSON.stringify(results.map(([{ messages }]) => messages.map(({ ruleId }) => ruleId)))),
  );`;

test('the lint rule lets imports point one way only', () => {
  const output = execFileSync(process.execPath, ['-e', SCRIPT], { cwd: join(__dirname, '..'), encoding: 'utf8' });
  expect(JSON.parse(output)).toEqual(
    CASES.map(([, , isAllowed]) => (isAllowed ? [] : ['import-x/no-restricted-paths'])),
  );
});
