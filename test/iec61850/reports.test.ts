import { eventually } from '../support/wait';
import { GOOD, INVALID, data } from './client';
import type { Client } from './client';
import { MINUTE, SECOND, T0, charger, useStations } from './station';

const create = useStations();
const BLOCK = 'LLN0.RP.Chargers1Rpt01';
const [DATA, QUALITY, BOTH, INTEGRITY, INTERROGATION] = ['010000', '001000', '011000', '000010', '000001'];
const set = (client: Client, values: Record<string, Buffer>, block = BLOCK) =>
  client.writeAll(Object.entries(values).map(([name, value]) => [`${block}.${name}`, value]));
const [ON, OFF] = [data.boolean(true), data.boolean(false)];

/** With the default fields, seven come before the references, the values and the reasons. */
function entriesOf(report: any[]) {
  const count = (report.length - 7) / 3;
  const entry = (index: number) => [
    report[7 + index].replace('KEELEVSE/', ''),
    [report[7 + count + index], report[7 + 2 * count + index]],
  ];
  return Object.fromEntries(Array.from({ length: count }, (_, index) => entry(index)));
}

async function subscribed(settings: Record<string, Buffer> = {}) {
  const station = create();
  station.plugIn('garage', { phaseCount: 3 });
  station.reads({ watts: 6900 });
  const client = await station.connect();
  expect(new Set(await set(client, { ...settings, RptEna: ON }))).toEqual(new Set(['ok']));
  const after = (ms: number) => (station.clock.advance(ms), client.takeReports());
  return { station, client, after };
}

test('an unplugged car is reported with what changed, and why', async () => {
  const { station, client, after } = await subscribed();
  expect(await after(5 * SECOND)).toEqual([]);
  station.unplug();
  const [report, ...more] = await after(SECOND);
  const revision = await client.read(`${BLOCK}.ConfRev`);
  expect(report.slice(0, 7)).toEqual([
    'KEELEVSE/LLN0$RP$Chargers1Rpt01',
    '0111110010',
    0,
    T0 + 5100,
    'KEELEVSE/LLN0$Chargers1',
    revision,
    '110000001011000',
  ]);
  expect(entriesOf(report)).toEqual({
    DEAO1$ST$ConnSt: [[1, GOOD, T0 + 5000], DATA],
    DEAO1$ST$PlgStAC: [[1, GOOD, T0 + 5000], DATA],
    DESE1$SP$ChaPwrTgt: [[[0]], DATA],
    ChaMMXU1$MX$TotW: [[[NaN], INVALID, T0 + 5000], BOTH],
    DEEV1$ST$ConnTypSel: [[98, INVALID, T0 + 5000], BOTH],
  });
  expect(more).toEqual([]);
});

test('a reading that grows old is reported with no event, to a client that asks for quality only', async () => {
  const { station, after } = await subscribed({ TrgOps: data.bits(QUALITY) });
  station.reads({ watts: 7000 });
  expect(await after(74 * SECOND)).toEqual([]);
  expect(Object.keys(entriesOf((await after(2 * SECOND))[0]))).toEqual(['DEAO1$ST$ConnSt', 'ChaMMXU1$MX$TotW']);
});

test('integrity reports keep their period, a general interrogation gives everything, and both are numbered', async () => {
  const { client, after } = await subscribed({ IntgPd: data.unsigned(2500) });
  await set(client, { GI: ON });
  const reports = [...(await client.takeReports()), ...(await after(6 * SECOND))];
  expect(reports.map((report) => [report[2], report[3] - T0, report[6], report.at(-1)])).toEqual([
    [0, 0, '111111111111111', INTERROGATION],
    [1, 2500, '111111111111111', INTEGRITY],
    [2, 5000, '111111111111111', INTEGRITY],
  ]);
  await set(client, { RptEna: OFF });
  expect(await after(MINUTE)).toEqual([]);
});

test('BufTm gathers changes, but a second change of a member does not hide the first', async () => {
  const { station, after } = await subscribed({
    BufTm: data.unsigned(5000),
    OptFlds: data.bits('0000001100'),
    RptID: data.text('mine'),
  });
  station.reads({ watts: 7000 });
  expect(await after(SECOND)).toEqual([]);
  station.reads({ watts: 8000 });
  expect(await after(5 * SECOND)).toEqual([['mine', '0000000000', '000000000010000', [[7000], GOOD, T0]]]);
  expect(await after(SECOND)).toEqual([['mine', '0000000000', '000000000010000', [[8000], GOOD, T0 + SECOND]]]);
});

