import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import { KEEL_MAIN } from '../../support/command';
import { KeelRun } from '../../support/keel-run';
import { localDevice } from '../../support/peers';
import { OcppStation } from './ocpp-station';
import { CLIENTS, DEVICE, Operator } from './operator';
import type { Browsed, Report } from './operator';

const PASSWORD = 'a-password-of-20-chars';
const SECONDS = 4;
/** Long enough for a busy machine to be seen at each step. */
const STEP_SECONDS = 10;

describe.each(CLIENTS)('%s as the grid operator of "keel run"', (client) => {
  const ending: (() => unknown)[] = [];
  let node: KeelRun;
  let wallbox: SimulatedWallbox;
  let station: OcppStation;
  let operator: Operator;
  const drawn = () => [wallbox.amperes[0], station.amperes];

  async function run() {
    await node.start();
    operator = await Operator.connect(client, node.ports.mms);
    const connected = operator;
    ending.push(() => connected.stop());
  }

  beforeAll(async () => {
    node = await new KeelRun().prepare();
    const device = localDevice('wallbox');
    wallbox = new SimulatedWallbox(device.spine);
    ending.push(
      () => wallbox.unplug(),
      () => node.finish(),
    );
    node.configure({
      site: { fuse: 63, circuits: [{ name: 'feeder', fuse: 32 }] },
      ocpp: { listen: node.address('ocpp') },
      iec61850: { listen: node.address('mms'), cables: [{ circuit: 'feeder', rating: 25 }] },
      devices: [
        { name: 'garage', role: 'charger', ...(await node.serve(device)) },
        { name: 'yard', role: 'charger', ocppId: 'CP-7', password: PASSWORD },
        { name: 'spare', role: 'charger', ocppId: 'CP-8', password: PASSWORD, kind: 'dc', fallbackCurrent: 0 },
      ],
    });
    await run();
    station = new OcppStation(node.ports.ocpp, 'CP-7', PASSWORD);
    ending.push(() => station.close());
    await station.startCharging();
    wallbox.plugIn({ standard: 'iso15118-2ed1', stateOfCharge: 35 });
    await node.until(() => expect(drawn()).toEqual([16, 16]));
  });

  afterAll(async () => {
    for (const end of ending) await end();
  });

  test('browses and reads the whole model, which is what "keel scl" prints', async () => {
    const { attributes, dataSets, blocks } = await operator.call<Browsed>('browse');
    const some = [
      'DESE1.ChaPwrLim.setMag.f[SP]',
      'DEAO2.ConnSt.q[ST]',
      'DEDO3.ConnStA.stVal[ST]',
      'DEEV3.Soc.t[MX]',
      'ZCAB1.OvlMaxTm.setVal[SP]',
      'FSCH1.EnaReq.Oper.origin.orCat[CO]',
      'FSCH2.ValASG288.setMag.f[SP]',
      'MMXU1.A.phsC.cVal.mag.f[MX]',
    ];
    expect(attributes).toEqual(expect.arrayContaining(some.map((each) => `${DEVICE}/${each}`)));
    expect(blocks).toHaveLength(24);
    expect(Object.keys(dataSets).sort()).toEqual(
      ['Chargers1', 'Reservation', 'Site'].map((name) => `${DEVICE}/LLN0.${name}`),
    );
    for (const [reference, members] of Object.entries(dataSets)) {
      expect(await operator.call('readDataSet', { reference })).toHaveLength(members.length);
    }

    // Only open61850 reads SCL.
    const icd = join(node.dataDir, 'keel.icd');
    writeFileSync(icd, execFileSync(process.execPath, [KEEL_MAIN, 'scl', '--data', node.dataDir]));
    const reader = await Operator.connect('open61850', node.ports.mms);
    ending.push(() => reader.stop());
    const described = await reader.call<{ attributes: string[]; differences: string[] }>('describe', { icd });
    expect(described.differences).toEqual([]);
    expect(attributes.sort()).toEqual(described.attributes.sort());
  });

  test('reads a car that charges over EEBus, and one over OCPP', async () => {
    await station.sendReadings();
    for (const number of [1, 2]) {
      await node.until(async () =>
        expect(await operator.read(`DESE${number}.ChaA`, 'MX')).toEqual([[16], 'good', expect.any(Number)]),
      );
      const [state, quality, time] = await operator.read(`DEAO${number}.ConnSt`, 'ST');
      expect([state, quality]).toEqual([3, 'good']);
      expect(Math.abs(time - Date.now())).toBeLessThan(600_000);
    }
    expect(await operator.read('DEEV1.ConnTypSel.stVal', 'ST')).toBe(2);
    expect(await operator.read('DEEV1.Soc.mag.f', 'MX')).toBe(35);
    expect(await operator.read('DEEV2.Soc.q', 'MX')).toBe('invalid');
    expect([
      await operator.read('DEEV1.AMin.setMag.f', 'SP'),
      await operator.read('DEEV2.AMin.setMag.f', 'SP'),
    ]).toEqual([6, null]);
    expect(await operator.read('DESE2.EVSENam.vendor', 'DC')).toBe('Scripted');
  });

  test('is refused a bad schedule, with its cause, and a write of what the car has set', async () => {
    await operator.writeEntries([-1]);
    expect(await operator.operate('FSCH1.EnaReq')).toBe(26);
    expect(await operator.read('FSCH1.SchdEnaErr.stVal', 'ST')).toBe(4);
    // 21 is libiec61850's IED_ERROR_ACCESS_DENIED.
    await expect(operator.write('DEEV1.EnAmnt.setMag.f', 'float', 1)).rejects.toThrow(
      /IedClientError 21|access-denied/,
    );
  });

  test('writes and enables a schedule, whose steps the EEBus wallbox and the OCPP station follow', async () => {
    // Two cars on three phases of 230 V: 1.38 kW for each ampere.
    await operator.writeEntries([16.56, 12.42, ...Array(286).fill(9.66)]);
    await operator.write('FSCH1.SchdIntv.units.SIUnit', 'integer', SECONDS, 'CF');
    await operator.write('FSCH1.SchdIntv.setVal', 'integer', STEP_SECONDS);
    await operator.write('FSCH1.StrTm.setTm', 'time', Date.now() + 2000);
    expect(await operator.operate('FSCH1.VldReq')).toBeNull();
    expect(await operator.read('FSCH1.SchdSt.stVal', 'ST')).toBe(2);
    expect(await operator.operate('FSCH1.EnaReq')).toBeNull();
    for (const amperes of [12, 9, 7]) await node.until(() => expect(drawn()).toEqual([amperes, amperes]));
    expect(await operator.read('FSCH1.SchdSt.stVal', 'ST')).toBe(4);
    expect(await operator.read('FSCH1.ValMV.mag.f', 'MX')).toBeCloseTo(9.66, 5);
  });

  test('receives a report when the car unplugs, after a general interrogation and beside integrity reports', async () => {
    const reported = (member: string, reason: string, first: unknown) =>
      operator.waitFor<Report>('report', (report) => {
        const entry = report[`${DEVICE}/${member}`];
        return !!entry && entry.reasons.includes(reason) && entry.value[0] === first;
      });
    await operator.subscribe('Chargers1Rpt01');
    await operator.subscribe('SiteRpt02', 500);
    await reported('DEAO1.PlgStAC[ST]', 'interrogation', 4);
    await reported('FSCH1.SchdSt[ST]', 'integrity', 4);
    wallbox.unplug();
    const report = await reported('DEAO1.ConnSt[ST]', 'data', 1);
    expect(report[`${DEVICE}/DEEV1.ConnTypSel[ST]`]).toEqual({
      value: [98, 'invalid', expect.any(Number)],
      reasons: ['data', 'quality'],
    });
    expect(report[`${DEVICE}/DEAO2.PlgStAC[ST]`]).toBeUndefined();
  });

  test('rule 7: finds its schedule running after the node was killed, disables it and releases', async () => {
    expect(node.output).not.toMatch(/ERROR|was dropped/);
    await node.stop('SIGKILL');
    await run();
    expect(await operator.read('FSCH1.ValMV.mag.f', 'MX')).toBeCloseTo(9.66, 5);
    expect(await operator.operate('FSCH1.DsaReq')).toBeNull();
    expect(await operator.read('FSCH1.SchdSt.stVal', 'ST')).toBe(1);
    await operator.call('release');
    await node.process.printed('IEC 61850 client left');
  });
});
