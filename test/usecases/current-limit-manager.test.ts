import fc from 'fast-check';
import { OpevCem, OscevCem } from '../../usecases';
import { collect } from '../support/bench';
import { CONNECTIONS, LIMITS, LIMIT_DESCRIPTIONS, OPEV, OSCEV, PARAMETERS, PERMITTED, STATE } from './support/names';
import { BIND, PARTIAL, SUBSCRIBE, scaled } from './support/raw-device';
import {
  CURRENT_IDS,
  OBLIGATION_IDS,
  RECOMMENDATION_IDS,
  RawCharger,
  manager,
  permitted,
  ranges,
} from './support/servers';

function setUp(form?: 'full') {
  const { bench, device, cem } = manager();
  const actors = { OPEV: new OpevCem(cem), OSCEV: new OscevCem(cem) };
  const charger = new RawCharger(bench);
  return { bench, actors, charger, ...charger.addCar({ form }), connect: () => charger.connect(device) };
}

describe.each([
  ['OPEV', OPEV, OBLIGATION_IDS, 16],
  ['OSCEV', OSCEV, RECOMMENDATION_IDS, 0],
] as const)('the manager of %s', (short, useCaseName, ids, resting) => {
  async function connected(prepare: (rig: ReturnType<typeof setUp>) => unknown = () => undefined) {
    const rig = setUp();
    await prepare(rig);
    await rig.connect();
    const [car] = rig.actors[short].partners;
    const write = (amperes: Parameters<typeof car.write>[0]) =>
      car.write(amperes).then(() => rig.charger.written([...ids]));
    const permit = (data: object) => rig.charger.notify(rig.electrical, PERMITTED, data);
    return { ...rig, car, write, permit };
  }
  const lock = (limitId: number) => (rig: ReturnType<typeof setUp>) => {
    rig.loadControl.data[LIMITS].loadControlLimitData.find(
      (entry: any) => entry.limitId === limitId,
    ).isLimitChangeable = false;
  };

  test('announces scenarios 1 to 3, and binds once for both use cases', async () => {
    const { charger, car } = await connected();
    expect(await charger.partnerUseCases()).toContainEqual(
      expect.objectContaining({ actor: 'CEM', useCaseName, useCaseVersion: '1.0.1', scenarioSupport: [1, 2, 3] }),
    );
    expect(charger.got('call', BIND)).toHaveLength(1);
    expect(car.limits).toEqual({ isWritable: true, range: { min: 6, max: 16, idle: 0 }, phaseCount: 3 });
  });

  test('scenario 1: each value goes to the limit of its phase, and no other limit is written', async () => {
    const { charger, write } = await connected();
    expect(await write([7, 8, 9])).toEqual([7, 8, 9]);
    expect(charger.got('write', LIMITS)).toMatchObject([
      { filter: [PARTIAL], data: { loadControlLimitData: [{}, {}, {}] } },
    ]);
  });

  test.each([
    [4200 / 3 / 230, 6.08],
    [8.2, 8.2],
    [6, 6],
    [5.999, 0],
    [0, 0],
    [16, 16],
    [32, 16],
    [1e300, 16],
  ])('scenario 1, rules 1 and 5: %d A is sent as %d A', async (amperes, sent) => {
    expect(await (await connected()).write(amperes)).toEqual([sent, sent, sent]);
  });

  test('rules 1 and 5: what is sent is a pause, or within the range and at most 0.01 A below what was asked', async () => {
    const { write, permit } = await connected();
    const milliamperes = fc.integer({ min: 1000, max: 32_000 });
    const property = fc.asyncProperty(
      milliamperes,
      fc.nat(20_000),
      fc.integer({ min: -20, max: 3000 }),
      async (min, span, offset) => {
        await permit(ranges(scaled(min, -3), scaled(min + span, -3)));
        const sent = Math.round(Number((await write((min + offset) / 1000))[0]) * 1000);
        const most = offset < 0 ? 0 : min + Math.min(offset, span);
        expect(sent).toBeLessThanOrEqual(most);
        expect(sent).toBeGreaterThanOrEqual(offset < 0 ? 0 : Math.max(min, most - 9));
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 60, examples: [[2174, 9000, 0]] });
  });

  test('rule 6: a phase without a value gets the lowest of the others, and is not set free', async () => {
    expect(await (await connected()).write([10, undefined, 7])).toEqual([10, 7, 7]);
  });

  test('scenario 1: undefined deactivates the limit', async () => {
    const { charger, write } = await connected();
    expect(await write(undefined)).toEqual(['off', 'off', 'off']);
    expect(charger.got('write', LIMITS)[0].data.loadControlLimitData[0].value).toEqual(scaled(resting));
  });

  test.each([-1, NaN, Infinity])('%d A is refused and nothing is sent', async (amperes) => {
    const { charger, write } = await connected();
    await expect(write([6, amperes, 6])).rejects.toThrow(RangeError);
    expect(charger.got('write', LIMITS)).toEqual([]);
  });

  test('scenario 1: each phase is held to its own range, and the common range is the narrowest', async () => {
    const { car, write, permit } = await connected();
    const sets = [
      [6, 32],
      [8, 16],
      [6, 20],
    ].map(([min, max], phase) => permitted(CURRENT_IDS[phase], scaled(min), scaled(max)));
    await permit({ electricalConnectionPermittedValueSetData: sets });
    expect(await write(25)).toEqual([25, 16, 20]);
    expect(car.limits.range).toEqual({ min: 8, max: 16, idle: 0 });
  });

  test('a maximum of 0 A is no range', async () => {
    const { car, write, permit } = await connected();
    await permit(ranges(scaled(0), scaled(0)));
    expect([car.limits.range, await write(10)]).toEqual([undefined, [10, 10, 10]]);
  });

  test('rule 6: the range is unknown once its feature has gone', async () => {
    const { charger, car, electrical } = await connected();
    const limits = collect(car.limits$);
    charger.features = charger.features.filter((feature) => feature !== electrical);
    await charger.notifyTree();
    expect(limits.at(-1)).toEqual({ isWritable: true, range: undefined, phaseCount: undefined });
  });

  test('without parameter descriptions every limit gets the lowest value', async () => {
    const { write } = await connected(({ electrical }) => delete electrical.data[PARAMETERS]);
    expect(await write([9, 7, 8])).toEqual([7, 7, 7]);
  });

  test('one limit for all phases gets the lowest value, and is reported on all', async () => {
    const { charger, loadControl, car, write } = await connected((rig) => {
      const { loadControlLimitDescriptionData: described } = rig.loadControl.data[LIMIT_DESCRIPTIONS];
      rig.loadControl.data[LIMIT_DESCRIPTIONS].loadControlLimitDescriptionData = described.filter(
        ({ limitId }: any) => limitId === ids[0],
      );
      for (const entry of rig.electrical.data[PARAMETERS].electricalConnectionParameterDescriptionData)
        entry.acMeasuredPhases = 'abc';
    });
    expect(await write([9, 7, 8])).toEqual([7, undefined, undefined]);
    await charger.notify(loadControl, LIMITS, charger.got('write', LIMITS)[0].data);
    expect(car.reported).toEqual([7, 7, 7]);
  });

  test.each([
    ['has a range', () => undefined],
    ['may be in use', ({ electrical }: ReturnType<typeof setUp>) => delete electrical.data[PERMITTED]],
  ])(
    'rule 2: with a locked limit on a phase that %s, the others are written and nothing is confirmed',
    async (_, prepare) => {
      const { charger, car, write } = await connected((rig) => [lock(ids[1])(rig), prepare(rig)]);
      expect(car.limits.isWritable).toBe(false);
      await expect(write(6)).rejects.toMatchObject({ code: 'refused' });
      expect(charger.written([...ids])).toEqual([6, undefined, 6]);
    },
  );

  test('a locked limit on a phase that is not connected does no harm', async () => {
    const { car, write } = await connected((rig) => {
      lock(ids[2])(rig);
      delete rig.electrical.data[PERMITTED];
      rig.electrical.data[CONNECTIONS].electricalConnectionDescriptionData[0].acConnectedPhases = 2;
    });
    expect([car.limits.isWritable, await write(6)]).toEqual([true, [6, 6, undefined]]);
  });

  test('scenario 3: a failure is notified, and so is its end', async () => {
    const { bench, charger, actors } = await connected();
    await charger.relate(SUBSCRIBE, charger.client([1, 1], 50), (await charger.find('DeviceDiagnosis')).featureAddress);
    actors[short].fail('meter');
    actors[short].recover();
    await bench.settle();
    expect(charger.got('notify', STATE).map(({ data }) => data.operatingState)).toEqual(['failure', 'normalOperation']);
  });

  test('a write to a car that leaves, or has left, fails and does not reach the next car', async () => {
    const { bench, charger, car } = await connected();
    charger.react = ({ classifier }) => (classifier === 'write' ? 'silence' : undefined);
    const open = car.write(6).catch((error) => error.code);
    await bench.settle();
    await charger.remove([1, 1]);
    charger.addCar();
    await charger.notifyTree();
    await expect(car.write(16)).rejects.toMatchObject({ code: 'refused' });
    await bench.run(10_000);
    expect([await open, charger.got('write', LIMITS).length]).toEqual(['unanswered', 1]);
  });
});

