import { VirtualClock } from '../../../src/sim/virtual-clock';
import { SimulatedStation, profileCall } from '../../ocpp/support/station';
import { freePort } from '../../support/command';
import type { KeelRun } from '../../support/keel-run';
import { onBench } from '../support/bench';
import type { Bench } from '../support/bench';
import { OcppPeer } from './ocpp-peer';
import type { OcppStack, Version } from './ocpp-peer';

const VERSIONS = { OLD: 'ocpp1.6', NEW: 'ocpp2.0.1' } as const satisfies Record<string, Version>;
type Identity = keyof typeof VERSIONS;
const IDENTITIES = ['OLD', 'NEW'] as const;
const now = () => new Date().toISOString();

/** `keel run` between a CSMS and two stations, one on each version. */
class Yard {
  private seqNo = 0;

  private constructor(
    readonly bench: Bench,
    readonly keel: KeelRun,
    readonly csms: OcppPeer,
    readonly stations: OcppPeer,
    private readonly port: number,
  ) {}

  static async open(bench: Bench, csmsStack: OcppStack, stationStack: OcppStack) {
    const csms = bench.add(await OcppPeer.csms(csmsStack));
    const stations = bench.add(await OcppPeer.start(stationStack));
    const port = await freePort();
    const keel = await bench.node({
      site: { fuse: 63, failsafe: { power: 40_000 } },
      ocpp: { listen: `127.0.0.1:${port}`, csms: csms.url, id: 'KEEL', csmsPassword: 'own' },
      devices: IDENTITIES.map((name) => ({ name, role: 'charger', ocppId: name, password: `for-${name}` })),
    });
    await keel.start();
    const unknown = { component: { name: 'x' }, variable: { name: 'x' }, attributeStatus: 'UnknownVariable' };
    const units = { key: 'ChargingScheduleAllowedChargingRateUnit', readonly: true, value: 'Power' };
    await stations.answer('ocpp1.6', { GetConfiguration: { configurationKey: [units] } });
    await stations.answer('ocpp2.0.1', {
      GetVariables: { getVariableResult: [unknown] },
      GetChargingProfiles: { status: 'NoProfiles' },
    });
    const yard = new Yard(bench, keel, csms, stations, port);
    await yard.dial();
    await stations.send('OLD', 'BootNotification', { chargePointVendor: 'Acme', chargePointModel: 'Old' });
    await stations.send('NEW', 'BootNotification', {
      reason: 'PowerUp',
      chargingStation: { vendorName: 'Acme', model: 'New' },
    });
    await yard.status('Available', 'Available');
    await stations.send('OLD', 'Authorize', { idTag: 'CARD' });
    await stations.send('NEW', 'Authorize', { idToken: { idToken: 'CARD', type: 'ISO14443' } });
    await yard.offers(0, 0);
    return yard;
  }

  async dial() {
    for (const name of IDENTITIES)
      await this.stations.dial(`ws://127.0.0.1:${this.port}/ocpp`, name, VERSIONS[name], `for-${name}`);
  }

  async status(status: string, connectorStatus: string) {
    await this.stations.send('OLD', 'StatusNotification', { connectorId: 1, errorCode: 'NoError', status });
    await this.stations.send('NEW', 'StatusNotification', {
      evseId: 1,
      connectorId: 1,
      timestamp: now(),
      connectorStatus,
    });
  }

  /** Returns the id of the 1.6 transaction. */
  async start(): Promise<number> {
    const old = await this.stations.send('OLD', 'StartTransaction', {
      connectorId: 1,
      idTag: 'CARD',
      meterStart: 1000,
      timestamp: now(),
    });
    const recent = await this.event('Started', 1000, {
      evse: { id: 1 },
      idToken: { idToken: 'CARD', type: 'ISO14443' },
    });
    expect([old.idTagInfo.status, recent.idTokenInfo?.status ?? 'Accepted']).toEqual(['Accepted', 'Accepted']);
    await this.status('Charging', 'Occupied');
    return old.transactionId;
  }

  event(eventType: string, value: number, rest: object = {}) {
    return this.stations.send('NEW', 'TransactionEvent', {
      eventType,
      timestamp: now(),
      triggerReason: 'ChargingStateChanged',
      seqNo: this.seqNo++,
      transactionInfo: { transactionId: 'tx-1', chargingState: eventType === 'Ended' ? 'Idle' : 'Charging' },
      meterValue: [{ timestamp: now(), sampledValue: [{ value }] }],
      ...rest,
    });
  }

  /** Waits until the profiles that the two stations have accepted offer these currents. */
  offers(...amperes: number[]) {
    return this.bench.eventually(() => {
      expect(IDENTITIES.map((name) => Math.round(this.offeredBy(name) * 100) / 100)).toEqual(amperes);
    });
  }

  private offeredBy(identity: Identity): number {
    const model = new SimulatedStation(VERSIONS[identity], new VirtualClock(Date.now()));
    for (const { action, payload } of this.stations.heard(identity)) {
      if (action === 'SetChargingProfile') expect(model.install(payload)).toBe('Accepted');
      if (action === 'ClearChargingProfile') model.clear(payload);
    }
    return model.limit();
  }
}

