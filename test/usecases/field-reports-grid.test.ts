import { LpcEnergyGuard, LppEnergyGuard, MgcpMonitor, MpcMonitor, resolveUseCases } from '../../usecases';
import { collect } from '../support/bench';
import { HOUR, KINDS, controllableSystem, guardedSystem, rawGuard } from './support/controllers';
import * as N from './support/names';
import { PARTIAL, RawDevice, scaled } from './support/raw-device';
import { RawAppliance, addMeasurements, manager, rawMeter, reading } from './support/servers';
import type { Measurand } from './support/servers';

const POWER: Measurand = [1, 'acPowerTotal', 'W', 'abc'];
const LIMIT = [{ limitId: 0, isLimitActive: true, value: scaled(4200) }];

describe('appliances under our guard', () => {
  async function setUp(prepare?: (appliance: RawAppliance) => unknown) {
    const { bench, device, cem } = manager();
    const [lpc, lpp, mpc] = [new LpcEnergyGuard(cem), new LppEnergyGuard(cem, { manual: true }), new MpcMonitor(cem)];
    const appliance = new RawAppliance(bench);
    prepare?.(appliance);
    await appliance.connect(device);
    await appliance.listen();
    return { bench, lpc, lpp, mpc, appliance };
  }

  test('field report 17: the guard announces all four scenarios', async () => {
    const { appliance } = await setUp();
    expect((await appliance.partnerUseCases()).filter(({ actor }: any) => actor === 'EnergyGuard')).toMatchObject(
      [N.LPC, N.LPP].map((useCaseName) => ({ useCaseName, scenarioSupport: [1, 2, 3, 4] })),
    );
  });

  test('field report 33: no limit is sent as an inactive one, never as 0 W', async () => {
    const { appliance } = await setUp();
    expect(appliance.lastLimit).toEqual({ limitId: 7, isLimitActive: false });
  });

  test('field report 34: a refused limit of 0 W is reported and does not count as applied', async () => {
    const { bench, lpc, appliance } = await setUp();
    appliance.react = ({ data }) => (data.loadControlLimitData?.[0].value.number === 0 ? 7 : undefined);
    const [partner] = lpc.partners;
    const control = collect(partner.control$);
    await expect(partner.writeLimit({ watts: 0 })).rejects.toMatchObject({ errorNumber: 7, code: 'refused' });
    lpc.hold({ watts: 0 });
    await bench.settle();
    expect(partner.limit).toBeUndefined();
    lpc.hold({ watts: 2000 });
    await bench.settle();
    expect(control.map(({ problem }) => problem)).toEqual([undefined, 'The device answered with error 7', undefined]);
  });

  test('field report 35: only isLimitActive says whether an appliance is limited', async () => {
    const { lpc, appliance } = await setUp();
    const limits = collect(lpc.partners[0].limit$);
    await appliance.report({ limitId: 7, isLimitActive: true, value: scaled(0) });
    await appliance.report({ limitId: 7, isLimitActive: false, value: scaled(4200) });
    expect(limits).toEqual([undefined, { watts: 0 }, undefined]);
  });

  test('field reports 39 and 40: each use case has its own status, which names what is missing', async () => {
    const { lpc, mpc } = await setUp((appliance) => {
      appliance.features = appliance.features.filter(
        ({ type }) => type !== 'LoadControl' && type !== 'ElectricalConnection',
      );
      appliance.announce([3], 'MonitoredUnit', N.MPC);
      addMeasurements(appliance, [3], [POWER]).measurement.data[N.VALUES] = { measurementData: [reading(1, 654, -2)] };
    });
    expect([mpc.partners[0].status, mpc.partners[0].latest]).toEqual([{ state: 'ready' }, { watts: 6.54 }]);
    expect(lpc.partners[0].status).toEqual({ state: 'incomplete', problem: 'The device has no LoadControl feature.' });
  });

  test('field report 43: our production limit is negative, and its failsafe value positive', async () => {
    const { lpp, appliance } = await setUp();
    await lpp.partners[0].writeLimit({ watts: 600 });
    await lpp.partners[0].writeFailsafe({ watts: 600 });
    expect(appliance.lastLimit.value).toEqual(scaled(-600));
    expect(appliance.got('write', N.KEYS)[0].data.deviceConfigurationKeyValueData[0].value).toEqual({
      scaledNumber: scaled(600),
    });
  });

  test('evcc helper: a system that refuses limits for 45 s after connecting gets one within 60 s', async () => {
    const { bench, appliance } = await setUp(
      (raw) => (raw.react = ({ classifier, at }) => (classifier === 'write' && at < 45_000 ? 7 : undefined)),
    );
    await bench.run(120_000);
    expect(appliance.writes.at(-1)!.at).toBeGreaterThanOrEqual(45_000);
    expect(appliance.writes.at(-1)!.at).toBeLessThan(60_000);
  });
});

