import {
  EvccCem,
  EvcemCem,
  EvcsBroker,
  EvseccCem,
  EvsocMonitor,
  LpcControllableSystem,
  OpevCem,
  OscevCem,
  resolveUseCases,
} from '../../usecases';
import { collect } from '../support/bench';
import { DEFAULTS } from './support/controllers';
import * as N from './support/names';
import { PARTIAL, SUBSCRIBE, scaled } from './support/raw-device';
import {
  CURRENT_IDS,
  ENERGY_ID,
  OBLIGATION_IDS,
  POWER_IDS,
  RECOMMENDATION_IDS,
  RawCharger,
  manager,
  ranges,
  reading,
} from './support/servers';

const TOTALS = { start: 0, currency: 'EUR', gridWh: 1, selfProducedWh: 0, gridCost: 0, selfProducedCost: 0 };

function setUp(carOptions?: Parameters<RawCharger['addCar']>[0]) {
  const { bench, device, cem } = manager();
  const charger = new RawCharger(bench);
  return {
    bench,
    device,
    cem,
    charger,
    ...charger.addCar(carOptions),
    evsecc: new EvseccCem(cem),
    evcc: new EvccCem(cem),
    evcem: new EvcemCem(cem),
    opev: new OpevCem(cem),
    oscev: new OscevCem(cem),
    evcs: new EvcsBroker(cem, { totalsFor: () => TOTALS }),
    connect: () => charger.connect(device),
  };
}

const standard = (string: string) => ({ deviceConfigurationKeyValueData: [{ keyId: 6, value: { string } }] });
const limits = (value: object, isLimitActive = true) => ({
  loadControlLimitData: OBLIGATION_IDS.map((limitId) => ({ limitId, isLimitActive, value })),
});

describe('heartbeat', () => {
  async function beatsFrom(entity: number[], client: [number[], number]) {
    const { bench, device, charger, connect } = setUp();
    new LpcControllableSystem(device.addEntity('CEM'), DEFAULTS);
    const from = charger.client(...client);
    await connect();
    await charger.relate(SUBSCRIBE, from, (await charger.find('DeviceDiagnosis', entity)).featureAddress);
    await bench.run(8000);
    return charger.got('notify', N.HEARTBEAT);
  }
  const EVERY_2_S = [2000, 4000, 6000, 8000].map((at) => ({ at, data: { heartbeatTimeout: 'PT4S' } }));

  test('field report 15: the heartbeat promises 4 s and comes every 2 s', async () => {
    expect(await beatsFrom([1], [[1], 5])).toMatchObject(EVERY_2_S);
  });

  test('field report 16: so does that of the entity that faces the grid', async () => {
    expect(await beatsFrom([2], [[1], 5])).toMatchObject(EVERY_2_S);
  });

  test('field report 18: it reaches feature 1001 of the car', async () => {
    const beats = await beatsFrom([1], [[1, 1], 1001]);
    expect(beats.map(({ header }) => header.addressDestination)).toMatchObject(
      Array(4).fill({ entity: [1, 1], feature: 1001 }),
    );
  });
});

test("field report 19: the car's use cases at the charger's address mean the car, and nothing while there is none", async () => {
  const { charger, opev, evcc, connect } = setUp({ address: [1] });
  await connect();
  await opev.partners[0].write(10);
  expect(charger.got('write', N.LIMITS)[0].header.addressDestination.entity).toEqual([1, 1]);
  await charger.remove([1, 1]);
  expect([evcc.partners.length, opev.partners.length]).toEqual([0, 0]);
});

test('field report 20: OSCEV without recommendation limits is not writable, and OPEV still is', async () => {
  const { charger, loadControl, opev, oscev, connect } = setUp();
  loadControl.data[N.LIMIT_DESCRIPTIONS].loadControlLimitDescriptionData.splice(0, 3);
  await connect();
  expect(oscev.partners[0].limits.isWritable).toBe(false);
  await expect(oscev.partners[0].write(10)).rejects.toThrow('no changeable recommendation limit');
  await opev.partners[0].write(10);
  expect(charger.written()).toEqual([10, 10, 10]);
});

