import { Heartbeat } from '../../spine';
import { openStore } from '../../src/store/store';
import { LpcEnergyGuard } from '../../usecases';
import { collect } from '../support/bench';
import { HOUR, MINUTE, useRig } from '../support/site-rig';

const current = useRig();
const allowed = (wallbox: any) => wallbox.wallbox.car.opev.allowance.evenAmperes;

async function guardedWallbox() {
  const rig = current();
  const [box, wallbox] = [rig.controlBox(), rig.wallbox()];
  await rig.start();
  wallbox.plugIn();
  await rig.run(10_000);
  return { rig, box, wallbox };
}

test('rule 4: 4200 W from the guard becomes 6.08 A on three phases with no time passing, and its end gives 16 A', async () => {
  const { rig, box, wallbox } = await guardedWallbox();
  expect(wallbox.amperes).toEqual([16, 16, 16]);
  box.consumption.hold({ watts: 4200, durationMs: 5 * MINUTE });
  await rig.settle();
  expect(wallbox.amperes).toEqual([6.08, 6.08, 6.08]);
  expect(rig.device('garage')).toMatchObject({
    state: 'in-control',
    control: { reason: { text: expect.stringContaining('4200 W') } },
  });
  await rig.run(5 * MINUTE - 1);
  expect(allowed(wallbox)).toBe(6.08);
  await rig.run(5001);
  expect(allowed(wallbox)).toBe(16);
});

test('rules 4 and 7: the reduction goes out before the limit is stored, and the guard is answered after', async () => {
  const { rig, box, wallbox } = await guardedWallbox();
  const order: string[] = [];
  const stored = () => {
    const store = openStore(`${rig.dataDir}/keel.db`, { readOnly: true });
    const state = store.getState('guard-consume') as any;
    store.close();
    return state?.memory.limit?.watts;
  };
  rig.node.site.commands$.subscribe(() => order.push(`sent, with ${stored()} stored`));
  await box.consumption.partners[0].writeLimit({ watts: 5000 });
  order.push(`answered, with ${stored()} stored`);
  await rig.settle();
  expect(order).toEqual(['sent, with undefined stored', 'answered, with 5000 stored']);
  expect(allowed(wallbox)).toBe(7.24);
});

test('rule 5: a limit of 0 W pauses the car', async () => {
  const { rig, box, wallbox } = await guardedWallbox();
  box.consumption.hold({ watts: 0 });
  await rig.settle();
  expect(wallbox.amperes).toEqual([0, 0, 0]);
});

test('rule 7: with no guard there is no failsafe limit, and the fuse is shared equally', async () => {
  const rig = current();
  rig.config.site = { fuse: 25, baseLoad: 690 };
  const wallboxes = ['a', 'b', 'c'].map((name) => rig.wallbox(name));
  await rig.start();
  let highest = 0;
  for (const wallbox of wallboxes) {
    wallbox.changes$.subscribe(
      () =>
        (highest = Math.max(
          highest,
          wallboxes.reduce((sum, { amperes }) => sum + amperes[0], 1),
        )),
    );
    wallbox.plugIn();
    await rig.run(10_000);
  }
  expect(wallboxes.map(allowed)).toEqual([8, 8, 8]);
  expect(highest).toBeLessThanOrEqual(25);
  expect(rig.node.status().limits).toEqual([]);
});

test('LPC transitions 5 and 10: a silent guard brings its own failsafe limit after 120 s, for its own duration', async () => {
  const { rig, box, wallbox } = await guardedWallbox();
  await box.consumption.partners[0].writeFailsafe({ watts: 6900, durationMs: 3 * HOUR });
  box.entity.shared(Heartbeat).start();
  box.entity.shared(Heartbeat).stop();
  await rig.run(119_999);
  expect(allowed(wallbox)).toBe(16);
  await rig.run(1);
  expect(allowed(wallbox)).toBe(10);
  expect(rig.node.status().limits).toMatchObject([{ source: 'failsafe', watts: 6900 }]);
  expect(rig.device('control-box').state).toBe('connected');

  // With no link left, the hours can pass in one step.
  for (const name of rig.devices.keys()) await rig.switchOff(name);
  rig.clock.advance(3 * HOUR - 1);
  expect(rig.node.status().guard).toMatchObject([{ state: 'failsafe' }]);
  rig.clock.advance(1);
  expect(rig.node.status().guard).toMatchObject([{ state: 'unlimited-autonomous' }]);
});

describe('rule 7: a restart lifts no limit', () => {
  test.each([
    ['the stored limit is lower', 0, 0],
    ['the failsafe limit is lower', 9000, 6.08],
  ])('%s', async (_, watts, amperes) => {
    const { rig, box, wallbox } = await guardedWallbox();
    box.consumption.hold({ watts });
    await rig.settle();
    await rig.switchOff('control-box');
    await rig.node.stop();
    await rig.start('control-box');
    await rig.run(119_000);
    expect(allowed(wallbox)).toBe(amperes);
    expect(rig.node.status().guard).toMatchObject([{ state: 'init' }]);
    await rig.run(2 * MINUTE);
    expect(allowed(wallbox)).toBe(16);
    expect(rig.node.status().guard).toMatchObject([{ state: 'unlimited-autonomous' }]);
  });

  test('one set by hand, also on a board that boots in 1970 and then gets the time', async () => {
    const rig = current();
    const wallbox = rig.wallbox();
    await rig.start();
    wallbox.plugIn();
    await rig.node.manualLimits.set({ direction: 'consume', amperes: 9, durationMs: 10 * MINUTE });
    await rig.run(MINUTE);
    await rig.node.stop();
    const trueTime = rig.clock.now();
    rig.clock.setWallTime(0);
    await rig.start();
    await rig.run(MINUTE);
    expect(allowed(wallbox)).toBe(9);
    rig.clock.setWallTime(trueTime + MINUTE);
    await rig.run(8 * MINUTE - 1000);
    expect(allowed(wallbox)).toBe(9);
    await rig.run(6000);
    expect(allowed(wallbox)).toBe(16);
  });
});

