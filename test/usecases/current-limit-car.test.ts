import { MpcMonitoredUnit, OscevEv, Wallbox } from '../../usecases';
import type { CarOptions, WallboxOptions } from '../../usecases';
import { collect, createBench } from '../support/bench';
import { RawController } from './support/controllers';
import { CONNECTIONS, HEARTBEAT, OPEV, OSCEV, PARAMETERS, PERMITTED, STATE } from './support/names';
import { SUBSCRIBE, scaled } from './support/raw-device';

async function setUp(
  options: WallboxOptions & CarOptions = {},
  prepare: (manager: RawController) => unknown = () => undefined,
) {
  const bench = createBench();
  const device = bench.device('wallbox');
  const wallbox = new Wallbox(device, options);
  const car = wallbox.plugIn();
  const oscev = new OscevEv(car.entity);
  const allowances = collect(car.allowance$);
  const manager = new RawController(bench, 'manager', { type: 'CEM' });
  manager.announce([4], 'EnergyGuard', OPEV);
  manager.announce([4], 'CEM', OSCEV);
  manager.diagnosis.data[STATE] = { operatingState: 'normalOperation' };
  await prepare(manager);
  await manager.connect(device);
  const [binding] = await manager.bind();
  const electrical = (await manager.find('ElectricalConnection')).featureAddress;
  const read = async (name: string) => Object.values<any>(await manager.read(manager.from, electrical, name))[0];
  const parameters = await read(PARAMETERS);
  /** As a manager finds them: by category, then through the measurement to the phase. */
  const idsOf = async (category: string) => {
    const described = (await manager.describedLimits()).filter(({ limitCategory }) => limitCategory === category);
    return [...'abc'].flatMap((phase) => {
      const isOnPhase = ({ measurementId }: any) =>
        parameters.find((entry: any) => entry.measurementId === measurementId).acMeasuredPhases === phase;
      return described.find(isOnPhase)?.limitId ?? [];
    });
  };
  const writer =
    (ids: number[]) =>
    (...amperes: (number | 'off')[]) =>
      manager.writeLimits(
        ids
          .map((limitId, phase) => {
            const value = amperes[phase] ?? amperes[0];
            return value === 'off'
              ? { limitId, isLimitActive: false }
              : { limitId, isLimitActive: true, value: scaled(value * 1000, -3) };
          })
          .toReversed(),
      );
  const ids = await idsOf('obligation');
  return {
    bench,
    device,
    wallbox,
    car,
    oscev,
    allowances,
    manager,
    binding,
    read,
    parameters,
    ids,
    oblige: writer(ids),
    recommend: writer(await idsOf('recommendation')),
  };
}

