import { eachWorld, goodbye, OFFER, OURS, times, withTtl } from './memory-network';
import type { Machine, World } from './memory-network';
import { RESPONSE, TRUNCATED } from './packets';

let world: World;
let machine: Machine;
eachWorld((fresh) => (world = fresh));
beforeEach(async () => {
  machine = world.machine();
  machine.mdns.announce(OFFER);
  await world.clock.run(10_000);
});

const BROWSE = { questions: ['_ship._tcp.local PTR'] };

function ask(...packet: Parameters<World['inject']>) {
  world.inject(...packet);
  return machine.during(2000);
}

test.each([
  ['RFC 6763 §12.1', '_ship._tcp.local PTR', 70, [OURS.ptr], [OURS.srv, OURS.txt, OURS.a, OURS.onlyA]],
  ['RFC 6763 §12.2', 'Keel._ship._tcp.local SRV', 0, [OURS.srv], [OURS.txt, OURS.a, OURS.onlyA]],
  ['ship-go needs it all', 'Keel._ship._tcp.local TXT', 0, [OURS.txt], [OURS.srv, OURS.a, OURS.onlyA]],
  ['RFC 6762 §6.5', 'Keel._ship._tcp.local ANY', 0, [OURS.srv, OURS.txt], [OURS.a, OURS.onlyA]],
  ['RFC 6762 §6.2', 'keel.local A', 0, [OURS.a], [OURS.onlyA]],
  ['RFC 6762 §16', 'KEEL.Local A', 0, [OURS.a], [OURS.onlyA]],
  ['RFC 6762 §6.1', 'keel.local AAAA', 0, [OURS.onlyA], []],
  // TXT is bit 16 and SRV bit 33.
  [
    'RFC 6762 §6.1',
    'Keel._ship._tcp.local HINFO',
    0,
    ['Keel._ship._tcp.local 120 NSEC! Keel._ship._tcp.local 00050000800040'],
    [],
  ],
  ['RFC 6763 §9', '_services._dns-sd._udp.local PTR', 70, [OURS.types], []],
])('%s: the answer to %s', async (_, question, at, answers, additionals) => {
  expect(await ask({ id: 7, questions: [question] })).toMatchObject([
    { at, to: 'eth0 IPv4', id: 0, flags: RESPONSE, questions: [], answers, additionals },
  ]);
});

test.each([
  ['another name', { questions: ['other.local A', '_http._tcp.local PTR', '_ship._tcp.local SRV'] }],
  ['RFC 6762 §18.3: another opcode', { ...BROWSE, flags: 0x2800 }],
  ['RFC 6762 §18.11: a response code', { ...BROWSE, flags: 3 }],
  ['RFC 6762 §6: a question in a response', { ...BROWSE, flags: RESPONSE }],
  ['RFC 6762 §7.1: a known answer with half its TTL', { ...BROWSE, answers: [withTtl(2250)(OURS.ptr)] }],
  ['RFC 6762 §7.1: a known answer in capitals', { ...BROWSE, answers: [OURS.ptr.toUpperCase()] }],
])('%s gets no answer', async (_, packet) => {
  expect(await ask(packet)).toEqual([]);
});

test('RFC 6762 §7.1: a known answer with less than half its TTL is answered', async () => {
  expect(await ask({ ...BROWSE, answers: [withTtl(2249)(OURS.ptr)] })).toMatchObject([{ answers: [OURS.ptr] }]);
});

test.each([
  ['the querier cancel the answer', '192.0.2.7', []],
  ['another host do not', '192.0.2.8', [350]],
])('RFC 6762 §7.2: further known answers from %s', async (_, from, expected) => {
  world.inject({ ...BROWSE, flags: TRUNCATED });
  await world.clock.run(100);
  expect(times(await ask({ answers: [OURS.ptr] }, from))).toEqual(expected);
});

test('RFC 6762 §7.2: an answer that a second querier waits for is not cancelled', async () => {
  world.inject({ ...BROWSE, flags: TRUNCATED });
  world.inject(BROWSE, '192.0.2.8');
  expect(times(await ask({ answers: [OURS.ptr] }))).toEqual([70]);
});

test('RFC 6762 §7.2: each further packet with the TC bit prolongs the wait', async () => {
  world.inject({ ...BROWSE, flags: TRUNCATED });
  await world.clock.run(300);
  expect(times(await ask({ flags: TRUNCATED, answers: ['_ship._tcp.local 4500 PTR x._ship._tcp.local'] }))).toEqual([
    450,
  ]);
});

