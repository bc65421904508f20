import { onBench } from './support/bench';
import { DEVICE } from './support/keel-ship';
import { connectAs, expectConnected, expectStatus, KEEL_ROLES, STACKS } from './support/ship-stacks';

const announce = (reason: string) =>
  new RegExp(
    `^\\{"connectionClose":\\[\\{"phase":"announce"\\},\\{"maxTime":\\d+\\},\\{"reason":"${reason}"\\}\\]\\}$`,
  );
const CONFIRM = '{"connectionClose":[{"phase":"confirm"}]}';

describe.each(STACKS)('against %s', (_, start) => {
  describe.each(KEEL_ROLES)('Keel as %s', (role) => {
    test.concurrent(
      'SHIP 13.4: completes the handshake, swaps SHIP IDs and carries a payload each way',
      onBench(async (bench) => {
        const peer = await start(bench);
        const keel = await connectAs(role, bench, peer);

        expect(await peer.waitFor('identified')).toMatchObject({ ski: keel.ski, shipId: keel.identity.shipId });
        await expectStatus(bench, keel, peer, { state: 'connected', shipId: peer.shipId, problem: undefined });
        // Only the client announces its highest version.
        const announcedBy = (direction) => keel.texts(direction).some((text) => text.includes('"announceMax"'));
        expect([announcedBy('out'), announcedBy('in')]).toEqual([role === 'client', role === 'server']);
        expect(keel.texts('out')).toContain(
          '{"messageProtocolHandshake":[{"handshakeType":"select"},{"version":[{"major":1},{"minor":0}]},' +
            '{"formats":[{"format":["JSON-UTF8"]}]}]}',
        );
        expect(keel.links).toHaveLength(1);
      }),
    );

    test.concurrent(
      'SHIP 13.4.7: announces the close when it stops, and the peer confirms it',
      onBench(async (bench) => {
        const peer = await start(bench);
        const keel = await connectAs(role, bench, peer);
        keel.clock.suspend();

        const stopped = keel.node.stop();

        await bench.eventually(() => expect(keel.texts('in').at(-1)).toBe(CONFIRM));
        expect(keel.texts('out').at(-1)).toMatch(announce('unspecific'));
        await peer.waitFor('disconnected');
        await stopped;
      }),
    );

    test.concurrent(
      "SHIP 13.4.7: confirms the peer's close, and reports it as a close",
      onBench(async (bench) => {
        const peer = await start(bench);
        const keel = await connectAs(role, bench, peer);
        const problems = new Set();
        keel.node.peers$.subscribe(([status]) => status?.problem && problems.add(status.problem.code));

        await peer.call('disconnect', { ski: keel.ski });

        await peer.waitFor('disconnected');
        await bench.eventually(() => expect([...problems]).toEqual(['closedByPeer']));
        expect(keel.texts('out')).toContain(CONFIRM);
        expect(keel.links[0].ended).toBe(true);
      }),
    );
  });

  test.concurrent(
    'SHIP 13.4.7: tells a peer that it was removed',
    onBench(async (bench) => {
      const peer = await start(bench);
      const keel = await connectAs('client', bench, peer);
      keel.clock.suspend();

      keel.node.distrust(peer.ski);

      await peer.waitFor('disconnected');
      expect(keel.texts('out').at(-1)).toMatch(announce('removedConnection'));
      await bench.eventually(() => expect(keel.texts('in').at(-1)).toBe(CONFIRM));
    }),
  );
});

describe('by mDNS against ship-go', () => {
  test.concurrent(
    'SHIP 7.3.2: Keel finds it, reads its record and dials it',
    onBench(async (bench) => {
      const keel = await bench.keel({ mdns: true });
      const go = await bench.go('ship', { connect: 'accept', trust: [keel.ski] });

      await expectStatus(bench, keel, go, {
        state: 'discovered',
        shipId: go.shipId,
        brand: 'Interop',
        model: 'ship',
        categories: [1],
        addresses: expect.arrayContaining([`192.0.2.1:${go.port}`]),
      });
      keel.node.trust({ ski: go.ski });
      await expectConnected(bench, keel, go);
    }),
  );

  test.concurrent(
    "SHIP 7.3.2: it finds Keel, reads Keel's record, dials it and sees its goodbye",
    onBench(async (bench) => {
      const go = await bench.go('ship', { connect: 'dial' });
      const keel = await bench.keel({ mdns: true }, ({ node }) => node.trust({ ski: go.ski, dial: false }));
      const keelAsSeen = () =>
        go
          .events<{ services: { ski: string }[] }>('visible')
          .at(-1)
          ?.services.find(({ ski }) => ski === keel.ski);

      await go.trust(keel.ski);

      await expectConnected(bench, keel, go);
      expect(keelAsSeen()).toEqual({
        ...DEVICE,
        ski: keel.ski,
        shipId: keel.identity.shipId,
        path: '/ship/',
        register: false,
        port: keel.port,
        addresses: expect.arrayContaining(['192.0.2.1']),
      });
      await keel.stop();
      await bench.eventually(() => expect(keelAsSeen()).toBeUndefined());
    }),
  );
});