describe('OPEV at the car', () => {
  test('scenario 1: describes an obligation and a recommendation for each phase, with the permitted values', async () => {
    const { manager, read, parameters } = await setUp({ amperes: { min: 2, max: 32, idle: 0.1 } });
    const described = await manager.describedLimits();
    const common = { limitType: 'maxValueLimit', limitDirection: 'consume', unit: 'A' };
    expect(described).toMatchObject([
      ...Array(3).fill({ ...common, limitCategory: 'obligation', scopeType: 'overloadProtection' }),
      ...Array(3).fill({ ...common, limitCategory: 'recommendation', scopeType: 'selfConsumption' }),
    ]);
    const permitted = await read(PERMITTED);
    for (const { measurementId } of described) {
      const { parameterId } = parameters.find((entry: any) => entry.measurementId === measurementId);
      expect(permitted.find((entry: any) => entry.parameterId === parameterId).permittedValueSet).toEqual([
        { value: [scaled(1, -1)], range: [{ min: scaled(2), max: scaled(32) }] },
      ]);
    }
  });

  test.each([
    [[7, 8.5, 9], [7, 8.5, 9], 7],
    [[40, 6, 'off'], [16, 6, 16], 6],
    [[0, 0.1, 5.99], [0, 0, 0], 0],
  ] as const)('scenario 1: the limits %j allow %j', async (limits, amperes, evenAmperes) => {
    const { manager, oblige, car } = await setUp();
    await manager.beat();
    expect(await oblige(...limits)).toBe(0);
    expect(car.opev.allowance).toEqual({ amperes, evenAmperes, supervision: 'supervised' });
  });

  test('scenario 1: 0.1 A is a pause even for a car without a minimum', async () => {
    const { manager, oblige, car } = await setUp({ amperes: { min: 0, max: 16 } });
    await manager.beat();
    await oblige(0.1);
    expect(car.opev.allowance.evenAmperes).toBe(0);
  });

  test('scenario 1: a write with one bad limit changes none', async () => {
    const { manager, oblige, car, ids } = await setUp();
    await manager.beat();
    await oblige(10);
    expect(await oblige(6, -1, 6)).toBe(7);
    expect(await manager.writeLimits([{ limitId: ids[0], isLimitActive: true }], 'full')).toBe(7);
    expect(car.opev.allowance.amperes).toEqual([10, 10, 10]);
  });

  test('scenario 1: a new range is notified and applies to the limit in force', async () => {
    const { bench, manager, oblige, car, allowances } = await setUp();
    await manager.relate(SUBSCRIBE, manager.from, (await manager.find('ElectricalConnection')).featureAddress);
    await oblige(4);
    await manager.beat();
    car.opev.setRange({ min: 2, max: 16, idle: 0.1 });
    await bench.settle();
    expect(allowances.map(({ evenAmperes }) => evenAmperes)).toEqual([6, 0, 4]);
    const [entry] = manager.got('notify', PERMITTED)[0].data.electricalConnectionPermittedValueSetData;
    expect(entry.permittedValueSet[0].range).toEqual([{ min: scaled(2), max: scaled(16) }]);
  });

  test('scenario 2: it falls back 4 s after the last heartbeat, and takes up the limit again with the next', async () => {
    const { bench, manager, oblige, car } = await setUp({ fallbackAmperes: 8 });
    await manager.beat();
    await bench.run(3999);
    await manager.beat();
    await bench.run(2000);
    await oblige(12);
    await bench.run(1999);
    expect(car.opev.allowance).toMatchObject({ evenAmperes: 12, supervision: 'supervised' });
    await bench.run(1);
    expect(car.opev.allowance).toMatchObject({ evenAmperes: 8, supervision: 'noHeartbeat' });
    await manager.beat();
    expect(car.opev.allowance.evenAmperes).toBe(12);
  });

  test('scenario 2: it starts on the fallback, which is a pause if it is below the minimum', async () => {
    const { allowances } = await setUp({ amperes: { min: 8, max: 16 } });
    expect(allowances).toEqual([{ amperes: [0, 0, 0], evenAmperes: 0, supervision: 'noHeartbeat' }]);
  });

  test('scenario 2: a heartbeat every 2.5 s that must be polled is never seen as late', async () => {
    const { bench, manager, allowances } = await setUp({}, async (raw) => {
      raw.react = ({ name }) => (name === SUBSCRIBE ? 7 : undefined);
      await raw.beat();
    });
    for (let beat = 0; beat < 8; beat++) await bench.run(2500).then(() => manager.beat());
    expect(allowances.map(({ supervision }) => supervision)).toEqual(['noHeartbeat', 'supervised']);
    await bench.run(5000);
    expect(allowances.at(-1)!.supervision).toBe('noHeartbeat');
  });

  test('scenario 3: it falls back while the manager reports a failure', async () => {
    const { manager, oblige, allowances } = await setUp();
    await oblige(12);
    await manager.beat();
    await manager.setState('failure');
    await manager.setState('normalOperation');
    expect(allowances.map(({ evenAmperes, supervision }) => `${evenAmperes} ${supervision}`)).toEqual([
      '6 noHeartbeat',
      '12 supervised',
      '6 managerFailed',
      '12 supervised',
    ]);
  });

  test('scenario 3: a manager that has failed is not trusted for a moment when it connects or reconnects', async () => {
    const { device, manager, allowances } = await setUp({}, (raw) => raw.beat().then(() => raw.setState('failure')));
    await manager.disconnect();
    await manager.beat();
    await manager.connect(device);
    expect(allowances.map(({ supervision }) => supervision)).toEqual(['noHeartbeat', 'managerFailed']);
  });

  test.each([
    ['has no state', (raw: RawController) => delete raw.diagnosis.data[STATE]],
    ['refuses to give its state', (raw: RawController) => (raw.react = ({ name }) => (name === STATE ? 6 : undefined))],
  ])('scenario 3: a manager that %s is taken by its heartbeat', async (_, prepare) => {
    const { car } = await setUp({}, (raw) => raw.beat().then(() => prepare(raw)));
    expect(car.opev.allowance.supervision).toBe('supervised');
  });

  test('rule 8: a manager that is not accepted can neither write nor lift the fallback', async () => {
    const { manager, binding, oblige, car } = await setUp({ accept: () => false });
    await manager.beat();
    expect([binding, await oblige(16), car.opev.allowance.evenAmperes]).toEqual([7, 9, 6]);
    expect(manager.got('read', HEARTBEAT)).toEqual([]);
  });

  test('a one-phase car stays one when use cases are added without a count', async () => {
    const { manager, car, read } = await setUp({ phases: 1 });
    new MpcMonitoredUnit(car.entity);
    car.opev.setRange({ min: 6, max: 20 });
    expect((await read(CONNECTIONS))[0].acConnectedPhases).toBe(1);
    expect([(await manager.describedLimits()).length, (await read(PERMITTED)).length]).toEqual([2, 1]);
    expect(car.opev.allowance.amperes).toEqual([6, undefined, undefined]);
  });

  test.each([
    { amperes: { min: 16, max: 6 } },
    { amperes: { min: 6, max: Infinity } },
    { amperes: { min: 6, max: 16, idle: -1 } },
    { phases: 4 },
    { fallbackAmperes: NaN },
  ])('%p is refused, and leaves no car behind', (options: any) => {
    const device = createBench().device('wallbox');
    const wallbox = new Wallbox(device, options);
    expect(() => wallbox.plugIn()).toThrow(RangeError);
    expect(device.entities.map(({ type }) => type)).toEqual(['DeviceInformation', 'EVSE']);
  });
});

