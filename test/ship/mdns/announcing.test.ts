import fc from 'fast-check';
import { eachWorld, goodbye, OFFER, OURS, probes, responses, times, World } from './memory-network';
import { decode, RESPONSE } from './packets';

let world: World;
eachWorld((fresh) => (world = fresh));

const RIVAL_SRV = 'Keel._ship._tcp.local 120 SRV! 4712 other.local';
const askedFor = (packets) => [...new Set(probes(packets).flatMap(({ questions }) => questions))];

async function announcedFor(ms: number, machine = world.machine()) {
  const announcement = machine.mdns.announce(OFFER);
  return { machine, announcement, sent: await machine.during(ms) };
}

describe('probing and announcing', () => {
  test('RFC 6762 §8.1: three probes 250 ms apart carry the proposed records', async () => {
    const { sent } = await announcedFor(10_000);
    const host = { questions: ['keel.local ANY'], authorities: ['keel.local 120 A 192.0.2.1'] };
    const service = {
      questions: ['Keel._ship._tcp.local ANY'],
      authorities: ['Keel._ship._tcp.local 120 SRV 4712 keel.local', 'Keel._ship._tcp.local 4500 TXT txtvers=1|id=k'],
    };
    expect(probes(sent)).toMatchObject(
      [125, 375, 625].flatMap((at) => [host, service].map((probe) => ({ at, id: 0, flags: 0, ...probe }))),
    );
  });

  test('RFC 6762 §8.3: announcements follow at doubling intervals, and then there is silence', async () => {
    const { sent } = await announcedFor(600_000);
    const answers = [OURS.ptr, OURS.srv, OURS.txt, OURS.a, OURS.types];
    expect(responses(sent)).toMatchObject(
      [875, 1875, 3875].map((at) => ({ at, id: 0, flags: RESPONSE, questions: [], answers })),
    );
    expect(sent.at(-1)!.at).toBe(3875);
  });

  test('RFC 6762 §8.1: nothing is answered before the name is won', async () => {
    const { machine } = await announcedFor(200);
    world.inject({ questions: ['_ship._tcp.local PTR', 'keel.local A'] });
    expect(responses(await machine.during(600))).toEqual([]);
  });

  test('without a host name we make up our own, so that Avahi keeps that of the machine', async () => {
    const { sent } = await announcedFor(200, world.machine(undefined, { hostName: undefined }));
    expect(askedFor(sent)).toContain('keel-80000000.local ANY');
  });

  test('RFC 6763 §6.1: no keys make one empty string', async () => {
    const machine = world.machine();
    machine.mdns.announce({ ...OFFER, txt: {} });
    const [, probe] = probes(await machine.during(200));
    // Header 12, question 23 + 4, SRV 23 + 10 + 18, TXT 23 + 10 + 1.
    expect(probe).toMatchObject({ bytes: 124, authorities: [expect.anything(), 'Keel._ship._tcp.local 4500 TXT '] });
  });
});

