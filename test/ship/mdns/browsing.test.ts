import { BOX, eachWorld, goodbye, OFFER, times, withTtl } from './memory-network';
import type { Machine, World } from './memory-network';
import { decode, RESPONSE, TRUNCATED } from './packets';

let world: World;
let machine: Machine;
let found: ReturnType<Machine['watch']>;
eachWorld((fresh) => (world = fresh));
beforeEach(async () => {
  machine = world.machine(['192.0.2.1/24', '2001:db8::1/64', 'fe80::1/64']);
  found = machine.watch();
  await world.clock.run(0);
});

const ALL = Object.values(BOX);
const FOUND = { name: 'Box', host: 'box.local', port: 82, addresses: ['192.0.2.7'], txt: new Map([['txtvers', '1']]) };
const asking = (question: string, packets = machine.sent) =>
  packets.filter(({ to, questions }) => to === 'eth0 IPv4' && questions.includes(question));

async function hear(records: string[], ms = 100, from?: string) {
  world.respond(records, from);
  return machine.during(ms);
}

describe('the list', () => {
  test('field report 3: port and addresses come from the records', async () => {
    await hear(ALL);
    expect(found.lists).toEqual([[], [FOUND]]);
  });

  test('a later subscriber gets the present list at once, and a repeat changes nothing', async () => {
    await hear(ALL, 5000);
    await hear(ALL.toReversed(), 5000);
    expect(machine.watch('_SHIP._tcp').lists).toEqual([[FOUND]]);
    expect(found.lists).toHaveLength(2);
  });

  test('types are kept apart', async () => {
    const pairing = machine.watch('_shippairing._tcp');
    await hear(ALL.map((record) => record.replaceAll('_ship', '_shippairing')));
    expect([found.now(), pairing.now()]).toEqual([[], [FOUND]]);
  });

  test('queries stop with the last subscriber, and closing completes the stream', async () => {
    found.subscription.unsubscribe();
    expect(await machine.during(10_000)).toEqual([]);
    const before = machine.watch();
    await machine.mdns.close();
    const after = machine.watch();
    expect([before.subscription.closed, after.subscription.closed, after.lists]).toEqual([true, true, [[]]]);
  });

  test('RFC 6763 §6.4: keys have no case, the first counts, and a value may hold "="', async () => {
    await hear([BOX.ptr, BOX.srv, BOX.a, 'Box._ship._tcp.local 4500 TXT! SKI=Ab|ski=cd|flag|=x||p=a=b|brand=Müller']);
    expect([...found.now()[0].txt]).toEqual([
      ['ski', 'Ab'],
      ['flag', ''],
      ['p', 'a=b'],
      ['brand', 'Müller'],
    ]);
  });

  test('RFC 6762 §16: names match in any letter case', async () => {
    await hear([BOX.ptr.replace('_ship', '_SHIP'), BOX.srv.replace('Box', 'bOX'), BOX.txt, BOX.a.toUpperCase()]);
    expect(found.now()).toEqual([FOUND]);
  });

  test.each([
    ['one label', 'Wärme 2\\.0 ⚡'],
    ['two labels, as ship-go sends it', 'Wärme 2.0 ⚡'],
  ])('RFC 6763 §4.3: a name with a dot in %s is asked for as it came', async (_, label) => {
    const [ptr, ...rest] = ALL.map((record) => record.replace('Box', label));
    expect(asking(`${label}._ship._tcp.local SRV`, await hear([ptr], 200))).toHaveLength(1);
    await hear(rest);
    expect(found.names()).toEqual(['Wärme 2.0 ⚡']);
  });

  test('RFC 6763 §4.3: our own name with dots goes out as one label', async () => {
    machine.mdns.announce({ ...OFFER, name: '.Küche v1.2.' });
    await world.clock.run(1000);
    expect(machine.sent.at(-1)!.answers).toContain('_ship._tcp.local 4500 PTR \\.Küche v1\\.2\\.._ship._tcp.local');
    expect(found.names()).toEqual(['.Küche v1.2.']);
  });

  test('field report 12: every address is listed, the likeliest first', async () => {
    const v4 = ['10.0.0.7', '169.254.0.7', '192.0.2.7', '127.0.0.1', '0.0.0.0', '224.0.0.1'];
    const v6 = ['fe80::7', 'fd00:0:0:1::7', '2001:db8::7', '::1', '::ffff:7f00:1'];
    await hear([...ALL, ...v4.map((ip) => `box.local 120 A! ${ip}`), ...v6.map((ip) => `box.local 120 AAAA! ${ip}`)]);
    expect(found.now()[0].addresses).toEqual([
      '192.0.2.7',
      '2001:db8::7',
      'fe80::7%eth0',
      '10.0.0.7',
      'fd00:0:0:1::7',
      '169.254.0.7',
    ]);
  });

  test('what IPv4 and IPv6 tell is one service, and the later TXT counts', async () => {
    await hear(ALL);
    await hear([BOX.ptr, BOX.srv, BOX.txt.replace('=1', '=2'), 'box.local 120 AAAA! fe80::7'], 100, 'fe80::7');
    expect(found.now()).toEqual([
      { ...FOUND, addresses: ['192.0.2.7', 'fe80::7%eth0'], txt: new Map([['txtvers', '2']]) },
    ]);
  });

  test.each([
    ['RFC 6762 §11: from off the link', { flags: RESPONSE, answers: ALL }, '203.0.113.7', 5353],
    ['RFC 6762 §6: from another port', { flags: RESPONSE, answers: ALL }, '192.0.2.7', 40_000],
    ['RFC 6762 §7.1: among known answers', { answers: ALL }, '192.0.2.7', 5353],
    ['RFC 6762 §8.2: in a probe', { authorities: ALL }, '192.0.2.7', 5353],
  ])('%s, records are not believed', async (_, packet, from, port) => {
    world.inject(packet, from, { port });
    await world.clock.run(1000);
    expect(found.lists).toEqual([[]]);
  });
});

