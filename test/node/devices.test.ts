import { LpcControllableSystem, OscevEv } from '../../usecases';
import { collect } from '../support/bench';
import { HOUR, MINUTE, useRig } from '../support/site-rig';

const current = useRig();
const ISO = { standard: 'iso15118-2ed1' } as const;
const writesTo = (rig: any) => collect<any>(rig.node.site.commands$);

describe('the status', () => {
  test('field report 6: tells connected from in control, and lists the use cases', async () => {
    const rig = current();
    const wallbox = rig.wallbox();
    await rig.start();
    expect(rig.device('garage')).toMatchObject({
      state: 'connected',
      missingUseCases: [],
      control: { state: 'no-car' },
    });
    wallbox.plugIn();
    await rig.run(5000);
    expect(rig.device('garage').state).toBe('in-control');
    expect(rig.device('garage').useCases).toEqual(
      ['EVSECC', 'EVCS', 'EVCC', 'EVCEM', 'OPEV'].map((name) => ({ name, state: 'ready' })),
    );
  });

  test('field reports 7 and 10: tells whose approval is missing', async () => {
    const rig = current();
    const reluctant = rig.add('wallbox', 'garage', { role: 'charger' });
    const stranger = rig.loopback.device('heatPump', 'stranger');
    rig.devices.get('garage')!.port = (await reluctant.start()).port;
    const node = await rig.start('garage');
    stranger.trust({ ski: node.device.ski, address: `127.0.0.1:${node.port}` });
    await stranger.start();
    await rig.loopback.until(
      'both wait',
      () =>
        rig.device('garage').state === 'awaiting-their-approval' &&
        node.status().unpaired[0]?.state === 'awaiting-our-approval',
    );
    expect(node.status().unpaired).toMatchObject([{ ski: stranger.ski, trusted: false }]);
    expect(stranger.spine.peers).toEqual([]);
    reluctant.trust({ ski: node.device.ski, dial: false });
    await rig.connected();
    expect(rig.device('garage').state).toBe('connected');
  });

  test('field reports 32 and 38: a charger with nothing in common stays connected, and counts at its fallback', async () => {
    const rig = current();
    rig.add('wallbox', 'garage', { role: 'charger' }).spine.addEntity('Generic');
    await rig.start();
    await rig.run(MINUTE);
    expect(rig.device('garage')).toMatchObject({
      state: 'connected',
      useCases: [],
      missingUseCases: ['EVSECC', 'EVCS'],
      problems: [{ code: 'role-wrong', text: expect.stringContaining('no use case') }],
      control: { counted: { amperes: 6 } },
    });
  });

  test('field report 40: a device in the wrong role is told the right one', async () => {
    const rig = current();
    const entity = rig.add('heatPump', 'pump', { role: 'meter' }).spine.addEntity('HeatPumpAppliance');
    new LpcControllableSystem(entity, { nominalWatts: 5000, failsafe: { watts: 4200, durationMs: 2 * HOUR } });
    await rig.start();
    expect(rig.device('pump')).toMatchObject({
      missingUseCases: ['MGCP'],
      problems: [{ code: 'role-wrong', text: expect.stringContaining('role load') }],
    });
  });
});

