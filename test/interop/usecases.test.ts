import { SimulatedWallbox } from '../../src/sim/wallbox';
import * as keel from '../../stack';
import { collect } from '../support/bench';
import { SILENT } from '../support/log';
import { localDevice } from '../support/peers';
import { onBench } from './support/bench';
import type { Bench } from './support/bench';
import { onAllPhases } from './support/go-peer';
import type { GoRole } from './support/go-peer';

const HOUR = 3_600_000;
const ACCEPTED = { errorNumber: 0 };
const near = (value: number) => expect.closeTo(value, 3);
const abc = (a: unknown, b = a, c = a) => ({ a, b, c });
/** A partner leads to the whole stack, which Jest would try to print on every miss. */
const picked = (partner: any, like: object) => Object.fromEntries(Object.keys(like).map((key) => [key, partner[key]]));

/** A device of ours, built by `build`, connected to eebus-go in the opposite role. */
async function against<T>(
  bench: Bench,
  role: GoRole,
  kind: keel.DeviceKind,
  build: (spine: keel.EebusDevice['spine']) => T,
) {
  const errors: unknown[] = [];
  const log = { ...SILENT, error: (fields: object) => void errors.push(fields) };
  const device = localDevice(kind, { listen: { port: 0 }, log });
  bench.add({ stop: () => device.stop().then(() => expect(errors).toEqual([])) });
  const ours = build(device.spine);
  const go = await bench.go(role, { connect: 'accept', trust: [device.ski] });
  device.trust({ ski: go.ski, address: `127.0.0.1:${go.port}` });
  await device.start();
  await go.waitFor('connected');
  /** Until eebus-go's getter gives this. */
  const reads = (getter: string, expected: unknown) =>
    bench.eventually(async () => expect({ value: await go.call(getter) }).toMatchObject({ value: expected }));
  return { ours, go, reads };
}

