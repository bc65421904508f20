import fc from 'fast-check';
import { ConfigError, formatFault, parseConfig } from '../../../src/cli/config';
import { charger, errorOf, EXAMPLE, faultsOf, places, ski } from './support';

test('every fault is listed with its line and key, also those between keys', () => {
  const faults = faultsOf(`site:
  fuze: 35
  voltage: 400
  failsafe: { duration: 90min }
  circuits:
    - { name: a, fuse: 16, parent: b }
    - { name: b, fuse: lots, parent: a }
devices:
  - name: one
    role: charger
    ski: ${ski(1)}
    minCurrent: 20
    mode: quick
    circuit: shed
  - { name: One, role: guard, ski: ${ski(1).toUpperCase()}, maxCurrent: 16 }
  - { name: two, role: guard }
  - { name: three, role: charger }
  - { name: four, role: cem, ski: 12 }
`);
  expect(places(faults)).toEqual([
    [2, 'site.fuze', 'unknown-key'],
    [3, 'site.voltage', 'out-of-range'],
    [4, 'site.failsafe.duration', 'out-of-range'],
    [6, 'site.circuits[0].parent', 'circuit-cycle'],
    [7, 'site.circuits[1].fuse', 'bad-value'],
    [7, 'site.circuits[1].parent', 'circuit-cycle'],
    [12, 'devices[0].minCurrent', 'above-maximum'],
    [13, 'devices[0].mode', 'bad-value'],
    [14, 'devices[0].circuit', 'unknown-circuit'],
    [15, 'devices[1].maxCurrent', 'wrong-role'],
    [15, 'devices[1].name', 'duplicate'],
    [15, 'devices[1].ski', 'duplicate'],
    [16, 'devices[2].ski', 'missing-key'],
    [16, 'devices[2].role', 'duplicate'],
    [17, 'devices[3]', 'unreachable'],
    [18, 'devices[4].role', 'bad-value'],
    [18, 'devices[4].ski', 'bad-value'],
  ]);
  expect(formatFault(faults[0])).toBe('keel.yaml line 2, site.fuze: This key is not known. Did you mean "fuse"?');
});

