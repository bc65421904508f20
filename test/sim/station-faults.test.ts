import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Schemas } from '../../src/ocpp/rpc';
import type { OcppVersion } from '../../src/ocpp/rpc';
import { STATION_FAULTS } from '../../src/sim/ocpp/faults';
import { SimulatedStation } from '../../src/sim/ocpp/station';
import { SimulatedCsms } from '../ocpp/support/csms';
import { profileCall } from '../ocpp/support/station';
import type { ProfileSketch } from '../ocpp/support/station';
import { VERSIONS } from '../ocpp/support/wires';
import { keel, keelJson } from '../support/command';
import { useRig } from '../support/site-rig';
import { useSimulators } from './support';

const { pair } = useSimulators(() => current());
const current = useRig();
const schemas = new Schemas();

/** A car that draws 32 A on three phases, which are 22,080 W. */
async function charging(version: OcppVersion, faults: string[]) {
  const { clock, log } = current();
  const isOld = version === 'ocpp1.6';
  const csms = new SimulatedCsms(clock, []);
  const sent: any[] = [];
  const onFrame = ({ direction, text }: any) => direction === 'out' && sent.push(JSON.parse(text));
  const settings = { identity: 'S', version, csms: { url: 'ws://127.0.0.1' }, dial: csms.dial, faults };
  const station = new SimulatedStation({ clock, log, schemas, onFrame }, settings);
  const outlet = station.outlets[0]!;
  station.start();
  station.plugIn(outlet, {}, 'CARD');
  await clock.run(5000);
  const call = async (action: string, payload: object) => {
    const result = await csms.at('S').call(action, payload);
    await clock.run(0);
    return result;
  };
  const calls = (action: string) => sent.filter((frame) => frame[2] === action).map((frame) => frame[3]);
  return {
    clock,
    station,
    calls,
    /** The answer, and what the car then draws. */
    async set(sketch: Partial<ProfileSketch>) {
      const profile = profileCall(version, { id: 1, purpose: 'TxDefault', limit: 10, ...sketch });
      return `${(await call('SetChargingProfile', profile)).status} ${outlet.amperes[0]}`;
    },
    async setting(key: string, name: string) {
      if (isOld) return (await call('GetConfiguration', { key: [key] })).configurationKey[0].value;
      const getVariableData = [{ component: { name: 'SmartChargingCtrlr' }, variable: { name } }];
      return (await call('GetVariables', { getVariableData })).getVariableResult[0].attributeValue;
    },
    async samples(measurand: RegExp, afterMs = 10_000) {
      await clock.run(afterMs);
      return calls(isOld ? 'MeterValues' : 'TransactionEvent')
        .at(-1)
        .meterValue[0].sampledValue.filter((each: any) => measurand.test(each.measurand))
        .map((each: any) =>
          [each.measurand, each.phase, each.value, each.unit ?? each.unitOfMeasure.unit].filter(Boolean).join(' '),
        );
    },
    async stops() {
      await station.unplug(outlet);
      await clock.run(0);
      return calls('StopTransaction').map(({ transactionId }) => transactionId);
    },
  };
}

type Bench = Awaited<ReturnType<typeof charging>>;
type Row = [report: number, look: (bench: Bench) => Promise<unknown>, healthy: unknown, faulty: unknown];

const WATTS = { limit: 6900, unit: 'W' } as const;
const CURRENTS = ['L1', 'L2', 'L3'].map((phase) => `Current.Import ${phase} 32 A`);
const units = async ({ setting, set }: Bench) => [
  await setting('ChargingScheduleAllowedChargingRateUnit', 'RateUnit'),
  await set({ limit: 8 }),
  await set(WATTS),
];
const BOTH_UNITS = [expect.stringMatching(/^(Current,Power|A,W)$/), 'Accepted 8', 'Accepted 10'];
const maximumThenDefault = async ({ set }: Bench) => [await set({ purpose: 'Max' }), await set({ id: 2, limit: 8 })];
const OBEYED = ['Accepted 10', 'Accepted 8'];

