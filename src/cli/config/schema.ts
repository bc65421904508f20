import { z } from 'zod';
import { type QuirkName, QUIRKS } from '../../eebus/quirks';
import { CHARGE_MODES, PHASES } from '../../site/settings';
import { WEEKDAYS } from '../../site/tariff/tariff';
import { DECIMAL_MARKS } from '../../site/tariff/written-number';
import { DATE_ORDERS } from '../../site/tariff/written-time';
import { parseAddress } from './addresses';
import { boolean, current, listen, name, pin, power, price, ski, timeOfDay, timeZone } from './common-keys';
import { choice, duration, field, group, isMap, list, oneOf, quantity, wordList } from './fields';
import * as quantities from './quantities';
import { bridgeChargerKeys } from './sections/bridge';
import { httpKeys } from './sections/http';
import { iec61850Keys } from './sections/iec61850';
import { mqttKeys, siteMeter } from './sections/mqtt';
import { ocppChargerKeys, ocppKeys } from './sections/ocpp';
import { traceKeys } from './sections/trace';
import { bare } from './suggest';
import * as words from './words';

export const MAX_DEVICES = 2000;
export const ROLES = ['guard', 'meter', 'charger', 'load', 'inverter'] as const;
export type Role = (typeof ROLES)[number];
const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;

export const circuitKeys = {
  name: name.describe("What a device's `circuit` and another circuit's `parent` call it."),
  fuse: current(1).describe('Its fuse, per phase.'),
  parent: name.optional().describe('The circuit that it hangs on; without one, the main fuse.'),
};

const site = group({
  voltage: quantity(
    quantities.parseVoltage,
    'V',
    90,
    300,
    'Give the voltage between a phase and neutral: 230 in a 400 V grid.',
  )
    .default(230)
    .describe('The nominal voltage between a phase and neutral.'),
  fuse: current(1).default(35).describe('The main fuse, per phase.'),
  baseLoad: power(0).default(0).describe('What everything uncontrolled is taken to draw when no meter says.'),
  timeZone: timeZone.default('Europe/Berlin').describe('The zone of price windows, departures and local dates.'),
  failsafe: group({
    power: power(0).default(4200).describe('The most that the controlled devices draw together.'),
    duration: duration('2h', '24h').default('2h').describe('The least time for which the failsafe limits hold.'),
    productionPower: power(0)
      .optional()
      .describe(
        'The most that the inverters produce together. The guard is offered a production limit (LPP) only if an inverter is configured.',
      ),
  })
    .prefault({})
    .describe('The limits while a configured guard is not heard, until it writes its own.'),
  contractualPower: power(1).optional().meta({
    description: 'The most that the site may draw by contract, as reported to the guard.',
    derivedDefault: '3 × `voltage` × `fuse`',
  }),
  maxUnbalance: current(1)
    .optional()
    .describe("The most that the controlled devices' currents on two phases may differ."),
  addGeneration: boolean
    .default(false)
    .describe('Whether own generation may be used on top of an external limit. Needs a meter.'),
  meter: siteMeter.optional().describe('A grid meter that is not an EEBus device.'),
  meterTimeout: duration('1s', '1h').default('30s').describe('A meter reading older than this is stale.'),
  circuits: list(group(circuitKeys), MAX_DEVICES).prefault([]).describe('Sub-fuses behind the main fuse.'),
});

const priceWindow = group({
  from: timeOfDay.default('00:00').describe('When the window starts.'),
  to: timeOfDay.default('24:00').describe('When it ends. At or before `from`, that is on the next day.'),
  days: wordList('days, such as `mon-fri`', words.parseDays)
    .prefault([...WEEKDAYS])
    .meta({ description: 'The days on which it starts.', derivedDefault: 'every day' }),
  price: price.describe('The price in the window.'),
});

const priceFile = group({
  file: field('path', (text) => words.parseText(text.trim(), 4096)).describe(
    'A CSV or JSON file of prices. A relative path starts in the data folder.',
  ),
  unit: field('such as `EUR/MWh`', words.parsePriceUnit).optional().describe('The unit, if the file does not say.'),
  column: field('text', (text) => words.parseText(text.trim(), 256))
    .optional()
    .describe('The price column, by a part of its heading or its number from 1.'),
  timeColumn: name.optional().describe('The column of start times, named in the same way.'),
  where: z.record(z.string(), name).optional().meta({
    type: 'headings and values',
    description: 'Reads only the rows with these values, as in `{ Sequence: Sequence 1 }`.',
  }),
  dateOrder: choice(DATE_ORDERS).optional().describe('The order of day, month and year in dates such as 01/02/2026.'),
  decimal: choice(DECIMAL_MARKS).optional().describe('The decimal mark in numbers such as 1.234.'),
  timeZone: timeZone.optional().meta({
    description: 'The zone of times that have no offset.',
    derivedDefault: "the heading's, else the site's",
  }),
  interval: duration('1m', '8784h').optional().meta({
    description: 'How long a row with no end holds, unless the next starts sooner.',
    derivedDefault: 'the step between rows',
  }),
  surcharge: price.optional().describe('Fees and levies added to each price of the file, before VAT.'),
  vat: quantity(quantities.parsePercent, '%', 0, 100).optional().describe('VAT added to the price and the surcharge.'),
});