describe.each([
  ['PyPI ocpp', 'ocpp-rpc'],
  ['ocpp-rpc', 'PyPI ocpp'],
] as const)('a CSMS on %s, and a 1.6 and a 2.0.1 station on %s', (csmsStack, stationStack) => {
  test(
    "K14.FR.01, K14.FR.02, K14.FR.03, K14.FR.04, K14.FR.05: both and an EEBus wallbox fall under the limit of eebus-go's control box, the CSMS is told, and the release undoes it",
    onBench(async (bench) => {
      const yard = await Yard.open(bench, csmsStack, stationStack);
      const { keel, csms, stations } = yard;
      const wallbox = await bench.go('wallbox', { connect: 'accept', trust: [keel.ski] });
      const guard = await bench.go('guard', { connect: 'accept', trust: [keel.ski] });
      await keel.json('pair', wallbox.ski, '--role', 'charger');
      await keel.json('pair', guard.ski, '--role', 'guard');
      await wallbox.waitFor('connected');
      await wallbox.call('plug');
      await yard.start();
      const allHold = async (value: number) => {
        await yard.offers(value, value);
        await bench.eventually(async () => expect(await wallbox.call('opev.limits')).toMatchObject({ a: { value } }));
      };
      await allHold(16);

      // 14490 W / 3 chargers / 690 V = 7 A
      await bench.eventually(async () =>
        expect(await guard.call('lpc.writeLimit', { value: 14_490 })).toEqual({ errorNumber: 0 }),
      );
      await allHold(7);
      const isLimit = ({ chargingSchedule }: any) => chargingSchedule[0].chargingSchedulePeriod[0].limit === 14_490;
      const { payload } = await csms.waitForCall('KEEL', 'NotifyChargingLimit', isLimit);
      expect(payload.chargingLimit).toEqual({ chargingLimitSource: 'SO', isGridCritical: true });

      for (const name of IDENTITIES) {
        const lift = profileCall(VERSIONS[name], { purpose: 'Max', level: 8, limit: 32 });
        expect(await csms.send(name, 'SetChargingProfile', lift)).toEqual({ status: 'Accepted' });
        expect(await csms.send(name, 'ClearChargingProfile', {})).toEqual({ status: 'Accepted' });
      }
      await allHold(7);

      const clears = () => IDENTITIES.map((name) => stations.heard(name, 'ClearChargingProfile').length);
      const before = clears();
      expect(csms.heard('KEEL', 'ClearedChargingLimit')).toEqual([]);
      expect(await guard.call('lpc.deactivate')).toEqual({ errorNumber: 0 });
      await allHold(16);
      expect((await csms.waitForCall('KEEL', 'ClearedChargingLimit')).payload).toEqual({ chargingLimitSource: 'SO' });
      expect(clears()).toEqual(before.map((count) => count + 1));
      expect(
        csms
          .events('connected')
          .map(({ identity, password }) => `${identity}:${password}`)
          .sort(),
      ).toEqual(['KEEL:own', 'NEW:for-NEW', 'OLD:for-OLD']);
      expect([csms.complaints, stations.complaints]).toEqual([[], []]);
    }),
  );

  test(
    'the CSMS is away for a whole transaction, and gets all of it afterwards although the node was killed',
    onBench(async (bench) => {
      const yard = await Yard.open(bench, csmsStack, stationStack);
      const { keel, csms, stations } = yard;
      await csms.goAway();
      csms.forgetEvents();
      const transactionId = await yard.start();
      await yard.offers(16, 16);
      await keel.json('limit', '11040');
      await yard.offers(8, 8);
      expect(await stations.send('OLD', 'Authorize', { idTag: 'STRANGER' })).toEqual({
        idTagInfo: { status: 'Invalid' },
      });
      const meterValue = [{ timestamp: now(), sampledValue: [{ value: '1002' }] }];
      await stations.send('OLD', 'MeterValues', { connectorId: 1, transactionId, meterValue });
      await stations.send('OLD', 'StopTransaction', { transactionId, meterStop: 1004, timestamp: now() });
      await yard.event('Updated', 1002);
      await yard.event('Ended', 1004);

      await keel.stop('SIGKILL');
      await csms.listen();
      await keel.start();
      await yard.dial();
      await csms.waitForCall('OLD', 'StopTransaction');
      await csms.waitForCall('NEW', 'TransactionEvent', ({ eventType }) => eventType === 'Ended');
      const [start, ...rest] = csms.heard('OLD');
      expect([start.action, start.payload.meterStart]).toEqual(['StartTransaction', 1000]);
      expect(rest.map(({ action, payload }) => [action, payload.transactionId])).toEqual([
        ['StatusNotification', undefined],
        ['MeterValues', start.result.transactionId],
        ['StopTransaction', start.result.transactionId],
      ]);
      expect(
        csms
          .heard('NEW', 'TransactionEvent')
          .map(({ payload }) => [payload.seqNo, payload.meterValue[0].sampledValue[0].value]),
      ).toEqual([
        [0, 1000],
        [1, 1002],
        [2, 1004],
      ]);
      expect([csms.complaints, stations.complaints]).toEqual([[], []]);
    }),
  );
});
