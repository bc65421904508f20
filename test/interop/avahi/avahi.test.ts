import { createSocket } from 'node:dgram';
import { Resolver } from 'node:dns/promises';
import { Mdns } from '../../../ship/mdns';
import type { FoundService, MdnsOptions } from '../../../ship/mdns';
import { SILENT } from '../../support/log';
import { eventually } from '../../support/wait';
import { Avahi, checkPrerequisites, ip } from './avahi';

const OFFER = {
  type: '_ship._tcp',
  name: 'Keel',
  port: 4712,
  txt: { txtvers: '1', path: '/ship/', register: 'false' },
};
const TXT = ['txtvers=1', 'path=/ship/', 'register=false'];
const NEAR = { IPv4: ['198.51.100.1/24'], IPv6: ['fe80::1/64', '2001:db8::1/64'] };
const FAR = { IPv4: ['198.51.100.7/24'], IPv6: ['fe80::7/64', '2001:db8::7/64'] };
const BOTH = ['IPv4', 'IPv6'] as const;

let avahi: Avahi;
let warnings: string[];
const cleanups: (() => unknown)[] = [];

beforeEach(() => {
  checkPrerequisites();
  warnings = [];
  avahi = new Avahi();
  cleanups.push(() => avahi.stop());
});

afterEach(async () => {
  while (cleanups.length > 0) await cleanups.pop()!();
});

function startKeel(options: Partial<MdnsOptions> = {}) {
  const warn = (_, text) => void warnings.push(text);
  const mdns = new Mdns({
    clock: {
      elapsed: () => performance.now(),
      setTimeout: (run, ms) => setTimeout(run, ms),
      clearTimeout: (timer) => clearTimeout(timer as never),
    },
    log: { ...SILENT, warn, error: warn },
    interfaces: ['near0'],
    hostName: 'keel',
    ...options,
  });
  cleanups.push(() => mdns.close());
  const keel = {
    mdns,
    found: [] as readonly FoundService[],
    named: (name) => keel.found.find((each) => each.name === name),
  };
  mdns.browse('_ship._tcp').subscribe((list) => (keel.found = list));
  return keel;
}

function configure(device: string, addresses: string[]) {
  return [
    `link set ${device} addrgenmode none`,
    ...addresses.map((address) => `address add ${address} dev ${device}${address.includes(':') ? ' nodad' : ''}`),
    `link set ${device} up`,
  ];
}

/** Joins our namespace to Avahi's. */
function plugIn(families: readonly (keyof typeof NEAR)[] = BOTH) {
  const { pid } = avahi.daemon;
  ip([`link add near0 type veth peer name far0 netns ${pid}`]);
  const unplug = () => ip(['link delete near0']);
  cleanups.push(unplug);
  ip(
    configure(
      'near0',
      families.flatMap((family) => NEAR[family]),
    ),
  );
  ip(
    configure(
      'far0',
      families.flatMap((family) => FAR[family]),
    ),
    pid,
  );
  return () => cleanups.splice(cleanups.indexOf(unplug), 1)[0]();
}

const avahiSees = (expected: object[]) =>
  eventually(async () => expect(await avahi.services()).toMatchObject(expected));
const onBoth = (...services: object[]) => services.flatMap((service) => BOTH.map((family) => ({ family, ...service })));

