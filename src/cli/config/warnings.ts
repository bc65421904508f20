import { PHASES } from '../../site/settings';
import { weekPrices } from '../../site/tariff/week-prices';
import { WEEKDAYS } from '../../site/tariff/tariff';
import { MINUTES_PER_DAY } from '../../site/tariff/local-time';
import { MASK } from '../../site/mask';
import { pricePaths } from './cross-checks';
import type { Finding, KeyPath } from './errors';
import { formatTimeOfDay } from './quantities';
import type { ChargerConfig, Config, DeviceConfig, LoadConfig } from './schema';
import { secretPaths } from './secrets';
import { hasMeter, toPriceWindow } from './settings';
import { valueAt } from './yaml-source';

type Consumer = ChargerConfig | LoadConfig;

/** What is allowed but probably not meant, or not safe. */
export function findWarnings(config: Config): Finding[] {
  return [
    ...fallbacksOverFuses(config),
    ...fallbacksOverFailsafe(config),
    ...config.devices.flatMap((device, index) => deviceWarnings(device, ['devices', index], config)),
    ...siteWarnings(config),
    ...tariffWarnings(config),
    ...secretPaths(config)
      .filter((path) => String(valueAt(config, path)).includes(MASK))
      .map((path) =>
        warning('masked-secret', path, 'This is the mask that "keel check" prints.', 'Put the real secret back.'),
      ),
  ];
}

function warning(code: string, path: KeyPath, cause: string, nextStep: string): Finding {
  return { code, path, cause, nextStep };
}

function sum(values: readonly number[]): number {
  return Math.round(values.reduce((total, value) => total + value, 0) * 100) / 100;
}

function consumersOf({ devices }: Config): Consumer[] {
  return devices.filter((device) => device.role === 'charger' || device.role === 'load');
}

function fallbackCurrentOf(device: Consumer, voltage: number): number {
  return device.role === 'charger' ? device.fallbackCurrent : device.failsafePower / voltage / device.phases.length;
}

function fallbacksOverFuses(config: Config): Finding[] {
  const { circuits, voltage, baseLoad } = config.site;
  const parents = new Map(circuits.map(({ name, parent }) => [name, parent]));
  const behind = new Map(circuits.map(({ name }): [string, Consumer[]] => [name, []]));
  for (const device of consumersOf(config)) {
    for (let name = device.circuit; name !== undefined; name = parents.get(name)) behind.get(name)?.push(device);
  }
  const fuses = [
    { path: ['site', 'fuse'], fuse: config.site.fuse, devices: consumersOf(config), base: baseLoad / voltage / 3 },
    ...circuits.map(({ name, fuse }, index) => ({
      path: ['site', 'circuits', index, 'fuse'],
      fuse,
      devices: behind.get(name) ?? [],
      base: 0,
    })),
  ];
  return fuses.flatMap(({ path, fuse, devices, base }) => {
    const onPhases = PHASES.map((phase) =>
      sum([
        base,
        ...devices.filter(({ phases }) => phases.includes(phase)).map((device) => fallbackCurrentOf(device, voltage)),
      ]),
    );
    const most = Math.max(...onPhases);
    if (most <= fuse) return [];
    return warning(
      'fallback-over-fuse',
      path,
      `If the devices cannot hear the node, ${most} A may flow on L${onPhases.indexOf(most) + 1}, which is more than this fuse of ${fuse} A.`,
      `Lower fallbackCurrent or failsafePower, here and on the devices${base > 0 ? ', or check site.baseLoad' : ''}.`,
    );
  });
}

