import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createIdentity } from '../../certs';
import { listRoutes } from '../../src/http/api/routes';
import { Client, data } from '../iec61850/client';
import { AS_CLIENT, READY } from '../ship/frames';
import { keel, spawnKeel, useDataFolders } from '../support/command';
import { CappedNode, PASSWORD } from './limits/capped-node';
import { until } from './limits/case';
import { dial, station } from './limits/ocpp';
import { READ, ShipPeer } from './limits/ship-peer';
import { TIMEOUT_MS } from './support/form';

// The claims of docs/security.md, against the built command.
jest.setTimeout(TIMEOUT_MS);

const newFolder = useDataFolders();
const modeOf = (path: string) => (statSync(path).mode & 0o777).toString(8);

describe('what listens', () => {
  async function socketsOf(dataDir: string): Promise<string[]> {
    if (process.env.KEEL_TEST_NAMESPACE !== '1') throw new Error('Run this through test/interop/in-namespace.sh.');
    const running = spawnKeel('run', '--data', dataDir);
    const look = () =>
      execFileSync('ss', ['-Hltunp'], { encoding: 'utf8' })
        .split('\n')
        .filter((line) => line.includes(`pid=${running.child.pid},`))
        .map((line) => line.split(/\s+/))
        .map(([kind, , , , address]) => `${kind} ${address.replace(/^(?:0\.0\.0\.0|\[::\])/, '*')}`);
    try {
      await running.printed('Keel is running');
      if (!readFileSync(join(dataDir, 'keel.yaml'), 'utf8').includes('"mdns":false'))
        await until(() => expect(look()).toContain('udp *:5353'));
      const modes = readdirSync(dataDir).map((name) => modeOf(join(dataDir, name)));
      expect([modeOf(dataDir), ...new Set(modes)]).toEqual(['700', '600']);
      return [...new Set(look())].sort();
    } finally {
      await running.stop();
    }
  }

  test('by default SHIP, the page and mDNS; and the files are for their owner only', async () => {
    expect(await socketsOf(join(newFolder(), 'new'))).toEqual(['tcp *:4712', 'tcp *:8480', 'udp *:5353']);
  });

  test('the Pairing Service opens no port, and its secret is for the owner only', async () => {
    const dataDir = newFolder();
    writeFileSync(join(dataDir, 'keel.yaml'), 'eebus: { pairingService: true }', { mode: 0o600 });
    expect(await socketsOf(dataDir)).toEqual(['tcp *:4712', 'tcp *:8480', 'udp *:5353']);
    expect(readFileSync(join(dataDir, 'pairing-secret'), 'utf8')).toMatch(/^[\dA-F]{32}\n$/);
  });

  test('with their sections OCPP, IEC 61850 and an offered charger; a host keeps a port to it', async () => {
    const dataDir = newFolder();
    const config = {
      ...{ eebus: { mdns: false }, http: { listen: '127.0.0.1:8480' }, ocpp: {}, iec61850: {} },
      devices: [{ name: 'yard', role: 'charger', ocppId: 'yard', password: PASSWORD, cem: {} }],
    };
    writeFileSync(join(dataDir, 'keel.yaml'), JSON.stringify(config), { mode: 0o600 });
    const sockets = (await socketsOf(dataDir)).map((socket) => socket.replace(/:\d{5}$/, ':free')).sort();
    expect(sockets).toEqual(['tcp *:4712', 'tcp *:8887', 'tcp *:free', 'tcp 127.0.0.1:102', 'tcp 127.0.0.1:8480']);
  });
});

