import { collect } from '../support/bench';
import { NOW, WORKED, setUp } from './support/broker';
import { BILLS, BILL_CONSTRAINTS, BILL_DESCRIPTIONS, EVCS } from './support/names';
import { BIND, DISCOVERY, PARTIAL, SUBSCRIBE, scaled } from './support/raw-device';
import type { Received } from './support/raw-device';

const isSingle = ({ data }: Received) => !Array.isArray(data.billData[0].total.value);
const about = (message: Received, name: string) =>
  message.name === name && Object.values<any>(message.data)[0].serverFeatureType === 'Bill';

describe('section 3.1.2: use case discovery', () => {
  test.each([
    [undefined, 'CEM'],
    ['EnergyBroker', 'EnergyBroker'],
  ] as const)('with actor %s it announces version 1.0.1 as %s', async (option, actor) => {
    const { connect, charger } = setUp({ actor: option });
    await connect();
    expect(await charger.partnerUseCases()).toMatchObject([
      { actor, useCaseName: EVCS, useCaseVersion: '1.0.1', scenarioSupport: [1] },
    ]);
  });

  test.each([
    ['the highest of our major version counts', ['1.0.1', '1.10.0', '2.0.0', '1.9.0'], [1]],
    ['another major version is tried', ['2.0.0'], [0]],
  ])('%s', async (_, versions, scenarios) => {
    const { connect, charger, broker, ask, writes } = setUp();
    charger.useCases = [];
    versions.forEach((useCaseVersion, index) =>
      charger.announce([1], 'EVSE', EVCS, { useCaseVersion, scenarioSupport: [index] }),
    );
    await connect();
    await ask();
    expect(broker.partners.map((partner) => partner.scenarios)).toEqual([scenarios]);
    expect(writes()).toHaveLength(1);
  });
});

describe('sections 3.3 and 3.4.1.2: before the scenario', () => {
  test('it binds, subscribes and reads all three functions before it writes, on every connection', async () => {
    const { connect, charger } = setUp({}, 'partial', { updateRequired: true });
    for (let round = 0; round < 2; round++) {
      charger.received = [];
      await connect();
      const steps = charger.received.filter(
        (message) => message.name.startsWith('bill') || about(message, BIND) || about(message, SUBSCRIBE),
      );
      expect(steps.map(({ classifier, name }) => `${classifier} ${name}`)).toEqual([
        `call ${SUBSCRIBE}`,
        `call ${BIND}`,
        `read ${BILL_DESCRIPTIONS}`,
        `read ${BILL_CONSTRAINTS}`,
        `read ${BILLS}`,
        `write ${BILLS}`,
      ]);
      await charger.disconnect();
    }
  });

  test('3.3.2: discovery is read again until it succeeds', async () => {
    const { bench, connect, charger, writes } = setUp({}, 'partial', { updateRequired: true });
    charger.react = ({ name, at }) => (name === DISCOVERY && at < 15_000 ? 1 : undefined);
    await connect();
    await bench.run(20_000);
    expect(writes()).toHaveLength(1);
  });

  test('3.3.3: nothing is written unbound, and it binds again on a discovery update', async () => {
    const { connect, charger, broker, writes } = setUp({}, 'partial', { updateRequired: true });
    charger.react = ({ name }) => (name === BIND ? 7 : undefined);
    await connect();
    expect(broker.partners[0].status).toEqual({
      state: 'incomplete',
      problem: expect.stringContaining('Binding to Bill'),
    });
    expect(writes()).toEqual([]);
    charger.react = () => undefined;
    await charger.notifyTree();
    expect(writes()).toHaveLength(1);
  });

  test('3.3.3: a binding that the charger has forgotten is made again', async () => {
    const { bench, connect, charger, broker, ask } = setUp();
    await connect();
    const delivered = collect(broker.partners[0].delivered$);
    charger.bindings = [];
    await ask();
    await bench.run(1000);
    expect(delivered).toEqual([WORKED]);
  });

  test('3.3.4: it polls while the subscription is refused, and subscribes again on a discovery update', async () => {
    const { bench, connect, charger, ask, describe, times } = setUp();
    charger.react = (message) => (about(message, SUBSCRIBE) ? 3 : undefined);
    await connect();
    await ask();
    await bench.run(5000);
    expect(times()).toEqual([5000]);
    await describe({});
    charger.react = () => undefined;
    await charger.notifyTree();
    await bench.run(10_000);
    const reads = charger.got('read', BILL_DESCRIPTIONS).length;
    await bench.run(60_000);
    await ask();
    expect(charger.got('read', BILL_DESCRIPTIONS)).toHaveLength(reads);
    expect(times()).toEqual([5000, 75_000]);
  });

  test('3.3.5: a Bill feature that is removed and added again is set up anew', async () => {
    const { connect, charger, broker, feature, ask, writes } = setUp();
    await connect();
    charger.features = [];
    charger.bindings = [];
    await charger.notifyTree();
    expect(broker.partners[0].status).toEqual({ state: 'incomplete', problem: 'The device has no Bill feature.' });
    await ask();
    charger.features = [feature];
    await charger.notifyTree();
    expect(charger.got('call', BIND)).toHaveLength(2);
    expect(writes()).toHaveLength(1);
  });
});

