import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Schemas } from '../../src/ocpp/rpc';
import { SimulatedCsms as OwnCsms } from '../../src/sim/ocpp/csms';
import { SimulatedStation } from '../../src/sim/ocpp/station';
import { SimulatedCsms } from '../ocpp/support/csms';
import { SimulatedStation as ScriptedStation, profileCall } from '../ocpp/support/station';
import type { ProfileSketch } from '../ocpp/support/station';
import { VERSIONS, wirePair } from '../ocpp/support/wires';
import { freePort, keel, keelJson } from '../support/command';
import { useRig } from '../support/site-rig';
import { ON_LOOPBACK, useSimulators } from './support';

const { start, pair } = useSimulators(() => current());
const current = useRig();
const schemas = new Schemas();

describe.each(VERSIONS)('a station with %s, at a CSMS that checks it against the schemas of ocpp-rpc', (version) => {
  const isOld = version === 'ocpp1.6';
  const faults: string[] = [];
  afterEach(() => expect(faults.splice(0)).toEqual([]));

  async function charging(options: object = {}, car: object = {}) {
    const { clock, log } = current();
    const csms = new SimulatedCsms(clock, faults);
    csms.answer = ({ action }) => (action === 'NotifyEVChargingNeeds' ? { status: 'Processing' } : undefined);
    const settings = { identity: 'S', version, csms: { url: 'ws://127.0.0.1' }, dial: csms.dial, ...options };
    const station = new SimulatedStation({ clock, log, schemas }, settings);
    station.start();
    for (const outlet of station.outlets) station.plugIn(outlet, car, 'CARD');
    await clock.run(5000);
    const call = async (action: string, payload: object) => {
      const result = await csms.at('S').call(action, payload);
      await clock.run(0);
      return result;
    };
    const set = async (sketch: ProfileSketch) =>
      (await call('SetChargingProfile', profileCall(version, sketch))).status;
    const currents = () => station.outlets.map(({ amperes }) => amperes[0]);
    return { clock, csms, station, outlet: station.outlets[0], call, set, currents };
  }

  test('K01: a TxProfile overrules the default, the station maximum bounds both, and periods follow the clock', async () => {
    const { clock, station, outlet, set, currents } = await charging();
    expect([currents(), outlet.pilot]).toEqual([[32], 'C']);
    await set({ id: 1, purpose: 'TxDefault', limit: 10 });
    expect(currents()).toEqual([10]);
    await set({
      id: 2,
      purpose: 'Tx',
      limit: [
        [0, 20],
        [60, 5.9],
        [120, 7],
      ],
      start: clock.now(),
      transactionId: outlet.transaction!.id,
    });
    await set({ id: 3, purpose: 'Max', limit: 11_040, unit: 'W' });
    await clock.run(59_999);
    expect(currents()).toEqual([16]);
    await clock.run(1);
    expect([currents(), outlet.status, outlet.pilot]).toEqual([[0], 'SuspendedEVSE', 'B']);
    await clock.run(60_000);
    expect(currents()).toEqual([7]);
    await station.unplug(outlet);
    expect(station.profiles.all.map(({ chargingProfile }) => chargingProfile.id)).toEqual([1, 3]);
    expect(await set({ id: 4, purpose: 'Tx', limit: 8, transactionId: '1' })).toBe('Rejected');
  });

  test('a second profile on a stack level replaces the first in 1.6, and is refused in 2.0.1 (K01.FR.06)', async () => {
    const { set, currents, call } = await charging();
    await set({ id: 1, purpose: 'TxDefault', limit: 10 });
    expect([await set({ id: 2, purpose: 'TxDefault', limit: 12 }), currents()]).toEqual(
      isOld ? ['Accepted', [12]] : ['Rejected', [10]],
    );
    const result = await call('GetCompositeSchedule', {
      [isOld ? 'connectorId' : 'evseId']: 1,
      duration: 60,
      chargingRateUnit: 'W',
    });
    expect((result.chargingSchedule ?? result.schedule).chargingSchedulePeriod).toEqual([
      { startPeriod: 0, limit: isOld ? 8280 : 6900, numberPhases: 3 },
    ]);
    await call('ClearChargingProfile', isOld ? { id: 2 } : { chargingProfileId: 1 });
    expect(currents()).toEqual([32]);
  });

  test("connectors share the station's maximum, and none gets less than 6 A", async () => {
    const { set, currents } = await charging({ connectors: 2 });
    await set({ id: 1, purpose: 'Max', limit: 30 });
    expect(currents()).toEqual([15, 15]);
    await set({ id: 2, purpose: 'TxDefault', connector: 2, limit: 8 });
    expect(currents()).toEqual([22, 8]);
    await set({ id: 1, purpose: 'Max', limit: 11 });
    expect(currents()).toEqual([11, 0]);
  });

  test('a DC charge follows watts, and its plug is locked until the shutdown is over', async () => {
    const { clock, station, outlet, set, csms } = await charging(
      { dcWatts: 50_000 },
      { demand: { wantedWh: 9000, departureInMs: 1e6 } },
    );
    expect([outlet.pilot, Math.round(outlet.watts)]).toEqual(['DC-C', 50_000]);
    expect(
      csms.heard('S', 'NotifyEVChargingNeeds').map(({ payload }) => payload.chargingNeeds.requestedEnergyTransfer),
    ).toEqual(isOld ? [] : ['DC']);
    await set({ purpose: 'TxDefault', limit: 2000, unit: 'W' });
    expect(outlet.watts).toBeCloseTo(2000);
    const dcSide = station.samples(outlet, ['Voltage', 'Current.Import']).filter(({ phase }) => !phase);
    expect(dcSide.map(({ value }) => value)).toEqual([400, 5]);
    void station.unplug(outlet);
    await clock.run(1500);
    expect([outlet.watts, outlet.pilot, outlet.status]).toEqual([0, "DC-B'2", 'Finishing']);
    await clock.run(1000);
    expect([outlet.pilot, outlet.status]).toEqual(['DC-A', 'Available']);
  });

  test('a charge that ends without a connection is told afterwards, with its energy', async () => {
    const { clock, station, outlet, csms } = await charging({ maxAmperes: 10 });
    csms.goAway();
    // It began to draw after 2 s. 6900 W for 6 minutes are 690 Wh.
    await clock.run(357_000);
    await station.unplug(outlet);
    csms.isUp = true;
    await clock.run(70_000);
    const { payload } = csms.heard('S', isOld ? 'StopTransaction' : 'TransactionEvent').at(-1)!;
    expect(payload).toMatchObject(
      isOld
        ? { transactionId: 501, meterStop: 690 }
        : { eventType: 'Ended', offline: true, meterValue: [{ sampledValue: [{ value: 690 }] }] },
    );
    expect(csms.heard('S', 'BootNotification')).toHaveLength(1);
  });
});

