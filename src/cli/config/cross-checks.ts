import { z } from 'zod';
import { foreignMoney, readPriceUnit } from '../../site/tariff/price-unit';
import { listenAddress } from './addresses';
import { type Finding, type KeyPath, keyOf } from './errors';
import { isMap } from './fields';
import {
  circuitKeys,
  configKeys,
  deviceKeys,
  keysOfAnyRole,
  MAX_DEVICES,
  type Role,
  roleOf,
  tariffKeys,
} from './schema';
import { iec61850Findings } from './sections/iec61850';
import { siteMeterFindings } from './sections/mqtt';
import { closest, didYouMean } from './suggest';
import { nameKey } from './words';
import { valueAt } from './yaml-source';

type Valid<Shape extends z.ZodRawShape> = Partial<z.output<z.ZodObject<Shape>>>;

interface Entry<Values> {
  readonly path: KeyPath;
  readonly values: Values;
  /** Whether the key is written, with a valid value or not. */
  has(key: string): boolean;
}

type Circuit = Entry<Valid<typeof circuitKeys>>;
type Device = Entry<Omit<Valid<typeof keysOfAnyRole>, 'role'> & { role?: Role }>;

/** The keys that have a valid value or a default, so that one fault does not hide the faults between other keys. */
function validKeys<Shape extends z.ZodRawShape>(shape: Shape, written: unknown): Valid<Shape> {
  const values = Object.entries(shape).map(([key, schema]) => [key, z.safeParse(schema, valueAt(written, [key])).data]);
  return Object.fromEntries(values) as Valid<Shape>;
}

function entriesAt<Values>(written: unknown, path: KeyPath, read: (item: unknown) => Values): Entry<Values>[] {
  const items = valueAt(written, path);
  if (!Array.isArray(items) || items.length > MAX_DEVICES) return [];
  return items.map((item: unknown, index) => ({
    path: [...path, index],
    values: read(item),
    has: (key) => valueAt(item, [key]) !== undefined,
  }));
}

/** The faults that lie between keys. */
export function crossCheck(written: unknown): Finding[] {
  const circuits = entriesAt(written, ['site', 'circuits'], (item) => validKeys(circuitKeys, item));
  const devices = entriesAt(written, ['devices'], (item): Device['values'] => {
    const role = roleOf(item);
    return validKeys(role ? deviceKeys[role] : { name: keysOfAnyRole.name, ski: keysOfAnyRole.ski }, item);
  });
  const ocpp = configKeys.ocpp.safeParse(valueAt(written, ['ocpp']));
  const hasOcpp = !ocpp.success || ocpp.data !== undefined;
  const mqtt = configKeys.mqtt.safeParse(valueAt(written, ['mqtt']));
  const singleRole = ({ role }: Device['values']): string | undefined =>
    role === 'guard' || role === 'meter' ? role : undefined;
  return [
    ...repeats(circuits, 'name', ({ name }) => name && nameKey(name), 'Give each circuit its own name.'),
    ...repeats(devices, 'name', ({ name }) => name && nameKey(name), 'Give each device its own name.'),
    ...repeats(devices, 'ski', ({ ski }) => ski, 'List each device once, in one role.'),
    ...repeats(devices, 'ocppId', ({ ocppId }) => ocppId, 'Give each station its own identity.'),
    ...repeats(devices, 'csmsId', ({ csmsId }) => csmsId, 'Give each station its own identity.'),
    ...repeats(devices, 'role', singleRole, 'A site has at most one guard and one meter: remove the other.'),
    ...unknownCircuits(circuits, devices),
    ...cycles(circuits),
    ...devices.flatMap((device) => [...boundsOf(device), ...reachOf(device, hasOcpp)]),
    ...iec61850Findings(
      written,
      circuits.flatMap(({ values }) => values.name ?? []),
      devices.flatMap(({ values }) => (values.role === 'charger' ? (values.name ?? []) : [])),
    ),
    ...siteMeterFindings(written, {
      mqtt: !mqtt.success || mqtt.data !== undefined,
      meterDevice: devices.some(({ values }) => values.role === 'meter'),
    }),
    ...sharedPorts(written),
    ...foreignPrices(written),
  ];
}

function repeats<Values>(
  entries: readonly Entry<Values>[],
  key: string,
  identify: (values: Values) => string | undefined,
  nextStep: string,
): Finding[] {
  const firsts = new Map<string, KeyPath>();
  return entries.flatMap(({ path, values }) => {
    const identity = identify(values);
    if (identity === undefined) return [];
    const first = firsts.get(identity);
    if (first)
      return [{ code: 'duplicate', path: [...path, key], cause: `${keyOf(first)} has the same ${key}.`, nextStep }];
    firsts.set(identity, path);
    return [];
  });
}

function unknownCircuits(circuits: readonly Circuit[], devices: readonly Device[]): Finding[] {
  const names = circuits.flatMap(({ values }) => values.name ?? []);
  const known = new Set(names);
  const references = [
    ...circuits.map(({ path, values }) => ({ path: [...path, 'parent'], name: values.parent })),
    ...devices.map(({ path, values }) => ({ path: [...path, 'circuit'], name: values.circuit })),
  ];
  return references.flatMap(({ path, name }) => {
    if (name === undefined || known.has(name)) return [];
    const nextStep = didYouMean(closest(name, names), 'Add it there, or delete this key to use the main fuse.');
    return [{ code: 'unknown-circuit', path, cause: 'There is no such circuit in site.circuits.', nextStep }];
  });
}