describe('a car', () => {
  test('field report 26: gets its limit on every plug-in and reconnection, also when it is the same', async () => {
    const rig = current();
    rig.config.site = { fuse: 10 };
    const wallbox = rig.wallbox();
    await rig.start();
    const commands = writesTo(rig);
    for (let visit = 0; visit < 2; visit++) {
      wallbox.plugIn();
      await rig.run(10_000);
      if (visit === 0) wallbox.unplug();
      await rig.run(10_000);
    }
    rig.node.device.spine.peers[0].close('test');
    await rig.loopback.until('the link is down', () => rig.devices.get('garage')!.device.spine.peers.length === 0);
    await rig.reach('the link is back', () => rig.node.device.spine.peers.length > 0, 100);
    await rig.run(10_000);
    expect(commands.map(({ amperes }) => amperes)).toEqual([10, 10, 10]);
  });

  test('field report 14: losing the link is not taken for its leaving', async () => {
    const rig = current();
    const wallbox = rig.wallbox();
    await rig.start();
    wallbox.plugIn();
    await rig.run(MINUTE);
    await rig.switchOff('garage');
    expect(rig.node.site.summary('garage')?.end).toBeUndefined();
    expect(rig.node.site.charger('garage')).toMatchObject({ inReach: false, car: expect.anything() });
    expect(rig.node.site.charger('garage').amperes).toBeUndefined();
  });

  test('whose wallbox drops the limit by itself gets it again', async () => {
    const rig = current();
    rig.config.site = { fuse: 10 };
    const wallbox = rig.wallbox();
    await rig.start();
    const { plugged } = wallbox.plugIn();
    await rig.run(MINUTE);
    const limits = plugged.entity.server('LoadControl');
    limits.merge(
      'loadControlLimitListData',
      limits.entries('loadControlLimitListData').map(({ limitId }) => ({ limitId, isLimitActive: false })),
    );
    await rig.run(5000);
    expect(limits.entries('loadControlLimitListData').map(({ isLimitActive }) => isLimitActive)).toEqual([
      true,
      true,
      true,
    ]);
  });

  test('field report 28: is followed when its range changes', async () => {
    const rig = current();
    const wallbox = rig.wallbox();
    await rig.start();
    const { plugged } = wallbox.plugIn();
    await rig.run(10_000);
    plugged.opev.setRange({ min: 6, max: 10 });
    await rig.run(10_000);
    expect(rig.device('garage').control?.setpoint?.amperes).toBe(10);
  });

  test('field report 29: assumed currents give an estimate, and free no capacity', async () => {
    const rig = current();
    rig.config.site = { fuse: 24 };
    const guessing = rig.wallbox('guessing', { quirks: { unreliablePhaseCurrents: true } });
    const other = rig.wallbox('other');
    await rig.start();
    guessing.plugIn({ maxAmperes: 6 });
    other.plugIn();
    await rig.run(5 * MINUTE);
    expect(other.amperes[0]).toBe(12);
    expect(rig.node.site.summary('guessing')).toMatchObject({ estimated: true, energyWh: expect.closeTo(343, -1) });
  });

  test('beside a second one at the same charger counts at the maximum, until that leaves', async () => {
    const rig = current();
    rig.config.site = { fuse: 10 };
    const wallbox = rig.wallbox();
    await rig.start();
    wallbox.plugIn();
    const { spine } = rig.devices.get('garage')!.device;
    const second = spine.addEntity('EV', spine.addEntity('EVSE'));
    await rig.run(MINUTE);
    expect(rig.device('garage')).toMatchObject({
      control: { counted: { amperes: 16 } },
      problems: [{ code: 'several-cars', text: expect.stringContaining('more than one car') }],
    });
    second.remove();
    await rig.run(MINUTE);
    expect(rig.device('garage').control).toMatchObject({ counted: { amperes: 10 }, inControl: true });
  });
});