test('RFC 6762 §7.4: an answer that another host has just given is not repeated', async () => {
  world.inject({ questions: ['_services._dns-sd._udp.local PTR'] });
  expect(await ask({ flags: RESPONSE, answers: [OURS.types] }, '192.0.2.8')).toEqual([]);
});

test('RFC 6762 §6: however many ask, a record is multicast once a second', async () => {
  machine.sent.length = 0;
  for (let id = 0; id < 50; id++) {
    world.inject({ id, questions: [id % 2 ? '_ship._tcp.local PTR' : 'keel.local A'] });
    await world.clock.run(50);
  }
  await world.clock.run(2000);
  expect(times(machine.sent)).toEqual([10_000, 11_000, 12_000, 13_000]);
  expect(machine.sent[1]).toMatchObject({ answers: [OURS.ptr, OURS.a], additionals: [OURS.srv, OURS.txt, OURS.onlyA] });
});

test('RFC 6762 §6, §8.1: a probe for our name is answered at once, and again after 250 ms', async () => {
  const probe = { questions: ['keel.local ANY QU'], authorities: ['keel.local 120 A 192.0.2.200'] };
  world.inject(probe);
  expect(await machine.during(150)).toMatchObject([{ at: 0, to: 'eth0 IPv4', answers: [OURS.a] }]);
  expect(await ask(probe)).toMatchObject([{ at: 100, answers: [OURS.a] }]);
});

test('RFC 6762 §6.6: a record of ours that another host says goodbye to is rescued', async () => {
  expect(await ask({ flags: RESPONSE, answers: [goodbye(OURS.ptr)] })).toMatchObject([{ at: 0, answers: [OURS.ptr] }]);
});

test('RFC 6762 §5.4: QU is answered by unicast, unless the last multicast is a quarter of the TTL ago', async () => {
  const query = { questions: ['keel.local A QU'] };
  expect(await ask(query)).toMatchObject([{ to: '192.0.2.7:5353', answers: [OURS.a] }]);
  await world.clock.run(30_000);
  expect(await ask(query)).toMatchObject([{ to: 'eth0 IPv4', answers: [OURS.a] }]);
});

test('RFC 6762 §15.1: QU from another stack on our machine is answered by multicast', async () => {
  expect(await ask({ questions: ['keel.local A QU'] }, '192.0.2.1')).toMatchObject([{ to: 'eth0 IPv4' }]);
});

test('RFC 6762 §6.7: a legacy query gets its id and question back, TTL 10 and no cache-flush bit', async () => {
  const legacy = (record) => withTtl(10)(record).replace('! ', ' ');
  expect(await ask({ ...BROWSE, id: 4711 }, '192.0.2.7', { port: 40_000 })).toMatchObject([
    {
      ...BROWSE,
      at: 0,
      to: '192.0.2.7:40000',
      id: 4711,
      flags: RESPONSE,
      answers: [legacy(OURS.ptr)],
      additionals: [OURS.srv, OURS.txt, OURS.a, OURS.onlyA].map(legacy),
    },
  ]);
});

test('twenty unicast replies go out in a second', async () => {
  for (let id = 0; id < 100; id++) world.inject({ ...BROWSE, id }, '192.0.2.7', { port: 40_000 });
  expect(await machine.during(2000)).toHaveLength(20);
});

test.each([5353, 40_000])('RFC 6762 §11: a query from off the link, port %i, gets no answer', async (port) => {
  expect(await ask(BROWSE, '203.0.113.7', { port })).toEqual([]);
});

test('RFC 6762 §17: many answers are spread over packets, each service whole in one', async () => {
  const txt = { a: 'x'.repeat(250), b: 'y'.repeat(250) };
  for (let index = 0; index < 7; index++) machine.mdns.announce({ ...OFFER, name: `S${index}`, txt });
  await world.clock.run(10_000);
  const sent = await ask(BROWSE);
  expect(sent.flatMap(({ answers }) => answers)).toHaveLength(8);
  expect(Math.max(...machine.sent.map(({ bytes }) => bytes))).toBeLessThanOrEqual(1440);
  for (const { answers, additionals } of sent) {
    expect(additionals).toContain(OURS.a);
    for (const name of answers.map((ptr) => ptr.split(' PTR ')[1])) {
      expect(additionals.filter((record) => record.startsWith(name))).toHaveLength(2);
    }
  }
});