describe('table 6: requests', () => {
  test('EVCS-007, EVCS-009: each request is answered once, with the totals of that moment', async () => {
    const { bench, connect, ask, describe, ledger, writes } = setUp();
    await connect();
    for (const gridWh of [1000, 2000]) {
      await bench.run(60_000);
      ledger.totals = { ...WORKED, gridWh };
      await ask();
      await describe({ updateRequired: false });
    }
    await bench.run(60_000);
    expect(writes().map(({ data }) => data.billData[0].total.value[0].value)).toEqual([scaled(5000), scaled(6000)]);
  });

  test('EVCS-009: a request in a partial notification is answered (3.4.1.3)', async () => {
    const { connect, charger, feature, writes } = setUp();
    await connect();
    await charger.notify(feature, BILL_DESCRIPTIONS, { billDescriptionData: [{ billId: 4, updateRequired: true }] }, [
      PARTIAL,
    ]);
    expect(writes()).toHaveLength(1);
  });

  test('EVCS-008: a request a minute after the car has left is answered', async () => {
    const { bench, connect, charger, ask, ledger, last } = setUp();
    charger.addCar();
    await connect();
    await charger.remove([1, 1]);
    ledger.totals = { ...WORKED, end: NOW };
    await bench.run(60_000);
    await ask();
    expect(last().total.timePeriod).toEqual({ startTime: '-PT1H31M', endTime: '-PT1M' });
  });

  test('EVCS-008: a new request does not wait out the back-off of earlier failures', async () => {
    const { bench, connect, charger, ask, describe, times } = setUp();
    charger.react = ({ classifier }) => (classifier === 'write' ? 7 : undefined);
    await connect();
    await ask();
    await bench.run(260_000);
    expect(times()).toEqual([0, 1, 3, 7, 15, 31, 63, 127, 255].map((seconds) => seconds * 1000));
    charger.react = () => undefined;
    await describe({ updateRequired: false });
    await ask();
    await bench.run(1000);
    expect(times().at(-1)).toBe(261_000);
  });

  test('a request waits for totals, and no longer once it is withdrawn', async () => {
    const { bench, connect, ask, describe, ledger, times } = setUp();
    await connect();
    for (const isWithdrawn of [true, false]) {
      ledger.totals = undefined;
      await ask();
      await bench.run(5000);
      if (isWithdrawn) await describe({ updateRequired: false });
      ledger.totals = WORKED;
      await bench.run(5000);
    }
    expect(times()).toEqual([16_000]);
  });

  test.each([
    ['billWriteable is false', { billWriteable: false }],
    ['billWriteable is left out', { billWriteable: undefined }],
    ['the bill is of another type', { supportedBillType: ['invoice'] }],
  ])('nothing is written while %s', async (_, description) => {
    const { bench, connect, broker, ask, writes } = setUp({}, 'partial', { updateRequired: true, ...description });
    await connect();
    broker.partners[0].offer();
    await bench.run(5000);
    expect(writes()).toEqual([]);
    await ask();
    expect(writes()).toHaveLength(1);
  });

  test('of several bills it writes the one that is asked for, which may be bill 0', async () => {
    const { connect, charger, feature, last } = setUp();
    await connect();
    const usable = { billWriteable: true, supportedBillType: ['invoice', 'chargingSummary'] };
    const billDescriptionData = [
      { billId: 4, ...usable },
      { billId: 0, ...usable, updateRequired: true },
    ];
    await charger.notify(feature, BILL_DESCRIPTIONS, { billDescriptionData });
    expect(last().billId).toBe(0);
  });

  test('3.4.1.3: a description that is deleted by selector is written no more', async () => {
    const { connect, charger, broker, feature, writes, bench } = setUp();
    await connect();
    await charger.notify(feature, BILL_DESCRIPTIONS, {}, [
      { cmdControl: { delete: {} }, billDescriptionListDataSelectors: { billId: 4 } },
    ]);
    broker.partners[0].offer();
    await bench.settle();
    expect(writes()).toEqual([]);
  });

  test('a charger that asks without end gets one summary a second', async () => {
    const { bench, connect, ask, describe, times } = setUp();
    await connect();
    for (let step = 0; step < 20; step++) {
      await describe({});
      await ask();
      await bench.run(100);
    }
    expect(times()).toEqual([0, 1000, 2000]);
  });

  test('a summary that was not asked for is tried three times, also when offered during the last try', async () => {
    const { bench, connect, charger, broker, times } = setUp();
    await connect();
    const [partner] = broker.partners;
    const problems = collect(partner.problem$);
    charger.react = ({ at }) => {
      if (at === 3000) partner.offer();
      return 7;
    };
    partner.offer();
    await bench.run(200_000);
    expect(times()).toEqual([0, 1000, 3000, 4000, 6000]);
    expect(problems).toEqual([undefined, 'The device answered with error 7']);
  });
});