function cycles(circuits: readonly Circuit[]): Finding[] {
  const parents = new Map(circuits.map(({ values }) => [values.name, values.parent]));
  return circuits.flatMap(({ path, values: { name, parent } }) => {
    let above = parent;
    for (let steps = 0; above !== undefined && above !== name && steps < circuits.length; steps++)
      above = parents.get(above);
    if (above === undefined || above !== name) return [];
    const nextStep = 'Delete the parent of the circuit that hangs on the main fuse.';
    return [
      {
        code: 'circuit-cycle',
        path: [...path, 'parent'],
        cause: 'Through its parents this circuit hangs on itself.',
        nextStep,
      },
    ];
  });
}

const BOUNDS = [
  ['minCurrent', 'maxCurrent', 'A'],
  ['fallbackCurrent', 'maxCurrent', 'A'],
  ['minPower', 'maxPower', 'W'],
  ['failsafePower', 'maxPower', 'W'],
] as const;

function boundsOf(device: Device): Finding[] {
  return BOUNDS.flatMap(([lowKey, highKey, unit]) => {
    const [low, high] = [device.values[lowKey], device.values[highKey]];
    if (low === undefined || high === undefined || low <= high) return [];
    return {
      code: 'above-maximum',
      path: [...device.path, device.has(lowKey) ? lowKey : highKey],
      cause: `${lowKey} (${low} ${unit}) is above ${highKey} (${high} ${unit}).`,
      nextStep: `Lower ${lowKey} or raise ${highKey}.`,
    };
  });
}

function reachOf(device: Device, hasOcpp: boolean): Finding[] {
  if (device.values.role !== 'charger') return [];
  const { path } = device;
  if (!device.has('ski') && !device.has('ocppId')) {
    const nextStep = 'Give its ski if it speaks EEBus, or its ocppId if it speaks OCPP.';
    return [{ code: 'unreachable', path, cause: 'There is no way to reach this charger.', nextStep }];
  }
  const [way, others] = device.has('ski')
    ? ['EEBus', ['ocppId', 'password', 'allowNoPassword', 'ocppVersion', 'ocppQuirks', 'relayOnly']]
    : ['OCPP', ['address', 'pin', 'quirks']];
  const findings = others
    .filter((key) => device.has(key))
    .map((key) => ({
      code: 'wrong-protocol',
      path: [...path, key],
      cause: `This key is not for a charger that is reached over ${way}.`,
      nextStep: 'Keep either ski with address, pin and quirks, or ocppId with password.',
    }));
  if (device.has('ski') || hasOcpp) return findings;
  const cause = 'The station cannot dial in, because OCPP is off.';
  return [
    ...findings,
    { code: 'unreachable', path: [...path, 'ocppId'], cause, nextStep: 'Add "ocpp: { listen: 8887 }".' },
  ];
}

function sharedPorts(written: unknown): Finding[] {
  const servers = (['eebus', 'http', 'ocpp', 'iec61850'] as const).flatMap((section) => {
    const listen = configKeys[section].safeParse(valueAt(written, [section])).data?.listen;
    return listen === undefined ? [] : [{ path: [section, 'listen'], ...listenAddress(listen) }];
  });
  const isEverywhere = (host: string | undefined): boolean => host === undefined || host === '0.0.0.0' || host === '::';
  return servers.flatMap((server, index) => {
    const other = servers
      .slice(0, index)
      .find(
        ({ host, port }) =>
          port === server.port && (host === server.host || isEverywhere(host) || isEverywhere(server.host)),
      );
    if (!other || server.port === 0) return [];
    const cause = `${keyOf(other.path)} and ${keyOf(server.path)} both use port ${server.port}.`;
    const { path } = valueAt(written, server.path) === undefined ? other : server;
    return [{ code: 'port-shared', path, cause, nextStep: 'Give each its own port.' }];
  });
}

/** The places where a price is written. */
export function pricePaths(written: unknown): KeyPath[] {
  const grid = valueAt(written, ['tariff', 'grid']);
  const ofGrid = Array.isArray(grid)
    ? grid.map((_, index) => ['grid', index, 'price'])
    : [isMap(grid) ? ['grid', 'surcharge'] : ['grid']];
  return [...ofGrid, ['selfProduced'], ['fallback']].map((path) => ['tariff', ...path]);
}

function foreignPrices(written: unknown): Finding[] {
  const currency = tariffKeys.currency.safeParse(valueAt(written, ['tariff', 'currency'])).data;
  return [...pricePaths(written), ['tariff', 'grid', 'unit']].flatMap((path) => {
    const text = valueAt(written, path);
    if (!currency || typeof text !== 'string' || !foreignMoney(readPriceUnit(text.replace(/\d/g, ' ')), currency))
      return [];
    const nextStep = `Give it in ${currency}, or change tariff.currency.`;
    return [{ code: 'wrong-currency', path, cause: `This is not in the tariff's currency, ${currency}.`, nextStep }];
  });
}