describe('who may do what', () => {
  const node = new CappedNode();
  const SECRETS = { csms: 'the-password-at-the-csms', broker: 'the-password-at-the-broker', page: 'the-page-password' };
  const api = (route: string, token?: string, body?: object) => {
    const [method, path] = route.split(' ');
    const headers = { 'Content-Type': 'application/json', ...(token && { Authorization: `Bearer ${token}` }) };
    return fetch(`http://127.0.0.1:${node.ports.http}${path}`, { method, headers, body: JSON.stringify(body) });
  };
  const routes = listRoutes().map((route) => ({ ...route, call: `${route.method} /api/v1${route.path}` }));

  beforeAll(() =>
    node.open((config) => {
      config.site.failsafe = { power: 1e6 };
      config.ocpp.csmsPassword = SECRETS.csms;
      Object.assign(config.mqtt, { username: 'keel', password: SECRETS.broker });
      config.devices.push({ name: 'control-box', role: 'guard', ski: createIdentity().ski });
    }),
  );
  afterEach(() => node.closeKept());
  afterAll(() => node.close());

  test('without a login or a token HTTP gives only the page itself, /health and the ways to log in', async () => {
    const open = [];
    for (const { call } of routes) if ((await api(call)).status !== 401) open.push(call);
    expect(open).toEqual(['GET /api/v1/health', 'POST /api/v1/login', 'POST /api/v1/setup']);
    expect([(await api('GET /')).status, (await api('GET /metrics')).status]).toEqual([200, 401]);
  });

  test('a read-only token changes nothing and sees no secret', async () => {
    const token = (await keel(node.dataDir, 'token', '--read-only')).out.trim();
    for (const { call, method } of routes.filter(({ path }) => path !== '/events')) {
      const answer = await api(call, token);
      expect([call, answer.status]).toEqual([call, method === 'GET' ? 200 : 403]);
      expect(await answer.text()).not.toMatch(/the-password|station-password/);
    }
    const secretCode = 'GET /api/v1/pairing/qr.svg?secrets=true';
    expect([(await api(secretCode, token)).status, (await api(secretCode, node.token)).status]).toEqual([403, 200]);
  });

  test('SHIP takes only TLS 1.2 with a certificate, and tells a stranger nothing of SPINE', async () => {
    await expect(ShipPeer.dial(node, createIdentity(), { minVersion: 'TLSv1.3' })).rejects.toThrow();
    await expect(ShipPeer.dial(node, createIdentity(), { cert: undefined, key: undefined })).rejects.toThrow();
    const stranger = (await ShipPeer.dial(node, createIdentity())).send(...AS_CLIENT);
    expect(await stranger.ask(stranger.frame('read', READ))).toMatch(/^closed/);
    expect([stranger.answerCount, stranger.controlFrames.includes(READY)]).toEqual([0, false]);
  });

  test('rule 8: a paired device may read the grid limit, and only the guard may write it', async () => {
    const peer = await ShipPeer.paired(node);
    const featureAddress = peer.nodesFeature('server', 'LoadControl');
    const bindingRequest = { clientAddress: { entity: [0], feature: 0 }, serverAddress: featureAddress };
    expect(await peer.ask(peer.frame('call', { nodeManagementBindingRequestCall: { bindingRequest } }))).toBe(7);
    peer.destination = featureAddress;
    expect(await peer.ask(peer.frame('read', { loadControlLimitListData: {} }))).toBe('reply');
    expect(await peer.ask(peer.frame('write', peer.lastReply))).toBe(9);
  });

  test('a station needs its name and its password', async () => {
    expect([await dial(node, { identity: 'other' }), await dial(node, { password: 'wrong' })]).toEqual([404, 401]);
    await station(node);
  });

  test('an IEC 61850 client reads, writes or is refused by its address', async () => {
    const from = async (address: string) => node.keep(await Client.dial(node.ports.mms, address)).associate();
    const item = 'FSCH1.SP.NumEntr.setVal';
    await expect(from('127.0.2.1')).rejects.toThrow('closed');
    const [reader, operator] = [await from('127.0.1.1'), await from('127.0.0.1')];
    const accessDenied = 3;
    expect(await reader.write(item, data.integer(1))).toBe(accessDenied);
    expect([await operator.write(item, data.integer(1)), await reader.read(item)]).toEqual(['ok', 1]);
  });

  test('secrets stand in clear only in keel.yaml and the identity, and the page has only hashes', async () => {
    const [, code] = /#setup=(\S+)/.exec(node.output)!;
    const answer = await api('POST /api/v1/setup', undefined, { code, password: SECRETS.page });
    const [, login] = /=([^;]+)/.exec(answer.headers.get('set-cookie')!)!;
    const files = readdirSync(node.dataDir).filter((name) => statSync(join(node.dataDir, name)).isFile());
    const texts = {
      ...Object.fromEntries(files.map((name) => [name, readFileSync(join(node.dataDir, name), 'latin1')])),
      log: node.output,
      status: (await keel(node.dataDir, 'status', '--json')).out,
      check: (await keel(node.dataDir, 'check', '--json')).out,
    };
    const holding = (secret: string) =>
      Object.entries(texts).flatMap(([name, text]) => (text.includes(secret) ? name : []));
    expect([PASSWORD, SECRETS.csms, SECRETS.broker].map(holding)).toEqual(Array(3).fill(['keel.yaml']));
    expect([SECRETS.page, node.token, login].flatMap(holding)).toEqual([]);
    expect([holding('PRIVATE KEY'), holding(code)]).toEqual([['identity.json'], ['log']]);
  });
});