const gridVariants = { price, windows: list(priceWindow, 1000), file: priceFile };

export const tariffKeys = {
  currency: field('ISO 4217 code', words.parseCurrency).default('EUR').describe('The currency of all prices.'),
  grid: oneOf('per kWh, windows or a file', gridVariants, (value) => {
    if (Array.isArray(value)) return gridVariants.windows;
    return isMap(value) ? priceFile : price;
  })
    .default(0.32)
    .describe('The price of energy from the grid. Of a list of windows, the first that matches applies.'),
  selfProduced: price.default(0.08).describe('The price of self-produced energy.'),
  fallback: price
    .default(0.32)
    .describe('The grid price where the windows or the file have none. The cost is then marked as estimated.'),
};

const quirkKeys = Object.fromEntries(
  Object.entries(QUIRKS).map(([key, { description }]) => [
    key,
    boolean.optional().meta({ description, derivedDefault: 'detected' }),
  ]),
) as Record<QuirkName, z.ZodOptional<typeof boolean>>;

const role = choice(ROLES).describe(
  "What the device is trusted as. Only the `guard`, the grid operator's control box, may set the grid limit. At most one guard and one meter.",
);
const inRole = <R extends Role>(only: R): z.ZodType<R> => role.transform(() => only).meta({ ...role.meta() });

const skiDescription = 'The identity of an EEBus device. A charger has either this or `ocppId`.';
const deviceName = name.describe('Its name in commands, the log and charging sessions.');
const eebusKeys = {
  ski: ski.describe(skiDescription),
  address: field('`host:port`', parseAddress).optional().describe('Where to dial it without mDNS.'),
  pin: pin.optional().describe('The SHIP PIN that the device asks for. Secret.'),
  quirks: group(quirkKeys).optional().describe("Workarounds for an EEBus device's faults."),
};

const consumerKeys = {
  phases: wordList('list of `L1`, `L2`, `L3`', (text) => words.parseChoice(text, PHASES), /[\s,;/+-]+|(?<=\d)(?=l)/i)
    .prefault([...PHASES])
    .describe("The site's phase on each of the device's terminals, in order. A one-phase car draws on the first."),
  priority: field('whole number', quantities.parseInteger).default(0).describe('Higher is served first.'),
  circuit: name.optional().describe('The circuit that it hangs on; without one, the main fuse.'),
};

const chargerKeys = {
  ...ocppChargerKeys,
  kind: choice(['ac', 'dc']).default('ac').describe('A DC charger draws evenly on its phases and is set in watts.'),
  minCurrent: current(0).default(6).describe('Below this, per phase on the grid side, it is paused.'),
  maxCurrent: current(1).default(16).describe('The most that it is given, per phase on the grid side.'),
  fallbackCurrent: current(0)
    .default(6)
    .describe('What it draws when it cannot hear the node. Set the same value on the charger.'),
  mode: choice(CHARGE_MODES)
    .default('fast')
    .describe(
      'As fast as the limits allow, on surplus only, on the minimum plus surplus, in the cheapest hours before departure, or not at all.',
    ),
  target: group({
    energy: quantity(quantities.parseEnergy, 'kWh', 0.1, 2000).describe('The energy to charge.'),
    departure: timeOfDay.default('07:00').describe('The time by which to charge it.'),
  })
    .optional()
    .describe('What to plan for a car that does not say so itself.'),
};

const loadKeys = {
  minPower: power(0).default(0).describe('The least that it can run on.'),
  maxPower: power(1)
    .default(11_000)
    .describe('The most that it can draw. Too low a value leaves the fuse unprotected, so the default is high.'),
  failsafePower: power(0).optional().meta({
    description: 'What it holds to when it cannot hear the node.',
    derivedDefault: 'the lower of 4200 and `maxPower`',
  }),
};

const inverterKeys = {
  maxPower: power(1).default(30_000).describe('The most that it can produce.'),
  failsafePower: power(0).optional().meta({
    description: 'What it produces at most when it cannot hear the node.',
    derivedDefault: 'the lower of `maxPower` and an equal share of `site.failsafe.productionPower`',
  }),
};

const optionalSki = ski.optional().meta({ description: skiDescription, required: true });

export const deviceKeys = {
  guard: { name: deviceName, role: inRole('guard'), ...eebusKeys },
  meter: { name: deviceName, role: inRole('meter'), ...eebusKeys },
  charger: {
    name: deviceName,
    role: inRole('charger'),
    ...eebusKeys,
    ski: optionalSki,
    ...consumerKeys,
    ...chargerKeys,
    ...bridgeChargerKeys,
  },
  load: { name: deviceName, role: inRole('load'), ...eebusKeys, ...consumerKeys, ...loadKeys },
  inverter: { name: deviceName, role: inRole('inverter'), ...eebusKeys, ...inverterKeys },
};