test.each(VERSIONS)(
  'the CSMS with %s, at a station that checks it against the schemas of ocpp-rpc',
  async (version) => {
    const { clock, log } = current();
    const [csms, station, faults] = [new OwnCsms({ clock, log, schemas }), new ScriptedStation(version, clock), []];
    const [ours, theirs] = wirePair(version);
    csms.admit({ identity: 'S', wire: ours });
    station.attach(theirs, faults);
    const known = csms.stations.get('S')!;
    await station.boot();
    await station.start();
    await known.setLimit({ limit: 6900, unit: 'W', kind: 'default' }, clock.now());
    expect(station.limit()).toBe(10);
    await known.setLimit({ limit: 8.19, unit: 'A', kind: 'transaction', durationMs: 60_000 }, clock.now());
    expect(station.limit()).toBe(8.1);
    await station.meter([
      ['Power.Active.Import', 1.5, 'L1', 'kW'],
      ['Power.Active.Import', 500, 'L2'],
      ['Energy.Active.Import.Register', 2.5, undefined, 'kWh'],
    ]);
    expect(known.connector(1)).toMatchObject({ status: 'Charging', watts: 2000, registerWh: 2500 });
    await known.clearLimits();
    await station.stop(1, 2600);
    expect(known.connector(1)).toMatchObject({ status: 'Available', transactionId: undefined, registerWh: 2600 });
    expect([station.profiles, faults]).toEqual([[], []]);
  },
);