describe('conflicts', () => {
  test('RFC 6762 §8.1: an answer to the probe makes us take the next instance name, in any letter case', async () => {
    const { machine } = await announcedFor(200);
    world.respond(['KEEL._Ship._tcp.LOCAL 120 SRV! 4712 other.local']);
    const [first] = responses(await machine.during(2000));
    expect(first.answers).toContain('Keel (2)._ship._tcp.local 120 SRV! 4712 keel.local');
    expect(responses(machine.sent).flatMap(({ answers }) => answers)).not.toContain(OURS.ptr);
  });

  test('RFC 6762 §8.1: a taken host name gets a number, and SRV follows it', async () => {
    const { machine } = await announcedFor(200);
    world.respond(['keel.local 120 HINFO! 0x0000']);
    const [first] = responses(await machine.during(2000));
    expect(first.answers).toEqual(
      expect.arrayContaining(['Keel._ship._tcp.local 120 SRV! 4712 keel-2.local', 'keel-2.local 120 A! 192.0.2.1']),
    );
  });

  test.each([
    ['a response before the first probe', 50, RIVAL_SRV],
    ['a goodbye', 200, goodbye(RIVAL_SRV)],
    ['a record equal to ours', 200, OURS.srv],
  ])('RFC 6762 §8.1, §9: %s is no conflict', async (_, after, record) => {
    const { machine } = await announcedFor(after);
    world.respond([record]);
    expect(responses(await machine.during(1000))[0]).toMatchObject({ at: 875 - after });
    expect(askedFor(machine.sent)).toEqual(['keel.local ANY', 'Keel._ship._tcp.local ANY']);
  });

  test.each([
    ['169.254.200.50 beats our 169.254.99.200', ['A 169.254.200.50'], 200 + 1000 + 750],
    ['169.254.9.255 loses', ['A 169.254.9.255'], 875],
    ['the same record and one more wins', ['AAAA fe80::7', 'A 169.254.99.200'], 200 + 1000 + 750],
    ['the lowest records decide', ['AAAA fe80::7', 'A 169.254.1.1'], 875],
    ['a higher type wins', ['HINFO 0x0000'], 200 + 1000 + 750],
  ])('RFC 6762 §8.2 tie-break: %s', async (_, records, announcedAt) => {
    const { machine } = await announcedFor(200, world.machine(['169.254.99.200/16']));
    const authorities = records.map((record) => `keel.local 120 ${record}`);
    world.inject({ questions: ['keel.local ANY QU'], authorities }, '169.254.0.7');
    await world.clock.run(3000);
    expect(responses(machine.sent)[0].at).toBe(announcedAt);
  });

  test('RFC 6762 §9: a conflict after announcing leads to probing, and an undefended name stays ours', async () => {
    const { machine } = await announcedFor(10_000);
    world.respond([RIVAL_SRV]);
    const sent = await machine.during(1000);
    expect(askedFor(sent)).toEqual(['Keel._ship._tcp.local ANY']);
    expect(responses(sent)).toMatchObject([{ at: 875, answers: expect.arrayContaining([OURS.srv]) }]);
  });

  test('RFC 6762 §14: a lost name changes on all interfaces, with a goodbye only where the winner is not', async () => {
    const ports = {
      eth0: { cable: 'lan', addresses: ['192.0.2.1/24', 'fe80::1/64'] },
      wlan0: { cable: 'lan', addresses: ['192.0.2.2/24'] },
      eth1: { cable: 'yard', addresses: ['198.51.100.1/24'] },
    };
    const { machine } = await announcedFor(10_000, world.machine(ports));
    world.respond([RIVAL_SRV]);
    await world.clock.run(200);
    world.respond([RIVAL_SRV]);
    const sent = await machine.during(1000);
    const carrying = (record) => sent.filter(({ answers }) => answers.includes(record)).map(({ to }) => to);
    expect(carrying(goodbye(OURS.ptr))).toEqual(['eth1 IPv4']);
    expect(carrying('_ship._tcp.local 4500 PTR Keel (2)._ship._tcp.local').sort()).toEqual([
      'eth0 IPv4',
      'eth0 IPv6',
      'eth1 IPv4',
      'wlan0 IPv4',
    ]);
  });

  test('ship-go ignores probes, so its name is found by a plain question', async () => {
    world.onMulticast = (bytes) => {
      const { questions, authorities } = decode(bytes);
      if (authorities.length === 0 && questions[0]?.startsWith('Keel._ship')) world.respond([RIVAL_SRV]);
    };
    const { sent } = await announcedFor(2000);
    expect(responses(sent)[0].answers).toContain('_ship._tcp.local 4500 PTR Keel (2)._ship._tcp.local');
  });

  test('RFC 6762 §8.1: after fifteen conflicts in ten seconds, five seconds pass before each try', async () => {
    world.onMulticast = (bytes) => {
      const [srv] = decode(bytes).authorities.filter((record) => record.includes(' SRV '));
      if (srv) world.respond([srv.replace('keel.local', 'other.local')]);
    };
    const { sent } = await announcedFor(20_000);
    const tries = probes(sent).filter(({ questions }) => questions[0].startsWith('Keel'));
    expect(times(tries).slice(13)).toEqual([14 * 125, 15 * 125, 6875, 11_875, 16_875]);
  });

  test('RFC 6763 §4.1.1: a long name is cut between characters to make room for its number', async () => {
    const machine = world.machine();
    const found = machine.watch();
    for (const port of [1, 2]) machine.mdns.announce({ ...OFFER, port, name: 'u\u0308'.repeat(40) });
    await world.clock.run(2000);
    expect(found.names().sort()).toEqual([`${'ü'.repeat(29)} (2)`, 'ü'.repeat(31)]);
  });

  test('hosts that start with the same names at any moments end with different ones, and all see all', async () => {
    const start = fc.record({ wait: fc.nat(1200), chance: fc.nat(99) });
    const property = fc.asyncProperty(fc.array(start, { minLength: 2, maxLength: 4 }), async (starts) => {
      const site = new World();
      const views = [];
      for (const [index, { wait, chance }] of starts.entries()) {
        await site.clock.run(wait);
        const machine = site.machine([`192.0.2.${index + 1}/24`, `fe80::${index + 1}/64`], {
          random: () => chance / 100,
        });
        machine.mdns.announce({ ...OFFER, txt: { id: `${index + 1}` } });
        views.push(machine.watch());
      }
      await site.clock.run(20_000);
      await Promise.all(site.machines.map(({ mdns }) => mdns.close()));
      for (const view of views) {
        expect(new Set(view.names()).size).toBe(starts.length);
        expect(
          view
            .now()
            .map(({ txt, addresses }) => `${txt.get('id')} ${addresses}`)
            .sort(),
        ).toEqual(starts.map((_, index) => `${index + 1} 192.0.2.${index + 1},fe80::${index + 1}%eth0`));
      }
    });
    await fc.assert(property, { seed: 6762, numRuns: 12 });
  });
});