describe("eebus-go's CEM", () => {
  test.concurrent(
    'reads our simulated wallbox and limits it (EVCEM 1 to 3, OPEV 1 to 3)',
    onBench(async (bench) => {
      const {
        ours: box,
        go,
        reads,
      } = await against(bench, 'cem', 'wallbox', (spine) => new SimulatedWallbox(spine, { reportMs: 500 }));
      await reads('evsecc.manufacturerData', { brandName: 'Keel' });
      const car = box.plugIn();
      await reads('opev.currentLimits', { min: abc(6), max: abc(16), default: abc(0) });
      await reads('evcem.currentPerPhase', abc(16));
      await reads('evcem.phasesConnected', 3);

      expect(await go.call('opev.writeLoadControlLimits', onAllPhases(10))).toEqual(ACCEPTED);
      expect(box.amperes).toEqual([10, 10, 10]);
      await reads('opev.loadControlLimits', onAllPhases(10).limits);
      await reads('evcem.powerPerPhase', abc(2300));
      await bench.eventually(async () => expect(await go.call('evcem.energyCharged')).toBeGreaterThan(0));

      const allowance = (expected: object) =>
        bench.eventually(() => expect(car.plugged.opev.allowance).toMatchObject(expected));
      await go.call('setFailure', { failure: true });
      await allowance({ evenAmperes: 6, supervision: 'managerFailed' });
      await go.call('setFailure', { failure: false });
      await allowance({ evenAmperes: 10 });
      await go.call('stopHeartbeat');
      await allowance({ evenAmperes: 6, supervision: 'noHeartbeat' });
      await go.call('startHeartbeat');
      await allowance({ evenAmperes: 10 });
      expect(await go.call('opev.writeLoadControlLimits', onAllPhases(0))).toEqual(ACCEPTED);
      expect(box.amperes).toEqual([0, 0, 0]);
    }),
  );

  test.concurrent(
    'reads the charger and the car (EVSECC 1 and 2, EVCC 1 to 8, EVSOC 1), and recommends a current (OSCEV 1)',
    onBench(async (bench) => {
      const {
        ours: wallbox,
        go,
        reads,
      } = await against(
        bench,
        'cem',
        'wallbox',
        (spine) => new keel.Wallbox(spine, { manufacturer: { serialNumber: '42' } }),
      );
      await reads('evsecc.manufacturerData', { serialNumber: '42' });
      await go.call('evsecc.subscribeOperatingState');
      wallbox.evsecc.fail('E7');
      await reads('evsecc.operatingState', { state: 'failure', lastErrorCode: 'E7' });

      const identifications = [{ type: 'eui48', value: '02-00-00-00-00-01' }];
      const watts = { min: 4140, max: 11_040, idle: 100 };
      const car = wallbox.plugIn({
        standard: 'iso15118-2ed1',
        asymmetric: true,
        identifications,
        watts,
        manufacturer: { brandName: 'Car' },
      });
      const oscev = new keel.OscevEv(car.entity);
      new keel.EvsocEv(car.entity).update({ stateOfCharge: 55 });
      await reads('evcc.evConnected', true);
      await reads('evcc.communicationStandard', 'iso15118-2ed1');
      await reads('evcc.asymmetricChargingSupport', true);
      await reads('evcc.identifications', [{ value: '02-00-00-00-00-01', valueType: 'eui48' }]);
      await reads('evcc.manufacturerData', { brandName: 'Car' });
      await reads('evcc.chargingPowerLimits', { min: 4140, max: 11_040, standby: 100 });
      await reads('evsoc.stateOfCharge', 55);
      car.evcc.setState('standby');
      await reads('evcc.isInSleepMode', true);

      await bench.eventually(async () =>
        expect(await go.call('oscev.writeLoadControlLimits', onAllPhases(8))).toEqual(ACCEPTED),
      );
      await bench.eventually(() => expect(oscev.recommendation).toEqual([8, 8, 8]));
      expect(car.opev.allowance.evenAmperes).toBe(16);
      wallbox.unplug();
      await go.waitFor('cem-evcc-EvDisconnected');
    }),
  );

  test.concurrent(
    "takes the car's demand, sends limits and prices, and gets its plan (CEVC 1 to 4)",
    onBench(async (bench) => {
      const { ours: wallbox, go, reads } = await against(bench, 'cem', 'wallbox', (spine) => new keel.Wallbox(spine));
      const cevc = new keel.CevcEv(wallbox.plugIn({ standard: 'iso15118-2ed1' }).entity);
      const [limits, prices] = [collect(cevc.limits$), collect(cevc.prices$)];
      cevc.setDemand({ wantedWh: 20_000, minWh: 5000, maxWh: 40_000, departureInMs: 8 * HOUR });
      await reads('cevc.energyDemand', {
        minDemand: 5000,
        optDemand: 20_000,
        maxDemand: 40_000,
        durationUntilEnd: 8 * 3600,
      });
      await reads('cevc.timeSlotConstraints', { maxSlots: 96 });
      await go.call('cevc.readIncentiveConstraints');
      await reads('cevc.incentiveConstraints', { maxSlots: 96 });

      await go.call('cevc.writePowerLimits', {
        slots: [
          { duration: 3600, value: 4200 },
          { duration: 7 * 3600, value: 11_000 },
        ],
      });
      await go.call('cevc.writeIncentiveTableDescriptions', { tariffs: [] });
      await go.call('cevc.writeIncentives', {
        slots: [
          { duration: 7200, value: 0.32 },
          { duration: 6 * 3600, value: 0.25 },
        ],
      });
      await bench.eventually(() => expect(prices).toHaveLength(1));
      expect(limits).toEqual([
        [
          { durationMs: HOUR, watts: 4200 },
          { durationMs: 7 * HOUR, watts: 11_000 },
        ],
      ]);
      expect(prices).toEqual([
        {
          currency: 'EUR',
          slots: [
            { durationMs: 2 * HOUR, pricePerKwh: 0.32 },
            { durationMs: 6 * HOUR, pricePerKwh: 0.25 },
          ],
        },
      ]);
      cevc.setPlan([
        { durationMs: 2 * HOUR, watts: 0 },
        { durationMs: 2 * HOUR, watts: 10_000 },
      ]);
      await reads('cevc.chargePlan', { slots: [{ value: 0 }, { value: 10_000 }] });
    }),
  );
});

