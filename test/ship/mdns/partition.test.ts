import { createIdentity } from '../../../certs';
import { ShipNode } from '../../../ship';
import { dial } from '../../../ship/transport/dialler';
import { DEVICE, recordingLog } from '../support';
import { eachWorld } from './memory-network';
import type { World } from './memory-network';

const MINUTE = 60_000;
const SKI = 'a'.repeat(40);
const BOX = {
  type: '_ship._tcp',
  name: 'Box',
  port: 82,
  txt: { txtvers: '1', id: 'box', path: '/ship/', ski: SKI, register: 'false' },
};

// Dials never leave this process.
jest.mock('../../../ship/transport/dialler', () => ({
  dial: jest.fn((request: any) => {
    queueMicrotask(() => request.failed({ code: 'unreachable', message: '', nextStep: '' }));
    return { reachedPeer: false, cancel() {} };
  }),
}));

let world: World;
eachWorld((fresh) => (world = fresh));

async function withNode(isDialled: boolean, test: (ship: ShipNode) => Promise<void>) {
  const { mdns: discovery } = world.machine();
  const common = { device: DEVICE, listen: { host: '127.0.0.1', port: 0 }, clock: world.clock, log: recordingLog() };
  const ship = new ShipNode({ ...common, identity: createIdentity(), discovery });
  ship.trust({ ski: SKI, dial: isDialled });
  await ship.start();
  await test(ship).finally(() => ship.stop());
}

test.each([
  ['its address has expired', 20 * MINUTE],
  ['all its records have expired', 140 * MINUTE],
])('a peer that moved behind a partition is found within 30 s, also when %s', (_name, lastsMs) =>
  withNode(true, async (ship) => {
    const box = world.machine(['192.0.2.7/24'], { hostName: 'box' });
    box.mdns.announce(BOX);
    await world.clock.run(MINUTE);
    expect(ship.peers()[0].addresses).toEqual(['192.0.2.7:82']);

    Object.assign(box.ports.eth0, { cable: 'cut', addresses: ['192.0.2.8/24'] });
    await world.clock.run(lastsMs);
    box.ports.eth0.cable = 'lan';
    await world.clock.run(31_000);
    expect(jest.mocked(dial).mock.lastCall?.[0].endpoint).toMatchObject({ host: '192.0.2.8', port: 82 });
  }),
);

test('RFC 6762 §5.2: with no peer to look for, queries back off', () =>
  withNode(false, async () => {
    await world.clock.run(140 * MINUTE);
    const sent = await world.machines[0].during(60 * MINUTE);
    // The hourly one, and one that refreshes our own record.
    expect(sent.filter(({ questions }) => questions.includes('_ship._tcp.local PTR'))).toHaveLength(2);
  }));
