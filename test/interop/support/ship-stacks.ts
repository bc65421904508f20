import type { TrustedPeer } from '../../../ship';
import type { Bench } from './bench';
import { GoPeer } from './go-peer';
import type { KeelShip, WatchedLink } from './keel-ship';
import type { RustPeer } from './rust-peer';

export type ShipPeer = GoPeer | RustPeer;
export type KeelRole = 'client' | 'server';

export const KEEL_ROLES: KeelRole[] = ['client', 'server'];

export const STACKS: [name: string, start: (bench: Bench) => Promise<ShipPeer>][] = [
  ['ship-go', (bench) => bench.go('ship', { connect: 'accept' })],
  ['the eebus crate', (bench) => bench.rust()],
];

export function dialKeel(peer: ShipPeer, keel: KeelShip, port = keel.port): Promise<unknown> {
  return peer.call('dial', { ski: keel.ski, port });
}

/** Has Keel trust the peer, and the side that is to be the client dial. The peer's trust is left as it is. */
export async function dialAs(
  role: KeelRole,
  keel: KeelShip,
  peer: ShipPeer,
  settings: Partial<TrustedPeer> = {},
): Promise<void> {
  keel.node.trust({ ski: peer.ski, address: `127.0.0.1:${peer.port}`, dial: role === 'client', ...settings });
  if (role === 'server') await dialKeel(peer, keel);
}

interface Sample {
  plain(emptyObject: object): object;
  wire: object;
}

let lastCounter = 0;

/** One datagram with each shape that the wire form treats specially, written out by hand in both forms. */
function sample(): Sample {
  const msgCounter = ++lastCounter;
  const label = 'Süd "1"';
  return {
    plain: (partial) => ({
      datagram: {
        header: { addressSource: { entity: [1, 1], feature: 0 }, msgCounter, cmdClassifier: 'notify' },
        payload: {
          cmd: [
            {
              function: 'loadControlLimitDescriptionListData',
              filter: [{ cmdControl: { partial } }],
              loadControlLimitDescriptionListData: {
                loadControlLimitDescriptionData: [{ limitId: 0, label }, { limitId: 1 }],
              },
            },
          ],
        },
      },
    }),
    wire: {
      datagram: [
        {
          header: [
            { addressSource: [{ entity: [1, 1] }, { feature: 0 }] },
            { msgCounter },
            { cmdClassifier: 'notify' },
          ],
        },
        {
          payload: [
            {
              cmd: [
                [
                  { function: 'loadControlLimitDescriptionListData' },
                  { filter: [[{ cmdControl: [{ partial: [] }] }]] },
                  {
                    loadControlLimitDescriptionListData: [
                      { loadControlLimitDescriptionData: [[{ limitId: 0 }, { label }], [{ limitId: 1 }]] },
                    ],
                  },
                ],
              ],
            },
          ],
        },
      ],
    },
  };
}

/** Sends a new datagram each way over one link, and checks what the other side makes of it. */
export async function crossPayloads(bench: Bench, peer: ShipPeer, ski: string, watched: WatchedLink): Promise<void> {
  const inPeersForm = ({ plain, wire }: Sample): object => (peer instanceof GoPeer ? plain({}) : wire);
  const [outgoing, incoming] = [sample(), sample()];
  watched.link.send(outgoing.plain({}));
  await peer.call('send', { ski, payload: inPeersForm(incoming) });
  await bench.eventually(() => {
    if (watched.ended) return;
    expect(peer.events('payload').at(-1)).toEqual({ ski, payload: inPeersForm(outgoing) });
    // A link gives an empty object as an empty list.
    expect(watched.received.at(-1)).toEqual(incoming.plain([]));
  });
  if (watched.ended) throw new Error('The link ended while payloads were crossing.');
}

/** Waits until both sides call the connection complete, and shows that it carries data. */
export async function expectConnected(bench: Bench, keel: KeelShip, peer: ShipPeer): Promise<WatchedLink> {
  const watched = await bench.eventually(() => {
    expect(peer.events('connected')).toContainEqual(expect.objectContaining({ ski: keel.ski }));
    return keel.linkTo(peer);
  });
  await crossPayloads(bench, peer, keel.ski, watched);
  return watched;
}

export function expectStatus(bench: Bench, keel: KeelShip, peer: ShipPeer, status: object): Promise<void> {
  return bench.eventually(() => expect(keel.statusOf(peer)).toMatchObject(status));
}

/** A new Keel node, connected to the peer with trust on both sides. */
export async function connectAs(role: KeelRole, bench: Bench, peer: ShipPeer): Promise<KeelShip> {
  const keel = await bench.keel();
  await peer.trust(keel.ski);
  await dialAs(role, keel, peer);
  await expectConnected(bench, keel, peer);
  return keel;
}
