import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import {
  ConfigFile,
  listenAddress,
  loadConfig,
  maskSecrets,
  parseConfig,
  resolveDataDir,
  toSiteSettings,
  toTariffSettings,
} from '../../../src/cli/config';
import { charger, dataDirWith, errorOf, EXAMPLE, places, ski } from './support';

const configOf = (text: string) => parseConfig(text).config;
const DEFAULTS = {
  site: {
    voltage: 230,
    fuse: 35,
    baseLoad: 0,
    timeZone: 'Europe/Berlin',
    failsafe: { power: 4200, duration: '2h' },
    contractualPower: 24_150,
    addGeneration: false,
    meterTimeout: '30s',
    circuits: [],
  },
  tariff: { currency: 'EUR', grid: 0.32, selfProduced: 0.08, fallback: 0.32 },
  eebus: { listen: 4712, mdns: true, pairingService: false },
  http: { listen: 8480 },
  log: { level: 'info' },
  devices: [],
};
const CONSUMER = { phases: ['L1', 'L2', 'L3'], priority: 0 };
const CHARGER = { ...CONSUMER, kind: 'ac', minCurrent: 6, maxCurrent: 16, fallbackCurrent: 6, mode: 'fast' };

describe('defaults', () => {
  test('a missing file gives them', () => {
    expect(loadConfig(join(dataDirWith(), 'new'))).toEqual({ config: DEFAULTS, warnings: [] });
  });

  test.each(['', '# nothing\n', '---\n', '{}', 'site:\ndevices:\n', 'ocpp: false\nmqtt: null\n'])(
    'so does %j',
    (text) => {
      expect(configOf(text)).toEqual(DEFAULTS);
    },
  );

  test('a file with every section is read as written', () => {
    expect(configOf(EXAMPLE)).toEqual({
      ...DEFAULTS,
      ocpp: {
        listen: 8887,
        csms: 'wss://csms.example/ocpp',
        id: 'keel-site-1',
        fallbackAfter: '5m',
        limitChangeSignificance: 0,
      },
      iec61850: { listen: '127.0.0.1:102', allow: ['127.0.0.1'] },
      mqtt: { url: 'mqtt://broker.example' },
      devices: [
        { name: 'control-box', role: 'guard', ski: ski(1) },
        { name: 'meter', role: 'meter', ski: ski(2), address: '192.0.2.5:4712' },
        {
          name: 'heat-pump',
          role: 'load',
          ski: ski(3),
          ...CONSUMER,
          minPower: 0,
          maxPower: 11_000,
          failsafePower: 4200,
        },
        { name: 'garage', role: 'charger', ski: ski(4), ...CHARGER, csmsId: 'GARAGE-1' },
        { name: 'yard', role: 'charger', ocppId: 'CP-7', password: 'hunter2', ...CHARGER, maxCurrent: 32 },
      ],
    });
  });

  test('some follow from other keys', () => {
    const { site, devices } = configOf(`site: { fuse: 63, failsafe: { productionPower: 9 kW } }
devices:
  - { name: a, role: load, ski: ${ski(1)}, maxPower: 3000 }
  - { name: b, role: inverter, ski: ${ski(2)}, maxPower: 4000 }
  - { name: c, role: inverter, ski: ${ski(3)} }`);
    expect(site.contractualPower).toBe(43_470);
    expect(devices).toMatchObject([{ failsafePower: 3000 }, { failsafePower: 4000 }, { failsafePower: 4500 }]);
  });

  test('a section that is named is on, and open to no one else by default', () => {
    expect(configOf('iec61850:').iec61850).toEqual({ listen: '127.0.0.1:102', allow: ['127.0.0.1'] });
  });
});