describe('updates and goodbyes', () => {
  test('RFC 6762 §8.4: new TXT data is announced with the whole service, without probe or goodbye', async () => {
    const { machine, announcement } = await announcedFor(10_000);
    announcement.updateTxt({ txtvers: '1', register: 'true' });
    const txt = 'Keel._ship._tcp.local 4500 TXT! txtvers=1|register=true';
    const answers = [OURS.ptr, OURS.srv, txt, OURS.a, OURS.types];
    expect(await machine.during(10_000)).toMatchObject([0, 1000, 3000].map((at) => ({ at, answers })));
    announcement.updateTxt({ txtvers: '1', register: 'true' });
    expect(await machine.during(10_000)).toEqual([]);
  });

  test('RFC 6762 §8.4: ten updates a minute go out, and the last one follows', async () => {
    const { machine, announcement } = await announcedFor(10_000);
    for (let count = 1; count <= 20; count++) {
      announcement.updateTxt({ n: `${count}` });
      await world.clock.run(2000);
    }
    await world.clock.run(30_000);
    const values = machine.sent.flatMap(({ answers }) => /TXT! n=(\d+)/.exec(answers.join())?.[1] ?? []);
    expect([...new Set(values)].join()).toBe('1,2,3,4,5,6,7,8,9,10,20');
  });

  test('the echo of TXT data that we have just replaced is no conflict', async () => {
    const { machine, announcement } = await announcedFor(10_000);
    announcement.updateTxt({ n: '1' });
    world.respond([OURS.txt], '192.0.2.1');
    expect(probes(await machine.during(2000))).toEqual([]);
  });

  test('RFC 6762 §10.1: the addresses go only with the last service', async () => {
    const { machine, announcement } = await announcedFor(0);
    const pairing = machine.mdns.announce({ ...OFFER, type: '_shippairing._tcp' });
    await world.clock.run(10_000);
    await pairing.withdraw();
    expect(machine.sent.at(-1)!.answers).toEqual(
      [OURS.ptr, OURS.srv, OURS.txt].map((record) => goodbye(record).replaceAll('_ship', '_shippairing')),
    );
    await announcement.withdraw();
    expect(machine.sent.at(-1)!.answers).toEqual([OURS.ptr, OURS.srv, OURS.txt, OURS.a].map(goodbye));
  });

  test('RFC 6762 §10.1: nothing follows the goodbye, not even an answer that was waiting', async () => {
    const { machine, announcement } = await announcedFor(10_000);
    world.inject({ questions: ['_ship._tcp.local PTR'] });
    await world.clock.run(10);
    await announcement.withdraw();
    announcement.updateTxt({ n: '1' });
    void announcement.withdraw();
    expect(await machine.during(10_000)).toEqual([]);
  });

  test('RFC 6762 §10.1: closing says goodbye', async () => {
    const { machine } = await announcedFor(1000);
    await machine.mdns.close();
    expect(machine.sent.at(-1)!.answers).toEqual([OURS.ptr, OURS.srv, OURS.txt, OURS.a].map(goodbye));
  });

  test('a name that was never won gets no goodbye', async () => {
    const { machine } = await announcedFor(500);
    await machine.mdns.close();
    expect(responses(machine.sent)).toEqual([]);
  });
});

