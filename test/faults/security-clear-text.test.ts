import { once } from 'node:events';
import { createServer as createHttpServer, get as plainGet } from 'node:http';
import { createServer as createHttpsServer, get as secureGet } from 'node:https';
import { connect, createServer } from 'node:net';
import type { AddressInfo, Server } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls, createServer as createTlsServer } from 'node:tls';
import { WebSocket, WebSocketServer, createWebSocketStream } from 'ws';
import { Client } from '../iec61850/client';
import { certificate } from '../support/certificates';
import { OcppEnd } from './limits/backends';
import { CappedNode, PASSWORD } from './limits/capped-node';
import { until } from './limits/case';
import { command } from './limits/mqtt';
import { BOOT } from './limits/ocpp';
import { TIMEOUT_MS } from './support/form';

// The table "In clear text" of docs/security.md: what a listener on each connection sees, with TLS and without.
jest.setTimeout(TIMEOUT_MS);

const authority = certificate('Authority');
const [server, operator] = ['Server', 'Operator'].map((name) => certificate(name, authority));
const [CARD, AT_CSMS, AT_BROKER] = ['04A1B2C3D4E5F607', 'the-password-at-the-csms', 'the-password-at-the-broker'];
const basic = (user: string, password: string) => Buffer.from(`${user}:${password}`).toString('base64');

/** A WebSocket's mask repeats every four bytes, and so drops out of this. */
const unmasked = (bytes: Buffer) => Buffer.from(bytes.subarray(4).map((byte, index) => byte ^ bytes[index]));

