import { generateKeyPairSync, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { md, pki } from 'node-forge';
import { createIdentity, skiOf } from '../../certs';
import { selfSign } from '../../certs/certificate';
import { nextTurn } from '../../src/sim/virtual-clock';
import * as f from './frames';
import { FakeDiscovery, until, useBench, withAlteredCertificate } from './support';

const bench = useBench();
const [CBC, GCM] = ['ECDHE-ECDSA-AES128-SHA256', 'ECDHE-ECDSA-AES128-GCM-SHA256'];

/** basicConstraints, marked critical with 01 where DER demands FF. */
const elli = () => withAlteredCertificate(createIdentity(), '0603551d130101ff', '0603551d13010101');
const claiming = (ski, identity = createIdentity()) => withAlteredCertificate(identity, identity.ski, ski);
const withoutSki = () => withAlteredCertificate(createIdentity(), '0603551d0e', '0603551d7e');

function brainpool() {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'brainpoolP256r1' });
  const certificatePem = selfSign(privateKey, 'box').toString();
  return {
    ski: skiOf(certificatePem),
    certificatePem,
    privateKeyPem: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
}

function rsa() {
  const pair = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const privateKeyPem = pair.privateKey.export({ type: 'pkcs1', format: 'pem' }) as string;
  const certificate = pki.createCertificate();
  certificate.publicKey = pki.publicKeyFromPem(pair.publicKey.export({ type: 'spki', format: 'pem' }) as string);
  certificate.serialNumber = '01';
  certificate.setExtensions([{ name: 'subjectKeyIdentifier' }]);
  certificate.sign(pki.privateKeyFromPem(privateKeyPem), md.sha256.create());
  const certificatePem = pki.certificateToPem(certificate);
  return { ski: skiOf(certificatePem), certificatePem, privateKeyPem };
}

describe.each([
  ['the mandatory suite alone', createIdentity, { ciphers: CBC }, CBC],
  ['the optional suite alone', createIdentity, { ciphers: GCM }, GCM],
  ['field report 1: the Elli boolean', elli, { ciphers: CBC }, CBC],
  ['a Brainpool key', brainpool, { ciphers: GCM, ecdhCurve: 'brainpoolP256r1:prime256v1' }, GCM],
])('a peer with %s', (_name, identity, tls, suite) => {
  test('is accepted on TLS 1.2', async () => {
    const node = await bench.started();
    let socket;
    const finishRequest = (request) => request.on('socket', (opened) => (socket = opened)).end();
    await bench.linkedClient(node, identity(), { ...tls, finishRequest });
    expect([socket.getProtocol(), socket.getCipher().name]).toEqual(['TLSv1.2', suite]);
    expect(socket.getTLSTicket()).toBeUndefined();
  });

  test('is dialled on TLS 1.2', async () => {
    const [node, server] = [await bench.started(), await bench.rawServer(identity(), tls)];
    node.ship.trust(server);
    await node.reaches(server, 'connected');
    const [{ socket, url, headers }] = server.requests;
    expect([socket.getProtocol(), socket.getCipher().name]).toEqual(['TLSv1.2', suite]);
    expect([url, headers['sec-websocket-protocol']]).toEqual(['/ship/', 'ship']);
    expect(socket.getPeerCertificate().raw).toEqual(new X509Certificate(node.identity.certificatePem).raw);
  });
});

describe('the listener turns away', () => {
  test.each([
    ['TLS 1.3 alone', { minVersion: 'TLSv1.3' }],
    ['another suite', { ciphers: 'ECDHE-ECDSA-AES256-GCM-SHA384', maxVersion: 'TLSv1.2' }],
    ['no certificate', { cert: undefined, key: undefined }],
    ['no subprotocol', { protocols: [] }],
    ['another subprotocol', { protocols: ['ocpp1.6'] }],
  ])('%s, and serves the next peer', async (_name, options) => {
    const [node, identity] = [await bench.started(), createIdentity()];
    node.ship.trust({ ski: identity.ski });
    await expect(bench.dialIn(node, identity, options)).rejects.toThrow();
    await bench.linkedClient(node, identity);
    expect(node.events).toEqual(['link']);
  });

  test("SHIP-TS-SEC-02: a certificate that claims a connected peer's SKI", async () => {
    const node = await bench.started();
    const genuine = await bench.linkedClient(node);
    const forged = claiming(genuine.ski);
    await expect(bench.dialIn(node, forged)).rejects.toThrow();
    expect(node.status(forged)).toMatchObject({ trusted: false, problem: { code: 'badCertificate' } });
    expect([node.status(genuine).state, node.events]).toEqual(['connected', ['link']]);
  });

  test.each([
    ['field report 9: a wrong SKI extension', () => claiming('ab'.repeat(20)), /claims the SKI abab/],
    ['no SKI extension', withoutSki, /has no SKI/],
    ['an RSA key', rsa, /not an ECDSA key/],
  ])('SHIP-TS-SEC-01: %s, even on a trusted key', async (_name, make, message) => {
    const [node, identity] = [await bench.started(), make()];
    node.ship.trust({ ski: identity.ski });
    await expect(bench.dialIn(node, identity)).rejects.toThrow();
    expect(node.status(identity).problem.message).toMatch(message);
  });

  test('its own certificate', async () => {
    const node = await bench.started();
    await expect(bench.linkedClient(node, node.identity)).rejects.toMatchObject({ code: 'ownSki' });
    const mirror = await bench.dialIn(node, node.identity);
    expect([await mirror.closed(), node.ship.peers()]).toEqual([1006, []]);
  });

  test('a socket that stays silent for 10 s', async () => {
    const node = await bench.started();
    const socket = connect(node.port, '127.0.0.1').resume();
    await until(() => bench.clock.pendingTimers === 1);
    bench.clock.advance(9999);
    expect(bench.clock.pendingTimers).toBe(1);
    bench.clock.advance(1);
    await once(socket, 'close');
  });
});