describe('Avahi on another machine', () => {
  beforeEach(() => avahi.start());

  test.each([
    ['IPv4', '198.51.100.1', '198.51.100.7'],
    ['IPv6', expect.stringMatching(/^(2001:db8|fe80)::1$/), '2001:db8::7'],
  ] as const)('over %s alone, each finds the other, and each goodbye is heard', async (family, ours, theirs) => {
    plugIn([family]);
    const wallbox = await avahi.publish('Wallbox', 'txtvers=1', 'SKI=ab12');
    const keel = startKeel();
    const announcement = keel.mdns.announce(OFFER);
    const txt = new Map([
      ['txtvers', '1'],
      ['ski', 'ab12'],
    ]);
    await eventually(() =>
      expect(keel.named('Wallbox')).toEqual({
        name: 'Wallbox',
        host: 'wallbox.local',
        port: 82,
        addresses: [theirs],
        txt,
      }),
    );
    await avahiSees([
      { family, name: 'Keel', host: 'keel.local', address: ours, port: 4712, txt: TXT },
      { name: 'Wallbox' },
    ]);

    const browser = avahi.run('avahi-browse', '--parsable', '--no-db-lookup', '_ship._tcp');
    await eventually(() => expect(browser.output()).toMatch(/^\+;.*;Keel;/m));
    await Promise.all([announcement.withdraw(), wallbox.stop()]);
    await eventually(() => expect(browser.output()).toMatch(/^-;.*;Keel;/m));
    await eventually(() => expect(keel.found).toEqual([]));
  });

  test('field report 12: every address, names with dots and umlauts, and new TXT data get across', async () => {
    plugIn();
    ip(['address add 203.0.113.7/24 dev far0'], avahi.daemon.pid);
    const keel = startKeel();
    const announcement = keel.mdns.announce({ ...OFFER, name: 'Küche 1.2' });
    await avahi.publish('Wärme 2.0', 'brand=Müller');
    await eventually(() =>
      expect(keel.named('Wärme 2.0')).toMatchObject({
        addresses: ['198.51.100.7', '2001:db8::7', '203.0.113.7'],
        txt: new Map([['brand', 'Müller']]),
      }),
    );
    await avahiSees(onBoth({ name: 'Küche 1.2', txt: TXT }, { name: 'Wärme 2.0' }));
    announcement.updateTxt({ txtvers: '1', register: 'true' });
    await avahiSees(onBoth({ name: 'Küche 1.2', txt: ['txtvers=1', 'register=true'] }, { name: 'Wärme 2.0' }));
  });

  test('RFC 6762 §8.1: we yield the instance and host names that Avahi holds', async () => {
    plugIn();
    await avahi.publish('KEEL');
    startKeel({ hostName: 'wallbox' }).mdns.announce(OFFER);
    await avahiSees(
      onBoth(
        { name: 'KEEL', host: 'wallbox.local', port: 82 },
        { name: 'Keel (2)', host: 'wallbox-2.local', port: 4712 },
      ),
    );
    expect(avahi.daemon.output()).not.toMatch(/conflict/i);
  });

  test('RFC 6762 §8.1: Avahi yields the instance and host names that we hold', async () => {
    plugIn();
    const keel = startKeel();
    keel.mdns.announce(OFFER);
    await avahiSees(onBoth({ name: 'Keel' }));
    avahi.run('avahi-set-host-name', 'keel');
    await eventually(() => expect(avahi.daemon.output()).toContain('Host name is keel-2.local'));
    await avahi.publish('Keel');
    await eventually(() =>
      expect(keel.found).toMatchObject([
        { name: 'Keel', host: 'keel.local' },
        { name: 'Keel #2', host: 'keel-2.local' },
      ]),
    );
  });

  test('RFC 6762 §8: an interface that appears later is used, and again after it has vanished', async () => {
    const keel = startKeel({ interfaces: undefined });
    keel.mdns.announce(OFFER);
    await avahi.publish('Wallbox');
    const inUse = () => [...new Set(keel.mdns.interfacesInUse().map(({ name }) => name))];
    for (let round = 0; round < 2; round++) {
      await eventually(() => expect([inUse(), keel.found.map(({ name }) => name)]).toEqual([['lan0'], ['Keel']]));
      const unplug = plugIn();
      await eventually(() => expect(keel.named('Wallbox')?.addresses).toEqual(['198.51.100.7', '2001:db8::7']));
      await avahiSees(onBoth({ name: 'Keel' }, { name: 'Wallbox' }));
      // Not 192.0.2.1, which is on lan0.
      expect(await avahi.addressOf('keel.local', 4)).toBe('198.51.100.1');
      unplug();
    }
  });

  test('RFC 6762 §8.4, §10.2: a changed address replaces the old one, ours and theirs', async () => {
    plugIn();
    const keel = startKeel();
    keel.mdns.announce(OFFER);
    await avahi.publish('Wallbox');
    await eventually(() => expect(keel.named('Wallbox')?.addresses).toEqual(['198.51.100.7', '2001:db8::7']));
    expect(await avahi.addressOf('keel.local', 4)).toBe('198.51.100.1');

    ip(['address delete 198.51.100.1/24 dev near0', 'address add 198.51.100.2/24 dev near0']);
    await eventually(async () => expect(await avahi.addressOf('keel.local', 4)).toBe('198.51.100.2'));

    // Without its global address, Avahi announces the link-local one.
    ip(
      [
        'address delete 198.51.100.7/24 dev far0',
        'address add 198.51.100.8/24 dev far0',
        'address delete 2001:db8::7/64 dev far0',
      ],
      avahi.daemon.pid,
    );
    await eventually(() => expect(keel.named('Wallbox')?.addresses).toEqual(['198.51.100.8', 'fe80::7%near0']));
  });
});

describe('on our own machine', () => {
  test('we share port 5353 with Avahi, each finds the other, and no name changes', async () => {
    await avahi.start({ hostName: 'board', besideUsOn: 'lan0' });
    await avahi.publish('Other');
    const keel = startKeel({ interfaces: ['lan0'], hostName: undefined });
    keel.mdns.announce(OFFER);
    await eventually(() => expect(keel.named('Other')).toMatchObject({ host: 'board.local', port: 82 }));
    const host = expect.stringMatching(/^keel-[0-9a-f]{8}\.local$/);
    await avahiSees(onBoth({ name: 'Keel', host, txt: TXT }, { name: 'Other', host: 'board.local' }));
    await keel.mdns.close();
    await avahiSees(onBoth({ name: 'Other' }));
    expect(avahi.daemon.output()).not.toMatch(/conflict/i);
    expect(warnings).toEqual([]);
  });

  test('Avahi can start after us', async () => {
    const keel = startKeel({ interfaces: ['lan0'] });
    keel.mdns.announce(OFFER);
    await eventually(() => expect(keel.found).toHaveLength(1));
    await avahi.start({ hostName: 'board', besideUsOn: 'lan0' });
    await avahiSees(onBoth({ name: 'Keel', host: 'keel.local' }));
  });

  test('a port that is held exclusively is reported, and used once it is free', async () => {
    const holder = createSocket('udp4');
    await new Promise<void>((bound) => holder.bind(5353, bound));
    const keel = startKeel({ interfaces: ['lan0'] });
    const status = () => keel.mdns.interfacesInUse().find(({ family }) => family === 'IPv4');
    try {
      await eventually(() => expect(warnings).toEqual([expect.stringContaining('disallow-other-stacks')]));
      expect(status()?.problem).toContain('EADDRINUSE');
    } finally {
      holder.close();
    }
    await eventually(() =>
      expect(status()).toEqual({ name: 'lan0', family: 'IPv4', addresses: ['192.0.2.1'], packetsHeard: 0 }),
    );
  });

  test('RFC 6762 §6.7: a conventional resolver gets its answer', async () => {
    startKeel({ interfaces: ['lan0'] }).mdns.announce(OFFER);
    const resolver = new Resolver({ timeout: 300, tries: 1 });
    resolver.setServers(['192.0.2.1:5353']);
    await eventually(async () =>
      expect(await resolver.resolve4('keel.local', { ttl: true })).toEqual([{ address: '192.0.2.1', ttl: 10 }]),
    );
  });
});
