import type { EebusSettings, PairedDevice } from '../../eebus/context';
import { durationMs } from '../config';
import type { Config } from '../config';

export function toEebusSettings({ site, tariff, devices }: Config): EebusSettings {
  const inverters = devices.filter((device) => device.role === 'inverter');
  const sum = (key: 'maxPower' | 'failsafePower'): number => inverters.reduce((total, each) => total + each[key], 0);
  return {
    devices: devices.flatMap((device): PairedDevice[] => {
      const { name, role, ski, address, pin, quirks } = device;
      const failsafePower = 'failsafePower' in device ? device.failsafePower : undefined;
      const fallbackCurrent = 'fallbackCurrent' in device ? device.fallbackCurrent : undefined;
      return ski === undefined ? [] : [{ name, role, ski, address, pin, quirks, fallbackCurrent, failsafePower }];
    }),
    currency: tariff.currency,
    failsafeDurationMs: durationMs(site.failsafe.duration),
    consumption: { failsafeWatts: site.failsafe.power, nominalWatts: site.contractualPower },
    production:
      inverters.length === 0
        ? undefined
        : { failsafeWatts: site.failsafe.productionPower ?? sum('failsafePower'), nominalWatts: sum('maxPower') },
  };
}