describe('meters and appliances that we monitor', () => {
  function setUp() {
    const { bench, device, cem } = manager();
    return { bench, device, mpc: new MpcMonitor(cem), mgcp: new MgcpMonitor(cem) };
  }

  test('field report 36, evcc meter: each value is available or not by itself', async () => {
    const { bench, device, mpc } = setUp();
    const meter = rawMeter(bench, 'MPC', [POWER, [2, 'acEnergyConsumed', 'Wh'], [3, 'acFrequency', 'Hz']]);
    await meter.connect(device);
    await meter.send([reading(1, 900), reading(3, 0, 0, { valueState: 'error' })]);
    const [unit] = mpc.partners;
    expect(unit.latest).toEqual({ watts: 900 });
    expect([unit.supports('consumedWh'), unit.ageOf('consumedWh'), unit.supports('volts')]).toEqual([
      true,
      undefined,
      false,
    ]);
  });

  test('field report 37: a late first value is taken, kept with its age, and confirmed by reading', async () => {
    const { bench, device, mpc } = setUp();
    const meter = rawMeter(bench, 'MPC', [POWER]);
    await meter.send([reading(1, 900)]);
    meter.delay = ({ name }) => name === N.VALUES;
    await meter.connect(device);
    await bench.run(3000);
    await meter.release();
    const [unit] = mpc.partners;
    await bench.run(6000);
    expect([unit.latest, unit.ageOf('watts')]).toEqual([{ watts: 900 }, 6000]);
    await bench.run(51_000);
    expect(unit.ageOf('watts')).toBe(0);
  });

  test('field report 38: a gateway with a Generic entity and no use cases stays connected, with nothing to use', async () => {
    const { bench, device, mpc } = setUp();
    const gateway = new RawDevice(bench, 'gateway');
    gateway.entity([1], 'Generic');
    const peer = await gateway.connect(device);
    await bench.run(HOUR);
    expect([device.peers.length, peer.useCases?.length, mpc.partners.length]).toEqual([1, 0, 0]);
  });

  test('evcc meter: a lost connection takes the meter with it', async () => {
    const { bench, device, mgcp } = setUp();
    const meter = rawMeter(bench, 'MGCP', [POWER]);
    await meter.connect(device);
    const gone = collect(mgcp.partners[0].gone$);
    await meter.disconnect();
    expect([gone.length, mgcp.partners.length]).toEqual([1, 0]);
  });

  test('Vaillant, SMA and Elli: measurements on a Generic feature are read', async () => {
    const { bench, device, mpc } = setUp();
    const meter = rawMeter(bench, 'MPC', [POWER]);
    Object.assign(meter.measurement, { type: 'Generic' });
    await meter.connect(device);
    await meter.send([reading(1, 900)]);
    expect(mpc.partners[0].latest).toEqual({ watts: 900 });
  });

  test('SMA Home Manager 2.0: an address that names the parent means the child', async () => {
    const { bench, device, mpc } = setUp();
    const home = new RawDevice(bench, 'home');
    home.entity([7], 'ElectricityGenerationSystem');
    home.entity([7, 1], 'Inverter');
    home.entity([8], 'Inverter');
    home.announce([7], 'MonitoredUnit', N.MPC);
    await home.connect(device);
    expect(mpc.partners.map(({ entity }) => entity.path)).toEqual([[7, 1]]);
  });

  test('Kostal KSEM: duplicate use cases, features and measurements give one meter with one set of values', async () => {
    const { bench, device, mgcp } = setUp();
    const meter = rawMeter(bench, 'MGCP', [
      POWER,
      [2, 'acCurrent', 'A', 'a'],
      [3, 'acCurrent', 'A', 'a'],
      [4, 'acVoltage', 'V', 'a'],
    ]);
    meter.useCases.push(...meter.useCases);
    meter.server([2], 12, 'Measurement', meter.measurement.data);
    await meter.connect(device);
    await meter.send([reading(1, 900), reading(3, 4)]);
    expect(mgcp.partners.map(({ latest }) => latest)).toEqual([{ watts: 900, amperes: [4, undefined, undefined] }]);
  });

  test('Viessmann Vitoconnect: MPC "1.0.0 draft3" under actor HeatPump is used', async () => {
    const { bench, device, mpc } = setUp();
    const meter = rawMeter(bench, 'MPC', [POWER]);
    meter.useCases = [];
    meter.announce([2], 'HeatPump', N.MPC, { useCaseVersion: '1.0.0 draft3' });
    const peer = await meter.connect(device);
    expect(mpc.partners).toHaveLength(1);
    expect(resolveUseCases(peer.tree, peer.useCases!)).toMatchObject([
      { actor: 'MonitoredUnit', version: '1.0.0 draft3' },
    ]);
  });
});