describe('tables 5 and 7: the form of the write', () => {
  test.each([
    ['partial', [PARTIAL]],
    ['full', undefined],
  ] as const)('follows possibleOperations: %s', async (form, filter) => {
    const { connect, writes } = setUp({}, form, { updateRequired: true });
    await connect();
    expect(writes()).toMatchObject([{ filter, header: { ackRequest: true } }]);
  });

  test("a full write keeps the charger's other bills", async () => {
    const { connect, feature, writes } = setUp({}, 'full', { updateRequired: true });
    feature.data[BILLS] = { billData: [{ billId: 2, billType: 'invoice' }] };
    await connect();
    expect(writes()[0].data.billData).toMatchObject([{ billId: 2, billType: 'invoice' }, { billId: 4 }]);
  });

  test.each([
    [{}, 2],
    [{ positionCountMax: 1 }, 1],
    [{ positionCountMax: 0 }, 0],
    [{ positionCountMin: 2, positionCountMax: 9 }, 2],
  ])('with the constraints %j there are %i positions', async (constraints, count) => {
    const { connect, last } = setUp({}, 'partial', { updateRequired: true }, constraints);
    await connect();
    expect(last().position ?? []).toHaveLength(count);
  });

  test('the constraints are optional', async () => {
    const { connect, feature, last } = setUp({}, 'partial', { updateRequired: true });
    delete feature.data[BILL_CONSTRAINTS];
    await connect();
    expect(last().position).toHaveLength(2);
  });

  test('a demand for three positions is reported, and nothing is written', async () => {
    const { connect, broker, writes } = setUp({}, 'partial', { updateRequired: true }, { positionCountMin: 3 });
    await connect();
    expect(collect(broker.partners[0].problem$)).toEqual([expect.stringContaining('demands 3 positions')]);
    expect(writes()).toEqual([]);
  });

  test.each(['partial', 'full'] as const)(
    'a %s write takes over the positions that an earlier manager left',
    async (form) => {
      const { connect, feature, last } = setUp({}, form, { updateRequired: true });
      const position = [
        { positionId: 0, positionType: 'selfProducedElectricEnergy' },
        { positionId: 7, positionType: 'gridElectricEnergy' },
      ];
      feature.data[BILLS] = { billData: [{ billId: 4, position }] };
      await connect();
      expect(last().position.toSorted((a: any, b: any) => a.positionId - b.positionId)).toMatchObject(position);
    },
  );

  test('a charger that adds no entry on a partial write gets a full one at once', async () => {
    const { connect, charger, broker, ask, writes } = setUp();
    charger.react = ({ classifier, filter }) => (classifier === 'write' && filter ? 1 : undefined);
    await connect();
    const delivered = collect(broker.partners[0].delivered$);
    await ask();
    expect(writes().map(({ filter }) => filter)).toEqual([[PARTIAL], undefined]);
    expect(delivered).toEqual([WORKED]);
  });

  test('a charger that drops lists without a word gets single values, and from then on at once', async () => {
    const { bench, connect, charger, ask, describe, writes } = setUp();
    charger.react = (message) => (message.classifier === 'write' && !isSingle(message) ? 'silence' : undefined);
    await connect();
    await ask();
    await bench.run(20_000);
    await describe({});
    await ask();
    expect(writes().map((write) => [write.at, isSingle(write)])).toEqual([
      [0, false],
      [11_000, true],
      [20_000, true],
    ]);
  });

  test('one lost answer does not leave a charger that needs lists with single values', async () => {
    const { bench, connect, charger, ask, writes } = setUp();
    charger.react = (message) =>
      message.classifier !== 'write' ? undefined : message.at === 0 ? 'silence' : isSingle(message) ? 7 : 0;
    await connect();
    await ask();
    await bench.run(60_000);
    expect(writes().map(isSingle)).toEqual([false, true, false]);
  });

  test.each([
    ['has worked', {}],
    ['is configured', { formFor: () => ({ singleValues: false }) }],
  ])('a form that %s is kept through silence', async (why, options) => {
    const { bench, connect, charger, ask, writes } = setUp(options, 'partial', {
      updateRequired: why === 'has worked',
    });
    await connect();
    charger.react = () => 'silence';
    await ask();
    await bench.run(30_000);
    expect(writes().slice(-3).map(isSingle)).toEqual([false, false, false]);
  });
});

test('totals that are no numbers are reported and never sent', async () => {
  const { connect, broker, ledger, writes } = setUp({}, 'partial', { updateRequired: true });
  ledger.totals = { ...WORKED, gridCost: NaN };
  await connect();
  expect(collect(broker.partners[0].problem$)).toEqual([expect.stringContaining('NaN')]);
  expect(writes()).toEqual([]);
});
