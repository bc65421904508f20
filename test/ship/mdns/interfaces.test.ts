import { describeInterfaces } from '../../../ship/mdns/host-network';
import { BOX, eachWorld, goodbye, OFFER, OURS, probes, responses } from './memory-network';
import type { World } from './memory-network';

let world: World;
eachWorld((fresh) => (world = fresh));

const twoNetworks = () => ({
  eth0: { cable: 'lan', addresses: ['192.0.2.1/24', 'fe80::1/64'] },
  eth1: { cable: 'yard', addresses: ['198.51.100.1/24', 'fe80::2/64'] },
});
const inUse = ({ mdns }) => mdns.interfacesInUse().map(({ name, family }) => `${name} ${family}`);

async function running(...setup: Parameters<World['machine']>) {
  const machine = world.machine(...setup);
  machine.mdns.announce(OFFER);
  const found = machine.watch();
  await world.clock.run(9000);
  return { machine, found };
}

describe('several interfaces', () => {
  test.each([
    ['198.51.100.7', 'eth1 IPv4'],
    ['fe80::7', 'eth1 IPv6'],
  ])('RFC 6762 §6.2: a query from %s is answered once, on %s, with its addresses only', async (from, to) => {
    const { machine } = await running(twoNetworks());
    world.inject({ questions: ['keel.local A'] }, from, { cable: 'yard' });
    expect(await machine.during(3000)).toMatchObject([
      { to, answers: ['keel.local 120 A! 198.51.100.1'], additionals: ['keel.local 120 AAAA! fe80::2'] },
    ]);
  });

  test('a device on both networks is one service, and namesakes with other data are two', async () => {
    const machine = world.machine(twoNetworks());
    const found = machine.watch();
    await world.clock.run(0);
    const inYard = (txt) =>
      world.respond([BOX.ptr, BOX.srv, txt, 'box.local 120 AAAA! fe80::7'], 'fe80::7', { cable: 'yard' });
    world.respond(Object.values(BOX));
    inYard(BOX.txt);
    await world.clock.run(100);
    expect(found.now().map(({ addresses }) => addresses)).toEqual([['192.0.2.7', 'fe80::7%eth1']]);
    inYard(`${BOX.txt}|id=2`);
    await world.clock.run(100);
    expect(
      found
        .now()
        .map(({ addresses }) => addresses)
        .sort(),
    ).toEqual([['192.0.2.7'], ['fe80::7%eth1']]);
  });

  test('RFC 6762 §14, §10.2: two interfaces on one network keep their name and both addresses', async () => {
    const { machine } = await running({
      eth0: { cable: 'lan', addresses: ['192.0.2.1/24'] },
      wlan0: { cable: 'lan', addresses: ['192.0.2.2/24'] },
    });
    // Neither waits for the other's probes.
    expect(responses(machine.sent).slice(0, 2)).toMatchObject([{ at: 875 }, { at: 875 }]);
    const seen = world.machine(['192.0.2.9/24']).watch();
    await world.clock.run(5000);
    world.respond([OURS.a], '192.0.2.1');
    await world.clock.run(5000);
    expect(seen.now()).toMatchObject([{ name: 'Keel', host: 'keel.local', addresses: ['192.0.2.1', '192.0.2.2'] }]);
    expect(responses(await machine.during(30_000))).toEqual([]);
  });

  test('field report 12: only named interfaces are used, and a missing one is warned of once', async () => {
    const { machine, found } = await running(twoNetworks(), { interfaces: ['eth1', 'eht0'] });
    world.respond(Object.values(BOX));
    await world.clock.run(1000);
    expect(found.names()).toEqual(['Keel']);
    expect(new Set(machine.sent.map(({ to }) => to))).toEqual(new Set(['eth1 IPv4', 'eth1 IPv6']));
    expect(machine.warnings).toMatchObject([{ code: 'mdnsInterfaceUnused', text: expect.stringContaining('eht0') }]);
  });

  test('field report 13: the status tells what is in use, and whether anybody else is heard', async () => {
    const tunnel = { cable: 'vpn', addresses: ['10.0.0.1/8'], suitable: false };
    const { machine } = await running({ eth0: twoNetworks().eth0, tunnel });
    world.respond([BOX.a]);
    await world.clock.run(0);
    expect(machine.mdns.interfacesInUse()).toEqual([
      { name: 'eth0', family: 'IPv4', addresses: ['192.0.2.1'], packetsHeard: 1 },
      { name: 'eth0', family: 'IPv6', addresses: ['fe80::1'], packetsHeard: 0 },
    ]);
  });

  test('of more than 32 interfaces, those with IPv4 come first', async () => {
    const ports = Array.from({ length: 40 }, (_, n) => [`veth${n}`, { cable: `c${n}`, addresses: [`fe80::${n}/64`] }]);
    const machine = world.machine({
      ...Object.fromEntries(ports),
      eth0: { cable: 'lan', addresses: ['192.0.2.1/24'] },
    });
    machine.watch();
    await world.clock.run(0);
    expect([inUse(machine).length, inUse(machine)[0], machine.warnings.length]).toEqual([32, 'eth0 IPv4', 1]);
  });

  test('no socket opens before the first use, or after closing', async () => {
    const machine = world.machine();
    machine.mdns.browse('_ship._tcp');
    await world.clock.run(5000);
    expect(machine.sockets.size).toBe(0);
    machine.mdns.announce(OFFER);
    await machine.mdns.close();
    expect([await machine.during(5000), machine.sockets.size]).toEqual([[], 0]);
  });
});