test('field report 21: with permitted values on one phase and bare limit entries, all phases keep to that range', async () => {
  const { charger, loadControl, electrical, opev, connect } = setUp();
  electrical.data[N.PERMITTED] = ranges(scaled(6), scaled(16), undefined, [0]);
  loadControl.data[N.LIMITS] = { loadControlLimitData: OBLIGATION_IDS.map((limitId) => ({ limitId })) };
  await connect();
  const [car] = opev.partners;
  expect(car.limits).toMatchObject({ isWritable: true, range: { min: 6, max: 16 } });
  expect(car.reported).toEqual([undefined, undefined, undefined]);
  for (const [amperes, sent] of [
    [32, 16],
    [3, 0],
  ]) {
    await car.write(amperes);
    expect(charger.written()).toEqual([sent, sent, sent]);
  }
});

test.each([
  [
    'an empty set',
    {
      electricalConnectionPermittedValueSetData: [
        { electricalConnectionId: 3, parameterId: 45, permittedValueSet: [] },
      ],
    },
  ],
  ['an empty list', {}],
  ['no such function', undefined],
])('field report 22: with %s of permitted values the range is unknown, and the limit is written', async (_, data) => {
  const { charger, electrical, opev, connect } = setUp();
  if (data) electrical.data[N.PERMITTED] = data;
  else delete electrical.data[N.PERMITTED];
  await connect();
  expect(opev.partners[0].limits).toMatchObject({ isWritable: true, range: undefined });
  await opev.partners[0].write(10);
  expect(charger.written()).toEqual([10, 10, 10]);
});

test('field reports 23 and 24: power without a value and energy that never comes are unknown, not 0', async () => {
  const { bench, send, evcem, connect } = setUp();
  await connect();
  await send([
    ...POWER_IDS.map((measurementId) => ({ measurementId, valueType: 'value' })),
    ...CURRENT_IDS.map((id) => reading(id, 6)),
  ]);
  await bench.run(60_000);
  const [car] = evcem.partners;
  expect(car.latest).toEqual({ amperes: [6, 6, 6] });
  expect([car.supports('consumedWh'), car.ageOf('consumedWh'), car.ageOf('watts')]).toEqual([
    true,
    undefined,
    undefined,
  ]);
});

describe.each([
  ['with', { timestamp: '2026-06-01T00:00:00Z' }],
  ['without', {}],
])('field report 25: measurements %s a timestamp', (_, more) => {
  async function frozen() {
    const rig = setUp();
    await rig.connect();
    await rig.send([reading(CURRENT_IDS[0], 16, 0, more)]);
    const [car] = rig.evcem.partners;
    car.expectChange();
    await rig.bench.run(30_000);
    return { ...rig, car };
  }

  test('that are only read again after a new limit grow old, until one is notified', async () => {
    const { charger, send, car } = await frozen();
    expect([charger.got('read', N.VALUES).length, car.ageOf('amperes')]).toEqual([4, 30_000]);
    await send([reading(CURRENT_IDS[0], 16, 0, more)]);
    expect(car.ageOf('amperes')).toBe(0);
  });

  test('count again when a read finds another value', async () => {
    const { bench, measurement, car } = await frozen();
    measurement.data[N.VALUES] = { measurementData: [reading(CURRENT_IDS[0], 6, 0, more)] };
    await bench.run(10_000);
    expect([car.latest.amperes?.[0], car.ageOf('amperes')]).toEqual([6, 0]);
  });
});

