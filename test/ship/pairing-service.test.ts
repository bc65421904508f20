import { createIdentity } from '../../certs';
import { readQrText } from '../../ship';
import { readRequest, writeRequest } from '../../ship/pairing/request';
import * as f from './frames';
import { FakeDiscovery, until, useBench, withAlteredCertificate } from './support';

const SECRET = '7A37DCF81BDB50F8E92CFA4160CCB3DE';
const TYPE = '_shippairing._tcp';
const MINUTE = 60_000;
const coded = (code) => expect.objectContaining({ code });
const bytes = (hex) => Buffer.from(hex, 'hex');

describe("the specification's example, as ship-go's tests give it", () => {
  const devA = {
    shipId: 'i:983327_u:C8277H008F-3',
    fingerprint: 'C74B7855D3479415F62CC01E5F6D9A93EBC676057D85417ADA16FD1384338943',
  };
  const devZ = {
    shipId: 'i:46925_u:43652bk-2-gt1',
    fingerprint: '2CC72E781F7A7D2A08D50196C50FEDF0F7BA583F43F76C8C0DDEC9EEF0D005B4',
  };
  const TXT = {
    txtvers: '1',
    parType: 'fpSha256',
    forId: devA.shipId,
    forPar: devA.fingerprint,
    trustId: devZ.shipId,
    trustPar: devZ.fingerprint,
    trustCurve: 'secp256r1',
    type: 'addCu',
    trustNonce: 'BDCEE427FA7208DF3C1F2A749BA6F4D4',
    alg: 'hmacSha256',
    digest: 'BCBB62B2176DA2CEE545784CEB1F2A55E049451B12A549C98E8CA213F001DA25',
  };
  const read = (change) => {
    const pairs = Object.entries({ ...TXT, ...change }).map(([key, value]) => [key.toLowerCase(), value]);
    return readRequest(new Map(pairs), devA, bytes(SECRET));
  };

  test('is written, in order', () => {
    expect(Object.entries(writeRequest(devZ, devA, bytes(SECRET), bytes(TXT.trustNonce)))).toEqual(Object.entries(TXT));
  });

  test('is read, and is the same request with its digest in lower case', () => {
    expect(read({})).toEqual({ ...devZ, digest: TXT.digest });
    expect(read({ digest: TXT.digest.toLowerCase() })).toEqual({ ...devZ, digest: TXT.digest });
  });

  test.each([
    [{ trustId: 'other' }, 'another secret'],
    [{ trustPar: 'A'.repeat(64) }, 'another secret'],
    [{ trustCurve: 'brainpoolP256r1' }, 'another secret'],
    [{ trustNonce: 'A'.repeat(32) }, 'another secret'],
    [{ forPar: 'A'.repeat(64) }, 'another certificate'],
    [{ digest: TXT.digest.slice(2) }, 'digest'],
    [{ digest: `${TXT.digest} ` }, 'digest'],
    [{ trustCurve: 'ed25519' }, 'trustCurve'],
    [{ type: 'removeCu' }, 'type'],
    [{ alg: undefined }, 'alg'],
  ])('is not believed with %p', (change, fault) => {
    expect(read(change)).toEqual({ fault: expect.stringContaining(fault) });
  });

  test("is none of our business with another node's ID", () => {
    expect(read({ forId: 'other' })).toBeUndefined();
  });
});

