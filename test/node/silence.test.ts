import { rejection } from '../../spine/errors';
import { LocalFeature } from '../../spine/local/local-feature';
import { MINUTE, useRig } from '../support/site-rig';

const current = useRig();
afterEach(() => jest.restoreAllMocks());

/** Two wallboxes under 14 A, of which the garage takes all. `cut` holds back all between the node and the carport. */
async function site(carportKeys: object = {}) {
  const rig = current();
  rig.config.site = { fuse: 14 };
  const [garage, carport] = [rig.wallbox('garage', { priority: 1 }), rig.wallbox('carport', carportKeys)];
  await rig.start();
  garage.plugIn();
  const { device } = rig.devices.get('carport')!;
  const link = { reads: 0, held: undefined as (() => void)[] | undefined };
  const peers = [rig.node.device.spine.peers.find(({ id }) => id === device.ski), device.spine.peers[0]];
  for (const { channel } of peers as any[]) {
    const send = channel.send.bind(channel);
    channel.send = (payload: any) => {
      const { header, payload: body } = payload.datagram;
      if (header.cmdClassifier === 'read' && 'deviceDiagnosisStateData' in body.cmd[0]) link.reads++;
      if (link.held) link.held.push(() => send(payload));
      else send(payload);
    };
  }
  const cut = () => void (link.held = []);
  const heal = () => {
    for (const send of link.held!) send();
    link.held = undefined;
  };
  return { rig, garage, carport, link, cut, heal, drawn: () => [garage.amperes[0], carport.amperes[0]] };
}

test.each([0, 700, 1400])(
  'rule 2: a paused wallbox that stops hearing us has its fallback within 6 s (+%i ms)',
  async (ms) => {
    const { rig, carport, cut, heal, drawn } = await site();
    carport.plugIn();
    await rig.run(20_000 + ms);
    expect(drawn()).toEqual([14, 0]);

    cut();
    await rig.run(6000);
    expect(drawn()).toEqual([8, 6]);
    expect(rig.device('carport').control).toMatchObject({ inControl: false, counted: { amperes: 6 } });
    expect(rig.node.status().alarms).toMatchObject([{ code: 'control-lost', device: 'carport' }]);
    await rig.run(30_000);
    expect(drawn()).toEqual([8, 6]);

    heal();
    await rig.run(15_000);
    expect(drawn()).toEqual([14, 0]);
    expect(rig.node.status().alarms).toEqual([]);
  },
);

test('rule 2: one with no car has it within 14 s, for the car that may come', async () => {
  const { rig, cut, heal, drawn } = await site();
  await rig.run(MINUTE);
  cut();
  await rig.run(14_000);
  expect(drawn()).toEqual([8, 0]);
  heal();
  await rig.run(15_000);
  expect(drawn()).toEqual([14, 0]);
});

test('rule 2: one that has refused a raise is still paused, and has its fallback within 6 s', async () => {
  const { rig, garage, carport, cut } = await site();
  carport.plugIn();
  await rig.run(20_000);
  const car = rig.devices.get('carport')!.device.spine.entities.find(({ type }) => type === 'EV')!;
  const writes = jest.spyOn(car.server('LoadControl'), 'takeWrite').mockImplementation(() => {
    throw rejection('Not now.');
  });
  garage.unplug();
  await rig.run(3 * MINUTE);
  expect(writes).toHaveBeenCalled();
  expect(rig.device('carport').control).toMatchObject({ counted: { amperes: 0 } });
  cut();
  await rig.run(6000);
  expect(rig.device('carport').control).toMatchObject({ counted: { amperes: 6 } });
});

test.each([
  ['is paused', 6000, [8, 6]],
  ['has no car', 14_000, [8, 0]],
])('rule 2: a fallback that is raised while a wallbox %s counts within %i ms', async (state, ms, amperes) => {
  const { rig, carport, cut, drawn } = await site({ fallbackCurrent: 0 });
  if (state === 'is paused') carport.plugIn();
  await rig.run(20_000);
  rig.devices.get('carport')!.entry.fallbackCurrent = 6;
  await rig.writeConfig();
  await rig.node.reload();
  await rig.settle();
  cut();
  await rig.run(ms);
  expect(drawn()).toEqual(amperes);
});

test('rule 2: one that tells neither its state nor its make has its fallback within 6 s too', async () => {
  const { answerRead } = LocalFeature.prototype;
  jest.spyOn(LocalFeature.prototype, 'answerRead').mockImplementation(function (this: LocalFeature, command) {
    if (/StateData|ManufacturerData/.test(command.name)) throw rejection('Not told.');
    return answerRead.call(this, command);
  });
  const { rig, carport, cut, drawn } = await site();
  carport.plugIn();
  await rig.run(20_000);
  expect(drawn()).toEqual([14, 0]);
  cut();
  await rig.run(6000);
  expect(drawn()).toEqual([8, 6]);
});

test('rule 3: a late answer frees no room while the wallbox is cut off again', async () => {
  const { rig, garage, carport, cut, heal } = await site();
  carport.plugIn();
  await rig.run(MINUTE);
  cut();
  await rig.run(7000);
  heal();
  await rig.settle();
  cut();
  for (let second = 0; second < 10; second++) {
    await rig.run(1000);
    expect(garage.amperes[0]).toBe(8);
  }
});

test.each([
  ['is paused', 30, {}],
  ['charges above its fallback', 0, { priority: 1 }],
  ['has a fallback of zero', 0, { fallbackCurrent: 0 }],
])('a wallbox that %s is asked %i times a minute', async (_name, times, keys) => {
  const { rig, carport, link } = await site(keys);
  carport.plugIn();
  await rig.run(20_000);
  link.reads = 0;
  await rig.run(MINUTE);
  expect(link.reads).toBe(times);
});
