import { parseConfig, toSiteSettings, toTariffSettings } from '../../src/cli/config';
import { toMqttSettings } from '../../src/cli/node/mqtt';
import { VirtualClock } from '../../src/sim/virtual-clock';
import { SiteModel } from '../../src/site/site-model';
import { createTariff } from '../../src/site/tariff/create-tariff';

export const NODE_SKI = '0123456789abcdef'.padEnd(40, '0');

export const device = (name: string, role: string, digit: number, more: object = {}) => ({
  name,
  role,
  ski: `a${String(digit).repeat(39)}`,
  ...more,
});

/** The adapter's settings and the real site for a keel.yaml. */
export function siteFor(written: object) {
  const { config } = parseConfig(JSON.stringify({ mqtt: {}, ...written }));
  const clock = new VirtualClock();
  const store = { loadSessions: () => [], save: () => undefined };
  const site = new SiteModel(toSiteSettings(config), createTariff(toTariffSettings(config)), clock, store);
  return { clock, site, settings: toMqttSettings(config, '/', NODE_SKI) };
}
