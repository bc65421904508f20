import { Wallbox } from '../../usecases';
import type { WallboxOptions } from '../../usecases';
import { collect, createBench } from '../support/bench';
import { BILLS, BILL_CONSTRAINTS, BILL_DESCRIPTIONS, EVCS } from './support/names';
import { BIND, PARTIAL, RawDevice, SUBSCRIBE, scaled } from './support/raw-device';

const NOW = Date.UTC(2026, 5, 1);

const position = (positionId: number | undefined, positionType: string, energy: object, cost: object) => ({
  positionId,
  positionType,
  value: [{ valuePercentage: energy }],
  cost: [{ costPercentage: cost }],
});

/** The worked summary as another manager might write it: other ids, other scales, own energy first. */
const worked = (): any => ({
  billId: 1,
  billType: 'chargingSummary',
  total: {
    timePeriod: { startTime: '-P0DT2H', endTime: 'PT0S' },
    value: [{ unit: 'Wh', value: scaled(10, 3) }],
    cost: [{ costType: 'absolutePrice', currency: 'EUR', cost: scaled(22_400, -4) }],
  },
  position: [
    position(0, 'selfProducedElectricEnergy', { number: 40 }, scaled(1429, -2)),
    position(5, 'gridElectricEnergy', scaled(6, 1), scaled(8571, -2)),
  ],
});

const SUMMARY = {
  start: NOW - 7_200_000,
  end: NOW,
  energyWh: 10_000,
  cost: 2.24,
  currency: 'EUR',
  grid: { energyPercent: 60, costPercent: 85.71 },
  selfProduced: { energyPercent: 40, costPercent: 14.29 },
};

async function setUp(options?: WallboxOptions) {
  const bench = createBench();
  const device = bench.device('wallbox');
  const wallbox = new Wallbox(device, options);
  async function addBroker(id: string) {
    const raw = new RawDevice(bench, id);
    raw.entity([6], 'CEM');
    const from = raw.client([6], 12, 'Bill');
    await raw.connect(device);
    const feature = await raw.find('Bill');
    const to = feature.featureAddress;
    await raw.relate(SUBSCRIBE, from, to);
    return {
      raw,
      feature,
      bind: () => raw.relate(BIND, from, to),
      read: (name: string, filter?: object[]) => raw.read(from, to, name, filter),
      write: (billData: object[], filter: object[] | 'full' = [PARTIAL]) =>
        raw.write(from, to, BILLS, { billData }, filter === 'full' ? undefined : filter),
    };
  }
  const broker = await addBroker('broker');
  await broker.bind();
  const requests = async () => {
    await bench.settle();
    return broker.raw.got('notify', BILL_DESCRIPTIONS).map(({ data }) => data.billDescriptionData[0].updateRequired);
  };
  return { bench, wallbox, evcs: wallbox.evcs, summaries: collect(wallbox.summary$), ...broker, addBroker, requests };
}

test('section 3.1.2: announces version 1.0.1 as EVSE', async () => {
  const { raw } = await setUp();
  expect(await raw.partnerUseCases()).toContainEqual(
    expect.objectContaining({
      actor: 'EVSE',
      entity: [1],
      useCaseName: EVCS,
      useCaseVersion: '1.0.1',
      scenarioSupport: [1],
    }),
  );
});

test('tables 5 to 7: the functions, the description and the constraints', async () => {
  const { feature, read } = await setUp();
  expect(feature.supportedFunction).toEqual([
    { function: BILL_DESCRIPTIONS, possibleOperations: { read: { partial: {} } } },
    { function: BILL_CONSTRAINTS, possibleOperations: { read: { partial: {} } } },
    { function: BILLS, possibleOperations: { read: { partial: {} }, write: { partial: {} } } },
  ]);
  expect(await read(BILL_DESCRIPTIONS)).toEqual({
    billDescriptionData: [
      { billId: 1, billWriteable: true, updateRequired: false, supportedBillType: ['chargingSummary'] },
    ],
  });
  expect(await read(BILL_CONSTRAINTS)).toEqual({
    billConstraintsData: [{ billId: 1, positionCountMin: 0, positionCountMax: 2 }],
  });
});

