import { LpcEnergyGuard, MgcpGridConnectionPoint } from '../../usecases';
import { MINUTE, useRig } from '../support/site-rig';

const current = useRig();

test('rule 3: a raise waits for an answer that is late, and a missing one makes the others give way', async () => {
  const rig = current();
  rig.config.site = { fuse: 24 };
  const [slow, other] = [rig.wallbox('slow'), rig.wallbox('other')];
  await rig.start();
  slow.plugIn();
  await rig.run(10_000);
  const { channel } = rig.devices.get('slow')!.device.spine.peers[0] as any;
  const send = channel.send.bind(channel);
  let lateMs = 5000;
  channel.send = (payload: unknown) =>
    JSON.stringify(payload).includes('resultData') ? rig.clock.setTimeout(() => send(payload), lateMs) : send(payload);
  other.plugIn();
  await rig.run(4000);
  expect(other.amperes[0]).toBe(8);
  await rig.run(3000);
  expect([slow.amperes[0], other.amperes[0]]).toEqual([12, 12]);

  lateMs = 60 * MINUTE;
  await rig.node.manualLimits.set({ direction: 'consume', amperes: 19 });
  await rig.run(MINUTE);
  expect(rig.device('slow').control).toMatchObject({ inControl: false, counted: { amperes: 12 } });
  expect(other.amperes[0]).toBe(7);
});

test('a wallbox that also dials after a lost link ends up with one connection, one session and its limit', async () => {
  const rig = current();
  const garage = rig.wallbox();
  const node = await rig.start();
  garage.plugIn();
  await rig.run(10_000);
  const { device } = rig.devices.get('garage')!;
  device.trust({ ski: node.device.ski, address: `127.0.0.1:${node.port}` });
  void node.manualLimits.set({ direction: 'consume', amperes: 8 });
  device.spine.peers[0].close('test');
  await rig.loopback.until('the link is down', () => node.device.spine.peers.length === 0);
  await rig.reach('the wallbox is under control', () => rig.device('garage').state === 'in-control', 500);
  await rig.run(30_000);
  expect([node.device.spine.peers.length, device.spine.peers.length, garage.amperes[0]]).toEqual([1, 1, 8]);
  expect(node.site.summary('garage')?.durationMs).toBeGreaterThan(40_000);
});

test('rule 1: one-phase cars on rotated wiring each get a phase, also under a meter that sends power only', async () => {
  const rig = current();
  rig.config.site = { fuse: 20 };
  const entity = rig.add('meter', 'meter', { role: 'meter' }).spine.addEntity('GridConnectionPointOfPremises');
  const meter = new MgcpGridConnectionPoint(entity, { quantities: ['watts'] });
  const wallboxes = [rig.wallbox('a'), rig.wallbox('b', { phases: ['L2', 'L3', 'L1'] })];
  // The house draws 6 A on each phase.
  const report = () => meter.update({ watts: wallboxes.reduce((sum, { amperes }) => sum + 230 * amperes[0], 4140) });
  report();
  await rig.start();
  let highest = 0;
  for (const wallbox of wallboxes) {
    wallbox.changes$.subscribe(() => (report(), (highest = Math.max(highest, wallbox.amperes[0]))));
    wallbox.plugIn({ phases: 1 });
  }
  await rig.run(2 * MINUTE);
  expect(wallboxes.map(({ amperes }) => amperes[0])).toEqual([14, 14]);
  expect(highest).toBe(14);
  expect(['a', 'b'].map((name) => rig.device(name).control?.phases)).toEqual([['L1'], ['L2']]);
});

test("rules 7 and 8: a replaced guard's limit holds until the new one speaks, which the old one no longer may", async () => {
  const rig = current();
  const [old, garage] = [rig.controlBox('old'), rig.wallbox()];
  await rig.start();
  garage.plugIn();
  old.consumption.hold({ watts: 0 });
  await rig.run(10_000);
  rig.devices.delete('old');
  const { spine } = rig.add('controlBox', 'new', { role: 'guard' });
  // Some control boxes have a guard entity for each device that they might serve.
  const guards = [1, 2].map(() => new LpcEnergyGuard(spine.addEntity('GridGuard'), { manual: true }));
  await rig.writeConfig();
  await rig.node.reload();
  await rig.connected();
  await rig.run(30_000);
  expect([garage.amperes[0], old.consumption.partners.length]).toEqual([0, 0]);
  const bound = guards.flatMap(({ partners }) => partners).filter(({ status }) => status.state === 'ready');
  await bound.at(-1)!.writeLimit({ watts: 6900 });
  await rig.run(3 * MINUTE);
  expect(garage.amperes[0]).toBe(10);
});
