import { VirtualClock } from '../../../src/sim/virtual-clock';
import { SimulatedStation } from '../../ocpp/support/station';
import { freePort } from '../../support/command';
import { onBench } from '../support/bench';
import { onAllPhases } from '../support/go-peer';
import { OcppPeer } from './ocpp-peer';

const now = () => new Date().toISOString();

/** The calls of a car's stay, by what it does. */
const STAYS = {
  'ocpp1.6': () => {
    const status = (status: string) => ['StatusNotification', { connectorId: 1, errorCode: 'NoError', status }];
    const start = { connectorId: 1, idTag: 'CARD', meterStart: 0, timestamp: now() };
    return {
      boot: [['BootNotification', { chargePointVendor: 'Acme', chargePointModel: 'Old' }], status('Available')],
      plug: [status('Preparing')],
      start: [['StartTransaction', start], status('Charging')],
      leave: [['StopTransaction', { transactionId: 1001, meterStop: 5, timestamp: now() }], status('Available')],
    };
  },
  'ocpp2.0.1': () => {
    const timestamp = now();
    const status = (connectorStatus: string) => [
      'StatusNotification',
      { evseId: 1, connectorId: 1, timestamp, connectorStatus },
    ];
    const event = (seqNo: number, eventType: string, chargingState: string) => [
      'TransactionEvent',
      {
        eventType,
        timestamp,
        seqNo,
        triggerReason: 'ChargingStateChanged',
        evse: { id: 1 },
        transactionInfo: { transactionId: 'tx', chargingState },
      },
    ];
    return {
      boot: [
        ['BootNotification', { reason: 'PowerUp', chargingStation: { vendorName: 'Acme', model: 'New' } }],
        status('Available'),
      ],
      plug: [status('Occupied')],
      start: [event(0, 'Started', 'Charging')],
      leave: [event(1, 'Ended', 'Idle'), status('Available')],
    };
  },
};

test.each([
  ['ocpp1.6', 'PyPI ocpp', 'ocpp-rpc'],
  ['ocpp2.0.1', 'ocpp-rpc', 'PyPI ocpp'],
] as const)(
  "K14.FR.02, K14.FR.03, OPEV scenario 2: eebus-go's CEM limits an %s station on %s through the bridge, and a CSMS on %s is told",
  (version, stationStack, csmsStack) =>
    onBench(async (bench) => {
      const csms = bench.add(await OcppPeer.csms(csmsStack));
      const station = bench.add(await OcppPeer.start(stationStack));
      const cem = await bench.go('cem', { connect: 'accept' });
      const port = await freePort();
      const manager = { ski: cem.ski, address: `127.0.0.1:${cem.port}` };
      const keel = await bench.node({
        ocpp: { listen: `127.0.0.1:${port}`, csms: csms.url, id: 'KEEL' },
        devices: [
          { name: 'yard', role: 'charger', ocppId: 'CP', password: 'secret', fallbackCurrent: 8, cem: manager },
        ],
      });
      await cem.trust((await keel.json('identity', '--device', 'yard')).ski);
      await keel.start();
      await cem.waitFor('connected');

      const unknown = { component: { name: 'x' }, variable: { name: 'x' }, attributeStatus: 'UnknownVariable' };
      await station.answer('ocpp1.6', { GetConfiguration: {} });
      await station.answer('ocpp2.0.1', {
        GetVariables: { getVariableResult: [unknown] },
        GetChargingProfiles: { status: 'NoProfiles' },
      });
      const act = async (step: 'boot' | 'plug' | 'start' | 'leave') => {
        for (const [action, payload] of STAYS[version]()[step])
          await station.send('CP', action as string, payload as object);
      };
      /** What the station has offered after each change of its profiles. */
      const offered = () => {
        const model = new SimulatedStation(version, new VirtualClock(Date.now()));
        const all: number[] = [];
        model.onChange = () => all.push(model.limit());
        for (const { action, payload } of station.heard('CP')) {
          if (action === 'SetChargingProfile') model.install(payload);
          if (action === 'ClearChargingProfile') model.clear(payload);
        }
        return all;
      };
      /** Each report as its current, or as the word for a release. */
      const reports = () =>
        csms.heard('KEEL').flatMap(({ action, payload }) => {
          if (!action.endsWith('ChargingLimit')) return [];
          const { evseId, chargingLimit = payload, chargingSchedule: [schedule] = [] } = payload;
          expect([evseId, chargingLimit.chargingLimitSource, schedule?.chargingRateUnit ?? 'A']).toEqual([
            1,
            'EMS',
            'A',
          ]);
          return schedule?.chargingSchedulePeriod[0].limit ?? 'cleared';
        });
      const holds = (amperes: number, report: number | 'cleared') =>
        bench.eventually(() => expect([offered().at(-1), reports().at(-1)]).toEqual([amperes, report]));
      const write = (...limit: Parameters<typeof onAllPhases>) =>
        bench.eventually(async () =>
          expect(await cem.call('opev.writeLoadControlLimits', onAllPhases(...limit))).toEqual({ errorNumber: 0 }),
        );

      await station.dial(`ws://127.0.0.1:${port}/ocpp`, 'CP', version, 'secret');
      await act('boot');
      await holds(0, 8);
      expect(reports()).toEqual([8]);

      // The manager sees the whole range of a car that still waits for its card, and its limit holds from the start.
      await act('plug');
      await bench.eventually(async () =>
        expect((await cem.call('opev.currentLimits')).max).toEqual({ a: 16, b: 16, c: 16 }),
      );
      await write(10);
      await holds(6, 10);
      await act('start');
      await holds(10, 10);
      expect(Math.max(...offered())).toBe(10);

      await write(16, false);
      await holds(16, 'cleared');
      await write(12);
      await holds(12, 12);
      await cem.call('stopHeartbeat');
      await holds(8, 8);
      await cem.call('startHeartbeat');
      await holds(12, 12);
      await act('leave');
      await holds(0, 8);
      expect(reports().filter((report, index, all) => report === all[index - 1])).toEqual([]);
      expect([csms.complaints, station.complaints]).toEqual([[], []]);
    })(),
);