describe('OPEV and OSCEV at a car that takes only full writes', () => {
  async function connected() {
    const rig = setUp('full');
    await rig.connect();
    const both = () => [rig.charger.written(OBLIGATION_IDS)[0], rig.charger.written(RECOMMENDATION_IDS)[0]];
    return { ...rig, opev: rig.actors.OPEV.partners[0], oscev: rig.actors.OSCEV.partners[0], both };
  }

  test('rule 1: a recommendation does not undo an obligation that is still on its way', async () => {
    const { charger, opev, oscev, both } = await connected();
    await Promise.all([opev.write(6), oscev.write(10)]);
    expect(both()).toEqual([6, 10]);
    expect(charger.got('write', LIMITS).map(({ filter }) => filter)).toEqual([undefined, undefined]);
  });

  test('rule 1: nor one that is accepted and was never notified', async () => {
    const { opev, oscev, both } = await connected();
    await opev.write(6);
    await oscev.write(10);
    await opev.write(7);
    expect(both()).toEqual([7, 10]);
  });

  test('a limit that was refused is not sent again with the next write', async () => {
    const { charger, opev, oscev, both } = await connected();
    await opev.write(6);
    charger.react = () => 7;
    await expect(opev.write(16)).rejects.toMatchObject({ errorNumber: 7 });
    charger.react = () => undefined;
    await oscev.write(10);
    expect(both()).toEqual([6, 10]);
  });
});

test('the late echo of an earlier full write does not undo a reduction', async () => {
  const { bench, device, cem } = manager();
  const [opev, oscev] = [new OpevCem(cem), new OscevCem(cem)];
  const charger = new RawCharger(bench);
  const { loadControl } = charger.addCar({ form: 'full' });
  await charger.connect(device);
  await opev.partners[0].write(16);
  await opev.partners[0].write(6);
  await charger.notify(loadControl, LIMITS, charger.got('write', LIMITS)[0].data);
  await oscev.partners[0].write(10);
  expect(charger.written()).toEqual([6, 6, 6]);
});