describe('records over several packets', () => {
  const orders = (items: string[]): string[][] =>
    items.length === 0
      ? [[]]
      : items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));

  test.each(orders(Object.keys(BOX)))('field report 11: %s, %s, %s, %s', async (...order) => {
    for (const type of order) {
      expect(found.now()).toEqual([]);
      await hear([BOX[type]], 500);
    }
    expect(found.now()).toEqual([FOUND]);
  });

  test('field report 11: what is missing is asked for, with back-off, until it comes', async () => {
    const first = await hear([BOX.ptr], 500);
    expect(asking('Box._ship._tcp.local SRV', first)).toEqual(asking('Box._ship._tcp.local TXT', first));
    expect(times(asking('Box._ship._tcp.local SRV', first))).toEqual([90]);
    expect(times(asking('box.local A', await hear([BOX.srv, BOX.txt], 10_000)))).toEqual([90, 1090, 3090, 7090]);
    const last = await hear([BOX.a], 60_000);
    expect(asking('box.local A', last)).toEqual([]);
    expect(asking('box.local AAAA', last)).toHaveLength(2);
  });
});

describe('queries', () => {
  test('RFC 6762 §5.2: the interval doubles from a second up to an hour', async () => {
    const at = times(asking('_ship._tcp.local PTR', await machine.during(11_300_000)));
    expect(at[0]).toBe(70);
    expect(at.slice(1).map((time, index) => (time - at[index]) / 1000)).toEqual([
      1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 3600, 3600,
    ]);
  });

  test('RFC 6762 §7.1: known answers carry the TTL that is left, while that is more than half', async () => {
    const sent = await hear([withTtl(20)(BOX.ptr), BOX.srv, BOX.txt, BOX.a], 15_500);
    expect(asking('_ship._tcp.local PTR', sent).map(({ answers }) => answers)).toEqual([
      ...[19, 18, 16, 12].map((ttl) => [withTtl(ttl)(BOX.ptr)]),
      [],
    ]);
  });

  test('RFC 6762 §7.2: known answers that overflow a packet follow with the TC bit', async () => {
    const many = Array.from({ length: 60 }, (_, index) => ALL.map((record) => record.replace('Box', `Box${index}`)));
    for (const records of many) world.respond(records);
    const sent = (await machine.during(80)).filter(({ to }) => to === 'eth0 IPv4');
    // 27 records of 52 bytes fill a packet.
    expect(sent.map(({ flags, questions }) => [flags, questions.length])).toEqual([
      [TRUNCATED, 1],
      [TRUNCATED, 0],
      [0, 0],
    ]);
    expect(new Set(sent.flatMap(({ answers }) => answers)).size).toBe(60);
  });
});