test('field report 26: a limit is written though the car lists none, and again though it has not changed', async () => {
  const { charger, loadControl, opev, connect } = setUp();
  loadControl.data[N.LIMITS] = {};
  await connect();
  const [car] = opev.partners;
  expect(car.limits.isWritable).toBe(true);
  await car.write(10);
  await charger.notify(loadControl, N.LIMITS, limits(scaled(10)));
  await car.write(10);
  expect([charger.got('write', N.LIMITS).length, charger.written()]).toEqual([2, [10, 10, 10]]);
});

test('field reports 27 and 28: the standard and the range are followed live, down to the value that pauses', async () => {
  const { charger, keys, electrical, evcc, opev, connect } = setUp();
  await connect();
  const standards = collect(evcc.partners[0].description$);
  const sent = [];
  for (const [name, range] of [
    ['iso15118-2ed1', ranges(scaled(22, -1), scaled(32), scaled(1, -1))],
    ['iec61851', ranges(scaled(6), scaled(16))],
  ] as const) {
    await charger.notify(keys, N.KEYS, standard(name));
    await charger.notify(electrical, N.PERMITTED, range, [PARTIAL]);
    for (const amperes of [0, 3, 20]) sent.push(await opev.partners[0].write(amperes).then(() => charger.written()[0]));
  }
  expect(standards.map((description) => description.standard)).toEqual([undefined, 'iso15118-2ed1', 'iec61851']);
  expect(sent).toEqual([0.1, 3, 20, 0, 0, 16]);
});

test('field report 28: the first limit waits neither for measurements nor for the description of the car', async () => {
  const { charger, opev, connect } = setUp();
  charger.delay = ({ name }) => name === N.VALUES || name === N.KEYS;
  await connect();
  expect(opev.partners[0].limits.isWritable).toBe(true);
});

test('field report 30: a write that is not answered fails after 10 s, as one that may have been carried out', async () => {
  const { bench, charger, opev, connect } = setUp();
  await connect();
  charger.react = () => 'silence';
  const failures: string[] = [];
  opev.partners[0].write(0).catch(({ code }) => failures.push(code));
  await bench.run(9999);
  expect(failures).toEqual([]);
  await bench.run(1);
  expect(failures).toEqual(['unanswered']);
});

test.each([
  ['Wh', 12_500, 0],
  ['Wh', 12_500_000, -3],
  ['Wh', 125, 2],
  ['kWh', 125, -1],
  ['mWh', 12_500_000, 0],
])('field report 31: energy in %s as %i with scale %i is 12.5 kWh', async (unit, number, scale) => {
  const { measurement, send, evcem, connect } = setUp();
  measurement.data[N.VALUE_DESCRIPTIONS].measurementDescriptionData.at(-1).unit = unit;
  await connect();
  await send([reading(ENERGY_ID, number, scale)]);
  expect(evcem.partners[0].latest).toEqual({ consumedWh: 12_500 });
});

test('field report 32: a charger that shares no charging use case stays connected, and its list can be shown', async () => {
  const { charger, opev, evcc, connect } = setUp();
  charger.useCases = [];
  charger.announce([1], 'ControllableSystem', N.LPC);
  const peer = await connect();
  expect([opev.partners.length, evcc.partners.length]).toEqual([0, 0]);
  expect(resolveUseCases(peer.tree, peer.useCases!)).toMatchObject([{ name: N.LPC, side: 'server', entity: [1] }]);
});

test('evcc chargers: a pause reads back as 0, whether it is 0 A or 0.1 A, and an inactive limit as none', async () => {
  const { charger, loadControl, opev, connect } = setUp();
  await connect();
  const reported = collect(opev.partners[0].reported$);
  for (const data of [limits(scaled(1, -1)), limits(scaled(6)), limits(scaled(0)), limits(scaled(0), false)]) {
    await charger.notify(loadControl, N.LIMITS, data);
  }
  expect(reported.map(([amperes]) => amperes)).toEqual([undefined, 0, 6, 0, undefined]);
});