describe('table 6', () => {
  test('EVCS-009: unplugging sets updateRequired, and a successful write clears it', async () => {
    const { wallbox, evcs, write, requests } = await setUp();
    const requesting = collect(evcs.isRequesting$);
    wallbox.plugIn();
    wallbox.unplug();
    expect(await requests()).toEqual([true]);
    await write([worked()]);
    expect(await requests()).toEqual([true, false]);
    expect(requesting).toEqual([false, true, false]);
  });

  test('EVCS-009: a request stands for a manager that connects later', async () => {
    const { evcs, raw, addBroker } = await setUp();
    await raw.disconnect();
    evcs.request();
    expect((await (await addBroker('broker')).read(BILL_DESCRIPTIONS)).billDescriptionData[0].updateRequired).toBe(
      true,
    );
  });

  test('EVCS-008: the next car withdraws the request and clears the summary', async () => {
    const { wallbox, write, read, requests } = await setUp();
    wallbox.plugIn();
    await write([worked()]);
    wallbox.unplug();
    wallbox.plugIn();
    expect(await requests()).toEqual([true, false]);
    expect(await read(BILLS)).toEqual({});
  });

  test('a bill that is not writeable says so and refuses', async () => {
    const { evcs, read, write, summaries } = await setUp();
    evcs.setWriteable(false);
    expect((await read(BILL_DESCRIPTIONS)).billDescriptionData[0].billWriteable).toBe(false);
    expect([await write([worked()]), summaries]).toEqual([7, []]);
    evcs.setWriteable(true);
    expect(await write([worked()])).toBe(0);
  });

  test('section 3.4.1.1: one client is bound and writes, until it leaves', async () => {
    const { raw, addBroker } = await setUp();
    const second = await addBroker('second');
    expect([await second.bind(), await second.write([worked()])]).toEqual([7, 9]);
    await raw.disconnect();
    expect([await second.bind(), await second.write([worked()])]).toEqual([0, 0]);
  });

  test('rule 8: a peer that is not accepted cannot bind', async () => {
    const { bind, write } = await setUp({ accept: ({ id }) => id === 'another' });
    expect([await bind(), await write([worked()])]).toEqual([7, 9]);
  });
});

describe('table 8', () => {
  test.each(['partial', 'full'])(
    'EVCS-001 to 006: takes the worked summary unasked in a %s write, and notifies it',
    async (form) => {
      const { raw, write, summaries } = await setUp();
      expect(await write([worked()], form === 'full' ? 'full' : [PARTIAL])).toBe(0);
      expect(summaries).toEqual([SUMMARY]);
      expect(raw.got('notify', BILLS).map(({ data }) => data)).toEqual([{ billData: [worked()] }]);
    },
  );

  const accepted: [string, (bill: any) => unknown, object][] = [
    ['no timePeriod', (bill) => delete bill.total.timePeriod, { start: undefined, end: undefined }],
    ['no positions', (bill) => delete bill.position, { grid: undefined, selfProduced: undefined }],
    [
      'a lone position without an id',
      (bill) => (bill.position = [{ ...bill.position[1], positionId: undefined }]),
      { selfProduced: undefined },
    ],
    [
      'dates',
      (bill) => (bill.total.timePeriod = { startTime: '2026-06-01T00:00:00+02:00', endTime: '2026-06-01T00:00:00' }),
      {},
    ],
    [
      'single values',
      (bill) =>
        [bill.total, ...bill.position].forEach((part) =>
          Object.assign(part, { value: part.value[0], cost: part.cost[0] }),
        ),
      {},
    ],
  ];
  test.each(accepted)('takes a summary with %s', async (_, change, differences) => {
    const { write, summaries } = await setUp();
    const bill = worked();
    change(bill);
    expect(await write([bill])).toBe(0);
    expect(summaries).toEqual([{ ...SUMMARY, ...differences }]);
  });

  const refused: [string, (bill: any) => unknown][] = [
    ['another billId', (bill) => (bill.billId = 2)],
    ['no billId', (bill) => delete bill.billId],
    ['another billType', (bill) => (bill.billType = 'invoice')],
    ['no total', (bill) => delete bill.total],
    ['another unit', (bill) => (bill.total.value[0].unit = 'J')],
    ['negative energy', (bill) => (bill.total.value[0].value.number = -1)],
    ['a negative cost', (bill) => (bill.total.cost[0].cost.number = -1)],
    ['a relative price', (bill) => (bill.total.cost[0].costType = 'relativePrice')],
    ['no currency', (bill) => delete bill.total.cost[0].currency],
    ['a time that is none', (bill) => (bill.total.timePeriod.endTime = 'now')],
    ['a negative percentage', (bill) => (bill.position[0].value[0].valuePercentage.number = -40)],
    ['more than 100 %', (bill) => (bill.position[0].cost[0].costPercentage.scale = 0)],
    ['a position without its cost', (bill) => delete bill.position[0].cost],
    ['two positions, one without an id', (bill) => delete bill.position[0].positionId],
    ['two positions with one id', (bill) => (bill.position[0].positionId = 5)],
    ['more positions than table 7 allows', (bill) => bill.position.push({ positionId: 9 })],
  ];
  test.each(refused)('refuses a summary with %s, and goes on asking', async (_, change) => {
    const { evcs, write, read, summaries, requests } = await setUp();
    evcs.request();
    const bill = worked();
    change(bill);
    expect(await write([bill])).toBe(7);
    expect([summaries, await read(BILLS), await requests()]).toEqual([[], {}, [true]]);
  });
});