describe('over TLS', () => {
  const bench = useBench();
  let discovery, storage, nonces;
  beforeEach(() => {
    discovery = new FakeDiscovery();
    storage = { text: undefined, load: () => storage.text, save: (text) => (storage.text = text) };
    nonces = 0;
  });

  function homeDevice(identity = createIdentity()) {
    const node = bench.node({ identity, discovery, pairingService: { secret: SECRET, storage } });
    node.ship.controlUnits$.subscribe(({ change, ski, shipId }) => node.events.push(`${change} ${ski} ${shipId}`));
    return node;
  }

  const told = (change, { ski, shipId }) => `${change} ${ski} ${shipId}`;
  const requests = () => discovery.offers.value.filter(({ type }) => type === TYPE);

  function ask(home, unit, secret = SECRET) {
    const txt = writeRequest(unit, home.identity, bytes(secret), Buffer.alloc(16, nonces++));
    return discovery.announce({ type: TYPE, name: 'request', port: 1, txt });
  }

  /** Whether the node meets this certificate with `ready`. The connection is then dropped. */
  async function isTrusted(home, unit) {
    const peer = (await bench.dialIn(home, unit)).send(f.INIT);
    await until(() => peer.frames.length >= 2);
    peer.socket.terminate();
    await until(() => !/^(connecting|awaiting)/.test(home.status(unit).state));
    return peer.frames[1] === f.READY;
  }

  async function connect(home, unit) {
    const peer = (await bench.dialIn(home, unit)).send(...f.AS_CLIENT);
    await home.reaches(unit, 'connected');
    return peer;
  }

  /** Time passes with sockets served in between, so that pings are answered. */
  const pass = (ms) => bench.clock.run(ms);

  test('a control unit with the QR text pairs by itself, and withdraws its request after 15 min', async () => {
    const home = await homeDevice().start();
    const unit = bench.node({ discovery });
    expect(home.ship.qrText()).not.toContain(SECRET);
    const target = readQrText(home.ship.qrText({ withSecrets: true }));
    unit.ship.requestPairing(target);
    await unit.start();
    unit.ship.requestPairing(target);
    await Promise.all([home.reaches(unit, 'connected'), unit.reaches(home, 'connected')]);
    expect(home.events).toEqual([told('admitted', unit.identity), 'link']);
    await pass(15 * MINUTE - 1);
    expect(requests()).toHaveLength(1);
    await pass(1);
    expect([requests(), unit.events]).toEqual([[], ['link']]);
    expect(JSON.stringify([home.log.lines, unit.log.lines, storage.text])).not.toContain(SECRET);
  });

  test('a break in the connection starts the 15 min anew, and distrust withdraws the request', async () => {
    const [unit, identity] = [await bench.started({ discovery }), createIdentity()];
    unit.ship.requestPairing({ ...identity, secret: SECRET });
    const first = await connect(unit, identity);
    await pass(10 * MINUTE);
    first.socket.terminate();
    await unit.reaches(identity, 'unreachable');
    await connect(unit, identity);
    await pass(10 * MINUTE);
    expect(requests()).toHaveLength(1);
    unit.ship.distrust(identity.ski);
    expect(requests()).toEqual([]);
  });

  test('a home device that leaves the first connection pending, as ship-go does, gets a new one', async () => {
    const [unit, identity] = [await bench.started({ discovery }), createIdentity()];
    const home = await bench.rawServer(identity, { script: [f.INIT, f.PENDING] });
    unit.ship.requestPairing({ ...identity, address: home.address, secret: SECRET });
    await unit.reaches(home, 'awaitingTheirApproval');
    bench.clock.advance(10_000);
    expect(await home.peers[0].closed()).toBe(4001);
    bench.clock.advance(3000);
    await until(() => home.peers.length === 2);
  });

  test('a unit that is already waiting is approved by its request', async () => {
    const [home, unit] = [await homeDevice().start(), createIdentity()];
    const peer = (await bench.dialIn(home, unit)).send(f.INIT, f.READY);
    await peer.receives(f.PENDING);
    ask(home, unit);
    await peer.receives(f.READY);
    expect([home.events, home.status(unit).trusted]).toEqual([[told('admitted', unit)], true]);
  });

  test('a unit that only listens is found by its SHIP ID, and one that merely claims it is not trusted', async () => {
    const [home, unit] = [await homeDevice().start(), createIdentity()];
    const advertise = ({ ski, port }) => {
      const txt = { txtvers: '1', id: unit.shipId, path: '/ship/', ski, register: 'false' };
      discovery.announce({ type: '_ship._tcp', name: ski, port, txt });
    };
    const impostor = await bench.rawServer(createIdentity());
    advertise(impostor);
    ask(home, unit);
    await home.reports(impostor, 'wrongDevice');
    expect([home.status(impostor).trusted, impostor.requests]).toEqual([false, []]);
    advertise(await bench.rawServer(unit));
    await home.reaches(unit, 'connected');
    expect([home.events, home.status(impostor).state]).toEqual([[told('admitted', unit), 'link'], 'discovered']);
  });

  test('trust attaches to the certificate, not to the key', async () => {
    const [home, unit] = [await homeDevice().start(), createIdentity()];
    ask(home, unit);
    const reissued = withAlteredCertificate(unit, bytesOf('99991231'), bytesOf('29991231'));
    expect([await isTrusted(home, unit), await isTrusted(home, reissued)]).toEqual([true, false]);
  });

  test('a wrong secret gains nothing, and is logged once', async () => {
    const [home, unit] = [await homeDevice().start(), createIdentity()];
    ask(home, unit, '00'.repeat(16));
    ask(home, unit, '01'.repeat(16));
    expect([await isTrusted(home, unit), storage.text]).toEqual([false, undefined]);
    expect(home.log.lines.filter(({ message }) => message.includes('another secret'))).toHaveLength(1);
  });

  test('a second unit replaces the first only after 15 min without it, and no old request brings that back', async () => {
    const [home, first, second] = [await homeDevice().start(), createIdentity(), createIdentity()];
    ask(home, first);
    const peer = await connect(home, first);
    ask(home, first);
    ask(home, second);
    await pass(20 * MINUTE);
    peer.socket.terminate();
    await home.reaches(first, 'unreachable');
    await pass(15 * MINUTE - 1);
    expect(await isTrusted(home, second)).toBe(false);
    await pass(1);
    expect([await isTrusted(home, second), await isTrusted(home, first)]).toEqual([true, false]);
    await pass(60 * MINUTE);
    expect(home.events).toEqual([
      told('admitted', first),
      'link',
      'end',
      told('replaced', first),
      told('admitted', second),
    ]);
    expect(await isTrusted(home, first)).toBe(false);
  });

  test('a restart keeps the unit, its 15 min, and the used requests', async () => {
    const [before, first, second] = [await homeDevice().start(), createIdentity(), createIdentity()];
    const announcement = ask(before, first);
    expect(await isTrusted(before, first)).toBe(true);
    await before.ship.stop();

    const other = ask(before, second);
    const after = await homeDevice(before.identity).start();
    expect(after.events).toEqual([told('admitted', first)]);
    expect([await isTrusted(after, first), await isTrusted(after, second)]).toEqual([true, false]);
    await other.withdraw();
    after.ship.distrust(first.ski);
    expect(after.events.at(-1)).toBe(told('removed', first));
    await after.ship.stop();

    const last = await homeDevice(before.identity).start();
    expect([requests().length, await isTrusted(last, first)]).toEqual([1, false]);
    await announcement.withdraw();
    ask(last, first);
    expect(await isTrusted(last, first)).toBe(true);
  });

  test('nobody is admitted until that is stored', async () => {
    const [home, unit] = [await homeDevice().start(), createIdentity()];
    jest.spyOn(storage, 'save').mockImplementationOnce(() => {
      throw new Error('disk full');
    });
    ask(home, unit);
    expect(await isTrusted(home, unit)).toBe(false);
    expect(home.log.lines[0]).toMatchObject({ level: 'error', message: expect.stringContaining('disk full') });
    await pass(MINUTE);
    expect(await isTrusted(home, unit)).toBe(true);
  });

  test.each(['', '{', '{"version":2}', '{"version":1}', '{"version":1,"usedDigests":[],"controlUnit":{}}'])(
    'the stored text %j stops the start and is kept',
    async (text) => {
      storage.text = text;
      await expect(homeDevice().start()).rejects.toEqual(coded('pairingStorageFailed'));
      expect([storage.text, discovery.offers.value]).toEqual([text, []]);
    },
  );

  test('it needs mDNS, a secret of 16 bytes and a fingerprint', () => {
    const target = { ...createIdentity(), secret: SECRET };
    expect(() => bench.node({ pairingService: { secret: SECRET, storage } })).toThrow(coded('discoveryNeeded'));
    expect(() => bench.node().ship.requestPairing(target)).toThrow(coded('discoveryNeeded'));
    expect(() => bench.node({ discovery, pairingService: { secret: 'AB', storage } })).toThrow(
      coded('invalidPairingData'),
    );
    const { ship } = bench.node({ discovery });
    expect(() => ship.requestPairing({ ...target, fingerprint: undefined })).toThrow(coded('invalidPairingData'));
    expect(ship.peers()).toEqual([]);
  });
});

function bytesOf(text) {
  return Buffer.from(text).toString('hex');
}
