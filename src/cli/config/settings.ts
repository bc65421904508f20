import type { ChargerSettings, SiteSettings } from '../../site/settings';
import { MINUTES_PER_DAY } from '../../site/tariff/local-time';
import type { GridPrices, PriceSpan, PriceWindow, TariffSettings } from '../../site/tariff/tariff';
import { parseDuration, parseTimeOfDay } from './quantities';
import type { ChargerConfig, Config, DeviceConfig, PriceWindowConfig } from './schema';

/** What stays the same when a device is renamed. */
export const identityOf = (device: DeviceConfig): string | undefined =>
  device.ski ?? ('ocppId' in device && device.ocppId !== undefined ? `ocpp ${device.ocppId}` : undefined);

function toChargerSettings(charger: ChargerConfig): ChargerSettings {
  const { name, phases, priority, circuit, kind, minCurrent, maxCurrent, fallbackCurrent, mode } = charger;
  const target = charger.target && {
    energyWh: Math.round(charger.target.energy * 1000),
    departureMinute: parseTimeOfDay(charger.target.departure) % MINUTES_PER_DAY,
  };
  const identity = identityOf(charger);
  return { name, identity, phases, priority, circuit, kind, minCurrent, maxCurrent, fallbackCurrent, mode, target };
}

export function hasMeter({ site, devices }: Pick<Config, 'site' | 'devices'>): boolean {
  return site.meter !== undefined || devices.some(({ role }) => role === 'meter');
}

export function toSiteSettings({ site, devices }: Config): SiteSettings {
  const { voltage, fuse, baseLoad, timeZone, maxUnbalance, addGeneration, circuits } = site;
  return {
    voltage,
    fuse,
    baseLoad,
    timeZone,
    maxUnbalance,
    addGeneration,
    hasMeter: hasMeter({ site, devices }),
    meterStaleMs: parseDuration(site.meterTimeout),
    circuits,
    chargers: devices.filter((device) => device.role === 'charger').map(toChargerSettings),
    loads: devices
      .filter((device) => device.role === 'load')
      .map(({ name, ski, phases, priority, circuit, minPower, maxPower, failsafePower }) => ({
        name,
        identity: ski,
        phases,
        priority,
        circuit,
        minPower,
        maxPower,
        failsafePower,
      })),
    inverters: devices
      .filter((device) => device.role === 'inverter')
      .map(({ name, ski, maxPower, failsafePower }) => ({ name, identity: ski, maxPower, failsafePower })),
  };
}

export function toPriceWindow({ from, to, days, price }: PriceWindowConfig): PriceWindow {
  return {
    fromMinute: parseTimeOfDay(from) % MINUTES_PER_DAY,
    toMinute: parseTimeOfDay(to) % MINUTES_PER_DAY,
    days,
    price,
  };
}

function toGridPrices({ grid, fallback }: Config['tariff'], spans: readonly PriceSpan[]): GridPrices {
  if (typeof grid === 'number') return { kind: 'fixed', price: grid };
  if (Array.isArray(grid)) return { kind: 'windows', windows: grid.map(toPriceWindow), fallback };
  return { kind: 'series', spans, fallback };
}

/** `spans` are the prices of the price file, if there is one. Without them the fallback applies throughout. */
export function toTariffSettings({ site, tariff }: Config, spans: readonly PriceSpan[] = []): TariffSettings {
  const { currency, selfProduced } = tariff;
  return { currency, timeZone: site.timeZone, grid: toGridPrices(tariff, spans), selfProduced };
}