test.concurrent(
  'our manager reads and limits a wallbox on spine-go (EVSECC 1 and 2, EVCC 1 to 3, 7 and 8, EVCEM 1 to 3, OPEV 1 to 3)',
  onBench(async (bench) => {
    const { ours, go, reads } = await against(bench, 'wallbox', 'energyManager', (spine) => {
      const cem = spine.addEntity('CEM');
      return {
        evsecc: new keel.EvseccCem(cem),
        evcc: new keel.EvccCem(cem),
        evcem: new keel.EvcemCem(cem),
        opev: new keel.OpevCem(cem),
      };
    });
    const sees = (partners: () => readonly unknown[], expected: object) =>
      bench.eventually(() => expect(picked(partners()[0], expected)).toMatchObject(expected));
    await go.call('evse.setState', { state: 'failure', lastErrorCode: 'E7' });
    await sees(() => ours.evsecc.partners, {
      manufacturer: { brandName: expect.any(String) },
      condition: { state: 'failure', lastErrorCode: 'E7' },
    });

    await go.call('plug', { maxCurrent: 32, communicationStandard: 'iso15118-2ed1', asymmetric: true });
    await go.call('ev.setState', { state: 'standby' });
    await sees(() => ours.evcc.partners, {
      description: { standard: 'iso15118-2ed1', asymmetric: true },
      condition: { state: 'standby' },
    });
    await go.call('evcem.set', {
      currentPerPhase: abc(6, 7, 8),
      powerPerPhase: abc(1380, 1610, 1840),
      energyCharged: 1234,
    });
    await sees(() => ours.evcem.partners, { latest: { amperes: [6, 7, 8], watts: 4830, consumedWh: 1234 } });

    await sees(() => ours.opev.partners, { limits: { isWritable: true, range: { min: 6, max: 32 } } });
    await ours.opev.partners[0].write([10, 20, 5]);
    await reads('opev.limits', abc({ value: 10 }, { value: 20 }, { isActive: true, value: 0 }));
    await go.waitFor('opev.heartbeat');
    ours.opev.fail();
    await go.waitFor('opev.managerState', (event: any) => JSON.stringify(event).includes('failure'));
    await go.call('unplug');
    await bench.eventually(() => expect(ours.evcc.partners.length).toBe(0));
  }),
);

describe.each([
  ['lpc', 1, keel.LpcControllableSystem, keel.LpcEnergyGuard],
  ['lpp', -1, keel.LppControllableSystem, keel.LppEnergyGuard],
] as const)('%s, scenarios 1 to 4', (prefix, sign, System, Guard) => {
  test.concurrent(
    "eebus-go's Energy Guard controls our Controllable System",
    onBench(async (bench) => {
      const failsafe = { watts: 4200, durationMs: 2 * HOUR };
      const {
        ours: system,
        go,
        reads,
      } = await against(
        bench,
        'guard',
        'inverter',
        (spine) => new System(spine.addEntity('Inverter'), { failsafe, nominalWatts: 9000 }),
      );
      await reads(`${prefix}.limit`, { isActive: false });
      await reads(`${prefix}.nominalMax`, 9000);
      await reads(`${prefix}.failsafeLimit`, 4200);
      await reads(`${prefix}.heartbeatAlive`, true);
      expect(await go.call(`${prefix}.writeLimit`, { value: sign * 3000, duration: 600 })).toEqual(ACCEPTED);
      expect(system.allowance).toMatchObject({ state: 'limited', watts: 3000, until: expect.any(Number) });
      expect(await go.call(`${prefix}.writeLimit`, { value: 0, deleteDuration: true })).toEqual(ACCEPTED);
      expect(system.allowance).toMatchObject({ state: 'limited', watts: 0, until: undefined });
      expect(await go.call(`${prefix}.writeFailsafeLimit`, { value: 1000 })).toEqual(ACCEPTED);
      expect(await go.call(`${prefix}.writeFailsafeDuration`, { duration: 24 * 3600 })).toEqual(ACCEPTED);
      expect(system.failsafe).toEqual({ watts: 1000, durationMs: 24 * HOUR });
      expect(await go.call(`${prefix}.deactivate`)).toEqual(ACCEPTED);
      expect(system.allowance.state).toBe('unlimitedControlled');
    }),
  );

  test.concurrent(
    "our Energy Guard controls eebus-go's Controllable System",
    onBench(async (bench) => {
      const {
        ours: guard,
        go,
        reads,
      } = await against(bench, 'appliance', 'controlBox', (spine) => new Guard(spine.addEntity('GridGuard')));
      guard.hold({ watts: 3000, durationMs: HOUR });
      await reads(`${prefix}.limit`, { isActive: true, value: sign * 3000, duration: expect.closeTo(3600, -2) });
      guard.hold({ watts: 2000 });
      await reads(`${prefix}.limit`, { isActive: true, value: sign * 2000, duration: 0 });
      const [system] = guard.partners;
      await system.writeFailsafe({ watts: 1000, durationMs: 3 * HOUR });
      await reads(`${prefix}.failsafeLimit`, 1000);
      await reads(`${prefix}.heartbeatAlive`, true);
      const expected = {
        isAlive: true,
        nominalWatts: 11_000,
        failsafe: { watts: 1000, durationMs: 3 * HOUR },
      };
      await bench.eventually(() => expect(picked(system, expected)).toEqual(expected));
      await go.call('refuseLimits', { refuse: true });
      await expect(system.writeLimit({ watts: 0 })).rejects.toMatchObject({ errorNumber: 7, code: 'refused' });
    }),
  );
});