describe('changes', () => {
  test('RFC 6762 §8: an interface that appears is probed and browsed, and what was found goes with it', async () => {
    const peer = world.machine(['192.0.2.2/24'], { hostName: 'peer' });
    peer.mdns.announce({ ...OFFER, name: 'Peer' });
    const seen = peer.watch();
    const { machine, found } = await running({});
    machine.ports.eth0 = { cable: 'lan', addresses: ['192.0.2.1/24'] };
    expect(probes(await machine.during(3000))).toHaveLength(6);
    expect([found.names(), seen.names()]).toEqual([
      ['Keel', 'Peer'],
      ['Keel', 'Peer'],
    ]);
    delete machine.ports.eth0;
    await world.clock.run(2100);
    expect([found.now(), inUse(machine), machine.sockets.size]).toEqual([[], [], 0]);
  });

  test('RFC 6762 §8.4: our old address gets a goodbye and the new one is announced; peers stay listed', async () => {
    const { machine, found } = await running();
    const seen = world.machine(['192.0.2.9/24']).watch();
    world.respond(Object.values(BOX));
    await world.clock.run(500);
    machine.ports.eth0.addresses = ['192.0.2.50/24'];
    const [first] = await machine.during(5000);
    expect(first).toMatchObject({ from: '192.0.2.50', answers: [goodbye(OURS.a)] });
    expect(seen.now().find(({ name }) => name === 'Keel')!.addresses).toEqual(['192.0.2.50']);
    expect(found.lists.slice(2).every((list) => list.some(({ name }) => name === 'Box'))).toBe(true);
  });

  test('an IPv6 address that comes later is announced on both families', async () => {
    const { machine } = await running();
    machine.ports.eth0.addresses.push('fe80::1/64');
    const sent = (await machine.during(2000)).filter(({ answers }) => answers.includes('keel.local 120 AAAA! fe80::1'));
    expect(sent.map(({ to }) => to)).toEqual(['eth0 IPv4', 'eth0 IPv6']);
  });

  test('an interface made anew between two looks gets a new socket', async () => {
    const { machine } = await running();
    const [old] = machine.sockets;
    machine.ports.eth0.identity = 'replugged';
    expect(probes(await machine.during(2000))).toHaveLength(6);
    expect([machine.sockets.size, machine.sockets.has(old)]).toEqual([1, false]);
  });
});

