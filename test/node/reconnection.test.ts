import { SimulatedCar } from '../../src/sim/car';
import { collect } from '../support/bench';
import { keelJson } from '../support/command';
import { HOUR, MINUTE, useRig } from '../support/site-rig';

const current = useRig();
const ISO = { standard: 'iso15118-2ed1' } as const;

/** Takes the link down, by closing it or by stopping the node, and brings it back after `meanwhile`. */
async function outage(kind: string, meanwhile: () => unknown) {
  const rig = current();
  const { device } = rig.devices.get('garage')!;
  const peer = () => rig.node.device.spine.peers.find(({ id }) => id === device.ski);
  if (kind === 'restart') await rig.node.stop();
  else peer()!.close('test');
  await rig.loopback.until('the link is down', () => device.spine.peers.length === 0);
  await meanwhile();
  if (kind === 'restart') await rig.start();
  await rig.reach('the link is back', peer, 100);
  await rig.settle();
}

async function sessions() {
  const rig = current();
  rig.node.site.storeSessions();
  return keelJson(rig.dataDir, 'sessions', '--charger', 'garage');
}

describe.each(['lost link', 'restart'])('after a %s', (kind) => {
  test('rule 2: a wallbox whose first tree has no car yet keeps its share and its session', async () => {
    const rig = current();
    rig.config.site = { fuse: 20 };
    const [garage, yard] = [rig.wallbox('garage', { fallbackCurrent: 10 }), rig.wallbox('yard')];
    await rig.start();
    garage.plugIn({ maxAmperes: 0 });
    yard.plugIn();
    await rig.run(20_000);
    await outage(kind, () => garage.unplug());
    await rig.run(10_000);
    expect(yard.amperes[0]).toBe(10);
    garage.plugIn();
    await rig.run(20_000);
    expect(await sessions()).toMatchObject([{ end: null }]);
  });

  test('a car that has left meanwhile gets its summary, and frees its share', async () => {
    const rig = current();
    const garage = rig.wallbox();
    await rig.start();
    garage.plugIn();
    await rig.run(MINUTE);
    const summaries = collect<any>(garage.wallbox.summary$);
    await outage(kind, () => garage.unplug());
    await rig.run(17_000);
    expect(rig.device('garage').control).toMatchObject({ state: 'no-car', counted: { amperes: 0 } });
    // Times on the wire are whole seconds.
    expect(Math.abs(summaries.at(-1).end - Date.parse((await sessions())[0].end))).toBeLessThan(1000);
    expect(rig.logged.filter(({ message }) => message === 'Charging summary delivered')).toHaveLength(1);
  });

  test("a car that has taken another's place is not held to the other's target", async () => {
    const rig = current();
    const garage = rig.wallbox('garage', { mode: 'plan', target: { energy: 0.5, departure: '12:10' } });
    await rig.start();
    garage.plugIn();
    await rig.run(11 * MINUTE);
    expect(rig.device('garage').control?.reason.code).toBe('target-reached');
    await outage(kind, () => (garage.unplug(), garage.plugIn()));
    await rig.run(10_000);
    expect(rig.device('garage').control?.target?.remainingWh).toBeGreaterThan(450);
    expect((await sessions()).filter(({ end }: any) => end !== null)).toMatchObject([
      { energyWh: expect.closeTo(500, -2) },
    ]);
  });

  test.each([
    ['another identification begins a session', 'BB', 50_000, 2],
    ['the same identification outweighs a register that has restarted', 'AA', 0, 1],
  ])('%s', async (_, next, registerWh, count) => {
    const rig = current();
    const { wallbox } = rig.wallbox();
    const plugIn = (value: string) => wallbox.plugIn({ ...ISO, identifications: [{ type: 'eui48', value }] });
    await rig.start();
    new SimulatedCar(plugIn('AA'), {}, 5000, () => undefined);
    await rig.run(MINUTE);
    await outage(kind, () => (wallbox.unplug(), plugIn(next).evcem.update({ consumedWh: registerWh })));
    await rig.run(5000);
    expect(await sessions()).toHaveLength(count);
    expect(rig.device('garage').state).toBe('in-control');
  });

  test('another identification counts also when it comes after a register that went on', async () => {
    const rig = current();
    const { wallbox } = rig.wallbox();
    const identified = (value: string) => ({ ...ISO, identifications: [{ type: 'eui48', value }] });
    await rig.start();
    wallbox.plugIn(identified('AA'));
    await rig.run(5000);
    await outage(kind, () => (wallbox.unplug(), wallbox.plugIn().evcem.update({ consumedWh: 50_000 })));
    await rig.run(5000);
    wallbox.car!.evcc.describe(identified('BB'));
    await rig.settle();
    expect(await sessions()).toHaveLength(2);
  });

  test('CEVC: a demand that is only read again keeps its departure, and counts what was charged', async () => {
    const rig = current();
    const garage = rig.wallbox();
    await rig.start();
    const departure = rig.clock.now() + HOUR;
    const car = garage.plugIn({ ...ISO, demand: { wantedWh: 5000, departureInMs: HOUR } });
    await rig.run(5 * MINUTE);
    await outage(kind, () => undefined);
    await rig.run(10_000);
    expect(rig.device('garage').control?.target).toEqual({
      from: 'car',
      departure: expect.closeTo(departure, -4),
      remainingWh: expect.closeTo(5000 - car.chargedWh, -2),
    });
  });
});

test('a link that breaks with a reduction on its way counts at the old setpoint, and is then written again', async () => {
  const rig = current();
  const garage = rig.wallbox();
  await rig.start();
  garage.plugIn();
  await rig.run(10_000);
  const storing = rig.node.manualLimits.set({ direction: 'consume', amperes: 8 });
  await outage('lost link', () => expect(rig.device('garage').control?.counted.amperes).toBe(16));
  await storing;
  await rig.run(5000);
  expect(garage.amperes[0]).toBe(8);
  expect(rig.device('garage').control).toMatchObject({ inControl: true, counted: { amperes: 8 } });
});