function fallbacksOverFailsafe(config: Config): Finding[] {
  const { site, devices } = config;
  if (!devices.some(({ role }) => role === 'guard')) return [];
  const totals = {
    power: sum(
      consumersOf(config).map(
        (device) => fallbackCurrentOf(device, site.voltage) * site.voltage * device.phases.length,
      ),
    ),
    productionPower: sum(devices.map((device) => (device.role === 'inverter' ? device.failsafePower : 0))),
  };
  return (['power', 'productionPower'] as const).flatMap((key) => {
    const limit = site.failsafe[key];
    if (limit === undefined || totals[key] <= limit) return [];
    return warning(
      'fallback-over-failsafe',
      ['site', 'failsafe', key],
      `If the devices cannot hear the node they may reach ${totals[key]} W together, which is more than this limit of ${limit} W.`,
      'Lower fallbackCurrent or failsafePower, here and on the devices.',
    );
  });
}

function deviceWarnings(device: DeviceConfig, path: KeyPath, config: Config): Finding[] {
  const found: Finding[] = [];
  if (config.eebus.mdns === false && device.ski && !device.address) {
    found.push(
      warning(
        'not-dialled',
        path,
        'With mDNS off and no address, the node can only wait for this device to dial in.',
        'Give its address.',
      ),
    );
  }
  if (device.role === 'load' || device.role === 'inverter')
    found.push(...kilowatts([...path, 'maxPower'], device.maxPower));
  if (device.role !== 'charger') return found;
  if (device.kind === 'ac' && device.minCurrent < 6) {
    found.push(
      warning(
        'low-minimum',
        [...path, 'minCurrent'],
        'Most cars cannot charge on less than 6 A.',
        'Set 6 unless both the charger and the car can.',
      ),
    );
  }
  if (device.mode.endsWith('solar') && !hasMeter(config)) {
    found.push(
      warning(
        'no-meter',
        [...path, 'mode'],
        'With no meter the node sees no surplus.',
        'Add a meter, or choose another mode.',
      ),
    );
  }
  if (device.csmsId && !config.ocpp?.csms) {
    found.push(
      warning('no-csms', [...path, 'csmsId'], 'There is no CSMS to appear at.', 'Set ocpp.csms, or delete this key.'),
    );
  }
  return found;
}

function kilowatts(path: KeyPath, watts: number | undefined): Finding[] {
  if (!watts || watts >= 50) return [];
  return [
    warning('watts-or-kilowatts', path, `This is read as ${watts} W.`, `If you mean kilowatts, write "${watts} kW".`),
  ];
}

function siteWarnings({ site, devices }: Config): Finding[] {
  const found = [
    ...kilowatts(['site', 'baseLoad'], site.baseLoad),
    ...kilowatts(['site', 'contractualPower'], site.contractualPower),
    ...kilowatts(['site', 'failsafe', 'power'], site.failsafe.power),
    ...kilowatts(['site', 'failsafe', 'productionPower'], site.failsafe.productionPower),
  ];
  if (site.addGeneration && !hasMeter({ site, devices })) {
    found.push(
      warning(
        'no-meter',
        ['site', 'addGeneration'],
        'With no meter the node sees no generation.',
        'Add a meter, or delete this key.',
      ),
    );
  }
  return found;
}

function tariffWarnings(config: Config): Finding[] {
  const { currency, grid, fallback } = config.tariff;
  const found = pricePaths(config).flatMap((path) => {
    const price = Number(valueAt(config, path));
    if (!(price >= 3 && ['EUR', 'CHF', 'GBP', 'USD'].includes(currency))) return [];
    return warning(
      'whole-or-cents',
      path,
      `This is read as ${price} ${currency} per kWh.`,
      `If you mean cents, write "${price} ct".`,
    );
  });
  const gap = Array.isArray(grid)
    ? weekPrices(grid.map(toPriceWindow)).find(({ price }) => price === undefined)
    : undefined;
  if (!gap) return found;
  const start = `${WEEKDAYS[Math.floor(gap.fromMinute / MINUTES_PER_DAY)] ?? ''} ${formatTimeOfDay(gap.fromMinute % MINUTES_PER_DAY)}`;
  const cause = `No window covers ${start}, so the fallback of ${fallback} applies then and costs are marked as estimated.`;
  return [
    ...found,
    warning('window-gap', ['tariff', 'grid'], cause, 'End the list with a window that has only a price.'),
  ];
}