describe('the file as it is saved', () => {
  const text = `devices:\n  - name: Süd–Tür €  # ä\n    role: meter\n    ski: ${ski(1)}\n`;
  const utf16 = (content: string) => Buffer.from(content, 'utf16le');
  test.each([
    ['a byte-order mark', `\ufeff${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['UTF-16', utf16(`\ufeff${text}`)],
    ['UTF-16, big-endian', utf16(`\ufeff${text}`).swap16()],
    ['UTF-16 with no mark', utf16(text)],
    ['Windows-1252', Buffer.from(text.replace('–', '\x96').replace('€', '\x80'), 'latin1')],
    ['UTF-8 with a Windows-1252 comment added', Buffer.concat([Buffer.from(text), Buffer.from('# ö', 'latin1')])],
    ['no-break spaces as indentation', text.replace(/^ +/gm, (spaces) => '\u00a0'.repeat(spaces.length))],
    ['a no-break space in a name', text.replace(' €', '\u00a0€')],
    ['decomposed umlauts', text.normalize('NFD')],
  ])('reads the same with %s', (_, content) => {
    expect(loadConfig(dataDirWith({ 'keel.yaml': content })).config.devices).toEqual([
      { name: 'Süd–Tür €', role: 'meter', ski: ski(1) },
    ]);
  });

  test.each([
    ['zeroed by a power cut', Buffer.alloc(4096), 'not-text'],
    ['too large', '#'.repeat(2 ** 21 + 1), 'too-large'],
  ])('is refused when %s', (_, content, code) => {
    expect(errorOf(() => loadConfig(dataDirWith({ 'keel.yaml': content }))).faults).toMatchObject([{ code }]);
  });

  test('another code page draws a warning, and is not rewritten', async () => {
    const dataDir = dataDirWith({ 'keel.yaml': Buffer.from('log: {}\n# \xe3\xe0\xf0\xe0\xe6', 'latin1') });
    expect(loadConfig(dataDir).warnings).toMatchObject([{ code: 'encoding', line: 2 }]);
    await expect(new ConfigFile(dataDir).addDevice({ name: 'a', role: 'meter', ski: ski(1) })).rejects.toThrow(
      /Save the file as UTF-8/,
    );
  });

  test('a folder or a broken link is not taken for a missing file', () => {
    const [withFolder, withLink] = [dataDirWith(), dataDirWith()];
    mkdirSync(join(withFolder, 'keel.yaml'));
    symlinkSync(join(withLink, 'gone'), join(withLink, 'keel.yaml'));
    expect(errorOf(() => loadConfig(withFolder)).message).toMatch(/keel.yaml: This is not a file/);
    expect(errorOf(() => loadConfig(withLink)).message).toMatch(/link to a file that is not there/);
  });
});

describe('values as people type them', () => {
  test.each([
    ['0123456789012345678901234567890123456789', '0123456789012345678901234567890123456789'],
    ['1234567890123456789012345678901234567e12', '1234567890123456789012345678901234567e12'],
    ['ABCD '.repeat(10), 'abcd'.repeat(10)],
    [`${'12:'.repeat(19)}12`, '12'.repeat(20)],
  ])('the SKI %s', (written, expected) => {
    expect(configOf(`devices:\n  - name: a\n    role: guard\n    ski: ${written}`).devices[0].ski).toBe(expected);
  });

  test('names, PINs and passwords keep their source text', () => {
    const config = configOf(`eebus: { pin: 00001e10 }\nocpp:\ndevices:
      - { name: 1.10, role: charger, ocppId: 007, password: 0x1F }
      - { name: no, role: charger, ocppId: true, password: " a b " }`);
    expect(config.eebus.pin).toBe('00001e10');
    expect(config.devices).toMatchObject([
      { name: '1.10', ocppId: '007', password: '0x1F' },
      { name: 'no', ocppId: 'true', password: ' a b ' },
    ]);
  });

  test.each([
    ['phases: [l2, L3, l1]', { phases: ['L2', 'L3', 'L1'] }],
    ['phases: L2', { phases: ['L2'] }],
    ['phases: "L3, L1"', { phases: ['L3', 'L1'] }],
    ['mode: Min Solar, kind: DC', { mode: 'min-solar', kind: 'dc' }],
    ['mode: off', { mode: 'off' }],
    ['maxCurrent: 13,5 A, priority: -1', { maxCurrent: 13.5, priority: -1 }],
    ['target: { energy: 20 kWh, departure: 6:30 }', { target: { energy: 20, departure: '06:30' } }],
    ['address: "wss://[2001:db8::5]:4711/ship/"', { address: '[2001:db8::5]:4711' }],
    [
      'quirks: { absoluteBillTimes: yes, singleBillValues: Off }',
      { quirks: { absoluteBillTimes: true, singleBillValues: false } },
    ],
  ])('%s', (keys, expected) => {
    expect(configOf(charger(keys)).devices[0]).toMatchObject(expected);
  });

  test.each([
    [
      'site: { failsafe: { power: 4,2 kW, duration: 150min } }',
      { site: { failsafe: { power: 4200, duration: '2h30m' } } },
    ],
    ['site: { timeZone: europe/vienna }', { site: { timeZone: 'Europe/Vienna' } }],
    [
      'tariff: { currency: €, grid: 0,285 €/kWh, selfProduced: 8.2 ct }',
      { tariff: { currency: 'EUR', grid: 0.285, selfProduced: 0.082 } },
    ],
    ['eebus: { mdns: eth0, listen: ":4713" }', { eebus: { mdns: ['eth0'], listen: 4713 } }],
    ['eebus: { mdns: no }', { eebus: { mdns: false } }],
    [
      'tariff: { grid: [{ days: [fri-mon, Wednesday], price: -0.1 }] }',
      { tariff: { grid: [{ days: ['mon', 'fri', 'sat', 'sun', 'wed'], price: -0.1 }] } },
    ],
  ])('%s', (text, expected) => {
    expect(configOf(text)).toMatchObject(expected);
  });

  test('600 chargers can share their keys through an anchor', () => {
    const others = Array.from(
      { length: 599 },
      (_, index) => `  - { <<: *box, name: c${index}, ski: ${ski(index + 1)} }\n`,
    );
    const { devices } = configOf(
      `devices:\n  - &box { name: a, role: Charger, ski: ${ski(0)}, maxCurrent: 32 }\n${others.join('')}`,
    );
    expect(devices[599]).toEqual({ ...CHARGER, name: 'c598', role: 'charger', ski: ski(599), maxCurrent: 32 });
  });
});

describe('warnings', () => {
  const two = (keys = '') => `devices:
  - { name: a, role: charger, ski: ${ski(1)}, ${keys} }
  - { name: b, role: charger, ski: ${ski(2)}, ${keys} }\n`;
  const guard = `  - { name: g, role: guard, ski: ${ski(3)} }\n`;

  test('fallback currents above the failsafe limit, only with a guard (rules 2 and 7)', () => {
    expect(parseConfig(two()).warnings).toEqual([]);
    expect(parseConfig(two() + guard).warnings).toMatchObject([
      { key: 'site.failsafe.power', cause: expect.stringContaining('8280 W') },
    ]);
  });

  test('fallback currents above a fuse count per phase and through nested circuits', () => {
    const site = 'site:\n  circuits:\n    - { name: barn, fuse: 10 }\n    - { name: bay, fuse: 16, parent: barn }\n';
    expect(parseConfig(site + two('circuit: bay, phases: L2')).warnings).toMatchObject([
      { line: 3, key: 'site.circuits[0].fuse', cause: expect.stringContaining('12 A may flow on L2') },
    ]);
    expect(parseConfig(site + two('circuit: bay, phases: L2').replace('L2', 'L1')).warnings).toEqual([]);
  });

  test.each([
    ['site: { failsafe: { power: 4.2 } }', 'site.failsafe.power', 'watts-or-kilowatts'],
    ['site: { addGeneration: true }', 'site.addGeneration', 'no-meter'],
    ['tariff: { grid: 32 }', 'tariff.grid', 'whole-or-cents'],
    ['tariff: { grid: [{ from: "22:00", to: "06:00", price: 0.2 }] }', 'tariff.grid', 'window-gap'],
    [charger('minCurrent: 2'), 'devices[0].minCurrent', 'low-minimum'],
    [charger('mode: solar'), 'devices[0].mode', 'no-meter'],
    [charger('csmsId: A'), 'devices[0].csmsId', 'no-csms'],
    [`${charger('')}eebus: { mdns: false }`, 'devices[0]', 'not-dialled'],
  ])('%s', (text, key, code) => {
    expect(parseConfig(text).warnings).toMatchObject([{ key, code }]);
  });
});

describe('masking', () => {
  const config = configOf(`eebus: { pin: c0ffee11 }
ocpp: { csms: "wss://hunter2:hunter2@csms.example/ocpp?token=hunter2" }
mqtt: { url: "mqtts://me:hun@ter2@broker.example:8883" }
tariff: { grid: [{ from: 22:00, to: 6:00, days: weekend, price: 1.234 }, { price: 0.3 }] }
devices:
  - { name: a, role: charger, ocppId: A, password: hunter2, target: { energy: 20 } }
  - { name: b, role: load, ski: ${ski(1)}, pin: C0FFEE22 }`);

  test('hides every secret and leaves the original alone', () => {
    const masked = maskSecrets(config);
    expect(JSON.stringify(masked)).not.toMatch(/hun|ter2|c0ffee/i);
    expect(masked.mqtt?.url).toBe('mqtts://********@broker.example:8883');
    expect(config.eebus.pin).toBe('c0ffee11');
  });

  test('gives a valid configuration, with a warning for each mask', () => {
    const again = parseConfig(JSON.stringify(maskSecrets(config)));
    expect(again.config).toEqual(maskSecrets(config));
    expect(places(again.warnings).filter(([, , code]) => code === 'masked-secret')).toHaveLength(5);
  });
});

describe('settings', () => {
  test('of the site', () => {
    const config = configOf(`site: { maxUnbalance: 20, meterTimeout: 1m, circuits: [{ name: barn, fuse: 20 }] }
devices:
  - { name: a, role: charger, ski: ${ski(1)}, circuit: barn, target: { energy: 12.5, departure: "06:30" } }
  - { name: b, role: load, ski: ${ski(2)} }
  - { name: c, role: inverter, ski: ${ski(3)}, maxPower: 8000 }
  - { name: d, role: meter, ski: ${ski(4)} }`);
    expect(toSiteSettings(config)).toEqual({
      voltage: 230,
      fuse: 35,
      baseLoad: 0,
      timeZone: 'Europe/Berlin',
      maxUnbalance: 20,
      addGeneration: false,
      hasMeter: true,
      meterStaleMs: 60_000,
      circuits: [{ name: 'barn', fuse: 20 }],
      chargers: [
        {
          name: 'a',
          identity: ski(1),
          ...CHARGER,
          circuit: 'barn',
          target: { energyWh: 12_500, departureMinute: 390 },
        },
      ],
      loads: [{ name: 'b', identity: ski(2), ...CONSUMER, minPower: 0, maxPower: 11_000, failsafePower: 4200 }],
      inverters: [{ name: 'c', identity: ski(3), maxPower: 8000, failsafePower: 8000 }],
    });
  });

  test('of the tariff', () => {
    const spans = [{ start: 1, end: 2, price: 3 }];
    expect(toTariffSettings(configOf(''))).toEqual({
      currency: 'EUR',
      timeZone: 'Europe/Berlin',
      grid: { kind: 'fixed', price: 0.32 },
      selfProduced: 0.08,
    });
    expect(toTariffSettings(configOf('tariff: { grid: { file: a.csv }, fallback: 0.4 }'), spans).grid).toEqual({
      kind: 'series',
      spans,
      fallback: 0.4,
    });
    expect(toTariffSettings(configOf('tariff: { grid: [{ from: "22:00", days: sun, price: 0.2 }] }')).grid).toEqual({
      kind: 'windows',
      windows: [{ fromMinute: 1320, toMinute: 0, days: ['sun'], price: 0.2 }],
      fallback: 0.32,
    });
  });

  test('of a server', () => {
    expect([0, '127.0.0.1:102', '[::1]:80'].map(listenAddress)).toEqual([
      { port: 0 },
      { host: '127.0.0.1', port: 102 },
      { host: '::1', port: 80 },
    ]);
  });
});

test.each([
  ['/flag', { KEEL_DATA: '/env' }, 'linux', '/flag'],
  [undefined, { KEEL_DATA: '~/keel', HOME: '/home/u' }, 'linux', '/home/u/keel'],
  [undefined, { KEEL_DATA: '', XDG_DATA_HOME: '/xdg' }, 'linux', '/xdg/keel'],
  [undefined, { XDG_DATA_HOME: 'relative', HOME: '/home/u' }, 'linux', '/home/u/.local/share/keel'],
  [undefined, { HOME: '/Users/u' }, 'darwin', '/Users/u/Library/Application Support/keel'],
  [undefined, { LOCALAPPDATA: 'C:\\Local' }, 'win32', 'C:\\Local\\keel'],
] as const)('the data folder for %s and %j on %s', (flag, env, platform, expected) => {
  expect(resolveDataDir(flag, env, platform)).toBe(expected);
});