describe('solar charging', () => {
  async function sunny(car: object, entry: object = {}) {
    const rig = current();
    const [meter, wallbox] = [rig.meter(), rig.wallbox('garage', { mode: 'solar', ...entry })];
    meter.wire(wallbox);
    await rig.start();
    meter.setHousehold(-6900);
    const { plugged } = wallbox.plugIn(car);
    const isIso = 'standard' in car;
    if (!isIso) new OscevEv(plugged.entity);
    await rig.run(5 * MINUTE);
    const recommendations = () =>
      plugged.entity
        .server('LoadControl')
        .entries('loadControlLimitListData')
        .slice(3)
        .map(({ isLimitActive }) => isLimitActive);
    return { rig, meter, wallbox, recommendations };
  }

  test('goes through OSCEV for an ISO 15118 car, and a pause takes the recommendation back', async () => {
    const { rig, meter, wallbox, recommendations } = await sunny(ISO);
    expect(wallbox.amperes[0]).toBeCloseTo(10, 1);
    expect(recommendations()).toEqual([true, true, true]);
    meter.setHousehold(500);
    await rig.run(5 * MINUTE);
    expect(wallbox.amperes[0]).toBe(0);
    expect(recommendations()).toEqual([false, false, false]);
  });

  test('the recommendation goes out before a raise, so the car never draws above it and keeps its headroom', async () => {
    const { rig, meter, wallbox } = await sunny(ISO);
    meter.setHousehold(500);
    await rig.run(4 * MINUTE);
    const drawn: number[] = [];
    wallbox.changes$.subscribe(() => drawn.push(wallbox.amperes[0]));
    meter.setHousehold(-6900);
    await rig.run(2 * MINUTE);
    expect(drawn).toEqual([10]);
    expect(rig.device('garage').control?.setpoint).toMatchObject({ amperes: 16, recommendedAmperes: 10 });
  });

  test('rule 9: a pause names the surplus that there is, without the first look at the car', async () => {
    const rig = current();
    const [meter, wallbox] = [rig.meter(), rig.wallbox('garage', { mode: 'solar' })];
    meter.wire(wallbox);
    await rig.start();
    meter.setHousehold(-1800);
    await rig.run(MINUTE + 1000);
    const commands = writesTo(rig);
    wallbox.plugIn(ISO);
    await rig.run(10_000);
    expect(commands.at(-1)).toMatchObject({ amperes: 0, reason: { text: expect.stringContaining('are 1800 W') } });
  });

  test.each([
    ['Spelsberg: OSCEV is announced for an IEC 61851 car', {}, {}],
    ['Elli: noRecommendations is set', ISO, { quirks: { noRecommendations: true } }],
  ])('uses the binding limit when %s', async (_, car, entry) => {
    const { wallbox, recommendations } = await sunny(car, entry);
    expect(wallbox.amperes[0]).toBeCloseTo(10, 1);
    expect(recommendations()).toEqual([false, false, false]);
  });
});

test('CEVC: a car that states its demand charges in the cheap window, and its plan comes back', async () => {
  const rig = current();
  // It is 12:00 at the site.
  rig.config.tariff = { grid: [{ from: '12:15', to: '12:45', price: 0.1 }, { price: 0.4 }] };
  const wallbox = rig.wallbox('garage', { mode: 'plan' });
  await rig.start();
  const car = wallbox.plugIn({ ...ISO, demand: { wantedWh: 2000, departureInMs: HOUR } });
  await rig.run(14 * MINUTE);
  expect(car.chargedWh).toBeLessThan(50);
  expect(rig.device('garage').control).toMatchObject({ target: { from: 'car' }, carPlan: [expect.anything()] });
  await rig.run(16 * MINUTE);
  expect(car.chargedWh).toBeGreaterThanOrEqual(1995);
  expect(rig.node.site.summary('garage')?.cost).toBeLessThan(0.22);
});

test('a guard that is paired and unpaired while the node runs brings and takes the failsafe limit', async () => {
  const rig = current();
  const wallbox = rig.wallbox();
  await rig.start();
  wallbox.plugIn();
  await rig.run(10_000);
  rig.config.devices = [{ name: 'box', role: 'guard', ski: '1'.repeat(40) }];
  await rig.writeConfig();
  await rig.node.reload();
  await rig.settle();
  expect(wallbox.amperes[0]).toBe(6.08);
  rig.config.devices = [];
  await rig.writeConfig();
  await rig.node.reload();
  await rig.run(5000);
  expect(wallbox.amperes[0]).toBe(16);
});

test('a stopped node leaves no timer', async () => {
  const rig = current();
  const wallbox = rig.wallbox();
  rig.controlBox();
  rig.meter();
  await rig.start();
  wallbox.plugIn(ISO);
  await rig.run(MINUTE);
  await rig.node.stop();
  await rig.loopback.stop();
  expect(rig.clock.pendingTimers).toBe(0);
});