describe.each([
  ['mqtt', false],
  ['ws', false],
  ['mqtts', true],
  ['wss', true],
])('with the broker on %s://, and TLS everywhere else: %s', (scheme, isSecure) => {
  const node = new CappedNode();
  const [servers, streams] = [[] as Server[], [] as Duplex[]];
  const s = isSecure ? 's' : '';

  async function listening(each: Server): Promise<number> {
    servers.push(each);
    await once(each.listen(0, '127.0.0.1'), 'listening');
    return (each.address() as AddressInfo).port;
  }

  function relay(from: Duplex, port: number): Duplex[] {
    const both = [from, connect(port, '127.0.0.1')];
    for (const [index, stream] of both.entries()) stream.on('error', () => undefined).pipe(both[1 - index]);
    streams.push(...both);
    return both;
  }

  /** A port that leads to another, and tells which of some texts have passed. */
  async function tap(to: number) {
    const records: Buffer[][] = [];
    const record = (stream: Duplex, chunks: Buffer[] = []) =>
      records.push(chunks) && stream.on('data', (bytes) => chunks.push(bytes));
    const port = await listening(createServer((socket) => relay(socket, to).forEach((stream) => record(stream))));
    const hasPassed = (text: string) =>
      records.some((chunks) => unmasked(Buffer.concat(chunks)).includes(unmasked(Buffer.from(text))));
    const expectSight = (...texts: string[]) =>
      until(() => expect(texts.filter(hasPassed)).toEqual(isSecure ? [] : texts));
    return { port, expectSight };
  }

  const secured = (port: number) =>
    isSecure ? listening(createTlsServer(server, (socket) => relay(socket, port))) : port;

  function behindWebSocket(port: number): Promise<number> {
    const http = isSecure ? createHttpsServer(server) : createHttpServer();
    new WebSocketServer({ server: http }).on('connection', (socket) => relay(createWebSocketStream(socket), port));
    return listening(http);
  }

  let csms: Awaited<ReturnType<typeof tap>>;
  let broker: typeof csms;

  beforeAll(() =>
    node.open(async (config) => {
      csms = await tap(await secured(node.csms.port));
      broker = await tap(await (scheme.startsWith('ws') ? behindWebSocket : secured)(node.broker.port));
      Object.assign(config.ocpp, { csms: `ws${s}://127.0.0.1:${csms.port}`, csmsPassword: AT_CSMS });
      Object.assign(config.mqtt, { url: `${scheme}://127.0.0.1:${broker.port}`, username: 'k', password: AT_BROKER });
      if (!isSecure) return;
      for (const [name, text] of Object.entries({ ...server, ca: authority.cert })) node.write(`${name}.pem`, text);
      const own = { cert: 'cert.pem', key: 'key.pem' };
      Object.assign(config.http, own);
      Object.assign(config.ocpp, own, { csmsCa: 'ca.pem' });
      config.mqtt.ca = 'ca.pem';
      config.iec61850.tls = { ...own, clients: 'ca.pem' };
    }),
  );
  afterEach(() => node.closeKept());
  afterAll(async () => {
    await node.close();
    for (const stream of streams) stream.destroy();
    for (const each of servers) each.close();
  });

  test('http.cert: a token and the data', async () => {
    const { port, expectSight } = await tap(node.ports.http);
    const options = { ca: authority.cert, agent: false, headers: { Authorization: `Bearer ${node.token}` } };
    const [answer] = await once(
      (isSecure ? secureGet : plainGet)(`http${s}://127.0.0.1:${port}/api/v1/site`, options),
      'response',
    );
    expect((await answer.toArray()).join('')).toContain('"name":"garage"');
    await expectSight(node.token, '"name":"garage"');
  });

  test('ocpp.cert and ocpp.csms: passwords and card numbers', async () => {
    const { port, expectSight } = await tap(node.ports.ocpp);
    const options = { auth: `yard:${PASSWORD}`, ca: authority.cert };
    const box = node.keep(new OcppEnd(new WebSocket(`ws${s}://127.0.0.1:${port}/yard`, ['ocpp2.0.1'], options)));
    await once(box.socket, 'open');
    await box.call(BOOT);
    await box.call(JSON.stringify([2, 'x', 'Authorize', { idToken: { idToken: CARD, type: 'ISO14443' } }]));
    expect(JSON.stringify((await node.csms.connectionOf('yard')).calls)).toContain(CARD);
    await node.csms.connectionOf('site');
    await expectSight(basic('yard', PASSWORD), CARD);
    await csms.expectSight(basic('site', AT_CSMS), basic('yard', PASSWORD), CARD);
  });

  test("mqtt.url: the broker's password, the state and commands", async () => {
    expect(await command(node, '98765432')).toBe('ok');
    await until(() => expect(node.broker.published.get('keel/site')).toContain('98765432'));
    await broker.expectSight(AT_BROKER, '"mqtt_limit":98765432', 'keel/site/set/limit');
  });

  test('iec61850.tls: the model', async () => {
    const { port, expectSight } = await tap(node.ports.mms);
    const to = { host: '127.0.0.1', port };
    const client = node.keep(
      new Client(isSecure ? connectTls({ ...to, ...operator, ca: authority.cert }) : connect(to)),
    );
    expect(await (await client.associate()).read('LLN0.RP.SiteRpt01.DatSet')).toBe('KEELEVSE/LLN0$Site');
    await expectSight('KEELEVSE/LLN0$Site');
  });

  if (!isSecure) return;

  test('no port still speaks in clear, and IEC 61850 wants a certificate', async () => {
    for (const port of [node.ports.http, node.ports.ocpp])
      await expect(fetch(`http://127.0.0.1:${port}/`)).rejects.toThrow();
    const to = { host: '127.0.0.1', port: node.ports.mms };
    for (const dial of [() => connect(to), () => connectTls({ ...to, ca: authority.cert })])
      await expect(node.keep(new Client(dial())).associate()).rejects.toThrow('closed');
  });

  test('a CSMS and a broker whose certificates are not trusted are told nothing', async () => {
    delete node.config.ocpp.csmsCa;
    delete node.config.mqtt.ca;
    await node.reload();
    await until(async () => {
      const status = JSON.stringify(await node.status());
      expect(status).toContain("The CSMS's certificate is not trusted");
      expect(status).toMatch(/MQTT broker [^"]*TLS fails/);
    });
  });
});
