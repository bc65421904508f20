import { maskSecrets, parseConfig, toSiteSettings } from '../../src/cli/config';
import { faultsOf, ski } from '../cli/config/support';
import { siteFor } from './support';

const withMeter = (meter: string, rest = 'mqtt: {}') => `site:\n  meter: ${meter}\n${rest}\n`;

test.each(['api', 'API', '{ source: api }', '{ power: grid/power }', '{ power: [a, { topic: b }], currents: [c] }'])(
  'site.meter: %s is a meter for the site and for solar charging, and reads back as it is printed',
  (meter) => {
    const charger = `devices: [{ name: a, role: charger, ski: ${ski(1)}, mode: solar }]`;
    const { config, warnings } = parseConfig(withMeter(meter, `mqtt: {}\n${charger}`));
    expect([toSiteSettings(config).hasMeter, warnings]).toEqual([true, []]);
    expect(parseConfig(JSON.stringify(config)).config).toEqual(config);
  },
);

test.each([
  [withMeter('api', `devices: [{ name: m, role: meter, ski: ${ski(1)} }]`), 'duplicate'],
  [withMeter('{ power: a }', ''), 'unreachable'],
  [withMeter('{ power: a }', 'mqtt: false'), 'unreachable'],
  [withMeter(''), 'missing-key'],
  [withMeter('mqtt'), 'missing-key'],
  [withMeter('{ power: [] }'), 'missing-key'],
  [withMeter('{ power: { path: a } }'), 'missing-key'],
  [withMeter('{ source: api, power: a }'), 'wrong-protocol'],
  [withMeter('{ power: tele/+/SENSOR }'), 'bad-value'],
  [withMeter('{ power: { topic: a, unit: kWh } }'), 'bad-value'],
  [withMeter('{ power: { topic: a, path: "a..b" } }'), 'bad-value'],
  [withMeter('{ power: a, currents: [a, b, c, d] }'), 'too-many'],
  ['mqtt: { topic: "home/#" }', 'bad-value'],
  ['mqtt: { topic: $SYS }', 'bad-value'],
])('%j is refused as %s', (text, code) => {
  expect(faultsOf(text).map((fault) => fault.code)).toEqual([code]);
});

test('a mistyped key of a figure gets a suggestion', () => {
  for (const meter of ['{ power: { topic: a, invrt: true } }', '{ power: a, currents: [{ topic: a, invrt: true }] }']) {
    expect(faultsOf(withMeter(meter))[0].nextStep).toContain('invert');
  }
});

test('the password is masked', () => {
  const { config } = parseConfig('mqtt: { url: "mqtt://me:hunter2@broker", password: hunter3 }');
  expect(JSON.stringify(maskSecrets(config))).not.toContain('hunter');
});

test('each node has its own topics unless told otherwise', () => {
  expect(siteFor({}).settings.topic).toBe('keel/01234567');
  expect(siteFor({ mqtt: { topic: 'home/keel/' } }).settings.topic).toBe('home/keel');
});

test('a certificate is not silently left unused, nor a missing one overlooked', () => {
  expect(() => siteFor({ mqtt: { url: 'mqtt://broker', ca: __filename } })).toThrow(/mqtts:\/\//);
  expect(() => siteFor({ mqtt: { url: 'mqtts://broker', ca: __filename } })).toThrow(/mqtt\.ca/);
  expect(() => siteFor({ mqtt: { url: 'mqtts://broker', ca: 'not-there.pem' } })).toThrow(/ENOENT/);
});