describe('OSCEV at the car', () => {
  test('scenario 1: a recommendation is passed on, with a pause as 0, and limits nothing', async () => {
    const { manager, oscev, car, recommend } = await setUp();
    const recommendations = collect(oscev.recommendation$);
    await manager.beat();
    await recommend(7, 8, 9);
    await recommend(0.1);
    expect(car.opev.allowance.evenAmperes).toBe(16);
    await recommend('off');
    expect(recommendations).toEqual([undefined, [7, 8, 9], [0, 0, 0], undefined]);
  });

  test('scenarios 2 and 3: it does not count 4 s after the last heartbeat, or during a failure', async () => {
    const { bench, manager, oscev, recommend } = await setUp();
    await recommend(7);
    await manager.beat();
    await bench.run(3999);
    expect(oscev.recommendation).toEqual([7, 7, 7]);
    await bench.run(1);
    expect(oscev.recommendation).toBeUndefined();
    await manager.setState('failure');
    await manager.beat();
    expect(oscev.recommendation).toBeUndefined();
  });

  test('a full write sets the obligation and the recommendation together, or neither', async () => {
    const { manager, oscev, car, ids } = await setUp();
    await manager.beat();
    const list = await manager.readLimits();
    const write = (obliged: number, recommended: number) =>
      manager.writeLimits(
        list.map((entry) => ({
          ...entry,
          isLimitActive: true,
          value: scaled(ids.includes(entry.limitId) ? obliged : recommended),
        })),
        'full',
      );
    expect([await write(12, 7), await write(16, -1)]).toEqual([0, 7]);
    expect([car.opev.allowance.evenAmperes, oscev.recommendation]).toEqual([12, [7, 7, 7]]);
  });
});