test.each(['1.6', '2.0.1'])(
  'OCPP %s by typed commands: cards, remote start and stop, any call, reset',
  async (ocpp) => {
    const trace = join(current().dataDir, 'csms.jsonl');
    const [csms, station] = await pair(
      ['csms', { password: 'open sesame 1234', trace }],
      ['station', { ocpp, password: 'open sesame 1234' }],
    );
    await csms.type('expect booted=yes', 'block STOLEN77');
    await station.type('plug card=stolen77', 'expect authorization=Blocked transaction=no for=3s');
    await csms.type(
      'start',
      'limit 4.14 kW for=30s',
      'expect current=6 power=4140 within=15s',
      'expect current=32 within=40s',
      'stop',
    );
    await station.type('expect status=Finishing power=0');
    expect(await csms.attempt('stop')).toBe('No transaction is running at connector 1.');
    expect(await csms.attempt('call Reset payload={"type":"Gently"}')).toContain('no valid call');
    await csms.type(
      `call Reset payload={"type": "${ocpp === '1.6' ? 'Soft' : 'Immediate'}"}`,
      'expect answer=Accepted',
      'wait 3s',
    );
    await csms.stop();
    expect(await keelJson(current().dataDir, 'trace', trace, '--name', 'call Boot')).toHaveLength(2);
    expect(readFileSync(trace, 'utf8') + JSON.stringify([csms.events, station.events])).not.toMatch(/sesame|stolen77/i);
  },
);

test('a CSMS with TLS is trusted by the authority of an earlier run, and by no other', async () => {
  const options = { port: '127.0.0.1:0', tls: true };
  const earlier = await start('csms', options);
  const installed = join(current().dataDir, 'installed.pem');
  copyFileSync(earlier.facts.ca, installed);
  await earlier.stop();
  const [csms, other] = [await start('csms', options), await start('csms', { ...options, name: 'other' })];
  const address = `wss://127.0.0.1:${csms.facts.port}`;
  const doubter = await start('station', { address, id: 'DOUBTER', ca: other.facts.ca });
  await current().loopback.until('it has refused', () => JSON.stringify(doubter.events).includes('is not trusted'));
  const station = await start('station', { address, id: 'TRUSTING', ca: installed });
  await current().loopback.until('it has booted', () => JSON.stringify(station.events).includes('Accepted'));
  await csms.type('expect stations=TRUSTING booted=yes');
});

test('a wrong password is told on both sides', async () => {
  const [csms, station] = await pair(['csms', { password: 'right' }], ['station', { password: 'wrong' }]);
  await current().loopback.until('it is refused', () => JSON.stringify(station.events).includes('HTTP 401'));
  await station.type('expect connected=no for=3s');
  expect(JSON.stringify(csms.events)).toContain('not the one of --password');
});

test.each(['1.6', '2.0.1'])(
  'the node holds a station with %s to 6 A under 4200 W, and traces all three links',
  async (ocpp) => {
    const rig = current();
    const guard = await start('guard', { ...ON_LOOPBACK, trust: ['any'] });
    const csms = await start('csms', { port: '127.0.0.1:0' });
    const port = await freePort();
    rig.config = {
      trace: true,
      ocpp: { listen: `127.0.0.1:${port}`, csms: `ws://127.0.0.1:${csms.facts.port}` },
      devices: [
        { name: 'box', role: 'guard', ski: guard.facts.ski, address: `127.0.0.1:${guard.facts.port}` },
        { name: 'yard', role: 'charger', ocppId: 'CP-7', password: 'a secret of the yard', maxCurrent: 16 },
      ],
    };
    await rig.start();
    const station = await start('station', {
      ocpp,
      id: 'CP-7',
      password: 'a secret of the yard',
      address: `127.0.0.1:${port}`,
    });
    await station.type('expect connected=yes within=1min', 'plug card=CARD0815', 'expect current=16 within=1min');
    await guard.type('limit 4200');
    // OCPP has one decimal, so 6.08 A are rounded down.
    await station.type('expect current=6 within=2s for=15s');
    await csms.type('expect current=6');
    await rig.node.stop();

    const file = join(rig.dataDir, 'traces/node.jsonl');
    const messages = await keelJson(rig.dataDir, 'trace', file);
    expect(new Set(messages.map(({ role = 'device' }: any) => role))).toEqual(new Set(['device', 'station', 'csms']));
    expect(readFileSync(file, 'utf8')).not.toMatch(/secret of|CARD0815/);
    expect(await keel(rig.dataDir, 'trace', file, '--problems', '--check')).toMatchObject({ status: 0 });
  },
);