describe('section 3.4.1: filters', () => {
  const selecting = (kind: string, billId: number, name = BILLS) => [
    { cmdControl: { [kind]: {} }, [`${name}Selectors`]: { billId } },
  ];

  test.each([BILL_CONSTRAINTS, BILLS])('a partial read of %s selects by billId', async (name) => {
    const { write, read } = await setUp();
    await write([worked()]);
    expect(Object.values(await read(name, selecting('partial', 1, name)))).toMatchObject([[{ billId: 1 }]]);
    expect(await read(name, selecting('partial', 2, name))).toEqual({});
  });

  test('a partial write changes what it names and keeps the rest, the start included', async () => {
    const { bench, write, summaries } = await setUp();
    await write([worked()]);
    await bench.run(60_000);
    const total = {
      timePeriod: { endTime: 'PT0S' },
      value: [{ value: scaled(10_200) }],
      cost: [{ cost: scaled(23, -1) }],
    };
    expect(await write([{ billId: 1, total }])).toBe(0);
    expect(summaries[1]).toEqual({ ...SUMMARY, end: NOW + 60_000, energyWh: 10_200, cost: 2.3 });
  });

  test('table 8: an absent scale is 0, also in a partial write over another scale', async () => {
    const { write, summaries } = await setUp();
    await write([worked()]);
    await write([{ billId: 1, total: { cost: [{ cost: { number: 3 } }] } }]);
    expect(summaries[1].cost).toBe(3);
  });

  test('a partial delete removes the bill that it selects, and meets no request', async () => {
    const { evcs, write, read, summaries, requests } = await setUp();
    await write([worked()]);
    evcs.request();
    expect(await write([], selecting('delete', 2))).toBe(0);
    expect(await read(BILLS)).toEqual({ billData: [worked()] });
    expect(await write([], selecting('delete', 1))).toBe(0);
    expect([await read(BILLS), summaries.length, await requests()]).toEqual([{}, 1, [true]]);
  });

  test('a delete and a partial filter in one write replace the bill', async () => {
    const { write, summaries } = await setUp();
    await write([worked()]);
    expect(await write([{ ...worked(), position: undefined }], [...selecting('delete', 1), PARTIAL])).toBe(0);
    expect(summaries[1].grid).toBeUndefined();
  });

  test('a write that selects another bill does not pass the old summary off as new', async () => {
    const { evcs, write, summaries, requests } = await setUp();
    await write([worked()]);
    evcs.request();
    await write([{ total: worked().total }], selecting('partial', 2));
    expect([summaries.length, await requests()]).toEqual([1, [true]]);
  });
});
