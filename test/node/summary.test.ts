import { Wallbox } from '../../usecases';
import { collect } from '../support/bench';
import { keelJson } from '../support/command';
import { MINUTE, useRig } from '../support/site-rig';

const current = useRig();

/** A wallbox whose register the test sets, large enough to take 10 kWh in 10 minutes. */
async function site({ withMeter = true, entry = {} } = {}) {
  const rig = current();
  rig.config.site = { fuse: 200 };
  const device = rig.add('wallbox', 'garage', { role: 'charger', maxCurrent: 100, ...entry });
  const wallbox = new Wallbox(device.spine, { amperes: { min: 6, max: 100 } });
  const meter = withMeter ? rig.meter() : undefined;
  const summaries = collect(wallbox.summary$);
  await rig.start();
  const car = wallbox.plugIn();
  let register = 0;
  const report = (watts: number) =>
    car.evcem.update({ phaseWatts: [watts / 3, watts / 3, watts / 3], consumedWh: register });
  report(0);
  await rig.run(1000);
  return {
    rig,
    wallbox,
    summaries,
    /** Charges at 60 kW, 1 kWh a minute, while the site imports `importWatts`. */
    async charge(minutes: number, importWatts: number) {
      meter?.setHousehold(importWatts);
      report(60_000);
      for (let step = 0; step < minutes * 10; step++) {
        await rig.run(MINUTE / 10);
        register += 100;
        report(60_000);
      }
      report(0);
      meter?.setHousehold(0);
      await rig.settle();
    },
    async resetRegister() {
      register = 0;
      report(0);
      await rig.settle();
    },
    async unplug() {
      wallbox.unplug();
      await rig.run(2000);
      return summaries.at(-1);
    },
  };
}

const WORKED = {
  energyWh: 10_000,
  cost: 2.24,
  currency: 'EUR',
  grid: { energyPercent: 60, costPercent: 85.71 },
  selfProduced: { energyPercent: 40, costPercent: 14.29 },
};

test('EVCS-001 to 006: 10 kWh, of which 4 kWh self-produced, cost 2.24 EUR', async () => {
  const { rig, charge, unplug } = await site();
  const start = rig.clock.now() - 1000;
  await charge(10, 36_000);
  const end = rig.clock.now();
  expect(await unplug()).toEqual({ ...WORKED, start, end });
  expect(await keelJson(rig.dataDir, 'sessions')).toEqual([
    {
      charger: 'garage',
      start: new Date(start).toISOString(),
      end: new Date(end).toISOString(),
      energyWh: 10_000,
      gridWh: 6000,
      selfProducedWh: 4000,
      cost: 2.24,
      currency: 'EUR',
      estimated: false,
    },
  ]);
});

test('no energy at all gives zero, all of it from the grid', async () => {
  const { unplug } = await site();
  expect(await unplug()).toMatchObject({ energyWh: 0, cost: 0, grid: { energyPercent: 100, costPercent: 100 } });
});

test('with no meter it is all grid', async () => {
  const { charge, unplug } = await site({ withMeter: false });
  await charge(2, 0);
  expect(await unplug()).toMatchObject({
    energyWh: 2000,
    cost: 0.64,
    selfProduced: { energyPercent: 0, costPercent: 0 },
  });
});

test('a register that resets is a new baseline', async () => {
  const { charge, resetRegister, unplug } = await site();
  await charge(6, 60_000);
  await resetRegister();
  await charge(4, 0);
  expect(await unplug()).toMatchObject(WORKED);
});

test('a restart in mid-charge leaves one session, with its energy neither lost nor doubled', async () => {
  const { rig, charge, unplug } = await site();
  await charge(6, 60_000);
  await rig.node.stop();
  await rig.start();
  await rig.run(1000);
  await charge(4, 0);
  expect(await unplug()).toMatchObject(WORKED);
  expect(await keelJson(rig.dataDir, 'sessions')).toHaveLength(1);
});

test('EVCS-007 and EVCS-008: it is there during the charge, and a minute after unplugging until the next car', async () => {
  const { rig, wallbox, summaries, charge, unplug } = await site({ withMeter: false });
  const ask = async () => {
    summaries.length = 0;
    wallbox.evcs.request();
    await rig.run(1000);
    return summaries.map(({ energyWh }) => energyWh);
  };
  await charge(1, 0);
  expect(await ask()).toEqual([1000]);
  await charge(1, 0);
  await unplug();
  await rig.run(MINUTE);
  expect(await ask()).toEqual([2000]);
  wallbox.plugIn();
  await rig.run(1000);
  expect(await ask()).toEqual([0]);
});

test.each([
  [false, { startTime: '-PT1M1S', endTime: 'PT0S' }],
  [true, { startTime: '2026-06-01T10:00:00Z', endTime: '2026-06-01T10:01:01Z' }],
])('table 9: with absoluteBillTimes %s the period is %j', async (absoluteBillTimes, timePeriod) => {
  const { wallbox, charge, unplug } = await site({ entry: { quirks: { absoluteBillTimes } } });
  await charge(1, 0);
  await unplug();
  expect(wallbox.entity.server('Bill').entries('billListData')[0].total?.timePeriod).toEqual(timePeriod);
});