describe('wrong calls', () => {
  const long = 'x'.repeat(250);
  test.each([
    [{ type: 'ship' }, 'invalidType'],
    [{ type: '_ship._tcp.local' }, 'invalidType'],
    [{ name: '' }, 'invalidName'],
    [{ name: 'two\nlines' }, 'invalidName'],
    [{ port: 0 }, 'invalidPort'],
    [{ port: 65_536 }, 'invalidPort'],
    [{ txt: { 'a=b': '' } }, 'invalidTxt'],
    [{ txt: { id: '1', ID: '2' } }, 'invalidTxt'],
    [{ txt: { id: 'ä'.repeat(127) } }, 'invalidTxt'],
    [{ txt: { a: long, b: long, c: long, d: long, e: long } }, 'invalidTxt'],
  ])('offer %# is refused with a code and sends nothing', async (change, code) => {
    const machine = world.machine();
    expect(() => machine.mdns.announce({ ...OFFER, ...change })).toThrow(expect.objectContaining({ code }));
    expect(await machine.during(1000)).toEqual([]);
  });

  test('a bad host name, a 33rd service and an announcement after closing are refused', async () => {
    const refusal = (code) => expect.objectContaining({ name: 'MdnsError', code });
    expect(() => world.machine(undefined, { hostName: 'a.b' })).toThrow(refusal('invalidHostName'));
    const { mdns } = world.machine();
    for (let count = 0; count < 32; count++) mdns.announce(OFFER);
    expect(() => mdns.announce(OFFER)).toThrow(refusal('tooManyServices'));
    await mdns.close();
    expect(() => mdns.announce(OFFER)).toThrow(refusal('closed'));
  });
});

test('of more than 12 addresses on an interface, the likeliest are announced', async () => {
  const routable = Array.from({ length: 12 }, (_, index) => `192.0.2.${index + 1}`);
  const machine = world.machine(['169.254.0.1/16', ...routable.map((address) => `${address}/24`)]);
  const { sent } = await announcedFor(5000, machine);
  const records = responses(sent).flatMap(({ answers, additionals }) => [...answers, ...additionals]);
  expect(new Set(records.flatMap((record) => / A! (.*)/.exec(record)?.[1] ?? []))).toEqual(new Set(routable));
});

test('our TXT data may have 1024 bytes', () => {
  const { mdns } = world.machine();
  const full = 'x'.repeat(253);
  mdns.announce({ ...OFFER, txt: { a: full, b: full, c: full, d: full } });
  const txt = { a: full, b: full, c: full, d: full.slice(2), e: '' };
  expect(() => mdns.announce({ ...OFFER, txt })).toThrow('all may have 1024 bytes');
});
