import type { Identity } from '../certs';
import { ShipNode } from '../ship';
import type { ListenAddress, ServiceDiscovery, ShipNodeOptions, TrustedPeer } from '../ship';
import { Mdns } from '../ship/mdns';
import { LocalDevice } from '../spine';
import type { Clock, Logger } from '../spine';
import { DEVICE_KINDS } from './device-kinds';
import type { DeviceKind } from './device-kinds';
import { systemClock } from './system-clock';

export interface EebusDeviceOptions extends Pick<
  ShipNodeOptions,
  'pin' | 'pairingService' | 'doubleConnections' | 'onFrame' | 'random'
> {
  /** From `loadOrCreateIdentity`. Peers trust it, so keep it for the device's life. */
  readonly identity: Identity;
  readonly kind: DeviceKind;
  readonly brand: string;
  readonly model: string;
  readonly serial?: string;
  /** Default: port 4712 on every interface. Port 0 takes a free one. */
  readonly listen?: ListenAddress;
  /** Whether to announce and browse, or on which interfaces. Default: on all. */
  readonly mdns?: boolean | readonly string[];
  readonly clock?: Clock;
  /** Default: silent. */
  readonly log?: Logger;
}

const ignore = (): void => undefined;
const SILENT: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** For callers whom no compiler checks. */
function checkOptions({ kind, brand, model, serial = '', mdns = true }: EebusDeviceOptions): void {
  const refusal = (name: string, expected: string, given: unknown): TypeError =>
    new TypeError(`The ${name} of an EebusDevice must be ${expected}, not ${JSON.stringify(given)}.`);
  if (!Object.hasOwn(DEVICE_KINDS, kind)) throw refusal('kind', `one of ${Object.keys(DEVICE_KINDS).join(', ')}`, kind);
  for (const [name, text] of Object.entries<unknown>({ brand, model, serial })) {
    if (typeof text !== 'string') throw refusal(name, 'text', text);
  }
  if (typeof mdns !== 'boolean' && !Array.isArray(mdns)) {
    throw refusal('option mdns', 'true, false or a list of interface names', mdns);
  }
}

/** An EEBus device on the network: a SPINE device that speaks with every peer that its SHIP node trusts. */
export class EebusDevice {
  readonly ski: string;
  /** Pairing, and the state of each peer. */
  readonly ship: ShipNode;
  /** Entities, on which use cases are built. */
  readonly spine: LocalDevice;
  private readonly discovery: ServiceDiscovery | undefined;

  constructor(options: EebusDeviceOptions) {
    checkOptions(options);
    const { identity, kind, brand, model, serial, listen = { port: 4712 }, mdns = true } = options;
    const { clock = systemClock, log = SILENT } = options;
    const { deviceType, category } = DEVICE_KINDS[kind];
    this.discovery = mdns ? new Mdns({ clock, log, interfaces: mdns === true ? undefined : mdns }) : undefined;
    const device = { brand, model, serial, type: deviceType, categories: [category] };
    this.ship = new ShipNode({ ...options, device, listen, discovery: this.discovery, clock, log });
    this.ski = identity.ski;
    this.spine = new LocalDevice({
      // From the SKI, so that it is unique and lasts as long as the pairings do.
      address: `d:_n:${brand.replace(/[^A-Za-z0-9-]/g, '').slice(0, 32) || 'Device'}_${identity.ski.slice(0, 16)}`,
      type: deviceType,
      manufacturer: { deviceName: model, deviceCode: model, serialNumber: serial, vendorName: brand, brandName: brand },
      clock,
      log,
    });
    this.ship.links$.subscribe((link) => this.spine.connect(link.ski, link));
  }

  /** Pairs with a device by its SKI. Its owner must do the same with ours. */
  trust(peer: string | TrustedPeer): void {
    this.ship.trust(typeof peer === 'string' ? { ski: peer } : peer);
  }

  /** Add the use cases and trust the known peers first: some give up if their first try fails. */
  start(): Promise<{ port: number }> {
    return this.ship.start();
  }

  /** Closes every connection in good order and leaves nothing running. */
  async stop(): Promise<void> {
    await this.ship.stop();
    this.spine.close();
    await this.discovery?.close();
  }
}