const deviceVariants = {
  guard: group(deviceKeys.guard),
  meter: group(deviceKeys.meter),
  charger: group(deviceKeys.charger),
  load: group(deviceKeys.load),
  inverter: group(deviceKeys.inverter),
};

/** Checks what can be checked of a device with no valid role. It always fails on that role. */
export const keysOfAnyRole = { ...deviceKeys.load, ...deviceKeys.charger };
const deviceWithoutRole = group(keysOfAnyRole).pipe(z.never());

export function roleOf(device: unknown): Role | undefined {
  const written = isMap(device) ? device.role : undefined;
  return typeof written === 'string' ? ROLES.find((each) => each === bare(written)) : undefined;
}

const device = oneOf('device', deviceVariants, (value) => {
  const known = roleOf(value);
  return known ? deviceVariants[known] : deviceWithoutRole;
});

const mdnsVariants = { all: boolean, some: wordList('interface names', words.parseInterfaceName) };

const eebusSectionKeys = {
  listen: listen.default(4712).describe('Where EEBus devices dial in.'),
  mdns: oneOf('true, false or interface names', mdnsVariants, (value) => {
    const isSwitch =
      typeof value === 'boolean' || (typeof value === 'string' && words.readBoolean(value) !== undefined);
    return isSwitch ? mdnsVariants.all : mdnsVariants.some;
  })
    .default(true)
    .describe('Where the node announces itself and looks for devices.'),
  pin: pin.optional().describe('The SHIP PIN that the node asks of devices. Secret.'),
  pairingService: boolean.default(false).describe('Whether a control box may pair through the SHIP Pairing Service.'),
};

/** A section that is off when absent, or when given as `false` or `null`. */
function adapter<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodOptional<z.ZodType<z.output<ReturnType<typeof group<Shape>>> | undefined>> {
  const switched = (value: unknown): unknown => {
    const isOn = typeof value === 'string' ? words.readBoolean(value) : value;
    if (isOn === null || isOn === false) return undefined;
    return isOn === true ? {} : value;
  };
  return z.preprocess(switched, group(shape).optional()).meta({ derivedDefault: 'off' }).optional();
}

export const configKeys = {
  site: site.prefault({}).describe('The grid connection.'),
  tariff: group(tariffKeys).prefault({}).describe('What energy costs.'),
  eebus: group(eebusSectionKeys).prefault({}).describe('The EEBus (SHIP) server.'),
  http: group(httpKeys).prefault({}).describe('The web server.'),
  ocpp: adapter(ocppKeys).describe('OCPP stations and the CSMS.'),
  iec61850: adapter(iec61850Keys).describe('The IEC 61850 server.'),
  mqtt: adapter(mqttKeys).describe('The MQTT client.'),
  trace: adapter(traceKeys).describe('The recording of every SHIP and OCPP frame, for `keel trace`.'),
  log: group({ level: choice(LOG_LEVELS).default('info').describe('The least important messages that are logged.') })
    .prefault({})
    .describe('The log.'),
  devices: list(device, MAX_DEVICES).prefault([]).describe('The devices that the node trusts.'),
};

export const configSchema = group(configKeys);

/** What the schema gives, before the defaults that depend on other keys. */
export type DeclaredConfig = z.output<typeof configSchema>;
type Declared<R extends Role> = z.output<(typeof deviceVariants)[R]>;

export type GuardConfig = Declared<'guard'>;
export type MeterConfig = Declared<'meter'>;
export type ChargerConfig = Declared<'charger'>;
export type LoadConfig = Declared<'load'> & { failsafePower: number };
export type InverterConfig = Declared<'inverter'> & { failsafePower: number };
export type DeviceConfig = GuardConfig | MeterConfig | ChargerConfig | LoadConfig | InverterConfig;
export type PriceWindowConfig = z.output<typeof priceWindow>;
export type PriceFileConfig = z.output<typeof priceFile>;

/** The configuration with every default filled in, under the file's keys and in its shapes. */
export interface Config extends Omit<DeclaredConfig, 'site' | 'devices'> {
  site: DeclaredConfig['site'] & { contractualPower: number };
  devices: DeviceConfig[];
}

export function withDerivedDefaults({ site, devices, ...rest }: DeclaredConfig): Config {
  const inverters = devices.filter((each) => each.role === 'inverter').length;
  const failsafe = { load: 4200, inverter: Math.floor((site.failsafe.productionPower ?? Infinity) / inverters) };
  return {
    site: { ...site, contractualPower: site.contractualPower ?? Math.floor(3 * site.voltage * site.fuse) },
    ...rest,
    devices: devices.map((each) =>
      each.role === 'load' || each.role === 'inverter'
        ? { ...each, failsafePower: each.failsafePower ?? Math.min(failsafe[each.role], each.maxPower) }
        : each,
    ),
  };
}
