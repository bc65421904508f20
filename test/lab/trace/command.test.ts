import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { keel, keelJson, useDataFolders } from '../../support/command';
import { SKI, Script } from './frames';

const newFolder = useDataFolders();
const folder = newFolder();
let count = 0;
function saved(content: string | Buffer) {
  const file = join(folder, `${++count}.txt`);
  writeFileSync(file, content);
  return file;
}

const LIMIT = {
  loadControlLimitListData: {
    loadControlLimitData: [{ limitId: 0, isLimitActive: true, value: { number: 608, scale: -2 } }],
  },
};
const DISCOVERY = {
  nodeManagementDetailedDiscoveryData: {
    entityInformation: [{ description: { entityAddress: { entity: [1] }, entityType: 'EVSE' } }],
  },
};
const exchange = () =>
  new Script()
    .control('in', { connectionHello: { phase: 'ready' } })
    .spine('out', 'write', LIMIT, { ackRequest: true })
    .wait(1490)
    .result(1, 9)
    .wait(60_000)
    .ocpp('in', [2, 'a', 'Heartbeat', { x: 1 }])
    .spine('in', 'notify', DISCOVERY);

test('the list decodes values, and pairs answers with their delay', async () => {
  const { out, status } = await keel(folder, 'trace', saved(exchange().text), '--until', '10:00');
  expect([status, out.split('\n')]).toEqual([
    0,
    [
      '    1  10:00:00.010  from 7b4c7b4c  ship   connectionHello  phase=ready',
      '    2  10:00:00.020  to   7b4c7b4c  write  loadControlLimitListData  [1]/1 to [1]/6  limitId=0 isLimitActive=true value=6.08',
      '    3  10:00:01.520  from 7b4c7b4c  result loadControlLimitListData  [1]/6 to [1]/1  answers 2 after 1500 ms  binding needed',
      '       note spine-refused: Error 9, binding needed',
      '3 messages, 0 violations, 1 note.',
      '',
    ],
  ]);
});

test.each([
  ['--peer yard', [4]],
  ['--protocol SPINE', [2, 3, 5]],
  ['--protocol ship', [1]],
  ['--direction out', [2]],
  ['--name loadcontrol,hello', [1, 2, 3]],
  ['--hide result,heartbeat', [1, 2, 5]],
  ['--from 10:00:01 --until 2026-06-01T10:01:01.530', [3, 4]],
  ['--problems', [2, 3, 4]],
])('%s keeps %j', async (options, numbers) => {
  const messages = await keelJson(folder, 'trace', saved(exchange().text), ...options.split(' '));
  expect(messages.map(({ number }: any) => number)).toEqual(numbers);
});

test('a time of day finds the morning of a trace that began the evening before', async () => {
  const HOUR = 3_600_000;
  const script = new Script();
  // At 18:00, 06:00 and 08:00.
  for (const hours of [8, 12, 2]) script.wait(hours * HOUR).beat();
  const kept = async (...options: string[]) =>
    (await keelJson(folder, 'trace', saved(script.text), ...options)).map(({ number }: any) => number);
  expect(await kept('--from', '07:00')).toEqual([3]);
  expect(await kept('--until', '07:00')).toEqual([1, 2]);
  expect(await kept('--from', '17:00')).toEqual([1, 2, 3]);
  expect(await kept('--until', '18:00')).toEqual([1]);
});

test('--check ends with 1 on a violation, and not on a note', async () => {
  const file = saved(exchange().text);
  expect((await keel(folder, 'trace', file, '--check')).status).toBe(1);
  expect((await keel(folder, 'trace', file, '--check', '--protocol', 'eebus')).status).toBe(0);
});

test('rotated files are read oldest first, and an answer finds its request in the older one', async () => {
  const [header, ...lines] = exchange().text.split('\n');
  const [older, newer] = [
    [header, ...lines.slice(0, 2)],
    ['{"keelTrace":1,"source":"node","continues":true}', ...lines.slice(2)],
  ];
  const messages = await keelJson(
    folder,
    'trace',
    saved(newer.join('\n')),
    saved(Buffer.from(`\ufeff${older.join('\r\n')}`, 'utf16le')),
  );
  expect(messages[2]).toMatchObject({ answers: 2, delayMs: 1500 });
});

test('a trace whose keys were sorted, and whose header is gone, reads the same', async () => {
  const frames = exchange().lines.slice(1);
  const sorted = frames.map((line) => JSON.stringify(line, Object.keys(line).sort())).join('\n');
  expect(await keelJson(folder, 'trace', saved(sorted))).toEqual(
    await keelJson(folder, 'trace', saved(exchange().text)),
  );
});