test.each([
  ['site: { timezone: UTC }', /Did you mean "timeZone"/],
  ['site: { mainFuse: 35 }', /Did you mean "fuse"/],
  ['fuse: 35', /indentation: it can stand as site.fuse/],
  ['colour: red', /The keys here are site, tariff/],
  ['constructor: 1', /not known/],
  [charger('max_current: 16'), /Did you mean "maxCurrent"/],
  [charger('mode: sloar'), /Did you mean "solar"/],
  [charger('quirks: { zeroBasedBillIds: true }'), /The keys here are absoluteBillTimes/],
  [charger('phases: 3'), /not one of L1, L2, L3/],
  [charger('phases: [L1, l1]'), /twice/],
  [charger('phases: []'), /outside 1 to/],
  [charger('maxCurrent: 11 kW'), /not a current/],
  [charger('maxCurrent: x, minCurrent: 20'), /not a current/],
  [charger('fallbackCurrent: 20'), /fallbackCurrent \(20 A\) is above maxCurrent \(16 A\)/],
  [charger('address: 192.0.2.5'), /host with a port/],
  [charger('address: "192.0.2.500:1"'), /host with a port/],
  [charger('ocppId: A'), /ocppId: This key is not for a charger that is reached over EEBus/],
  [charger('target: { energy: 20, departure: 7 }'), /not a time of day/],
  ['devices: [{ name: a, role: charger, ocppId: A }]', /OCPP is off/],
  [`devices: [{ name: a, ski: ${ski(1)} }]`, /role: This key is missing/],
  [`devices: [{ name: "a\\e[2J", role: meter, ski: ${ski(1)} }]`, /control character/],
  [`devices: [{ name: a, role: load, ski: ${ski(1)}, minPower: 12 kW }]`, /above maxPower/],
  ['devices: { name: a }', /not a list/],
  ['devices: [garage]', /not a group of keys/],
  ['site:\n  fuse:25', /site: This is not a group of keys.*space after the colon/],
  ['site:\n  fuse:\n', /line 2, site.fuse: This key has no value/],
  ['site:\n  fuse: 25\n  fuse: 63', /line 3, site.fuse: This key is given twice/],
  ['site:\n\tfuse: 25', /line 2: .*tab/],
  ['site:\n  fuse: 25\n\tfailsafe: {}', /line 3: .*tab/],
  ['site:\n\tfailsafe: { power: 1 }\nlog: {}', /line 2: .*tab/],
  ['site: {}\n```', /line 2: .*code fence/],
  ['site: {}\n---\nhttp: {}', /line 2: A second document/],
  ['site: { baseLoad: 4.200 }', /ambiguous: it can mean 4.2 or 4200/],
  ['site: { baseLoad: 4,200 W }', /ambiguous: it can mean 4.2 W or 4200 W/],
  ['site: { timeZone: Berlin }', /Did you mean "Europe\/Berlin"/],
  ['site: { timeZone: BST }', /not a time zone/],
  ['site: { timeZone: “UTC” }', /typographic quotes/],
  ['site: { failsafe: { duration: 25h } }', /outside 2h to 24h/],
  ['tariff: { grid: prices.csv }', /\{ file: prices.csv \}/],
  ['tariff: { grid: { file: a.csv, unit: MWh } }', /not the unit of a price/],
  ['tariff: { grid: [{ from: "22:00" }] }', /grid\[0\].price: This key is missing/],
  ['tariff: { currency: CHF, grid: 0.3 € }', /not in the tariff's currency, CHF/],
  ['eebus: { mdns: flase }', /Did you mean "false"/],
  ['eebus: { listen: 8480 }', /eebus.listen: .*both use port 8480/],
  ['http: { listen: 70000 }', /above 65535/],
  ['iec61850: { allow: [192.0.2.0/33] }', /allow\[0\]: This is not an IP address/],
  ['ocpp: { csms: "https://csms.example" }', /starts with wss/],
  ['just some words', /not a group of keys/],
])('%j has one fault: %s', (text, message) => {
  const error = errorOf(() => parseConfig(text));
  expect(error.message).toMatch(message);
  expect(error.faults).toHaveLength(1);
});

describe('bounds', () => {
  test('aliases that multiply or hold themselves', () => {
    const levels = Array.from(
      { length: 7 },
      (_, level) => `k${level + 1}: &a${level + 1} [${`*a${level},`.repeat(9)}]\n`,
    );
    expect(faultsOf(`k0: &a0 x\n${levels.join('')}`)).toMatchObject([{ code: 'too-large' }]);
    expect(faultsOf('site: &a { circuits: *a }')).toMatchObject([{ code: 'too-large' }]);
  });

  test('nesting', () => {
    expect(faultsOf(`site: ${'['.repeat(40)}${']'.repeat(40)}`)).toMatchObject([{ code: 'too-large' }]);
  });

  test('devices', () => {
    expect(faultsOf(`devices: [${'{},'.repeat(2001)}]`)).toMatchObject([{ code: 'too-many' }]);
  });
});

describe('no secret appears in a message, and none is silently lost', () => {
  const inBlock = (line: string) => `ocpp:\ndevices:\n  - name: a\n    role: charger\n    ocppId: A\n    ${line}\n`;
  const inFlow = (keys: string) => `ocpp:\ndevices:\n  - { name: a, role: charger, ocppId: A, ${keys} }\n`;
  test.each([
    ...[
      '"hunter2',
      '*hunter2',
      '!hunter2',
      '&hunter2',
      '#hunter2',
      '@hunter2',
      '|hunter2',
      'a: hunter2',
      '[hunter2]',
      '{hunter2}',
      '{hunter2: 1}',
      '"\\hunter2"',
    ].map((value) => inBlock(`password: ${value}`)),
    inBlock('pasword: hunter2'),
    inBlock('password hunter2'),
    inBlock('  password:hunter2'),
    inFlow('password:hunter2'),
    inFlow('password: abc,hunter2'),
    inFlow('password hunter2 mode: fast'),
    inFlow('pin: hunter2'),
    inFlow('address: "me:hunter2@host:1"'),
    'mqtt: { url: "mqtt://me:1/hunter2@broker.example" }',
    'mqtt: "mqtt://me:hunter2@broker.example"',
    'mqtt://me:hunter2@broker.example:',
  ])('%j', (text) => {
    const error = errorOf(() => parseConfig(text));
    expect(error.message + JSON.stringify(error)).not.toContain('hunter2');
    expect(error.faults[0].line).toBeGreaterThan(0);
  });

  test('wherever a character of the example is added or lost', () => {
    const change = fc.tuple(fc.nat(EXAMPLE.length), fc.nat(2), fc.constantFrom('', ...' \n\t"\':,-#&*![]{}|'));
    fc.assert(
      fc.property(change, ([at, lost, added]) => {
        try {
          parseConfig(EXAMPLE.slice(0, at) + added + EXAMPLE.slice(at + lost));
        } catch (error) {
          expect(error).toBeInstanceOf(ConfigError);
          expect((error as Error).message).not.toContain('hunter2');
        }
      }),
      { seed: 3, numRuns: 150 },
    );
  });
});
