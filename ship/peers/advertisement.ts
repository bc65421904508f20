import { isIP } from 'node:net';
import { normalizeSki, type Identity } from '../../certs';
import { LIMITS } from '../limits';
import type { FoundService, ServiceOffer } from '../mdns/service-discovery';
import { printable, truncate } from '../text';
import { DEFAULT_PATH, isPort, type Endpoint } from '../transport/endpoint';

export const SHIP_SERVICE = '_ship._tcp';

export interface DeviceDescription {
  readonly brand: string;
  readonly type: string;
  readonly model: string;
  readonly serial?: string;
  /** 1 grid control unit, 2 energy manager, 3 e-mobility, 4 HVAC, 5 inverter, 6 appliance, 7 meter. */
  readonly categories: readonly number[];
}

/** What a peer says of itself by mDNS. Anyone can claim any of it. */
export interface Advertisement {
  readonly shipId: string;
  readonly device: Partial<DeviceDescription>;
  readonly endpoints: readonly Endpoint[];
}

export const DESCRIPTION_BYTES = 32;
const TEXT_KEYS = ['brand', 'type', 'model', 'serial'] as const;

/** An instance name is one DNS label; some room is left for the suffix that a conflict adds. */
export function instanceName(text: string): string {
  return truncate(text.replaceAll('.', '-'), 56);
}

/** SHIP 7.3.2. We never accept a peer by ourselves, so `register` is always false. */
export function shipOffer({ ski, shipId }: Identity, device: DeviceDescription, port: number): ServiceOffer {
  const txt: Record<string, string> = { txtvers: '1', id: shipId, path: DEFAULT_PATH, ski, register: 'false' };
  for (const key of TEXT_KEYS) {
    const value = device[key];
    if (value) txt[key] = truncate(value, DESCRIPTION_BYTES);
  }
  if (device.categories.length > 0) txt.cat = device.categories.join(',');
  return { type: SHIP_SERVICE, name: instanceName(shipId), port, txt };
}

/** The valid records by SKI. Records with the same SKI are one peer with several addresses. */
export function readAdvertisements(services: readonly FoundService[]): Map<string, Advertisement> {
  const bySki = new Map<string, Advertisement>();
  for (const { txt, addresses, host, port } of services) {
    const ski = validSki(txt.get('ski'));
    const shipId = txt.get('id');
    const path = txt.get('path');
    if (ski === undefined || !shipId || path === undefined || !isPort(port)) continue;
    if (txt.get('txtvers') !== '1' || !/^(true|false)$/i.test(txt.get('register') ?? '')) continue;
    const earlier = bySki.get(ski) ?? { shipId, device: describe(txt), endpoints: [] };
    const added = addresses.filter(isIP).map((address) => ({ host: address, port, path: urlPath(path), name: host }));
    bySki.set(ski, { ...earlier, endpoints: [...earlier.endpoints, ...added].slice(0, LIMITS.advertisedAddresses) });
  }
  return bySki;
}

export function readCategories(text: string): number[] {
  return text
    .split(',')
    .filter((part) => /^\s*\d{1,4}\s*$/.test(part))
    .map(Number);
}

function describe(txt: ReadonlyMap<string, string>): Partial<DeviceDescription> {
  const device: { -readonly [Key in keyof DeviceDescription]?: DeviceDescription[Key] } = {};
  for (const key of TEXT_KEYS) {
    const value = txt.get(key);
    if (value) device[key] = printable(value);
  }
  const categories = txt.get('cat');
  if (categories) device.categories = readCategories(categories);
  return device;
}

function validSki(text = ''): string | undefined {
  try {
    return normalizeSki(text);
  } catch {
    return undefined;
  }
}

/** The path goes into a URL and a request line, and must not be able to change either. */
function urlPath(path: string): string {
  return /^[\w./~%-]*$/.test(path) ? path.replace(/^\/?/, '/') : DEFAULT_PATH;
}