describe('failures', () => {
  test.each(['create', 'bind', 'join', 'send'])(
    'while IPv6 fails to %s, IPv4 is undisturbed; one warning is logged and it recovers',
    async (failing) => {
      const machine = world.machine(['192.0.2.1/24', 'fe80::1/64']);
      let failures = 0;
      machine.fault = (call, v6) => (call === failing && v6 ? new Error(`failure ${++failures}`) : undefined);
      machine.mdns.announce(OFFER);
      expect(probes(await machine.during(299_000))).toHaveLength(6);
      // Pauses of 1, 2, 4, 8, 16 and 32 s, then of a minute.
      expect(failures).toBe(10);
      expect(machine.mdns.interfacesInUse().map(({ problem }) => problem)).toEqual([undefined, 'failure 10']);
      expect(machine.warnings).toMatchObject([{ code: 'mdnsSocketFailed', family: 'IPv6' }]);

      machine.fault = () => undefined;
      expect(responses(await machine.during(70_000)).map(({ to }) => to)).toEqual(Array(3).fill('eth0 IPv6'));
      expect(machine.mdns.interfacesInUse()[1].problem).toBeUndefined();
    },
  );

  test('a socket error costs nothing that was found', async () => {
    const { machine, found } = await running();
    const [old] = machine.sockets;
    old.emit('error', new Error('recvmsg ENOMEM'));
    expect(probes(await machine.during(3000))).toHaveLength(6);
    expect(found.lists.map((list) => list.length)).toEqual([0, 1]);
  });

  test('while the interfaces cannot be listed, those in use stay', async () => {
    const { machine } = await running();
    machine.fault = (call) => (call === 'list' ? new Error('EMFILE') : undefined);
    await world.clock.run(10_000);
    expect([inUse(machine), machine.warnings.length]).toEqual([['eth0 IPv4'], 1]);
  });
});

describe('what the system reports', () => {
  const MAC = '02:00:00:00:00:01';
  const entry = (cidr: string, more = {}) => ({
    address: cidr.split('/')[0],
    cidr,
    mac: MAC,
    internal: false,
    ...more,
  });
  const read = (listed, files = {}, platform: NodeJS.Platform = 'linux') =>
    describeInterfaces(listed, (path) => files[path], platform);

  test('aliases join their interface, and tentative or deprecated IPv6 addresses are left out', () => {
    const flags = [
      'fe800000000000000000000000000001 02 40 20 c0     eth0',
      '20010db8000000000000000000000001 02 40 00 20     eth0',
      '20010db8000000000000000000000002 02 40 00 80     eth0',
    ];
    const listed = {
      eth0: ['192.0.2.1/24', 'fe80::1/64', '2001:db8::1/64', '2001:db8::2/64'].map((cidr) => entry(cidr)),
      'eth0:1': [entry('10.0.0.1/8')],
    };
    expect(read(listed, { '/proc/net/if_inet6': flags.join('\n') })).toMatchObject([
      { name: 'eth0', subnets: ['192.0.2.1', '2001:db8::2', '10.0.0.1'].map((address) => ({ address })) },
    ]);
  });

  test.each([
    ['loopback', { internal: true }, MAC, '0x1003', false],
    ['Ethernet', {}, MAC, '0x1003', true],
    ['WireGuard', { mac: '00:00:00:00:00:00' }, '', '0x91', false],
    ['a namesake of one in another namespace', {}, '02:00:00:00:00:02', '0x3', true],
  ])('%s', (_, more, address, flags, suitable) => {
    const files = { '/sys/class/net/x/address': address, '/sys/class/net/x/flags': flags };
    expect(read({ x: [entry('192.0.2.1/24', more)] }, files)).toMatchObject([{ suitable }]);
  });

  test('on Windows the zone is a number', () => {
    expect(read({ Ethernet: [entry('fe80::1/64', { scopeid: 12 })] }, {}, 'win32')).toMatchObject([{ zone: '12' }]);
  });
});