describe('dialling', () => {
  const ski = 'ab'.repeat(20);

  test.each([
    ['another device', createIdentity, 'wrongDevice'],
    ['SHIP-TS-SEC-01: a certificate that only claims the SKI', () => claiming(ski), 'badCertificate'],
  ])('%s gets no request', async (_name, identity, code) => {
    const [node, server] = [await bench.started(), await bench.rawServer(identity())];
    node.ship.trust({ ski, address: server.address });
    await node.reports({ ski }, code);
    expect([server.requests, node.status({ ski }).state]).toEqual([[], 'unreachable']);
  });

  test('something that is no SHIP server is told from an address that does not answer', async () => {
    const node = await bench.started();
    const port = await bench.listen(createServer((socket) => socket.resume().end('HTTP/1.1 400 No\r\n\r\n')));
    node.ship.trust({ ski, address: `127.0.0.1:${port}` });
    await node.reports({ ski }, 'notShip');
    node.ship.trust({ ski, address: `[::1]:${port}` });
    await node.reports({ ski }, 'unreachable');
    expect(node.status({ ski }).problem.message).toContain(`[::1]:${port}`);
  });

  test('a server that says nothing is given up after 10 s, and does not hold up stop', async () => {
    const [node, sockets] = [await bench.started(), []];
    const port = await bench.listen(createServer((socket) => socket.once('data', () => sockets.push(socket))));
    node.ship.trust({ ski, address: `127.0.0.1:${port}` });
    await until(() => sockets.length === 1);
    bench.clock.advance(10_000);
    expect(node.status({ ski }).problem.message).toMatch(/no answer in time/);
    bench.clock.advance(3000);
    await until(() => sockets.length === 2);
    await node.ship.stop();
    await until(() => sockets.every(({ destroyed }) => destroyed));
  });

  test('field reports 3 and 12: the advertised port, path and name are used, and each address is tried', async () => {
    const discovery = new FakeDiscovery();
    const [node, server] = [await bench.started({ discovery }), await bench.rawServer(createIdentity())];
    const txt = { ski: server.ski, register: 'false', path: '/eebus', id: 'box', txtvers: '1' };
    const addresses = ['::1', '127.0.0.1'];
    discovery.announce({ type: '_ship._tcp', name: 'box', host: 'box.local.', port: server.port, addresses, txt });
    node.ship.trust({ ski: server.ski });
    await node.reaches(server, 'connected');
    expect([server.requests[0].url, server.requests[0].socket.servername]).toEqual(['/eebus', 'box.local']);
  });
});

test('SHIP-TS-MDNS-01: the node announces itself from start to stop', async () => {
  const discovery = new FakeDiscovery();
  const device = { brand: 'Keel', type: 'EMS', model: 'ä'.repeat(15) + '€', serial: '7', categories: [2, 3] };
  const node = await bench.started({ discovery, device });
  const [{ type, port, txt }] = discovery.offers.value;
  expect([type, port]).toEqual(['_ship._tcp', node.port]);
  expect(Object.entries(txt).map((pair) => pair.join('='))).toEqual([
    'txtvers=1',
    `id=${node.identity.shipId}`,
    'path=/ship/',
    `ski=${node.ski}`,
    'register=false',
    'brand=Keel',
    'type=EMS',
    `model=${'ä'.repeat(15)}`,
    'serial=7',
    'cat=2,3',
  ]);
  expect(node.ship.peers()).toEqual([]);
  await node.ship.stop();
  expect([discovery.offers.value, discovery.offers.observed]).toEqual([[], false]);
});