describe('control boxes', () => {
  test.each([
    ['field report 41: a guard on a GridGuard entity', { type: 'GridGuard' }],
    ['field report 41, KEO: a guard on a CEM entity', { type: 'CEM' }],
    ['Vaillant, SMA and Elli: a guard whose heartbeat is on a Generic feature', { diagnosisType: 'Generic' }],
  ])('%s keeps control', async (_, options) => {
    const { bench, device, system } = controllableSystem('LPC');
    const guard = rawGuard(bench, 'guard', options);
    await guard.connect(device);
    await guard.bind();
    await guard.beat();
    await guard.writeLimits(LIMIT);
    for (let minute = 0; minute < 5; minute++) await bench.run(60_000).then(() => guard.beat());
    expect(system.allowance.state).toBe('limited');
  });

  test('field report 35: an active limit of 0 W is a limit, and is released', async () => {
    const { guard, limit, lift, allowances } = await guardedSystem('LPC');
    await guard.beat();
    await limit(0);
    await lift();
    expect(allowances.map(({ watts }) => watts)).toEqual([3000, 0, undefined]);
  });

  test('field report 42: a limit without a duration does not expire, and a heartbeat alone does not end failsafe', async () => {
    const { bench, guard, limit, beatFor, system } = await guardedSystem('LPC');
    await guard.beat();
    await limit(4200);
    await beatFor(3 * HOUR);
    expect(system.allowance).toMatchObject({ state: 'limited', until: undefined });
    bench.clock.advance(60_000);
    await guard.beat();
    expect(system.allowance.state).toBe('failsafe');
  });

  test('field report 43: a production limit must be negative, and its failsafe value positive', async () => {
    const { guard, system } = await guardedSystem('LPP');
    await guard.beat();
    const results = [];
    for (const number of [-600, 700]) {
      results.push(await guard.writeLimits([{ ...LIMIT[0], value: scaled(number) }]));
      results.push(await guard.writeKeys({ [KINDS.LPP.failsafeKey]: { scaledNumber: scaled(number) } }));
    }
    expect([results, system.allowance.watts, system.failsafe.watts]).toEqual([[0, 7, 7, 0], 600, 700]);
  });

  test('evcc hems: with no guard it starts on the failsafe limit, and holds it 120 s after a heartbeat returns', async () => {
    const { bench, guard, lift, beatFor, allowances } = await guardedSystem('LPC');
    await guard.beat();
    await lift();
    bench.clock.advance(HOUR);
    await beatFor(119_999);
    expect(allowances.map(({ watts }) => watts)).toEqual([3000, undefined, 3000]);
  });

  test('KEO, SMA Home Manager 2.0: of several alike entities, the heartbeat of the one that binds counts', async () => {
    const { bench, device, system } = controllableSystem('LPC');
    const guard = rawGuard(bench, 'guard', { type: 'CEM', path: [1] });
    const [, bound] = [2, 3, 4].map((number) => {
      guard.entity([number], 'CEM');
      guard.announce([number], 'EnergyGuard', N.LPC);
      return {
        from: guard.client([number], 17),
        diagnosis: guard.server([number], 1000, 'DeviceDiagnosis', { [N.HEARTBEAT]: {} }),
      };
    });
    await guard.connect(device);
    await guard.bind(bound.from);
    expect(guard.subscriptions.map(({ server }) => server.entity)).toEqual([[0], [3]]);
    await guard.beat(bound.diagnosis);
    await guard.write(bound.from, guard.limits, N.LIMITS, { loadControlLimitData: LIMIT }, [PARTIAL]);
    expect(system.allowance.state).toBe('limited');
    for (let minute = 0; minute < 2; minute++) await bench.run(60_000).then(() => guard.beat());
    expect(system.allowance.state).toBe('failsafe');
  });

  test.each(['LPC', 'LPP'] as const)('KEO: the limit of %s has a measurementId', async (kind) => {
    const { guard } = await guardedSystem(kind);
    expect(await guard.describedLimits()).toMatchObject([{ measurementId: expect.any(Number) }]);
  });

  test.each([true, false])(
    'PPC: version 1.4.0 deletes the end time and sets isLimitActive %s in one write',
    async (isLimitActive) => {
      const { guard, limit, beatFor, system, published } = await guardedSystem('LPC');
      guard.version = '1.4.0';
      await guard.beat();
      await limit(4200, 'PT1M');
      const deletion = {
        cmdControl: { delete: {} },
        loadControlLimitListDataSelectors: { limitId: 0 },
        loadControlLimitDataElements: { timePeriod: {} },
      };
      expect(await guard.writeLimits([{ limitId: 0, isLimitActive, value: scaled(4884) }], [deletion, PARTIAL])).toBe(
        0,
      );
      await beatFor(120_000);
      expect(system.allowance.watts).toBe(isLimitActive ? 4884 : undefined);
      expect(await published()).toEqual({ limitId: 0, isLimitChangeable: true, isLimitActive, value: scaled(4884) });
    },
  );
});
