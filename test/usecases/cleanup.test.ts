import { Subject } from 'rxjs';
import * as U from '../../usecases';
import { createBench } from '../support/bench';
import { DEFAULTS } from './support/controllers';
import { SUBSCRIBE } from './support/raw-device';
import { RawAppliance, RawCharger, manager } from './support/servers';

const TOTALS = { start: 0, currency: 'EUR', gridWh: 1, selfProducedWh: 0, gridCost: 0, selfProducedCost: 0 };
const CYCLES = 12;

function everyClient(cem: ReturnType<typeof manager>['cem']) {
  const simple = [
    U.EvseccCem,
    U.EvccCem,
    U.EvcemCem,
    U.EvsocMonitor,
    U.OpevCem,
    U.OscevCem,
    U.LpcEnergyGuard,
    U.LppEnergyGuard,
    U.MpcMonitor,
    U.MgcpMonitor,
  ];
  const actors = [...simple.map((Actor) => new Actor(cem)), new U.EvcsBroker(cem, { totalsFor: () => TOTALS })];
  return () => actors.flatMap(({ partners }): U.Partner[] => [...partners]);
}

/** Counts the observers of every subject that is subscribed to from now on. */
function watchObservers() {
  const spy = jest.spyOn(Subject.prototype, 'subscribe');
  return () => {
    const subjects = new Set(spy.mock.contexts as Subject<unknown>[]);
    return new Map([...subjects].map((subject) => [subject, subject.observers.length]));
  };
}

afterEach(() => jest.restoreAllMocks());

function site() {
  const observers = watchObservers();
  const { bench, device, cem } = manager();
  const partners = everyClient(cem);
  const box = bench.device('wallbox');
  const wallbox = new U.Wallbox(box);
  new U.LpcControllableSystem(wallbox.entity, DEFAULTS);
  new U.LppControllableSystem(wallbox.entity, DEFAULTS);
  new U.MpcMonitoredUnit(wallbox.entity);
  new U.MgcpGridConnectionPoint(box.addEntity('GridConnectionPointOfPremises'));
  const plugIn = () => {
    const car = wallbox.plugIn();
    new U.OscevEv(car.entity);
    new U.EvsocEv(car.entity, { validForMs: 60_000 }).update({ stateOfCharge: 1 });
  };
  const relations = () =>
    [device, box]
      .flatMap(({ entities }) => entities.flatMap(({ features }) => features))
      .flatMap(({ bindings, subscriptions }) => [...bindings.all, ...subscriptions.all]).length;
  /** Repeats a cycle, and expects nothing that outlives it to have gained a timer, a relation or an observer. */
  async function expectNoGrowth(cycle: () => Promise<void>) {
    const counts = () => ({ timers: bench.clock.pendingTimers, relations: relations(), partners: partners().length });
    await cycle();
    const before = { counts: counts(), observers: observers() };
    for (let round = 0; round < CYCLES; round++) await cycle();
    expect(counts()).toEqual(before.counts);
    const grown = [...before.observers]
      .map(([subject, count]) => subject.observers.length - count)
      .filter((growth) => growth > 0);
    expect(grown).toEqual([]);
  }
  return { bench, device, box, wallbox, plugIn, partners, relations, expectNoGrowth };
}

test('cars that come and go leave nothing behind on either side', async () => {
  const { bench, device, box, wallbox, plugIn, partners, expectNoGrowth } = site();
  bench.connect(device, box);
  await expectNoGrowth(async () => {
    plugIn();
    await bench.run(3000);
    expect(partners().map(({ status }) => status.state)).toEqual(Array(11).fill('ready'));
    wallbox.unplug();
    await bench.run(3000);
  });
});

test('connections that come and go leave nothing behind', async () => {
  const { bench, device, box, plugIn, partners, relations, expectNoGrowth } = site();
  plugIn();
  await expectNoGrowth(async () => {
    const { cut } = bench.connect(device, box);
    await bench.run(3000);
    expect(partners()).toHaveLength(11);
    cut();
    await bench.settle();
    bench.clock.advance(60_000);
    expect([partners().length, relations()]).toEqual([0, 0]);
  });
});

test('closed devices leave no timer, and complete what they gave out', async () => {
  const { bench, device, box, wallbox, plugIn, partners } = site();
  plugIn();
  bench.connect(device, box);
  await bench.run(3000);
  const sources = [
    wallbox.summary$,
    wallbox.car!.allowance$,
    ...partners().flatMap((partner) => Object.values(partner)),
  ];
  const open = sources.filter((source) => source?.subscribe).map((source) => source.subscribe());
  device.close();
  box.close();
  await bench.settle();
  expect(open.length).toBeGreaterThan(30);
  expect([open.filter(({ closed }) => !closed).length, bench.clock.pendingTimers]).toEqual([0, 0]);
});

test.each([
  [
    'answers nothing',
    ({ name }: { name: string }) => (name.startsWith('nodeManagement') ? undefined : ('silence' as const)),
  ],
  [
    'refuses subscriptions and writes',
    ({ name, classifier }: any) => (name === SUBSCRIBE || classifier === 'write' ? 7 : undefined),
  ],
])('a device that %s takes its retries and polls with it', async (_, react) => {
  const { bench, device, cem } = manager();
  const partners = everyClient(cem);
  const idle = bench.clock.pendingTimers;
  const charger = new RawCharger(bench);
  charger.addCar();
  charger.addBill('partial', { updateRequired: true });
  for (const raw of [charger, new RawAppliance(bench)]) {
    raw.react = react;
    await raw.connect(device);
    await bench.run(25_000);
    expect(partners().length).toBeGreaterThan(1);
    await raw.disconnect();
    expect(bench.clock.pendingTimers).toBe(idle);
  }
});

test('a car that is unplugged before it is announced, or before it is set up, leaves no timer', async () => {
  const bench = createBench();
  const [device, box] = [bench.device('manager'), bench.device('wallbox')];
  const partners = everyClient(device.addEntity('CEM'));
  const wallbox = new U.Wallbox(box);
  bench.connect(device, box);
  await bench.run(3000);
  const idle = bench.clock.pendingTimers;
  for (let ticks = 0; ticks < 24; ticks++) {
    wallbox.plugIn();
    for (let tick = 0; tick < ticks; tick++) await Promise.resolve();
    wallbox.unplug();
    await bench.run(2000);
    expect([bench.clock.pendingTimers, partners().length]).toEqual([idle, 2]);
  }
});