test('evcc chargers: a lost connection takes the car with it, and is told apart from unplugging', async () => {
  const { charger, evcc, evcem, opev, connect } = setUp();
  const peer = await connect();
  const events: string[] = [];
  peer.closed$.subscribe(() => events.push('closed'));
  evcc.partners[0].entity.removed$.subscribe(() => events.push('removed'));
  await charger.disconnect();
  expect([events, evcc.partners.length, evcem.partners.length, opev.partners.length]).toEqual([
    ['closed', 'removed'],
    0,
    0,
    0,
  ]);
});

test('evcc chargers: a recommendation can be deactivated while the obligation pauses the car', async () => {
  const { charger, opev, oscev, connect } = setUp({ form: 'full' });
  await connect();
  await oscev.partners[0].write(10);
  await Promise.all([opev.partners[0].write(0), oscev.partners[0].write(undefined)]);
  expect([charger.written(), charger.written(RECOMMENDATION_IDS)]).toEqual([
    [0, 0, 0],
    ['off', 'off', 'off'],
  ]);
});

test('Porsche Mobile Charger Connect: a timestamp that is two hours off makes no value old', async () => {
  const { send, evcem, connect } = setUp();
  await connect();
  await send([reading(CURRENT_IDS[0], 6, 0, { timestamp: '2026-05-31T22:00:00Z' })]);
  expect(evcem.partners[0].ageOf('amperes')).toBe(0);
});

test.each([
  ['no address', undefined],
  ['the address of the car', [1, 1]],
])('Porsche Mobile Charger Connect: EVSECC and EVCS under actor EV, with %s, mean the charger', async (_, address) => {
  const { charger, evsecc, connect } = setUp();
  await charger.remove([1, 1]);
  charger.addBill('full', { updateRequired: true });
  charger.useCases = [];
  for (const name of [N.EVSECC, N.EVCS]) charger.announce(address, 'EV', name);
  await connect();
  charger.addCar();
  await charger.notifyTree();
  expect(evsecc.partners.map(({ entity }) => entity.path)).toEqual([[1]]);
  expect(charger.got('write', N.BILLS)).toHaveLength(1);
});

test('Porsche: a car leaves and comes with a notification of the whole tree', async () => {
  const { charger, opev, connect } = setUp({ address: null });
  await connect();
  const cars = collect(opev.partners$);
  await charger.notifyTree();
  await charger.remove([1, 1], 'full');
  expect(opev.partners.length).toEqual(0);
  charger.addCar({ address: null });
  await charger.notifyTree();
  await opev.partners[0].write(6);
  expect([cars.length, charger.written()]).toEqual([2, [6, 6, 6]]);
});

test('Spelsberg and Elli: what is announced for ISO 15118 and not there is unsupported', async () => {
  const { cem, charger, keys, evcc, connect } = setUp();
  const evsoc = new EvsocMonitor(cem);
  charger.announce(undefined, 'EV', N.EVSOC);
  keys.data[N.KEYS] = standard('iec61851');
  await connect();
  expect(evsoc.partners[0].supports('stateOfCharge')).toBe(false);
  expect(evcc.partners[0].description).toEqual({ standard: 'iec61851' });
});

test.each([6, 'silence'] as const)(
  'Elli Gen 1: a Bill that answers with %s is reported, seldom asked, and hinders nothing',
  async (reaction) => {
    const { bench, charger, evcs, opev, connect } = setUp();
    charger.addBill();
    charger.react = ({ name }) => (name.startsWith('bill') ? reaction : undefined);
    await connect();
    await opev.partners[0].write(6);
    await bench.run(200_000);
    charger.received = [];
    await bench.run(280_000);
    expect(evcs.partners[0].status).toEqual({
      state: 'incomplete',
      problem: expect.stringContaining(N.BILL_DESCRIPTIONS),
    });
    expect(charger.received.filter(({ name }) => name.startsWith('bill')).length).toBeLessThanOrEqual(15);
  },
);
