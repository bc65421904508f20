import { existsSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { keel, keelJson, useDataFolders } from '../support/command';

const folder = useDataFolders();
const SKI = '0123456789abcdef0123456789abcdef01234567';

describe('keel identity', () => {
  test('is made once, for its owner alone', async () => {
    const data = folder();
    const first = await keelJson(data, 'identity');
    expect(first).toEqual({
      ski: expect.stringMatching(/^[0-9a-f]{40}$/),
      shipId: expect.any(String),
      qr: expect.stringMatching(/^SHIP;SKI:.*ENDSHIP;$/),
    });
    expect(await keelJson(data, 'identity')).toEqual(first);
    expect(statSync(join(data, 'identity.json')).mode & 0o077).toBe(0);
  });

  test.each(['identity', 'check', 'run'])('a damaged one stops "%s" and is not replaced', async (command) => {
    const data = folder('eebus: { mdns: false, listen: "127.0.0.1:4712" }');
    writeFileSync(join(data, 'identity.json'), '{"version":');
    expect(await keel(data, command)).toMatchObject({ status: 1, err: expect.stringContaining('identity.json') });
    expect(readFileSync(join(data, 'identity.json'), 'utf8')).toBe('{"version":');
  });

  test('shows secrets only when asked', async () => {
    const data = folder('eebus: { pin: "1234ABCD", pairingService: true }');
    expect((await keelJson(data, 'identity')).qr).not.toMatch(/PIN|SPSEC/);
    const { qr } = await keelJson(data, 'identity', '--with-secrets');
    expect(qr).toMatch(/PIN:1234ABCD;.*FPH256:[0-9A-F]{64};SPSEC:[0-9A-F]{32};/);
    expect((await keelJson(data, 'identity', '--with-secrets')).qr).toBe(qr);
  });
});

describe('keel check', () => {
  test('fills in defaults, masks secrets and creates nothing', async () => {
    const data = folder(`devices: [{ name: garage, role: charger, ski: "${SKI}", pin: "1234ABCD" }]`);
    const { out } = await keel(data, 'check', '--json');
    expect(JSON.parse(out)).toMatchObject({
      site: { voltage: 230, failsafe: { power: 4200 } },
      devices: [{ fallbackCurrent: 6 }],
    });
    expect(out).not.toContain('1234ABCD');
    expect(readdirSync(data)).toEqual(['keel.yaml']);
  });

  test.each(['check', 'run'])('"%s" lists every fault with its line and key', async (command) => {
    const { status, err } = await keel(folder('site:\n  fuse: many\n  voltge: 230\ntariff:\n  currency: 7\n'), command);
    expect(status).toBe(2);
    expect(
      err
        .trim()
        .split('\n')
        .map((line) => /line \d+, [\w.]+/.exec(line)?.[0]),
    ).toEqual(['line 2, site.fuse', 'line 3, site.voltge', 'line 5, tariff.currency']);
  });

  test('opens the price file', async () => {
    expect(await keel(folder('tariff: { grid: { file: prices.csv } }'), 'check')).toMatchObject({
      status: 2,
      err: expect.stringContaining('prices.csv'),
    });
  });
});

describe('keel pair and unpair, with no node running', () => {
  test('edit keel.yaml and keep its comments', async () => {
    const data = folder('# Our house\nsite:\n  fuse: 25 # checked in May\n');
    const groups = SKI.toUpperCase().match(/.{4}/g)!;
    expect(await keelJson(data, 'pair', ...groups, '--role', 'charger', '--max-current', '32')).toEqual({
      name: 'charger',
      role: 'charger',
      ski: SKI,
      applied: false,
    });
    await keelJson(data, 'pair', `SHIP;SKI:${'a'.repeat(40)};ID:box;ENDSHIP;`, '--role', 'charger');
    await keelJson(data, 'pair', SKI, '--name', 'garage');
    expect((await keelJson(data, 'check')).devices).toMatchObject([
      { name: 'garage', ski: SKI, maxCurrent: 32 },
      { name: 'charger-2' },
    ]);
    expect(await keelJson(data, 'unpair', 'garage')).toMatchObject({ ski: SKI });
    expect(await keelJson(data, 'unpair', 'A'.repeat(40))).toMatchObject({ name: 'charger-2' });
    expect(readFileSync(join(data, 'keel.yaml'), 'utf8')).toContain(
      '# Our house\nsite:\n  fuse: 25 # checked in May\n',
    );
  });

  test.each([
    [['pair', SKI], '--role'],
    [['pair', 'abc', '--role', 'charger'], '40'],
    [['pair', SKI, '--role', 'boss'], 'role'],
    [['unpair', 'nobody'], 'No device has this name'],
  ])('%j is a wrong call that changes nothing', async (args, hint) => {
    const data = folder();
    expect(await keel(data, ...args)).toMatchObject({ status: 2, err: expect.stringContaining(hint) });
    expect(existsSync(join(data, 'keel.yaml'))).toBe(false);
  });

  test('refuses our own SKI', async () => {
    const data = folder();
    const { ski } = await keelJson(data, 'identity');
    expect(await keel(data, 'pair', ski, '--role', 'guard')).toMatchObject({
      status: 2,
      err: expect.stringContaining('own SKI'),
    });
  });
});

test.each(['status', 'discover', 'limit'])('keel %s says how to start the node that it needs', async (command) => {
  expect(await keel(folder(), command)).toMatchObject({ status: 1, err: expect.stringContaining('keel run') });
});

test.each([
  [['frobnicate']],
  [['status', '--loud']],
  [['inspect']],
  [['sessions', '--from', '01/02/2026']],
  [['sessions', '--csv', '--json']],
])('%j ends with status 2', async (args) => {
  expect(await keel(folder(), ...args)).toMatchObject({ status: 2, out: '', err: expect.stringMatching(/\w/) });
});

test('keel sessions on a new folder gives none, and creates nothing', async () => {
  const data = folder();
  expect(await keelJson(data, 'sessions')).toEqual([]);
  expect(readdirSync(data)).toEqual([]);
});

describe('keel inspect', () => {
  const header = {
    addressSource: { device: 'd:_n:Box', entity: [0], feature: 0 },
    msgCounter: 1,
    cmdClassifier: 'reply',
  };
  const message = (cmd: object) => JSON.stringify({ datagram: { header, payload: { cmd: [cmd] } } });
  const tree = message({
    nodeManagementDetailedDiscoveryData: {
      entityInformation: [{ description: { entityAddress: { entity: [3] }, entityType: 'EVSE\u001b[2J' } }],
    },
  });
  const useCases = message({
    nodeManagementUseCaseData: {
      useCaseInformation: [{ actor: 'EV', useCaseSupport: [{ useCaseName: 'evStateOfCharge' }] }],
    },
  });
  const inspect = (content: string | Buffer, ...options: string[]) => {
    const data = folder();
    writeFileSync(join(data, 'recording'), content);
    return keel(data, 'inspect', join(data, 'recording'), ...options);
  };

  test.each([
    ['one on each line', `${tree}\r\n\r\n${useCases}\r\n`],
    ['a list', `[${tree},\n${useCases}]`],
    ['frames with their type byte and a NUL', `\u0002${tree}\0\n\u0002${useCases}\0\n`],
    ['UTF-16', Buffer.from(`\ufeff${tree}\n${useCases}`, 'utf16le')],
  ])('reads messages as %s', async (_, content) => {
    const device = {
      entities: [{ address: [3], type: 'EVSE\u001b[2J' }],
      useCases: [{ name: 'evStateOfCharge', actor: 'EV', entity: null }],
    };
    expect(JSON.parse((await inspect(content, '--json')).out)).toEqual({
      ...device,
      devices: [expect.objectContaining(device)],
    });
  });

  test('has the same shape with several devices', async () => {
    const from = (device: string) => {
      const message = JSON.parse(tree);
      message.datagram.header.addressSource.device = device;
      return JSON.stringify(message);
    };
    const entity = { address: [3], type: 'EVSE\u001b[2J' };
    expect(JSON.parse((await inspect(`${from('d:_n:a')}\n${from('d:_n:b')}`, '--json')).out)).toEqual({
      entities: [entity, entity],
      useCases: [],
      devices: ['d:_n:a', 'd:_n:b'].map((address) => ({ address, entities: [entity], useCases: [] })),
    });
  });

  test("keeps a device's text from steering the terminal", async () => {
    const { out } = await inspect(tree);
    expect(out).toContain('EVSE');
    expect(out).not.toContain('\u001b');
  });

  test('warns of a message that it has to leave out', async () => {
    const { err } = await inspect(`${useCases}\n${tree.replace('[3]', '["3"]')}`, '--json');
    expect(err).toMatch(/^Warning: 1 of the messages .* message 2: .*entityAddress\.entity/);
  });

  test('names the line that is no message', async () => {
    expect(await inspect(`${tree}\n{"hello":1}\n`)).toMatchObject({
      status: 2,
      err: expect.stringContaining('line 2'),
    });
  });
});