test('an excerpt seems to break no rule for what it leaves out', async () => {
  const script = new Script().handshake().spine('out', 'read', LIMIT).result(1).wait(20_000).beat();
  const out = join(folder, 'excerpt.jsonl');
  await keel(folder, 'trace', saved(script.text), '--hide', 'result,hello', '--out', out);
  expect((await keel(folder, 'trace', out)).out).toContain('8 messages, 0 violations, 0 notes.');
});

test.each([
  ['a file of another kind', () => [saved('site: {}')], 2, /holds no frames/],
  ['a newer format', () => [saved('{"keelTrace":2}')], 1, /line 1 .*Update Keel/],
  ['an unknown peer', () => [saved(exchange().text), '--peer', 'zz'], 2, /YARD-77/],
  ['a wrong time', () => [saved(exchange().text), '--from', 'noon'], 2, /Write --from/],
  ['output onto the input', () => [saved(exchange().text), '--out', join(folder, `${count}.txt`)], 2, /would be lost/],
  ['a damaged line', () => [saved(`${exchange().text}{"time`)], 0, /damaged: line 7/],
])('%s is explained', async (_, args, status, message) => {
  expect(await keel(folder, 'trace', ...args())).toMatchObject({ status, err: expect.stringMatching(message) });
});

test('text from a device stays text, on the page and in the terminal', async () => {
  const evil = '</pre><script>alert(1)</script>\u001b[2J';
  const script = new Script().spine(
    'in',
    'result',
    { resultData: { errorNumber: 1, description: evil } },
    { msgCounterReference: 1 },
  );
  const [file, html] = [saved(script.raw('in', 1, evil, { peer: `"><img src=x>` }).text), join(folder, 'page.html')];
  const { out } = await keel(folder, 'trace', file, '--full');
  expect(out).toContain('alert(1)');
  expect(out).not.toContain('\u001b');
  await keel(folder, 'trace', file, '--html', html);
  const page = readFileSync(html, 'utf8');
  expect(page).toContain('&#60;script&#62;');
  expect(page).not.toMatch(/<script|<img|<link|https?:|url\(/);
  expect(statSync(html).mode & 0o777).toBe(0o600);
});

test('masking hides what identifies, everywhere and each by one stand-in, and keeps the rest', async () => {
  const maker = {
    deviceName: 'Box SN998877',
    serialNumber: 'SN998877',
    softwareRevision: '2.14.13.1',
    brandName: 'Acme',
  };
  const settings = [
    { key: 'ServerURL', readonly: false, value: 'wss://home.example.org/x' },
    { key: 'WifiSSID', readonly: false, value: 'Villa' },
  ];
  const script = new Script()
    .control('in', { accessMethods: { id: 'Acme-Box-31337', dns: { uri: 'wss://box-31337.local:4712/ship/' } } })
    .spine('in', 'notify', { deviceClassificationManufacturerData: maker })
    .spine('in', 'notify', { identificationListData: { identificationData: [{ identificationValue: '04DEADBEEF' }] } })
    .spine('in', 'notify', {
      deviceDiagnosisStateData: {
        lastErrorCode: `${SKI.toUpperCase()} at 192.168.7.5, fe80::1c2, F0:7F:0C:11:22:33, 10:00:00`,
      },
    })
    .ocpp('in', [
      2,
      'a',
      'BootNotification',
      { chargePointVendor: 'Acme', chargePointModel: 'yard-77', meterSerialNumber: '42', imsi: '262019876' },
    ])
    .ocpp('out', [2, 'b', 'GetConfiguration', {}])
    .ocpp('in', [3, 'b', { configurationKey: settings }])
    .raw('in', 1, '{"x":[{"serialNumber":"CUT5566', { cut: true });
  const [file, out, html] = [saved(script.text), join(folder, 'shared.jsonl'), join(folder, 'shared.html')];
  await keel(folder, 'trace', file, '--mask', '--out', out, '--html', html);
  const printed = (await keel(folder, 'trace', file, '--mask', '--full')).out;
  expect(printed).toContain('serial-1');
  for (const text of [readFileSync(out, 'utf8'), readFileSync(html, 'utf8'), printed])
    expect(text).not.toMatch(
      /7b4c|31337|998877|DEADBEEF|192\.168|fe80|F0:7F|yard|262019|Villa|home\.ex|2125A1|1a2b3c|5566/i,
    );
  const [before, after] = [await keelJson(folder, 'trace', file), await keelJson(folder, 'trace', out)];
  const outline = ({ kind, name, answers, flags }: any) => [kind, name, answers, flags];
  expect(after.map(outline)).toEqual(before.map(outline));
  const { header, payload } = after[1].content.datagram;
  expect(header.addressSource.device).toBe('d:_i:47859_device-1');
  expect(payload.cmd[0].deviceClassificationManufacturerData).toEqual({
    ...maker,
    deviceName: 'Box serial-1',
    serialNumber: 'serial-1',
  });
  expect(after[3].content.datagram.payload.cmd[0].deviceDiagnosisStateData.lastErrorCode).toBe(
    `${after[0].peer} at ip-1, ip-2, mac-1, 10:00:00`,
  );
});

describe('masking also hides', () => {
  const said = (lastErrorCode: string) =>
    new Script()
      .spine('in', 'notify', { deviceClassificationManufacturerData: { serialNumber: '20481234' } })
      .spine('in', 'notify', { deviceDiagnosisStateData: { lastErrorCode } }).text;
  const setting = (key: string, value: string) =>
    new Script().ocpp('in', [3, 'b', { configurationKey: [{ key, readonly: false, value }] }]).text;
  const transfer = JSON.stringify({ meterSerial: 'M-55', kWh: 7 });

  test.each([
    ['an IPv4 address inside an IPv6 one', said('from ::ffff:192.168.77.5'), '168.77', 'from ip-1'],
    ['an SKI behind an underscore', said(`peer_${'9e'.repeat(20)}`), '9e9e', 'peer_02ffffff'],
    ['an SKI as on a label', said(SKI.replace(/.{4}\B/g, '$& ')), '7b4c', '"01ffffff'],
    ['an SKI as in a certificate', said(SKI.replace(/..\B/g, '$&:')), '7b:4c', '"01ffffff'],
    ['a serial number inside a word', said('EVSE20481234A'), '20481234', 'EVSEserial-1A'],
    ['a mail address', said('ask anna@mail.example'), 'anna', 'ask name-1'],
    ['a short setting', setting('WifiSSID', 'Oma'), 'Oma', 'name-1'],
    ['a server without a scheme', setting('BackendUrl', 'villa.example.org/ocpp'), 'villa', 'name-1'],
    [
      'JSON inside a DataTransfer',
      new Script().ocpp('in', [2, 'a', 'DataTransfer', { vendorId: 'v', data: transfer }]).text,
      'M-55',
      'serial-1',
    ],
    ["the owner's name for a charger", new Script().raw('in', 0, '\0', { local: 'annas-box' }).text, 'anna', 'local-1'],
    ['a station whose frames were left out', `${said('')}{"dropped":2,"peer":"YARD-88"}\n`, 'YARD', 'station-1'],
  ])('%s', async (_, text, hidden, standIn) => {
    const out = join(folder, 'shared.jsonl');
    expect(await keel(folder, 'trace', saved(text), '--mask', '--out', out)).toMatchObject({ status: 0 });
    expect(text).toContain(hidden);
    expect(readFileSync(out, 'utf8')).not.toContain(hidden);
    expect(readFileSync(out, 'utf8')).toContain(standIn);
  });
});

test('a card inside the text of a DataTransfer is a secret too', async () => {
  const data = JSON.stringify({ idToken: { idToken: 'DE8ACC12E46L89', type: 'eMAID' } });
  const frame = JSON.stringify([2, 'a', 'DataTransfer', { vendorId: 'org.openchargealliance.iso15118pnc', data }]);
  const [{ content }] = await keelJson(folder, 'trace', saved(`[ocpp  ] TRACE 2026/07/23 10:21:46 recv S: ${frame}`));
  expect(JSON.parse(content[3].data)).toEqual({ idToken: { idToken: '********', type: 'eMAID' } });
});

test('beyond 100 texts of JSON in a frame, they are hidden unread', async () => {
  const frame = JSON.stringify([3, 'a', { data: Array(101).fill('{"a":1}'), vendorId: 'v' }]);
  const [{ content }] = await keelJson(folder, 'trace', saved(`[ocpp  ] TRACE 2026/07/23 10:21:46 recv S: ${frame}`));
  expect(content[2]).toEqual({ data: [...Array(100).fill('{"a":1}'), '********'], vendorId: 'v' });
});

describe('logs of other programs', () => {
  const [write, result, discovery] = [2, 3, 5].map((line) => (exchange().lines[line] as any).text);
  const log = (prefix: (second: number) => string) =>
    [
      `${prefix(1)} Send: ${SKI} ship init`,
      `${prefix(1)} Send: ${SKI} {"connectionPinInput":[{"pin":"CAFE0815"}]}`,
      `${prefix(2)} Send: ${SKI} ${write}`,
      `${prefix(2)} Send: d:_i:47859_Box write 1 LoadControlLimitListData`,
      `${prefix(4)} Recv: ${SKI} ${result}`,
      `${prefix(5)} Recv: ${SKI} ${discovery}`,
      `${prefix(6)} Recv: ${SKI} ${discovery.slice(0, 80)}>`,
    ].join('\n');

  test.each([
    ['evcc', (second: number) => `[eebus ] TRACE 2026/07/29 09:02:0${second}`],
    [
      'evcc in the journal',
      (second: number) =>
        `2026-07-29T07:00:00+0000 pi evcc[25]: \u001b[36m[eebus ]\u001b[0m TRACE 2026/07/29 09:02:0${second}`,
    ],
    ['eebus-go', (second: number) => `2026-07-29 09:02:0${second} TRACE`],
  ])('%s', async (_, prefix) => {
    const file = saved(log(prefix));
    const messages = await keelJson(folder, 'trace', file);
    expect(messages.map(({ kind }: any) => kind)).toEqual(['ship', 'ship', 'write', 'result', 'notify', 'unreadable']);
    expect(messages[3]).toMatchObject({
      time: '2026-07-29T09:02:04.000Z',
      peer: SKI,
      direction: 'in',
      answers: 3,
      delayMs: 2000,
    });
    expect(JSON.stringify(messages)).not.toContain('CAFE0815');
    expect(await keelJson(folder, 'inspect', file)).toMatchObject({
      entities: [{ address: [1], type: 'EVSE' }],
      useCases: [],
    });
  });

  test("evcc's OCPP lines, in their old and new wording, without the card", async () => {
    const lines = [
      'evcc  | [ocpp  ] TRACE 2026/07/23 10:21:46 recv CP1: [2,"a","Authorize",{"idTag":"CARD0815"}]',
      '[ocpp  ] TRACE 2026/07/23 10:21:47 sent JSON message to CP1: [3,"a",{"idTagInfo":{"status":"Accepted"}}]',
    ];
    expect(await keelJson(folder, 'trace', saved(lines.join('\n')))).toMatchObject([
      { peer: 'CP1', name: 'Authorize', content: [2, 'a', 'Authorize', { idTag: '********' }] },
      { direction: 'out', answers: 1, flags: [] },
    ]);
  });
});

describe('keel inspect, as the node,', () => {
  const tree = (...entities: [number[], string][]) => ({
    nodeManagementDetailedDiscoveryData: {
      entityInformation: entities.map(([entity, entityType]) => ({
        description: { entityAddress: { entity }, entityType },
      })),
    },
  });
  const charger = () => new Script().spine('in', 'reply', tree([[0], 'DeviceInformation'], [[1], 'EVSE']));

  test('keeps the charger when a car is notified without a filter', async () => {
    const { text } = charger().spine('in', 'notify', tree([[1, 1], 'EV']));
    const { entities } = await keelJson(folder, 'inspect', saved(text));
    expect(entities.map(({ type }: any) => type)).toEqual(['DeviceInformation', 'EVSE', 'EV']);
  });

  test('refuses more entities than a device may have, and so does a recorded wallbox', async () => {
    const many = Array.from({ length: 257 }, (_, index): [number[], string] => [[index], 'EVSE']);
    const file = saved(new Script().spine('in', 'reply', tree(...many)).text);
    const inspected = await keel(folder, 'inspect', file);
    const simulated = await keel(
      folder,
      'sim',
      'wallbox',
      '--mdns',
      'off',
      '--port',
      '127.0.0.1:0',
      '--recording',
      file,
    );
    expect([inspected.status, simulated.status]).toEqual([1, 2]);
    for (const { err } of [inspected, simulated]) {
      expect(err).toContain('more than 256 entities');
      expect(err).not.toContain('Unexpected error');
    }
  });
});

test('keel inspect reads a trace, and says so if it has no SPINE message', async () => {
  expect((await keelJson(folder, 'inspect', saved(exchange().text))).entities).toEqual([
    { address: [1], type: 'EVSE' },
  ]);
  expect((await keel(folder, 'inspect', saved(new Script().handshake().text))).err).toContain(
    '"keel trace" shows them',
  );
});