describe('monitoring', () => {
  const measured = {
    watts: -1500.5,
    consumedWh: 120_000,
    producedWh: 30_000,
    amperes: [1, -2.5, 3],
    volts: [229, 230, 231],
    hertz: 50.02,
  } as const;
  const forGo = {
    power: -1500.5,
    energyConsumed: 120_000,
    currentPerPhase: { a: 1, b: -2.5, c: 3 },
    voltagePerPhase: { a: 229, b: 230, c: 231 },
    frequency: 50.25,
  };

  test.concurrent(
    "eebus-go's monitor reads our Monitored Unit (MPC 1 to 5) and Grid Connection Point (MGCP 1 to 7)",
    onBench(async (bench) => {
      const { reads } = await against(bench, 'monitor', 'meter', (spine) => {
        new keel.MpcMonitoredUnit(spine.addEntity('SubMeterElectricity')).update({
          ...measured,
          phaseWatts: [100, 200, 300],
        });
        const grid = new keel.MgcpGridConnectionPoint(spine.addEntity('GridConnectionPointOfPremises'));
        grid.update(measured);
        grid.setFeedInPercent(70);
      });
      for (const prefix of ['mpc', 'mgcp']) {
        await reads(`${prefix}.power`, near(-1500.5));
        await reads(`${prefix}.energyConsumed`, 120_000);
        await reads(`${prefix}.currentPerPhase`, abc(1, near(-2.5), 3));
        await reads(`${prefix}.voltagePerPhase`, abc(229, 230, 231));
        await reads(`${prefix}.frequency`, near(50.02));
      }
      await reads('mpc.powerPerPhase', abc(100, 200, 300));
      await reads('mpc.energyProduced', -30_000);
      await reads('mgcp.energyFeedIn', -30_000);
      await reads('mgcp.powerLimitationFactor', 70);
    }),
  );

  test.concurrent(
    "our monitor reads eebus-go's Monitored Unit (MPC 1 to 5), and drops a value in error",
    onBench(async (bench) => {
      const { ours: monitor, go } = await against(
        bench,
        'appliance',
        'energyManager',
        (spine) => new keel.MpcMonitor(spine.addEntity('CEM')),
      );
      await go.call('mpc.set', { ...forGo, energyProduced: 30_000, powerPerPhase: { a: 100, b: 200, c: 300 } });
      await bench.eventually(() =>
        expect(monitor.partners[0].latest).toEqual({ ...measured, hertz: 50.25, phaseWatts: [100, 200, 300] }),
      );
      await go.call('mpc.set', { frequency: 0, valueState: 'error' });
      await bench.eventually(() => expect(monitor.partners[0].latest.hertz).toBeUndefined());
    }),
  );

  test.concurrent(
    "our monitor reads eebus-go's Grid Connection Point (MGCP 1 to 7)",
    onBench(async (bench) => {
      const { ours: monitor, go } = await against(
        bench,
        'meter',
        'energyManager',
        (spine) => new keel.MgcpMonitor(spine.addEntity('CEM')),
      );
      await go.call('mgcp.set', { ...forGo, energyFeedIn: 30_000, powerLimitationFactor: 70 });
      await bench.eventually(() => expect(monitor.partners[0].latest).toEqual({ ...measured, hertz: 50.25 }));
      await bench.eventually(() => expect(collect(monitor.partners[0].feedInPercent$)).toEqual([70]));
    }),
  );
});
