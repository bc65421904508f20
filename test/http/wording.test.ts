import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { NODE_PROBLEM_CODES } from '../../src/cli/node/node-problems';
import { kebabCase } from '../../src/site/codes';
import { chartData } from '../../src/web/site/chart-data';
import { powerOf } from '../../src/web/site/power';
import { createFormat } from '../../src/web/text/format';
import { GERMAN } from '../../src/web/text/german';
import { PROBLEMS } from '../../src/web/text/german-problems';

const format = createFormat('de', 'Europe/Berlin');
const source = (path: string) => readFileSync(join(__dirname, '../..', path), 'utf8');
const sourcesIn = (folder: string) =>
  readdirSync(join(__dirname, '../..', folder))
    .filter((name) => name.endsWith('.ts'))
    .map((name) => source(`${folder}/${name}`))
    .join('');
const found = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, code]) => code);
const reason = (code: string, bound?: object, state = 'active') =>
  GERMAN.reason({ state, reason: { code, text: 'English', bound } } as any, { meter: {} } as any, format);

describe('the German page', () => {
  test('has words for every code of a reason, an alarm and a connection problem', () => {
    const reasons = source('src/site/control/reasons.ts');
    const reasonCodes = [
      ...found(reasons, /code: '([\w-]+)'/g),
      ...found(/CAUSES.*?\n};/s.exec(reasons)![0], /^ {2}'?([\w-]+)'?:/gm),
    ];
    const alarmCodes = found(/type AlarmCode =.*?';/s.exec(source('src/site/status.ts'))![0], /\| '([\w-]+)'/g);
    const problemCodes = [
      ...found(source('ship/problems.ts'), /^ {2}(\w+): \[/gm).map(kebabCase),
      ...found(source('src/ocpp/rpc/station-server.ts'), /^ {2}'([\w-]+)': \[/gm),
      ...found(['src/eebus', 'src/ocpp/controller', 'src/cli/node'].map(sourcesIn).join(''), /notice\(\s*'([\w-]+)'/g),
      ...NODE_PROBLEM_CODES,
    ];
    expect([reasonCodes.length > 25, alarmCodes.length > 8, problemCodes.length > 55]).toEqual([true, true, true]);
    expect(reasonCodes.filter((code) => reason(code).original)).toEqual([]);
    expect(
      alarmCodes.filter((code) => GERMAN.alarm({ code, text: '', since: 0 }, format).text === 'Keel meldet:'),
    ).toEqual([]);
    expect(problemCodes.filter((code) => !(code in PROBLEMS))).toEqual([]);
  });

  test('speaks of a car only at a charger', () => {
    const unused = (kind: string) =>
      GERMAN.reason({ kind, reason: { code: 'unused' } } as any, { meter: {} } as any, format).text;
    expect(unused('charger')).toMatch(/^Auf den Bedarf des Autos gesenkt/);
    expect(unused('load')).toMatch(/^Auf den Bedarf zum Anlaufen gesenkt/);
  });

  test('names the fuse or limit, and falls back on the English for a code that it lacks', () => {
    expect(
      reason('no-room', { kind: 'fuse', value: 20.5, unit: 'A', circuit: 'Hof', phase: 'L2' }, 'paused').text,
    ).toBe('Pausiert: Das Minimum passt nicht unter die Sicherung Hof von 20,5 A auf L2');
    expect(reason('constructor')).toEqual({ text: 'Keel meldet:', original: 'English' });
  });
});

describe("the page's figures", () => {
  const charger = (state: string, measuredWatts?: number) => ({ control: { kind: 'charger', state, measuredWatts } });

  test('rule 6: a sum with an unknown part is unknown', () => {
    const site = (...devices: object[]): any => ({ meter: { watts: 5000 }, devices });
    expect(powerOf(site(charger('active', 4000), charger('no-car')))).toMatchObject({ chargers: 4000, rest: 1000 });
    expect(powerOf(site(charger('active', 4000), charger('out-of-reach')))).toMatchObject({
      chargers: undefined,
      rest: undefined,
    });
  });

  test('the chart has readings behind, plans ahead, and the lowest limit on the whole site throughout', () => {
    const limit = (start: number, end: number, watts: number, device?: string) => ({
      start,
      end,
      watts,
      device,
      direction: 'consume',
    });
    const site: any = {
      time: 30,
      limits: [limit(20, 40, 4200), limit(20, 50, 1, 'garage')],
      comingLimits: [limit(30, 50, 7000)],
      forecast: [{ start: 20, end: 50, watts: 3000 }],
    };
    const history = {
      intervalMs: 10,
      readings: [{ start: 0, gridWatts: -500 }],
      limits: [{ start: 20, end: 30, watts: 4200 }],
      prices: [{ start: 0, end: 60, price: 0.3 }],
    };
    expect(chartData(site, history, [], 0, 60)).toMatchObject({
      times: [0, 10, 20, 30, 40, 50, 60],
      grid: [-500, null, null, null, null, null, null],
      limit: [null, null, 4200, 4200, 7000, null, null],
      plan: [null, null, null, 3000, 3000, null, null],
    });
  });
});
