import { onBench, type Bench } from './support/bench';
import { GoPeer, type Frame } from './support/go-peer';
import { dialAs, dialKeel, expectConnected, expectStatus, STACKS, type ShipPeer } from './support/ship-stacks';

const PROLONGATION_REQUEST = '{"connectionHello":[{"phase":"pending"},{"prolongationRequest":true}]}';
const REFUSED = { state: 'refused', problem: { code: 'refused' } };

/** The peer trusts Keel and has dialled it, and Keel has not decided. */
async function pendingAtKeel(bench: Bench, peer: ShipPeer) {
  const keel = await bench.keel();
  await peer.trust(keel.ski);
  await dialKeel(peer, keel);
  await expectStatus(bench, keel, peer, { state: 'awaitingOurApproval', trusted: false });
  await bench.eventually(() => expect(keel.texts('in').join()).toContain('{"phase":"ready"}'));
  expect(keel.links).toEqual([]);
  return keel;
}

/** Keel trusts the peer and has dialled it, and the peer has not decided. */
async function pendingAtPeer(bench: Bench, peer: ShipPeer) {
  const keel = await bench.keel();
  await dialAs('client', keel, peer);
  await expectStatus(bench, keel, peer, { state: 'awaitingTheirApproval', problem: { code: 'notApprovedByPeer' } });
  if (peer instanceof GoPeer) await peer.waitFor('state', ({ state }) => state === 'receivedPairingRequest');
  else await peer.waitFor('pending');
  expect(keel.links).toEqual([]);
  return keel;
}

/** Each connection begins with one init message, whose text is a zero byte. */
const connectionsOf = (keel) => keel.texts('out').filter((text) => text === '\0').length;

describe('prolongation against ship-go', () => {
  // First in the file, since ship-go asks only after 30 s of real time.
  test.concurrent(
    'SHIP 13.4.4.1.3: Keel grants its request, and it can still approve afterwards',
    onBench(async (bench) => {
      const go = await bench.go('ship', { connect: 'accept' });
      const keel = await pendingAtPeer(bench, go);

      await go.waitFor<Frame>('frame', ({ text }) => text === PROLONGATION_REQUEST, 90_000);
      await bench.eventually(() => expect(keel.texts('in').at(-1)).toBe(PROLONGATION_REQUEST));
      const [, waiting] = /"phase":"ready"\},\{"waiting":(\d+)/.exec(keel.texts('out').at(-1));
      // What was left of the first minute, and one more.
      expect(Number(waiting)).toBeGreaterThan(60_000);
      await go.trust(keel.ski);

      await expectConnected(bench, keel, go);
      expect(connectionsOf(keel)).toBe(1);
    }),
  );

  test.concurrent(
    "SHIP 13.4.4.1.3: it grants Keel's request, and Keel can still approve afterwards",
    onBench(async (bench) => {
      const go = await bench.go('ship', { connect: 'accept' });
      const keel = await pendingAtKeel(bench, go);

      // The request is due 15 s before the end of ship-go's minute.
      keel.clock.skip(45_000);
      await bench.eventually(() => expect(keel.texts('out').at(-1)).toBe(PROLONGATION_REQUEST));
      await bench.eventually(() => {
        expect(Number(/"waiting":(\d+)/.exec(keel.texts('in').at(-1))[1])).toBeGreaterThan(60_000);
      });
      keel.node.trust({ ski: go.ski, dial: false });

      await expectConnected(bench, keel, go);
      expect(connectionsOf(keel)).toBe(1);
    }),
  );
});

describe.each(STACKS)('against %s', (_, start) => {
  test.concurrent(
    'SHIP 13.4.4.1: Keel approves a pending peer on the connection that waits',
    onBench(async (bench) => {
      const peer = await start(bench);
      const keel = await pendingAtKeel(bench, peer);

      keel.node.trust({ ski: peer.ski, dial: false });

      await expectConnected(bench, keel, peer);
      expect(connectionsOf(keel)).toBe(1);
    }),
  );

  test.concurrent(
    'SHIP 13.4.4.1: the peer approves Keel on the connection that waits',
    onBench(async (bench) => {
      const peer = await start(bench);
      const keel = await pendingAtPeer(bench, peer);

      await peer.trust(keel.ski);

      await expectConnected(bench, keel, peer);
      expect(connectionsOf(keel)).toBe(1);
    }),
  );

  test.concurrent(
    "SHIP 13.4.4.1: Keel reports the peer's refusal as a refusal, and connects once it is trusted after all",
    onBench(async (bench) => {
      const peer = await start(bench);
      const keel = await pendingAtPeer(bench, peer);

      await peer.call('refuse', { ski: keel.ski });

      await expectStatus(bench, keel, peer, REFUSED);
      expect(keel.links).toEqual([]);
      await peer.trust(keel.ski);
      await expectConnected(bench, keel, peer);
    }),
  );

  test.concurrent(
    "SHIP 13.4.4.1: the peer takes Keel's rejection as a refusal",
    onBench(async (bench) => {
      const peer = await start(bench);
      const keel = await pendingAtKeel(bench, peer);

      keel.node.reject(peer.ski);

      if (peer instanceof GoPeer) await peer.waitFor('state', ({ state }) => state === 'remoteDeniedTrust');
      else expect((await peer.waitFor('failed')).error).toContain('PeerAborted');
      await expectStatus(bench, keel, peer, { state: 'refused', problem: { code: 'rejectedByUs' } });
      expect(keel.links).toEqual([]);
    }),
  );
});

test.concurrent(
  'field report 7: "pending" and a refusal straight after it, as ship-go sends with no user present, is a refusal',
  onBench(async (bench) => {
    const go = await bench.go('ship', { connect: 'accept', refuseUnknown: true });
    const keel = await bench.keel();

    await dialAs('client', keel, go);

    await expectStatus(bench, keel, go, REFUSED);
    expect(keel.links).toEqual([]);
  }),
);

test.concurrent.each(['Keel', 'the eebus crate'])(
  'SHIP 13.4.4.1: with both sides pending, %s approves first and no link comes before the second approval',
  (first) =>
    onBench(async (bench) => {
      const [rust, keel] = [await bench.rust(), await bench.keel()];
      await dialKeel(rust, keel);
      await rust.waitFor('pending');
      await expectStatus(bench, keel, rust, { state: 'awaitingOurApproval' });
      const approvals = [
        { approve: () => keel.node.trust({ ski: rust.ski, dial: false }), direction: 'out' },
        { approve: () => rust.trust(keel.ski), direction: 'in' },
      ] as const;
      const [earlier, later] = first === 'Keel' ? approvals : approvals.toReversed();

      await earlier.approve();
      await bench.eventually(() => expect(keel.texts(earlier.direction).at(-1)).toContain('{"phase":"ready"}'));
      expect(keel.links).toEqual([]);
      await later.approve();

      await expectConnected(bench, keel, rust);
      expect(connectionsOf(keel)).toBe(1);
    })(),
);