describe('a linked peer', () => {
  const MIB = 1024 * 1024;

  test.each([
    ['a text frame', (peer) => peer.socket.send(f.data(1)), 1003, 'protocolViolation'],
    [
      'an unmasked frame',
      (peer) => peer.socket.send(Buffer.from(f.data(1)), { mask: false }),
      1002,
      'protocolViolation',
    ],
    ['broken JSON', (peer) => peer.send('\x02{"data":[{'), 1002, 'protocolViolation'],
    ['more than 1 MiB', (peer) => peer.send(f.data(1).padEnd(MIB + 1)), 1009, 'overloaded'],
  ])('that sends %s is closed with its code, and others carry on', async (_name, misbehave, code, problem) => {
    const node = await bench.started();
    const [peer, bystander] = [await bench.linkedClient(node), await bench.linkedClient(node)];
    misbehave(peer);
    peer.send(f.data(2));
    expect(await peer.closed()).toBe(code);
    await node.reports(peer, problem);
    bystander.send(f.data(3));
    await until(() => node.payloads.length > 0);
    expect(node.payloads).toEqual([f.payload(3)]);
  });

  test('may send 1 MiB, and in fragments', async () => {
    const node = await bench.started();
    const peer = await bench.linkedClient(node);
    const frame = Buffer.from(f.data(1).padEnd(MIB));
    peer.socket.send(frame.subarray(0, 20), { fin: false });
    peer.socket.send(frame.subarray(20));
    await until(() => node.payloads.length > 0);
    expect(node.payloads).toEqual([f.payload(1)]);
  });

  test('that floods is read in turns, between which others run', async () => {
    const node = await bench.started();
    const peer = await bench.linkedClient(node);
    const [count, perTurn] = [256, []];
    for (let index = 0; index < count; index++) peer.send(f.data(index).padEnd(16 * 1024));
    for (let before = 0; before < count; before = node.payloads.length) {
      await new Promise(setImmediate);
      perTurn.push(node.payloads.length - before);
    }
    // Four make a turn, and what Node has decrypted by then may follow them.
    expect(Math.max(...perTurn)).toBeLessThanOrEqual(12);
  });

  test('SHIP 9.2: gets TLS records of at most 1024 bytes', async () => {
    const [node, chunks] = [await bench.started(), []];
    const relay = createServer((socket) => {
      const onward = connect(node.port, '127.0.0.1').on('data', (chunk) => chunks.push(chunk));
      socket
        .on('error', () => undefined)
        .pipe(onward)
        .on('error', () => undefined)
        .pipe(socket);
    });
    const peer = await bench.linkedClient({ ...node, address: `127.0.0.1:${await bench.listen(relay)}` }, undefined, {
      ciphers: GCM,
    });
    node.links[0].send({ text: 'x'.repeat(5000) });
    await until(() => peer.frames.some((frame) => frame.length > 5000));
    const [stream, lengths] = [Buffer.concat(chunks), []];
    for (let at = 0; at < stream.length; at += 5 + lengths.at(-1)) lengths.push(stream.readUInt16BE(at + 3));
    const [nonce, tag] = [8, 16];
    expect(Math.max(...lengths)).toBe(1024 + nonce + tag);
  });

  test('that does not read is dropped before the send buffer grows without end', async () => {
    const node = await bench.started();
    const peer = await bench.linkedClient(node);
    peer.socket.pause();
    for (let sent = 0; sent < 40; sent++) node.links[0].send({ text: 'x'.repeat(MIB) });
    expect(node.events).toEqual(['link']);
    await node.reports(peer, 'overloaded');
    expect(node.events).toEqual(['link', 'end']);
  });

  test('is pinged after 50 s, and kept if it answers, or sends anything else', async () => {
    const node = await bench.started();
    const [ponging, talking, silent] = [
      await bench.linkedClient(node),
      await bench.linkedClient(node, undefined, { autoPong: false }),
      await bench.linkedClient(node, undefined, { autoPong: false }),
    ];
    bench.clock.advance(50_000);
    await Promise.all([ponging, talking, silent].map(({ socket }) => once(socket, 'ping')));
    talking.send(f.data(1));
    // Its own ping is answered only after its pong has been read.
    ponging.socket.ping();
    await Promise.all([once(ponging.socket, 'pong'), until(() => node.payloads.length > 0)]);
    bench.clock.advance(9999);
    silent.socket.ping();
    await once(silent.socket, 'pong');
    bench.clock.advance(1);
    await node.reports(silent, 'connectionLost');
    expect([ponging, talking].map((peer) => node.status(peer).state)).toEqual(['connected', 'connected']);
  });

  test('that has frozen holds up stop for 2.5 s', async () => {
    const node = await bench.started();
    (await bench.linkedClient(node)).socket.pause();
    const stopping = node.ship.stop();
    await until(() => node.events.length === 2);
    bench.clock.advance(2499);
    expect(await Promise.race([stopping, nextTurn().then(() => 'waiting')])).toBe('waiting');
    bench.clock.advance(1);
    await stopping;
    expect(bench.clock.pendingTimers).toBe(0);
  });
});

test("a stranger's data is never delivered", async () => {
  const node = await bench.started();
  const peer = (await bench.dialIn(node, createIdentity())).send(f.INIT, f.READY, f.data(1), ...f.AS_CLIENT.slice(2));
  expect(await peer.closed()).toBe(1002);
  expect([peer.frames, node.links]).toEqual([[f.INIT, f.PENDING, f.ABORTED], []]);
});