test('a report that does not fit into a PDU comes in segments', async () => {
  const client = await create().connect({ pduSize: 1024 });
  await set(client, { RptEna: ON, GI: ON }, 'LLN0.RP.ReservationRpt01');
  const reports = await client.takeReports();
  expect(Math.max(...client.pduSizes)).toBeLessThanOrEqual(1024);
  expect(reports.map((report) => [report[1], report[2], report[6], report[7]])).toEqual(
    reports.map((_, index) => ['0111110011', 0, index, index < reports.length - 1]),
  );
  const included = reports.flatMap((report) => [...report[8]].flatMap((bit, index) => (bit === '1' ? index : [])));
  expect(included).toEqual(Array.from({ length: 291 }, (_, index) => index));
});

test('a block belongs to one client, is fixed while enabled, and is free when that client is gone', async () => {
  const { station, client } = await subscribed({ IntgPd: data.unsigned(1000) });
  const other = await station.connect();
  expect(await set(other, { Resv: OFF, RptEna: OFF, GI: ON })).toEqual([2, 2, 2]);
  expect(await set(client, { IntgPd: data.unsigned(500), ConfRev: data.unsigned(1) })).toEqual([2, 3]);
  expect(await set(client, { RptEna: OFF, IntgPd: data.unsigned(1), DatSet: data.text('KEELEVSE/LLN0$Site') })).toEqual(
    ['ok', 11, 3],
  );
  client.socket.destroy();
  await eventually(async () => expect(await other.read(`${BLOCK}.Resv`)).toBe(false));
  expect([await other.read(`${BLOCK}.IntgPd`), await set(other, { RptEna: ON })]).toEqual([0, ['ok']]);
});

test('rule 4: no report is built on the way from a limit to the wallbox, and a cycle takes one status', async () => {
  const station = create({ site: { chargers: [charger('garage'), charger('yard')] } });
  station.plugIn();
  station.clock.advance(MINUTE);
  const client = await station.connect();
  for (const block of ['SiteRpt01', 'SiteRpt02', 'ReservationRpt01', 'Chargers1Rpt01'])
    await set(client, { RptEna: ON }, `LLN0.RP.${block}`);
  station.clock.advance(500);
  const [status, view] = [jest.spyOn(station.site, 'status'), jest.spyOn(station.site, 'charger')];
  const limit = {
    id: 'guard',
    source: 'guard',
    direction: 'consume',
    timing: 'wall',
    steps: [{ start: 0, watts: 0 }],
  } as const;
  station.site.handle({ type: 'limitSet', limit });
  expect([station.amperes(), status.mock.calls.length, view.mock.calls.length]).toEqual([0, 0, 0]);
  station.clock.advance(100);
  expect(status).toHaveBeenCalledTimes(1);
});

test('rule 4: the reports of many blocks are spread over turns, and none is left out', async () => {
  const station = create({ site: { chargers: Array.from({ length: 30 }, (_, index) => charger(`c${index}`)) } });
  const client = await station.connect();
  const blocks = Array.from({ length: 24 }, (_, index) => `LLN0.RP.Chargers${1 + (index >> 3)}Rpt0${1 + (index % 8)}`);
  const setAll = (name: string, value: Buffer) => client.writeAll(blocks.map((block) => [`${block}.${name}`, value]));
  await setAll('IntgPd', data.unsigned(SECOND));
  await setAll('RptEna', ON);
  await setAll('GI', ON);
  station.clock.advance(SECOND - 1);
  expect(await client.takeReports()).toHaveLength(24);

  // Each turn takes its own snapshot.
  const snapshot = jest.spyOn(station.adapter.source, 'snapshot');
  station.clock.advance(1);
  expect(snapshot).toHaveBeenCalledTimes(3);
  expect(new Set((await client.takeReports()).map(([id]) => id)).size).toBe(24);
});

test('4 MiB of reports may wait unread; a client that leaves more is dropped, and its block is free', async () => {
  const { station, client, after } = await subscribed();
  // Its reports are the largest.
  await set(client, { IntgPd: data.unsigned(100), RptEna: ON }, 'LLN0.RP.ReservationRpt01');
  const before = client.socket.bytesRead;
  await after(10 * SECOND);
  const fitting = Math.floor((100 * 4 * 2 ** 20) / (client.socket.bytesRead - before));
  expect((await after(fitting * 100)).length).toBeGreaterThanOrEqual(fitting);
  client.socket.pause();
  // The system's buffers take some megabytes more.
  for (let rounds = 0; rounds < 20 && station.adapter.status().clients.length > 0; rounds++)
    station.clock.advance(fitting * 100);
  expect(station.logged.at(-1)).toContain('was dropped: it does not read its reports');
  expect(await (await station.connect()).read(`${BLOCK}.Resv`)).toBe(false);
});
