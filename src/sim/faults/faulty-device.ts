import { Mdns, ShipNode } from '../../../ship';
import type { ServiceDiscovery, ServiceOffer, TrustedPeer } from '../../../ship';
import { SHIP_SERVICE, shipOffer } from '../../../ship/peers/advertisement';
import type { Channel, Clock, LocalDevice } from '../../../spine';
import { EebusDevice, systemClock } from '../../../stack';
import type { EebusDeviceOptions } from '../../../stack';
import { DEVICE_KINDS } from '../../../stack/device-kinds';
import type { Fault } from './fault';
import { faultyChannel } from './filter';
import { Front, onP384 } from './front';
import { faultNamed } from './registry';

export interface FaultyDeviceOptions extends EebusDeviceOptions {
  /** Names from `FAULTS`. An unknown one throws a `FaultError`. */
  readonly faults: readonly string[];
  /** With `acceptsOnly`: a peer that is not trusted waits for `trust`. Otherwise `ship.peers$` tells of it. */
  readonly onWaiting?: (ski: string) => void;
}

/** Stands in for an `EebusDevice`. Build a healthy simulator on its `spine`. */
export interface FaultyDevice extends Pick<EebusDevice, 'ski' | 'ship' | 'spine' | 'trust' | 'start' | 'stop'> {
  /** With a fault in TLS, WebSocket or SHIP it never dials, and `ship` only keeps the list of trusted peers. */
  readonly acceptsOnly: boolean;
  /** What it announces by mDNS. */
  record(port: number): ServiceOffer;
}

function stalling(clock: Clock, faults: readonly Fault[]): Clock {
  return {
    now: () => clock.now(),
    elapsed: () => clock.elapsed(),
    setTimeout: (callback, ms) => clock.setTimeout(faults.some(({ stalls }) => stalls?.(ms)) ? () => 0 : callback, ms),
    clearTimeout: (timer) => clock.clearTimeout(timer),
  };
}

export function createFaultyDevice(options: FaultyDeviceOptions): FaultyDevice {
  const { kind, listen = { port: 4712 }, mdns = true, clock = systemClock } = options;
  const faults = options.faults.map(faultNamed);
  const has = (name: string): boolean => faults.some((each) => each.name === name);
  const identity = has('p384-key') ? onP384(options.identity) : options.identity;
  // Never started: only its SPINE device is used.
  const healthy = new EebusDevice({ ...options, identity, mdns: false, clock: stalling(clock, faults) });
  const spine: LocalDevice = healthy.spine;
  const { log } = spine;
  const device = { ...options, type: DEVICE_KINDS[kind].deviceType, categories: [DEVICE_KINDS[kind].category] };

  const spoil = (offer: ServiceOffer): ServiceOffer =>
    offer.type === SHIP_SERVICE
      ? { ...offer, txt: faults.reduce((sofar, { txt }) => txt?.(sofar) ?? sofar, { ...offer.txt }) }
      : offer;
  const network = mdns ? new Mdns({ clock, log, interfaces: mdns === true ? undefined : mdns }) : undefined;
  const discovery: ServiceDiscovery | undefined = network && {
    announce: (offer) => network.announce(spoil(offer)),
    browse: (type) => network.browse(type),
    close: () => network.close(),
  };
  const counts = new Map<string, number>();
  const onChannel = (ski: string, channel: Channel): void =>
    void spine.connect(ski, faultyChannel(channel, faults, spine, counts));
  const ship = new ShipNode({ ...options, identity, device, listen, discovery, clock, log });
  ship.links$.subscribe((link) => onChannel(link.ski, link));

  const isTrusted = (ski: string): boolean => ship.peers().some((peer) => peer.ski === ski && peer.trusted);
  const front = faults.some((each) => each.front)
    ? new Front(identity, { ...options, faults, has, clock, shipId: identity.shipId, isTrusted, onChannel })
    : undefined;

  return {
    ski: identity.ski,
    ship,
    spine,
    acceptsOnly: front !== undefined,
    record: (port) => spoil(shipOffer(identity, device, port)),
    trust(peer: string | TrustedPeer) {
      ship.trust(typeof peer === 'string' ? { ski: peer } : peer);
      front?.reviewTrust();
    },
    async start() {
      if (!front) return ship.start();
      const port = await front.listen(listen);
      discovery?.announce(shipOffer(identity, device, port));
      return { port };
    },
    async stop() {
      await Promise.all([front?.close(), ship.stop()]);
      await healthy.stop();
      await discovery?.close();
    },
  };
}
