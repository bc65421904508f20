import { BOX, eachWorld } from './memory-network';
import type { Machine, World } from './memory-network';
import { COMPRESSED, hex } from './packets';

let world: World;
let machine: Machine;
let found: ReturnType<Machine['watch']>;
eachWorld((fresh) => (world = fresh));
beforeEach(async () => {
  machine = world.machine();
  found = machine.watch();
  await world.clock.run(0);
});

const ALL = Object.values(BOX);
const named = (name: string) => ALL.map((record) => record.replace('Box', name));

test('RFC 6762 §18.14: compressed names are read, and dots outside names stay', async () => {
  world.inject(COMPRESSED);
  await world.clock.run(100);
  expect(found.now()).toEqual([
    { name: 'a.b', host: 'h.local', port: 4712, addresses: ['192.0.2.46'], txt: new Map([['k', '.']]) },
  ]);
});

test.each([
  ['RFC 6762 §6.1: an NSEC that cannot be parsed', 'box.local 120 NSEC! 0xff'],
  ['an address of five bytes', 'box.local 120 A! 0xc000020909'],
  ['a TXT string longer than its record', 'Box._ship._tcp.local 120 TXT! 0x0961'],
  ['an SRV without a target', 'Box._ship._tcp.local 120 SRV! 0x0000'],
  ['a PTR that points ahead', '_ship._tcp.local 120 PTR 0xc1ff'],
  ['a name with a control character', '_ship._tcp.local 120 PTR a\0b._ship._tcp.local'],
  ['a long label that is not UTF-8', `_ship._tcp.local 120 PTR 0x3f${'e4'.repeat(63)}c00c`],
  ['a PTR to another type', '_ship._tcp.local 120 PTR x._http._tcp.local'],
])('%s costs only that record', async (_, broken) => {
  world.respond([BOX.ptr, BOX.srv, broken, BOX.txt, BOX.a]);
  const sent = await machine.during(2000);
  expect(found.now()).toMatchObject([{ name: 'Box', port: 82, addresses: ['192.0.2.7'] }]);
  expect(new Set(sent.flatMap(({ questions }) => questions))).toEqual(
    new Set(['_ship._tcp.local PTR', 'box.local AAAA']),
  );
});

test.each([
  ['an empty packet', Buffer.alloc(0)],
  ['a packet cut short', COMPRESSED.subarray(0, -1)],
  ['counts without entries', hex('0000 8400 ffff ffff ffff ffff')],
  ['a name that points to itself', hex('0000 0000 0001 0000 0000 0000 c00c 0001 0001')],
  ['a packet over 9000 bytes', Buffer.concat([COMPRESSED, Buffer.alloc(9000)])],
])('%s is dropped, with a line in the debug log', async (_, packet) => {
  world.inject(packet);
  await world.clock.run(100);
  expect(found.lists).toEqual([[]]);
  expect(machine.logged.at(-1)).toMatchObject({ level: 'debug', text: 'Ignored an mDNS packet', source: '192.0.2.7' });
});

test('at most 10 dropped packets are logged in a row', async () => {
  for (let length = 1; length < 30; length++) world.inject(COMPRESSED.subarray(0, length));
  await world.clock.run(100);
  expect(machine.logged.filter(({ text }) => text.startsWith('Ignored'))).toHaveLength(10);
});

describe('bounds', () => {
  test('1024 instances are kept, the first ones stay, and one warning says so', async () => {
    for (let index = 1000; index < 2100; index += 2)
      world.respond([...named(`Box${index}`), ...named(`Box${index + 1}`)]);
    await world.clock.run(50);
    expect([found.names().length, found.names().at(-1)]).toEqual([1024, 'Box2023']);
    expect(machine.warnings).toMatchObject([{ code: 'mdnsCacheFull' }]);
  });

  test('8192 records are kept, and then a new service is refused', async () => {
    const addressesOf = (host: string) =>
      Array.from({ length: 13 }, (_, index) => `${host} 120 A 192.0.2.${index + 9}`);
    // Sixteen records each.
    const announce = (index: number) =>
      world.respond([
        ...[BOX.ptr, BOX.srv, BOX.txt].map((record) => record.replace(/box/gi, `box${index}`)),
        ...addressesOf(`box${index}.local`),
      ]);
    for (let index = 0; index < 512; index++) announce(index);
    await world.clock.run(1000);
    expect([found.names().length, machine.warnings]).toEqual([512, []]);
    announce(512);
    await world.clock.run(1000);
    expect([found.names().length, machine.warnings]).toMatchObject([512, [{ code: 'mdnsCacheFull' }]]);
  });

  test.each([
    [4096, ['Box']],
    [4097, []],
  ])('a TXT record is kept up to 4096 bytes: %i', async (size, names) => {
    const strings = [...Array(16).fill('x'.repeat(249)), 'x'.repeat(size - 16 * 250 - 1)];
    world.respond([BOX.ptr, BOX.srv, `Box._ship._tcp.local 4500 TXT! ${strings.join('|')}`, BOX.a]);
    await world.clock.run(50);
    expect(found.names()).toEqual(names);
  });

  test('a host keeps its 16 latest addresses', async () => {
    world.respond([...ALL, ...Array.from({ length: 30 }, (_, index) => `box.local 120 A! 192.0.2.${100 + index}`)]);
    await world.clock.run(50);
    expect(found.now()[0].addresses).toEqual(Array.from({ length: 16 }, (_, index) => `192.0.2.${114 + index}`));
  });

  test('the addresses of other hosts never crowd out a service', async () => {
    for (let packet = 0; packet < 25; packet++) {
      world.respond(Array.from({ length: 200 }, (_, index) => `h${packet}-${index}.local 120 A! 192.0.2.9`));
    }
    world.respond(ALL);
    await world.clock.run(50);
    expect([found.names(), machine.warnings]).toEqual([['Box'], []]);
  });

  test('instances that never resolve cost at most 4 queries of 64 questions a second', async () => {
    for (let index = 0; index < 256; index++) world.respond([named(`Box${index}`)[0]]);
    const questions = (await machine.during(1000)).flatMap((packet) => packet.questions);
    expect(questions.length).toBeGreaterThanOrEqual(64);
    expect(questions.length).toBeLessThanOrEqual(256);
  });

  test('1000 packets a second are read', async () => {
    for (let id = 0; id < 1000; id++) world.inject({ id });
    world.respond(ALL);
    await world.clock.run(1000);
    expect(found.now()).toEqual([]);
    world.respond(ALL);
    await world.clock.run(100);
    expect(found.names()).toEqual(['Box']);
  });
});