const ROWS: Record<string, Row> = {
  'watts-only': [1, units, BOTH_UNITS, [expect.stringMatching(/^(Power|W)$/), 'Rejected 32', 'Accepted 10']],
  'lower-case-unit': [2, units, BOTH_UNITS, ['power', 'Rejected 32', 'Accepted 10']],
  'ignores-watts': [3, units, BOTH_UNITS, [BOTH_UNITS[0], 'Accepted 8', 'Accepted 32']],
  'stack-level-0-only': [
    5,
    async ({ set, setting }) => [
      await setting('ChargeProfileMaxStackLevel', 'ProfileStackLevel'),
      await set({ level: 3 }),
      await set({ level: 0, limit: 8 }),
    ],
    [expect.not.stringMatching(/^3$/), ...OBEYED],
    ['3', 'Rejected 32', 'Accepted 8'],
  ],
  'rejects-max-profile': [6, maximumThenDefault, OBEYED, ['Rejected 32', 'Accepted 8']],
  'ignores-max-profile': [8, maximumThenDefault, OBEYED, ['Accepted 32', 'Accepted 8']],
  'rejects-profiles': [9, maximumThenDefault, OBEYED, ['Rejected 32', 'Rejected 32']],
  'slow-clock': [
    17,
    async ({ set, clock, station }) => {
      const atOnce = await set({ start: clock.now() });
      await clock.run(30_000);
      return [atOnce, station.amperes[0]];
    },
    ['Accepted 10', 10],
    ['Accepted 32', 10],
  ],
  'local-time': [
    22,
    async ({ calls, clock }) => {
      const { timestamp } = calls('StatusNotification')[0];
      const minutesAhead = (Date.parse(`${timestamp.slice(0, 19)}Z`) - clock.now()) / 60_000;
      return [timestamp.slice(19), Math.abs(Math.round(minutesAhead))];
    },
    ['.000Z', 0],
    ['', 60],
  ],
  // The sample at 360 s comes after 358 s of charging.
  'register-in-kwh': [
    25,
    ({ samples }) => samples(/Register/, 355_000),
    ['Energy.Active.Import.Register 2196 Wh'],
    ['Energy.Active.Import.Register 2 Wh'],
  ],
  'power-per-phase': [
    26,
    ({ samples }) => samples(/Power/),
    ['Power.Active.Import 22080 W'],
    ['L1-N', 'L2-N', 'L3-N'].map((phase) => `Power.Active.Import ${phase} 7.36 kW`),
  ],
  'current-on-neutral': [27, ({ samples }) => samples(/Current/), CURRENTS, ['Current.Import N 32 A']],
  'current-as-export': [
    29,
    ({ samples }) => samples(/Current/),
    CURRENTS,
    CURRENTS.map((each) => each.replace('Import', 'Export')),
  ],
  'no-zero-power': [
    30,
    async ({ samples, set }) => [
      (await samples(/Power/)).length,
      await set({ limit: 0 }),
      (await samples(/Power/)).length,
    ],
    [1, 'Accepted 0', 1],
    [1, 'Accepted 0', 0],
  ],
  'stops-twice': [35, ({ stops }) => stops(), [501], [501, 501]],
  'stops-without-id': [37, ({ stops }) => stops(), [501], [-1]],
  'forgets-at-boot': [
    41,
    async ({ set, station, clock }) => {
      await set({});
      station.measurands = ['Voltage'];
      station.reset();
      await clock.run(2000);
      return [station.profiles.all.length, station.measurands.includes('Voltage')];
    },
    [1, true],
    [0, false],
  ],
};

test.each(
  STATION_FAULTS.flatMap(({ name, needs16 }) =>
    (needs16 ? (['ocpp1.6'] as const) : VERSIONS).map((version) => [ROWS[name]![0], name, version] as const),
  ),
)('field report %d: %s shows with %s, and only when switched on', async (_, name, version) => {
  const [, look, healthy, faulty] = ROWS[name]!;
  for (const [faults, expected] of [
    [[], healthy],
    [[name], faulty],
  ] as [string[], unknown][]) {
    const bench = await charging(version, faults);
    expect(await look(bench)).toEqual(expected);
    bench.station.stop();
  }
});

test('faults are switched on by the option and by a scenario, together', async () => {
  const scenario = join(current().dataDir, 'faulty.yaml');
  writeFileSync(scenario, 'faults: [ignores-watts]\nsteps:\n- plug\n- wait 1h\n');
  const [csms] = await pair(['csms'], ['station', { scenario, fault: ['Rejects-Max-Profile,slow-clock'] }]);
  await csms.type('expect current=32 within=20s', 'limit 4.14 kW', 'expect current=32 for=70s');
  expect(await csms.attempt('limit 6 A profile=station')).toContain('Rejected');
});

test.each([
  ['porsche-trailing-nul', /no fault "porsche-trailing-nul".*--fault list/],
  ['stops-twice', /Add --ocpp 1\.6/],
])('%s, which a 2.0.1 station cannot show, is a wrong call', async (fault, message) => {
  const result = await keel(current().dataDir, 'sim', 'station', '--address', '127.0.0.1:1', '--fault', fault);
  expect(result).toMatchObject({ status: 2, err: expect.stringMatching(message) });
});

test("a station's list names its own faults", async () => {
  const listed = await keelJson(current().dataDir, 'sim', 'station', '--fault', 'list');
  expect(listed.map(({ name }: any) => name)).toEqual(Object.keys(ROWS));
});
