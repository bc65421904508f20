import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv/dist/2020';
import { ERRORS } from '../../src/http/api-error';
import { openApiDocument } from '../../src/http/api/openapi';
import { listRoutes } from '../../src/http/api/routes';
import { METRICS } from '../../src/http/metrics';
import { useRig } from '../support/site-rig';
import { started } from './support';

const UPDATE = 'UPDATE_DOCS=1 npx jest test/http/docs && npx prettier --write docs/api.md docs/openapi.json';
const pathOf = (name: string) => join(__dirname, '../../docs', name);
const table = (...rows: string[][]) =>
  [rows[0], rows[0].map(() => '---'), ...rows.slice(1)].map((row) => `| ${row.join(' | ')} |`).join('\n');
const names = (schema: any) =>
  Object.keys(schema?.shape ?? {})
    .map((name) => `\`${name}\``)
    .join(', ');

const TABLES = {
  routes: table(
    ['Request', 'Does', 'Query or body'],
    ...listRoutes().map(({ key, summary, isPublic, query, body }) => [
      `\`${key}\``,
      summary + (isPublic ? ' (open)' : ''),
      names(query ?? body),
    ]),
  ),
  errors: table(
    ['Code', 'Status', 'Next step'],
    ...Object.entries(ERRORS).map(([code, [status, step]]) => [`\`${code}\``, `${status}`, step]),
  ),
  metrics: table(['Gauge', 'Meaning'], ...Object.entries(METRICS).map(([name, [help]]) => [`\`${name}\``, help])),
};

test(`docs/api.md and docs/openapi.json are as the declarations give them (${UPDATE})`, () => {
  const derived = readFileSync(pathOf('api.md'), 'utf8').replace(
    /<!-- (\w+) -->.*?<!-- end -->/gs,
    (_, name) => `<!-- ${name} -->\n\n${TABLES[name]}\n\n<!-- end -->`,
  );
  if (process.env.UPDATE_DOCS) {
    writeFileSync(pathOf('api.md'), derived);
    writeFileSync(pathOf('openapi.json'), JSON.stringify(openApiDocument()));
  }
  const unpadded = (text: string) => text.replace(/ +/g, ' ').replace(/-{3,}/g, '---');
  const page = unpadded(readFileSync(pathOf('api.md'), 'utf8'));
  for (const each of Object.values(TABLES)) expect(page).toContain(unpadded(each));
  expect(JSON.parse(readFileSync(pathOf('openapi.json'), 'utf8'))).toEqual(openApiDocument());
});

describe('the OpenAPI document that the node serves', () => {
  const current = useRig();

  test('describes its answers and requests, by a validator of its own', async () => {
    const rig = current();
    const wallbox = rig.wallbox();
    rig.controlBox().consumption.hold({ watts: 5000 });
    const api = await started(rig);
    wallbox.plugIn();
    await rig.run(20_000);
    const { paths, components } = (await api('GET /openapi.json')).json;
    const ajv = new Ajv({ strict: false });
    const faults = ({ content }: any, value: unknown) =>
      ajv.validate({ ...content['application/json'].schema, components }, value) ? [] : ajv.errors;
    for (const path of ['/site', '/limits', '/limit-log', '/sessions', '/history', '/pairing', '/settings']) {
      const declared = paths[path].get.responses[200];
      expect(faults(declared, (await api(`GET ${path}`)).json)).toEqual([]);
      expect(faults(declared, {})).not.toEqual([]);
    }
    expect(faults(paths['/limits/{id}'].put.requestBody, { watts: 4200 })).toEqual([]);
    expect(faults(paths['/limits/{id}'].put.requestBody, { watts: -1 })).not.toEqual([]);
  });
});