test('a stored limit that is damaged leaves the failsafe limit, and says so', async () => {
  const rig = current();
  rig.config.devices = [{ name: 'box', role: 'guard', ski: '1'.repeat(40) }];
  const store = openStore(`${rig.dataDir}/keel.db`);
  store.putState('guard-consume', { ski: '1'.repeat(40), memory: { limit: { watts: 'many' } } });
  store.close();
  await rig.start();
  expect(rig.node.status().limits).toMatchObject([{ source: 'failsafe', watts: 4200 }]);
  expect(rig.node.status().alarms).toMatchObject([
    { code: 'storage-damaged', text: expect.stringMatching(/"guard-consume".*set them again/) },
  ]);
});

test('rule 8: a paired wallbox can neither bind to the grid limit nor keep the guard from it', async () => {
  const rig = current();
  const wallbox = rig.wallbox();
  const impostor = new LpcEnergyGuard(rig.devices.get('garage')!.device.spine.addEntity('GridGuard'));
  const box = rig.controlBox();
  await rig.start();
  wallbox.plugIn();
  box.consumption.hold({ watts: 6900 });
  await rig.run(10_000);
  expect(impostor.partners[0].status).toMatchObject({ state: 'incomplete' });
  await expect(impostor.partners[0].writeLimit(undefined)).rejects.toMatchObject({ errorNumber: 9 });
  expect(allowed(wallbox)).toBe(10);
});

test('rule 2: a wallbox that goes out of reach keeps its share', async () => {
  const rig = current();
  rig.config.site = { fuse: 20 };
  const [a, b] = [rig.wallbox('a'), rig.wallbox('b')];
  await rig.start();
  a.plugIn();
  b.plugIn();
  await rig.run(MINUTE);
  await rig.switchOff('b');
  await rig.run(MINUTE);
  expect(allowed(a)).toBe(10);
  expect(rig.device('b').control).toMatchObject({ state: 'out-of-reach', counted: { amperes: 10 } });
});

test('rule 1: load on one phase of the meter lowers the car at once', async () => {
  const rig = current();
  rig.config.site = { fuse: 25 };
  const [meter, wallbox] = [rig.meter(), rig.wallbox()];
  meter.wire(wallbox);
  await rig.start();
  wallbox.plugIn();
  await rig.run(2 * MINUTE);
  expect(allowed(wallbox)).toBe(16);
  meter.setHousehold([0, 15, 0]);
  await rig.settle();
  expect(allowed(wallbox)).toBe(10);
});

test('rule 9: the log gives each setpoint with its reason', async () => {
  const { rig, box } = await guardedWallbox();
  box.consumption.hold({ watts: 4200 });
  await rig.run(1000);
  expect(rig.logged.findLast(({ message }) => message.startsWith('Setpoint'))).toMatchObject({
    message: expect.stringContaining('guard limit of 4200 W'),
    fields: { device: 'garage', amperes: 6.08 },
  });
});

describe('as Energy Guard', () => {
  test('a heat pump gets the grid limit and its failsafe values, and is released', async () => {
    const rig = current();
    const box = rig.controlBox();
    const pump = rig.appliance('pump', { kind: 'heatPump', nominalWatts: 9000 }, { failsafePower: 3000 });
    await rig.start();
    pump.want(9000);
    await rig.run(10_000);
    expect(pump.system.failsafe).toEqual({ watts: 3000, durationMs: 2 * HOUR });
    expect(pump.watts).toBe(9000);
    box.consumption.hold({ watts: 4200 });
    await rig.settle();
    expect(pump.watts).toBeLessThanOrEqual(4200);
    expect(pump.watts).toBeGreaterThan(4200 * 0.98);
    box.consumption.hold(undefined);
    await rig.run(5000);
    expect(pump.system.allowance).toMatchObject({ state: 'unlimitedControlled', watts: undefined });
  });

  test('field report 34: a refused limit is not counted as applied, and the car makes room', async () => {
    const rig = current();
    const box = rig.controlBox();
    const pump = rig.appliance('pump', { kind: 'heatPump', nominalWatts: 6000, canApply: () => false });
    const wallbox = rig.wallbox();
    await rig.start();
    pump.want(6000);
    wallbox.plugIn();
    await rig.run(2 * MINUTE);
    box.consumption.hold({ watts: 10_830 });
    await rig.settle();
    expect(allowed(wallbox)).toBe(7);
    expect(
      rig
        .device('pump')
        .problems.map(({ text }: any) => text)
        .join(),
    ).toContain('error 7');
  });

  test("an inverter gets the guard's production limit", async () => {
    const rig = current();
    const box = rig.controlBox();
    const roof = rig.appliance('roof', { kind: 'inverter', nominalWatts: 10_000 });
    await rig.start();
    roof.want(9000);
    await rig.run(10_000);
    const limits = collect(roof.system.allowance$);
    box.production.hold({ watts: 6000 });
    await rig.settle();
    expect(limits.map(({ watts }) => watts)).toEqual([undefined, 6000]);
  });
});
