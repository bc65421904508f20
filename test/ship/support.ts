import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { BehaviorSubject, map } from 'rxjs';
import { WebSocket, WebSocketServer } from 'ws';
import { createIdentity } from '../../certs';
import { ShipNode } from '../../ship';
import { VirtualClock } from '../../src/sim/virtual-clock';
import { spinUntil } from '../support/wait';
import { AS_CLIENT, AS_SERVER } from './frames';

export const DEVICE = { brand: 'Keel', type: 'EnergyManagementSystem', model: 'Test', categories: [2] };

export const until = spinUntil;

export function recordingLog() {
  const lines = [];
  const at = (level) => (fields, message) => lines.push({ level, message, ...fields });
  return { lines, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

/** Two identities, the one with the lower SKI first. */
export function orderedIdentities() {
  return [createIdentity(), createIdentity()].sort((a, b) => (a.ski < b.ski ? -1 : 1));
}

/** The identity with some bytes of its certificate changed. TLS does not check a peer's own signature on it. */
export function withAlteredCertificate(identity, fromHex, toHex) {
  const der = new X509Certificate(identity.certificatePem).raw.toString('hex');
  expect(der).toContain(fromHex);
  const lines = Buffer.from(der.replace(fromHex, toHex), 'hex').toString('base64').replace(/.{64}/g, '$&\n').trim();
  const certificatePem = `-----BEGIN CERTIFICATE-----\n${lines}\n-----END CERTIFICATE-----\n`;
  return { ...identity, privateKeyPem: identity.privateKeyPem, certificatePem };
}

/** DNS-SD in memory, with every service on loopback. */
export class FakeDiscovery {
  offers = new BehaviorSubject([]);

  announce(offer) {
    const entry = { addresses: ['127.0.0.1'], host: 'device.local', ...offer };
    this.offers.next([...this.offers.value, entry]);
    return { withdraw: async () => this.offers.next(this.offers.value.filter((other) => other !== entry)) };
  }

  browse(type) {
    const found = (offer) => ({
      ...offer,
      txt: new Map(Object.entries(offer.txt).map(([key, value]) => [key.toLowerCase(), value])),
    });
    return this.offers.pipe(map((offers) => offers.filter((offer) => offer.type === type).map(found)));
  }
}

/** A bare WebSocket that says only what a test tells it to. */
export class RawPeer {
  frames = [];
  closeCode;

  constructor(public socket) {
    socket.on('message', (frame) => this.frames.push(frame.toString()));
    socket.on('close', (code) => (this.closeCode = code));
    socket.on('error', () => undefined);
  }

  send(...frames) {
    for (const frame of frames) this.socket.send(Buffer.from(frame));
    return this;
  }

  async receives(frame) {
    await until(() => this.frames.includes(frame) || this.closeCode !== undefined);
    expect(this.frames).toContain(frame);
  }

  async closed() {
    await until(() => this.closeCode !== undefined);
    return this.closeCode;
  }
}

const credentials = (identity) => ({ cert: identity.certificatePem, key: identity.privateKeyPem });

/** Nodes and raw peers on loopback under one virtual clock. Ending it checks that no timer is left. */
export class Bench {
  clock = new VirtualClock();
  nodes = [];
  cleanups = [];

  /** A node that is not started yet, with everything that it emits written down. */
  node({ identity = createIdentity(), ...options } = {}) {
    const log = recordingLog();
    const listen = { host: '127.0.0.1', port: 0 };
    const ship = new ShipNode({ identity, device: DEVICE, listen, clock: this.clock, log, ...options });
    const node = {
      ship,
      identity,
      log,
      ski: identity.ski,
      port: 0,
      address: '',
      links: [],
      events: [],
      payloads: [],
      status: (peer) => ship.peers().find(({ ski }) => ski === peer.ski),
      reaches: (peer, state) => until(() => node.status(peer)?.state === state),
      reports: (peer, code) => until(() => node.status(peer)?.problem?.code === code),
      start: async () => {
        node.port = (await ship.start()).port;
        node.address = `127.0.0.1:${node.port}`;
        return node;
      },
    };
    ship.links$.subscribe((link) => {
      node.links.push(link);
      node.events.push('link');
      link.received$.subscribe({ next: (value) => node.payloads.push(value), complete: () => node.events.push('end') });
    });
    this.nodes.push(ship);
    return node;
  }

  started(options = {}) {
    return this.node(options).start();
  }

  /** Two nodes that trust each other, connected by the first one's dial. */
  async pair(firstOptions = {}, secondOptions = {}) {
    const [first, second] = [await this.started(firstOptions), await this.started(secondOptions)];
    second.ship.trust({ ski: first.ski });
    first.ship.trust({ ski: second.ski, address: second.address });
    await until(() => first.links.length > 0 && second.links.length > 0);
    return [first, second];
  }

  async dialIn(node, identity, { protocols = ['ship'], ...options } = {}) {
    const tls = { ...(identity && credentials(identity)), rejectUnauthorized: false, ...options };
    const peer = new RawPeer(new WebSocket(`wss://${node.address}/ship/`, protocols, tls));
    this.cleanups.push(() => peer.socket.terminate());
    await once(peer.socket, 'open');
    return peer;
  }

  /** A trusted raw client that has finished the handshake. */
  async linkedClient(node, identity = createIdentity(), options = {}) {
    const before = node.links.length;
    node.ship.trust({ ski: identity.ski });
    const peer = (await this.dialIn(node, identity, options)).send(...AS_CLIENT);
    await until(() => node.links.length > before);
    return Object.assign(peer, { ski: identity.ski });
  }

  async rawServer(identity, { script = AS_SERVER, ...options } = {}) {
    const server = createServer({ ...credentials(identity), requestCert: true, rejectUnauthorized: false, ...options });
    const [peers, requests] = [[], []];
    new WebSocketServer({ server }).on('connection', (socket, request) => {
      requests.push(request);
      peers.push(new RawPeer(socket).send(...script));
    });
    const port = await this.listen(server);
    this.cleanups.push(() => peers.forEach((peer) => peer.socket.terminate()));
    return { ski: identity.ski, port, address: `127.0.0.1:${port}`, peers, requests };
  }

  async listen(server) {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    this.cleanups.push(() => server.close());
    return server.address().port;
  }

  async end() {
    for (const cleanup of this.cleanups) cleanup();
    await Promise.all(this.nodes.map((node) => node.stop()));
    expect(this.clock.pendingTimers).toBe(0);
  }
}

/** Gives each test of the file a fresh bench. */
export function useBench() {
  const bench = new Bench();
  afterEach(async () => {
    const used = Object.assign(new Bench(), bench);
    Object.assign(bench, new Bench());
    await used.end();
  });
  return bench;
}