describe('the cache', () => {
  test('RFC 6762 §5.2: a record is asked for at 80, 85, 90 and 95 % of its TTL, and then expires', async () => {
    const sent = await hear(ALL, 119_999);
    expect(times(asking('Box._ship._tcp.local SRV', sent))).toEqual([97_200, 103_200, 109_200, 115_200]);
    expect(found.now()).toEqual([FOUND]);
    await world.clock.run(100);
    expect(found.now()).toEqual([]);
  });

  test('field report 5: a device that returns without announcing itself is found again', async () => {
    await hear(ALL, 200_000);
    expect(found.now()).toEqual([]);
    world.onMulticast = (bytes) => {
      if (decode(bytes).questions.includes('Box._ship._tcp.local SRV')) world.respond([BOX.srv, BOX.a]);
    };
    await world.clock.run(60_000);
    expect(found.now()).toEqual([FOUND]);
  });

  test('a peer that answers stays listed beyond every TTL, without a gap', async () => {
    world.machine(['192.0.2.2/24'], { hostName: 'peer' }).mdns.announce(OFFER);
    await world.clock.run(5_000_000);
    expect(found.lists.map((list) => list.length)).toEqual([0, 1]);
  });

  describe('with a peer that, like ship-go, answers only for its type', () => {
    beforeEach(async () => {
      world.onMulticast = (bytes) => {
        const { questions, answers } = decode(bytes);
        if (questions.includes('_ship._tcp.local PTR') && answers.length === 0) world.respond(ALL);
      };
      await world.clock.run(5000);
    });

    test('its short-lived records are kept fresh', async () => {
      await world.clock.run(600_000);
      expect(found.lists).toEqual([[], [FOUND]]);
    });

    test('the goodbye for its address, sent for another service, costs no gap', async () => {
      await hear([withTtl(0)(BOX.a)], 5000);
      expect(found.lists).toEqual([[], [FOUND]]);
    });
  });

  test.each(Object.keys(BOX))('RFC 6762 §10.1: a goodbye for %s ends the service a second later', async (type) => {
    await hear(ALL);
    await hear([goodbye(BOX[type])], 999);
    expect(found.now()).toEqual([FOUND]);
    await world.clock.run(100);
    expect(found.now()).toEqual([]);
  });

  test('RFC 6762 §10.2: the cache-flush bit replaces an address, but not one of the same burst', async () => {
    await hear(ALL, 5000);
    await hear(['box.local 120 A! 192.0.2.8'], 900);
    await hear(['box.local 120 A! 192.0.2.9'], 2000);
    expect(found.now()[0].addresses).toEqual(['192.0.2.9', '192.0.2.8']);
  });

  test('a new address without the cache-flush bit comes before the old', async () => {
    await hear(ALL, 5000);
    await hear(['box.local 120 A 192.0.2.8'], 2000);
    expect(found.now()[0].addresses).toEqual(['192.0.2.8', '192.0.2.7']);
  });

  test('a goodbye with the cache-flush bit, or that bit on a PTR, removes nothing else', async () => {
    await hear(ALL, 5000);
    await hear(['box.local 0 A! 192.0.2.8', '_ship._tcp.local 4500 PTR! Other._ship._tcp.local'], 2000);
    expect(found.now()).toEqual([FOUND]);
  });

  test('new TXT and SRV data count at once', async () => {
    await hear(ALL);
    await hear([
      BOX.txt.replace('=1', '=2'),
      'Box._ship._tcp.local 120 SRV! 83 new.local',
      'new.local 120 A! 192.0.2.8',
    ]);
    expect(found.now()).toEqual([
      { name: 'Box', host: 'new.local', port: 83, addresses: ['192.0.2.8'], txt: new Map([['txtvers', '2']]) },
    ]);
  });

  test('no TTL counts for more than 75 minutes', async () => {
    await hear(ALL.map(withTtl(0x7fffffff)), 4_499_000);
    expect(found.now()).toEqual([FOUND]);
    await world.clock.run(2000);
    expect(found.now()).toEqual([]);
  });
});
