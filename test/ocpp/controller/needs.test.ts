import { HOUR, MINUTE, SECOND, useControllerRigs } from '../support/rig';
import type { RigOptions } from '../support/rig';

const newRig = useControllerRigs();
const AC = { energyAmount: 20_000, evMinCurrent: 8, evMaxCurrent: 13, evMaxVoltage: 400 };
const NEEDS = {
  requestedEnergyTransfer: 'AC_three_phase',
  departureTime: '2026-06-01T18:00:00Z',
  acChargingParameters: AC,
};

async function told(chargingNeeds: object, options?: RigOptions, connectors = 1) {
  const rig = newRig(options);
  rig.csms.answer = ({ action }) => (action === 'NotifyEVChargingNeeds' ? { status: 'Accepted' } : undefined);
  const station = await rig.charging(rig.station('ocpp2.0.1', connectors));
  await station.link.call('NotifyEVChargingNeeds', { evseId: 1, chargingNeeds });
  await rig.run(10 * SECOND);
  return { rig, station, car: () => rig.site.charger('a').car?.value, demand: () => rig.site.charger('a').demand };
}

test("a car's charging needs reach the CSMS unchanged, and the site as its demand, standard and range", async () => {
  const { rig, station, car, demand } = await told(NEEDS);
  expect(rig.csms.heard('a', 'NotifyEVChargingNeeds')[0].payload).toEqual({ evseId: 1, chargingNeeds: NEEDS });
  expect(car()).toMatchObject({ standard: 'iso15118', minCurrent: 8, maxCurrent: 13, phaseCount: 3 });
  const { at, value } = demand()!;
  expect([value.energyWh, at + value.departureInMs!, station.limit()]).toEqual([20_000, Date.UTC(2026, 5, 1, 18), 13]);
  // 7 A is below the car's minimum.
  rig.limit(4830);
  await rig.settle();
  expect(station.limit()).toBe(0);
});

test("the plan mode follows the car's own target, and pauses once that is reached", async () => {
  const acChargingParameters = { ...AC, energyAmount: 1000 };
  const atOnce = { ...NEEDS, departureTime: undefined, acChargingParameters };
  const { rig, station } = await told(atOnce, { chargers: { a: { mode: 'plan' } } });
  await rig.run(10 * MINUTE);
  await station.meter([['Energy.Active.Import.Register', 1200]]);
  await rig.run(5 * MINUTE);
  expect([station.limit(), rig.device().reason.code]).toEqual([0, 'target-reached']);
  await station.link.call('NotifyEVChargingNeeds', { evseId: 1, chargingNeeds: NEEDS });
  await rig.run(10 * SECOND);
  expect(rig.device().target).toEqual({ from: 'car', remainingWh: 20_000, departure: Date.UTC(2026, 5, 1, 18) });
  expect(rig.device().plan?.energyWh).toBeCloseTo(20_000, -2);
});

test('the needs outlast a lost connection, less what was charged, and end with their transaction', async () => {
  const { rig, station, car, demand } = await told(NEEDS, { chargers: { a: { mode: 'plan' } } });
  await rig.run(HOUR);
  await station.meter([['Energy.Active.Import.Register', 5000]]);
  rig.connect(station);
  await rig.run(MINUTE);
  expect([demand()?.value.energyWh, car()?.standard, car()?.maxCurrent]).toEqual([15_000, 'iso15118', 13]);
  // Another car has come while the station was away.
  station.link.close();
  await rig.settle();
  rig.connect(station);
  station.transactions.set(1, { id: 'next', startedAt: rig.clock.now() });
  await station.event(1, 'Started', 'Charging', { evse: { id: 1 } });
  await rig.run(10 * SECOND);
  expect([rig.device().target, car()?.standard, station.limit()]).toEqual([undefined, 'iec61851', 16]);
});

test("rule 1: one car's needs and phases do not bind a second at the same station", async () => {
  const needs = { ...NEEDS, requestedEnergyTransfer: 'AC_single_phase' };
  const { rig, station, demand } = await told(needs, {}, 2);
  rig.limit(8280);
  await rig.run(SECOND);
  expect(station.total).toBe(13);
  await station.start(2);
  await rig.run(5 * SECOND);
  expect([station.total, demand(), rig.device().target]).toEqual([12, undefined, undefined]);
});

test('a DC car that names no energy asks for what fills it', async () => {
  const dcChargingParameters = {
    evMaxCurrent: 200,
    evMaxVoltage: 400,
    stateOfCharge: 30,
    evEnergyCapacity: 60_000,
    fullSoC: 80,
  };
  const { car, demand } = await told(
    { requestedEnergyTransfer: 'DC', dcChargingParameters },
    { chargers: { a: { kind: 'dc' } } },
  );
  expect([demand()?.value, car()?.stateOfCharge, car()?.capacityWh, car()?.maxCurrent]).toEqual([
    { energyWh: 30_000 },
    30,
    60_000,
    undefined,
  ]);
});

test.each([
  ['an empty range', { evMinCurrent: 0, evMaxCurrent: 0 }],
  ['a range in tenths of an ampere', { evMinCurrent: 60, evMaxCurrent: 320 }],
  ['a range upside down', { evMinCurrent: 16, evMaxCurrent: 6 }],
  ['words for numbers', { evMinCurrent: 'low', evMaxCurrent: null, energyAmount: -1 }],
])('%s strands no car', async (_, figures) => {
  const { station } = await told({ ...NEEDS, departureTime: 'soon', acChargingParameters: { ...AC, ...figures } });
  expect(station.limit()).toBe(16);
});

test('a car that waits for a card is not described as one that takes only its minimum', async () => {
  const rig = newRig();
  const station = await rig.bring('ocpp1.6');
  await station.status('Preparing');
  await rig.run(5 * SECOND);
  expect([station.limit(), rig.site.charger('a').car?.value.maxCurrent]).toEqual([6, undefined]);
});
